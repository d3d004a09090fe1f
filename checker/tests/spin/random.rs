//! The promise, on random programs: with the library or declining it, `dihom spin` finds a failing
//! assertion, and a deadlock, just when SPIN does with no reduction at all.

use crate::folder::{Folder, json};
use crate::generator::{self, Features};
use crate::{protocols, shapes};
use dihom_base::source::Sources;
use dihom_language::program::{Action, Program};
use dihom_language::promela::preprocess::PreprocessOptions;
use std::collections::BTreeMap;
use std::process::Command;
use std::{env, fs};

/// What to leave out so that only the other kind is found: for `dihom spin`, and for `pan`.
const IGNORED: [(&str, &str); 2] = [("deadlocks", "-E"), ("assertions", "-A")];

/// Of the searches compared, how many there were and how many used the library.
#[derive(Default)]
struct Tally {
    compared: u64,
    reduced: u64,
}

fn load(text: &str) -> Program {
    try_load(text).expect(text)
}

fn try_load(text: &str) -> Option<Program> {
    let mut sources = Sources::default();
    let file = sources.add("case.pml", text.to_owned());
    dihom_language::promela::load(&mut sources, file, &PreprocessOptions::default()).ok()
}

/// The first program that is `wanted`, among those that belong to the seed.
fn generated(seed: u64, exotic: bool, wanted: impl Fn(&str) -> bool) -> String {
    let features = Features { faults: false, exotic, ..Features::ALL };
    let mut programs = (0..1000).map(|attempt| generator::program(seed * 1000 + attempt, features));
    programs.find(|text| wanted(text)).expect("the generator makes such programs")
}

fn sends(program: &Program) -> bool {
    let mut transitions = program.proctypes.iter().flat_map(|proctype| proctype.transitions());
    transitions.any(|transition| matches!(transition.action, Action::Send { .. }))
}

/// Builds `pan` with no reduction. False if SPIN refuses the program.
fn build_full_verifier(folder: &Folder, text: &str) -> bool {
    fs::write(folder.path("full.pml"), text).unwrap();
    let succeeds = |program, arguments: &str| {
        let mut command = Command::new(program);
        command.args(arguments.split(' ')).current_dir(folder.path("."));
        command.output().unwrap().status.success()
    };
    succeeds("spin", "-a full.pml")
        && succeeds("cc", "-w -DSAFETY -DNOREDUCE -DNOCLAIM -DMEMLIM=100 -o full pan.c")
}

/// `None` if the search is too large, or `pan` refuses the automata.
fn full_verdict(folder: &Folder, flag: &str) -> Option<&'static str> {
    let mut command = Command::new(folder.path("full"));
    command.args([flag, "-n", "-w20", "-m100000"]).current_dir(folder.path("."));
    let output = String::from_utf8_lossy(&command.output().unwrap().stdout).into_owned();
    let partial = output.contains("too small") || output.contains("Search not completed");
    if output.contains("pan:1:") {
        Some("violated")
    } else {
        (output.contains("errors: 0") && !partial).then_some("verified")
    }
}

/// `DIHOM_SEED` is the first seed, and `DIHOM_CASES` the number of programs.
fn compare(default_cases: u64, program: impl Fn(u64) -> String) -> Option<Tally> {
    let folder = Folder::new()?;
    let setting = |name, default| env::var(name).map_or(default, |value| value.parse().unwrap());
    let (first, cases) = (setting("DIHOM_SEED", 0), setting("DIHOM_CASES", default_cases));
    let (mut tally, mut reasons) = (Tally::default(), BTreeMap::<_, u64>::new());
    let mut failures = Vec::new();
    for seed in first..first + cases {
        let text = program(seed);
        if !build_full_verifier(&folder, &text) {
            continue;
        }
        for (ignored, flag) in IGNORED {
            let Some(expected) = full_verdict(&folder, flag) else { continue };
            let options = format!("--skip-plain --ignore claims,{ignored} --memory 200M");
            let output = folder.run(&text, &options);
            let case = format!("seed {seed}, {ignored} ignored, should be {expected}:\n{text}");
            if output.stdout.is_empty() {
                failures.push(format!("{case}{}", String::from_utf8_lossy(&output.stderr)));
                continue;
            }
            // The full search ended, so `incomplete` is a failure too.
            let report = json(&output);
            if report["verdict"] != expected {
                failures.push(format!("{case}{report}"));
            }
            tally.compared += 1;
            match report["declined"].as_str() {
                Some(reason) => *reasons.entry(reason.to_owned()).or_default() += 1,
                None => tally.reduced += 1,
            }
        }
    }
    println!("{} compared, {} reduced; declined: {reasons:#?}", tally.compared, tally.reduced);
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(tally.compared >= cases, "only {} searches were compared", tally.compared);
    Some(tally)
}

fn assert_many_are_reduced(tally: &Tally) {
    assert!(tally.reduced * 3 >= tally.compared, "only {} were reduced", tally.reduced);
}

#[test]
fn programs_with_locks_keep_their_verdicts() {
    let Some(tally) = compare(3, |seed| generated(seed, false, |_| true)) else { return };
    assert_many_are_reduced(&tally);
}

#[test]
fn programs_with_buffered_channels_keep_their_verdicts() {
    let never_reduced = ["timeout", "unless", "provided", "priority", "here:", "[0] of"];
    let wanted =
        |text: &str| !never_reduced.iter().any(|word| text.contains(word)) && sends(&load(text));
    let Some(tally) = compare(4, |seed| generated(seed, true, wanted)) else { return };
    assert_many_are_reduced(&tally);
}

#[test]
fn programs_with_rendezvous_keep_their_verdicts() {
    let wanted = |text: &str| {
        let program = load(text);
        program.has_rendezvous() && sends(&program)
    };
    let Some(tally) = compare(3, |seed| generated(seed, true, wanted)) else { return };
    assert_eq!(tally.reduced, 0);
}

#[test]
fn nested_statements_keep_their_verdicts() {
    let Some(tally) = compare(6, shapes::program) else { return };
    assert_many_are_reduced(&tally);
}

#[test]
fn protocols_keep_their_verdicts() {
    let program = |seed: u64| {
        let mut programs = (0..1000).map(|attempt| protocols::program(seed * 1000 + attempt));
        programs.find(|text| try_load(text).is_some_and(|it| !it.has_rendezvous())).unwrap()
    };
    let Some(tally) = compare(4, program) else { return };
    assert_many_are_reduced(&tally);
}
