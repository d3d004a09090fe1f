//! Each reduction against the unreduced search, and that against the reference interpreter.

use crate::generator::{Features, program};
use crate::harness::{Findings, load, options, search, seeds};
use dihom::outcome::{CheckOptions, Method};
use dihom::reference;

#[test]
fn corners_keep_the_promise() {
    let (mut compared, mut reduced, mut deadlocking, mut failing) = (0_u64, 0, 0, 0);
    for seed in seeds(1_500) {
        let text = program(seed, Features::ALL);
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(full) = search(&program, &options(seed, Method::None)) else { continue };
        let Some(corners) = search(&program, &options(seed, Method::Corners)) else { continue };
        let expected = Findings::of(&program, &full, &context);
        assert_eq!(Findings::of(&program, &corners, &context), expected, "{context}");
        compared += 1;
        reduced += u64::from(corners.states < full.states);
        deadlocking += u64::from(expected.deadlocks > 0);
        failing += u64::from(!expected.failures.is_empty());
    }
    println!("{compared} compared: {reduced} reduced, {deadlocking} deadlock, {failing} fail");
    if compared > 100 {
        let is_mixed = |count: u64| count * 10 > compared && count * 10 < compared * 9;
        assert!(reduced * 2 > compared && is_mixed(deadlocking) && is_mixed(failing));
    }
    assert!(compared * 2 >= seeds(1_500).count() as u64, "too many programs were too large");
}

#[test]
fn the_unreduced_search_agrees_with_the_reference_interpreter() {
    let mut compared = 0;
    for seed in seeds(400) {
        let text = program(seed, Features::ALL);
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(outcome) = search(&program, &CheckOptions::exhaustive(Method::None)) else {
            continue;
        };
        let found = Findings::of(&program, &outcome, &context);
        if outcome.states < 4_000
            && let Some(expected) = reference::explore(&program, 20_000).unwrap()
        {
            assert_eq!(found.deadlocks > 0, expected.deadlock, "{context}");
            assert_eq!(found.failures, expected.failures, "{context}");
            compared += 1;
        }
    }
    assert!(compared * 3 >= seeds(400).count(), "too many programs were too large");
}
