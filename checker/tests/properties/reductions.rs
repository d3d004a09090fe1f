//! The unreduced search against the reference interpreter, and searches against each other.

use crate::generator::{Features, program};
use crate::harness::{Findings, declines, load, options, search, seeds};
use dihom_base::limits::StopReason;
use dihom_language::steps::Choice;
use dihom_reference as reference;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use std::collections::{HashSet, VecDeque};

#[test]
fn the_unreduced_search_agrees_with_the_reference_interpreter() {
    let mut compared = 0;
    for seed in seeds(250) {
        let channels = seed.is_multiple_of(2);
        let text = program(seed, Features { channels, tiny: channels, ..Features::ALL });
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(outcome) = search(&program, &CheckOptions::exhaustive(Method::None)) else {
            continue;
        };
        let found = Findings::of(&program, &outcome, &context);
        if outcome.states < 4_000
            && let Some(expected) = reference::explore(&program, 20_000)
        {
            assert_eq!(found.deadlocks > 0, expected.deadlock, "{context}");
            assert_eq!(found.failures, expected.failures, "{context}");
            compared += 1;
        }
    }
    assert!(compared * 3 >= seeds(250).count(), "too many programs were too large");
}

#[test]
fn shadows_store_few_states_of_the_shipped_looping_models() {
    let models = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../benches/models");
    for (name, size, deadlocks, most) in
        [("philosophers_ordered", 5, 0, 258), ("two_phase", 4, 0, 15), ("philosophers", 5, 1, 646)]
    {
        let text = format!("#define N {size}\n#include \"{}/{name}.pml\"\n", models.display());
        for threads in [1, 3] {
            let options = CheckOptions {
                threads,
                eager_threads: true,
                ..CheckOptions::exhaustive(Method::Shadow)
            };
            let outcome = check(&load(&text), &options).unwrap();
            let found = (outcome.stop, outcome.deadlocks, outcome.violations.len() as u64);
            assert_eq!(found, (StopReason::Exhausted, deadlocks, deadlocks), "{name}");
            assert!(outcome.states <= most, "{name}: {}", outcome.states);
        }
    }
}

#[test]
fn shadows_take_any_number_of_threads() {
    let text = "bool l; byte x; active [100] proctype p() {
        do :: atomic { !l -> l = true }; x++; assert(x == 1); x--; l = false od }";
    let outcome = check(&load(text), &CheckOptions::exhaustive(Method::Shadow)).unwrap();
    assert_eq!(
        (outcome.stop, outcome.states, outcome.violations.len()),
        (StopReason::Exhausted, 1, 0)
    );
}

#[test]
fn the_default_stores_no_more_states_than_stubborn_sets() {
    let models = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../benches/models");
    let mut compared = 0;
    for path in std::fs::read_dir(models).unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "h") {
            continue;
        }
        let [auto, stubborn] = ["auto", "stubborn"].map(|reduction| {
            let mut dihom = std::process::Command::new(env!("CARGO_BIN_EXE_dihom"));
            dihom.args(["check", "--all", "--json", "--reduction", reduction]).arg(&path);
            let output = dihom.current_dir(env!("CARGO_TARGET_TMPDIR")).output().unwrap();
            let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            assert!(matches!(output.status.code(), Some(0 | 1)), "{report}");
            (report["states"].as_u64().unwrap(), report["deadlocks"].as_u64().unwrap())
        });
        println!("{}: {} and {} states", path.display(), auto.0, stubborn.0);
        assert!(auto.0 <= stubborn.0 && auto.1 == stubborn.1, "{}", path.display());
        compared += 1;
    }
    assert!(compared > 10);
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let mut compared = 0;
    for seed in seeds(300) {
        let method = [Method::None, Method::Corners, Method::Traces][(seed / 3 % 3) as usize];
        let text = program(seed, Features { loops: method != Method::Traces, ..Features::ALL });
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let alone = options(seed, method);
        let together =
            CheckOptions { threads: 2 + (seed % 3) as usize, eager_threads: true, ..alone.clone() };
        if declines(&program, &alone) {
            continue;
        }
        let (Some(one), Some(many)) = (search(&program, &alone), search(&program, &together))
        else {
            continue;
        };
        assert_eq!(
            Findings::of(&program, &many, &context),
            Findings::of(&program, &one, &context),
            "{context}"
        );
        if method != Method::Corners {
            assert_eq!(
                (many.states, many.transitions, many.runs),
                (one.states, one.transitions, one.runs),
                "{context}"
            );
        }
        compared += 1;
    }
    assert!(compared * 2 >= seeds(300).count());
}

/// The fewest statements that lead to a violation, by the reference interpreter.
fn fewest_statements(program: &dihom_language::program::Program) -> Option<usize> {
    let interpreter = reference::Interpreter::new(program);
    let (start, effects) = interpreter.start();
    let mut queue = VecDeque::from([(0, effects.fault.is_none().then_some(start))]);
    let mut seen = HashSet::new();
    while let Some((length, state)) = queue.pop_front().filter(|_| seen.len() < 3_000) {
        let Some(state) = state else { return Some(length) };
        if interpreter.deadlock(&state).is_some() || !interpreter.false_claims(&state).is_empty() {
            return Some(length);
        }
        for step in
            if seen.insert(state.clone()) { interpreter.enabled_steps(&state) } else { Vec::new() }
        {
            let mut next = state.clone();
            let effects = interpreter.take(&mut next, step).unwrap();
            let next = (!effects.assertion_failed && effects.fault.is_none()).then_some(next);
            match step.choice {
                Choice::Exit => queue.push_front((length, next)),
                _ => queue.push_back((length + 1, next)),
            }
        }
    }
    None
}

#[test]
fn no_counterexample_is_shorter_than_the_shortest() {
    let mut compared = 0;
    for seed in seeds(120) {
        let text = program(seed, Features { tiny: true, ..Features::ALL });
        let program = load(&text);
        let Some(expected) = fewest_statements(&program) else { continue };
        let outcome =
            check(&program, &CheckOptions { shortest: true, ..CheckOptions::default() }).unwrap();
        Findings::of(&program, &outcome, &text);
        assert_eq!(
            (outcome.is_shortest, outcome.violations[0].length()),
            (Some(true), expected),
            "seed {seed}:\n{text}"
        );
        compared += 1;
    }
    assert!(compared * 5 >= seeds(120).count());
}
