//! `traces` on unrolled loops, against the unreduced search.

use crate::generator::{Features, program};
use crate::harness::{Findings, load, options, search, seeds, with_room};
use dihom_base::limits::StopReason;
use dihom_language::steps::ViolationKind;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;

fn unrolled(text: &str, rounds: u32) -> Outcome {
    let options = CheckOptions { unroll: Some(rounds), ..CheckOptions::exhaustive(Method::Traces) };
    let (program, options) = (load(text), with_room(&options));
    let outcome = check(&program, &options).unwrap();
    Findings::of(&program, &outcome, text);
    outcome
}

fn kinds(outcome: &Outcome) -> Vec<ViolationKind> {
    outcome.violations.iter().map(|violation| violation.kind).collect()
}

#[test]
fn it_finds_only_what_is_there_and_all_of_it_unless_a_loop_was_cut() {
    let (mut compared, mut cut, mut found_though_cut) = (0, 0, 0);
    for seed in seeds(600) {
        let features = Features { channels: seed.is_multiple_of(2), tiny: true, ..Features::ALL };
        let text = program(seed, features);
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(full) = search(&program, &options(seed, Method::None)) else { continue };
        let mut bounded =
            CheckOptions { unroll: Some(seed as u32 / 2 % 3), ..options(seed, Method::Traces) };
        bounded.limits.transitions = Some(100_000);
        let outcome = check(&program, &bounded).expect(&context);
        let [found, expected] = [&outcome, &full].map(|it| Findings::of(&program, it, &context));
        assert!(found.failures.is_subset(&expected.failures), "{context}");
        assert!(found.end_states.is_subset(&expected.end_states), "{context}");
        assert!(found.deadlocks <= expected.deadlocks, "{context}");
        match outcome.stop {
            StopReason::Exhausted => assert_eq!(found, expected, "{context}"),
            StopReason::LoopCut => {
                cut += 1;
                found_though_cut += usize::from(!outcome.violations.is_empty());
            }
            _ => continue,
        }
        compared += 1;
    }
    println!("{compared} compared, {cut} cut, {found_though_cut} of them with a violation");
    assert!(compared * 2 >= seeds(600).count() && cut < compared && found_though_cut * 10 > cut);
}

#[test]
fn a_violation_shows_once_the_rounds_allow_it() {
    let text = "byte x; active [2] proctype p() { do :: x++; assert(x != 5) od }";
    let (two, three) = (unrolled(text, 2), unrolled(text, 3));
    assert_eq!((two.stop, kinds(&two)), (StopReason::LoopCut, vec![]));
    assert_eq!(kinds(&three), [ViolationKind::Assertion]);
}

#[test]
fn a_loop_that_ends_in_time_is_not_cut() {
    let text = "byte x; active proctype p() { do :: x < 3 -> x++ :: else -> break od }";
    assert_eq!(unrolled(text, 2).stop, StopReason::LoopCut);
    assert_eq!(unrolled(text, 3).stop, StopReason::Exhausted);
}

#[test]
fn an_inner_loop_gets_its_rounds_each_time_that_it_is_entered() {
    let text = "byte i, n; active proctype p() {
        do :: i = 0; do :: i < 2 -> i++; n++ :: else -> break od; assert(n != 4) od }";
    assert_eq!(kinds(&unrolled(text, 2)), [ViolationKind::Assertion]);
}

#[test]
fn a_deadlock_counts_once_whatever_the_rounds_before_it() {
    let text = "bool a, b;
        active proctype p() { do :: atomic { !a -> a = 1 }; atomic { !b -> b = 1 }; a = 0; b = 0 od }
        active proctype q() { do :: atomic { !b -> b = 1 }; atomic { !a -> a = 1 }; a = 0; b = 0 od }";
    assert_eq!(unrolled(text, 3).deadlocks, 1);
}

#[test]
fn a_cut_is_no_deadlock_no_timeout_and_no_gap_in_an_atomic_sequence() {
    for text in [
        "bit x; active proctype p() { do :: x = 1 - x od } active proctype q() { timeout; assert(false) }",
        "byte x; active proctype p() { atomic { do :: x < 9 -> x++ :: else -> break od; x = 0 } }
         active proctype q() { assert(x == 0) }",
        "chan c = [0] of { bit }; active proctype p() { c!0; c!0 } bit x; active proctype q() { end: do :: atomic { c?_; x = !x } :: x == 2 od }",
    ] {
        let outcome = unrolled(text, 1);
        assert_eq!((outcome.stop, kinds(&outcome)), (StopReason::LoopCut, vec![]), "{text}");
    }
}
