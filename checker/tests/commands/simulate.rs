//! `dihom simulate`, and the views that `dihom replay` shares with it.

use crate::folder::{Folder, Run};
use serde_json::json;
use std::collections::BTreeSet;

const RACE: &str = r#"byte x = 3, a[4] = 1; mtype = { req }; chan c = [1] of { mtype, byte };
active proctype client() { byte n = 2; c!req,n; printf("sent\n") }
active proctype server() { byte got; c?req,got; x = x + got; printf("x is %d\n", x); assert(x < 5) }"#;
const COINS: &str = r#"active proctype p() { do :: printf("h") :: printf("t") od }"#;

#[test]
fn a_run_prints_what_the_model_prints_and_nothing_else() {
    let folder = Folder::with(r#"init { printf("hello, %d\tworlds\n", 2 + 1) }"#);
    let run = folder.run("simulate m.pml --seed 4 --trail t", 0);
    assert_eq!(run.out, "hello, 3\tworlds\n");
    assert_eq!(
        (&*run.err, folder.read("t")),
        ("the run ended after 2 steps, with --seed 4\n", None)
    );
}

#[test]
fn a_model_cannot_steer_the_terminal() {
    let folder = Folder::with(r#"init { printf("%c[2J%c", 27, 13) }"#);
    assert_eq!(folder.run("simulate m.pml", 0).out, "␛[2J␍");
    assert!(!folder.run("simulate m.pml --verbose", 0).out.contains(['\x1b', '\r']));
    assert_eq!(folder.run("simulate m.pml --json", 0).json()["output"], "\x1b[2J\r");
}

#[test]
fn the_seed_decides_the_run_and_is_shown() {
    let folder = Folder::with(COINS);
    let tosses =
        |seed: &str| folder.run(&format!("simulate m.pml --steps 40 --seed {seed}"), 0).out;
    let chosen = folder.run("simulate m.pml --steps 40", 0);
    let seed = chosen.err.split(['-', ';']).find_map(|part| part.strip_prefix("seed ")).unwrap();
    assert_eq!((chosen.out.len(), &chosen.out), (40, &tosses(seed)));
    chosen.complains("--steps allows more");
    assert_eq!(["1", "2", "3"].map(tosses).into_iter().collect::<BTreeSet<_>>().len(), 3);
}

#[test]
fn an_endless_run_ends_at_its_bound_or_its_limit() {
    let folder = Folder::with("bit x; active proctype p() { do :: x = !x od }");
    let report = folder.run("simulate m.pml --json", 0).json();
    assert_eq!([&report["stop"], &report["steps"]], [&json!("step_bound"), &json!(100_000)]);
    let report = folder.run("simulate m.pml --json --steps 9999999999 --timeout 0.2", 3).json();
    assert_eq!(report["stop"], "timeout");
}

#[test]
fn every_kind_of_failing_run_is_saved_and_replays() {
    for (model, kind, ignore) in [
        (RACE, "assertion", "assertions"),
        ("chan c = [0] of { bit }; init { c!1 }", "deadlock", "deadlocks"),
        ("byte x; init { x++; x++ } ltl small { [] x < 2 }", "claim", "claims"),
        ("byte a[2], i = 2; init { a[i] = 1 }", "runtime", ""),
        ("byte a[2], i = 2; init { byte first = a[i]; skip }", "runtime", ""),
        ("byte x; active proctype p() provided (1 / x) { x = 1 }", "runtime", ""),
        ("init { d_step { skip; false } }", "runtime", ""),
    ] {
        let folder = Folder::with(model);
        let found = folder.run("simulate m.pml --trail t --json", 1).json();
        assert_eq!(found["violation"]["kind"], kind, "{model}");
        assert_eq!(folder.run("replay m.pml t --json", 0).json(), found["violation"]);
        if !ignore.is_empty() {
            folder.run(&format!("simulate m.pml --ignore {ignore}"), 0).complains("the run ended");
        }
    }
}

#[test]
fn a_failure_counts_though_nobody_reads_the_output() {
    let (folder, (reader, writer)) = (Folder::with(RACE), std::io::pipe().unwrap());
    drop(reader);
    Run::of(folder.command("simulate m.pml --trail t").stdout(writer), 1);
    folder.run("replay m.pml t", 0);
}

#[test]
fn steps_are_shown_with_their_values_and_messages() {
    let folder = Folder::with(RACE);
    let simulated = folder.run("simulate m.pml --verbose --trail t", 1);
    simulated
        .says("first values: x = 3, a[0..3] = 1, client[0]:n = 2\n")
        .says("reads n = 2; sends [req,2] to c; c = [req,2]\n")
        .says("receives [req,2] from c; got = 2, c = empty\n")
        .says("reads x = 3, got = 2; x = 5\n")
        .says("prints \"x is 5\"\n")
        .says("failing assertion at m.pml:3 in server[1]\n");
    assert_eq!(folder.run("replay m.pml t --verbose", 0).out, simulated.out);
    let report = folder.run("simulate m.pml --verbose --json", 1).json();
    let message = json!({"channel": "c", "sent": true, "fields": ["req", "2"]});
    assert_eq!(report["trail"][0]["message"], message);
}

#[test]
fn a_replay_starts_with_the_first_values_and_can_print() {
    let folder = Folder::with(RACE);
    folder.run("check m.pml --trail t", 1);
    let replayed = folder.run("replay m.pml t", 0).out;
    assert_eq!(replayed.lines().nth(1), Some("first values: x = 3, a[0..3] = 1, client[0]:n = 2"));
    let printed = folder.run("replay m.pml t --printed", 0);
    assert!(!printed.says("x is 5\nfailing assertion").out.contains("prints"));
}

#[test]
fn the_user_chooses_steps_and_goes_back() {
    let folder =
        Folder::with("byte x; init { if :: x = 1 :: x = 2 :: x > 0 fi;\n assert(x == 1) }");
    let run = folder.answer("simulate m.pml --interactive", "2\nv\n1\nb 2\nv\n7\nhm\n1\nr\n\n", 0);
    let words: Vec<_> = run.out.split_whitespace().collect();
    let words = words.join(" ");
    for part in [
        "1? init[0] 1 x = 1 2? init[0] 1 x = 2 > 2 1 init[0] 1 x = 2 x = 2",
        "> v x = 2",
        "<- the assertion fails the run ends in a violation",
        "back after step 0",
        "> v x = 0",
        "there is no option 7",
        "> hm a number takes that step",
        "(exits) the run has ended",
    ] {
        assert!(words.contains(part), "no {part:?} in\n{}", run.out);
    }
    // The end of the input is as good as `q`.
    folder.answer("simulate m.pml --interactive --trail t", "2\n1\n", 1).says("failing assertion");
    folder.answer("simulate m.pml --interactive", "", 0).complains("stopped after 0 steps");
    folder
        .answer("replay m.pml t --interactive", "\n\nb\nv\nr\n\n", 0)
        .says("back after step 1\n")
        .says("  x = 2\n")
        .says("failing assertion at m.pml:2");
    folder.run("simulate - --interactive", 2).complains("give the model as a file");
}

#[test]
fn a_replayed_lasso_shows_where_its_cycle_starts() {
    let folder = Folder::with("bit x; init { skip; do :: x = !x od } ltl { <> [] x }");
    folder.run("check m.pml --trail t", 1);
    folder.run("replay m.pml t --verbose", 0).says("---- the cycle: from step");
}
