//! What a user of SPIN types, and the commands that are shown in answer.

use crate::folder::{Folder, Run};
use std::process::Command;

const MODEL: &str = "bit x; init { x = 1; progress: assert(!x) } ltl set { <> x }";

fn advised(run: &Run) -> Vec<&str> {
    run.err.lines().filter_map(|line| line.strip_prefix("    dihom ")).collect()
}

#[test]
fn each_habit_gets_a_command_that_runs() {
    let folder = Folder::with(MODEL);
    folder.write("claim.pml", "never { x }");
    let replay = ["check m.pml --trail m.dihom.trail", "replay m.pml m.dihom.trail --verbose"];
    for (typed, expected) in [
        ("m.pml", &["check m.pml", "simulate m.pml"][..]),
        ("-run m.pml", &["check m.pml"]),
        ("-a m.pml", &["check m.pml"]),
        ("-m m.pml", &["check m.pml"]),
        ("-t -p m.pml", &replay),
        ("-p -g -t m.pml", &replay),
        ("-a -N claim.pml m.pml", &["check m.pml --never claim.pml"]),
        ("-f <>x m.pml", &["check m.pml --ltl '<>x'"]),
        ("-f !(<>(x)) m.pml", &["check m.pml --ltl '<>(x)'"]),
        ("-f !(x)&&(x) m.pml", &["check m.pml --ltl '!(!(x)&&(x))'"]),
        ("-run -m 1000 -c1 -Q2 m.pml", &["check m.pml --timeout 120"]),
        ("-run -DMEMLIM=500 -DNCORE=2 -DHC4 m.pml", &["check m.pml --memory 500M --threads 2"]),
        ("-M -E-Iinc m.pml", &["check m.pml -Iinc --report report.html"]),
        ("-u 10 m.pml", &["simulate m.pml --steps 10"]),
        ("-p -n7 -u50 m.pml", &["simulate m.pml --verbose --seed 7 --steps 50"]),
        ("-DK=2 -run -a -f m.pml", &["check m.pml -DK=2 --find acceptance --fairness weak"]),
        ("-search -np -l -E m.pml", &["check m.pml --find non-progress --ignore deadlocks"]),
        ("-run -DNOREDUCE -ltl set m.pml", &["check m.pml --reduction none --claim set"]),
        ("check -m100000 -N set m.pml --timeout 9", &["check m.pml --timeout 9 --claim set"]),
        ("check m.pml -f -c0", &["check m.pml --fairness weak --all"]),
    ] {
        let run = folder.run(typed, 2);
        assert_eq!(advised(&run), expected, "{typed}");
        assert!(!run.err.contains("Usage"), "{}", run.err);
        for command in expected {
            let code = if command.starts_with("replay") { 0 } else { 1 };
            folder.run(&command.replace('\'', ""), code);
        }
    }
}

#[test]
fn a_command_that_is_shown_is_safe_to_paste() {
    let (folder, name) = (Folder::with(""), "a b'$(touch made)'.pml");
    folder.write(name, MODEL);
    let run = Run::of(folder.command("-run").arg(name), 2);
    let script = format!("\"$0\" {}", advised(&run)[0]);
    let mut shell = Command::new("sh");
    Run::of(shell.args(["-c", &script, env!("CARGO_BIN_EXE_dihom")]).current_dir(&folder.0), 1);
    assert_eq!(folder.read("made"), None);
}

#[test]
fn a_trail_of_spins_is_recognised() {
    let folder = Folder::with(MODEL);
    folder.write("m.pml.trail", "-2:1:-2\n-4:-4:-4\n1:0:3\n");
    let run = folder.run("replay m.pml m.pml.trail -DN=2", 2);
    run.complains("SPIN wrote it");
    run.complains("`dihom check m.pml --trail m.dihom.trail -DN=2`");
}

#[test]
fn other_mistakes_keep_the_parsers_own_advice() {
    let folder = Folder::with(MODEL);
    folder.run("chek m.pml", 2).complains("'check'");
    folder.run("check m.pml --unreachd", 2).complains("'--unreached'");
    assert!(folder.run("--help", 0).says("simulate").err.is_empty());
}
