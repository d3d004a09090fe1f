//! Every way to search up to symmetry, against the search with no reduction of any kind.

use crate::copies::{copies, idlers};
use crate::generator::{Features, program};
use crate::harness::{
    Findings, filter_bytes, load, options, search, search_in_full, seeds, with_room,
};
use crate::pair::Pair;
use dihom_language::program::Program;
use dihom_search::audit::audit;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;

#[derive(Debug, Default)]
struct Tally {
    compared: u64,
    symmetric: u64,
    /// Of those, the ones with fewer states, with several deadlocks, and with a failure.
    reduced: u64,
    deadlocking: u64,
    failing: u64,
}

#[test]
fn copies_and_near_copies_keep_the_promise() {
    let tally = keep_the_promise(1_200, copies);
    let Tally { compared, symmetric, reduced, deadlocking, failing } = tally;
    assert!(compared * 3 > seeds(1_200).count() as u64 * 2, "too many were too large");
    assert!(symmetric * 2 > compared && symmetric * 10 < compared * 9, "{tally:?}");
    assert!(reduced * 2 > symmetric && deadlocking * 10 > symmetric && failing * 10 > symmetric);
}

#[test]
fn programs_of_every_feature_keep_the_promise() {
    let tally = keep_the_promise(600, |seed| {
        program(seed, Features { channels: seed.is_multiple_of(2), tiny: true, ..Features::ALL })
    });
    assert!(tally.symmetric * 10 > tally.compared, "{tally:?}");
}

#[test]
fn no_copy_is_ignored_for_ever() {
    let tally = keep_the_promise(400, idlers);
    assert!(
        tally.symmetric * 2 > tally.compared && tally.failing * 10 > tally.symmetric,
        "{tally:?}"
    );
}

fn keep_the_promise(cases: u64, generate: impl Fn(u64) -> String) -> Tally {
    let (mut pair, mut tally) = (Pair::start(), Tally::default());
    for seed in seeds(cases) {
        let text = generate(seed);
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(full) = search(&program, &options(seed, Method::None)) else { continue };
        let expected = Findings::of(&program, &full, &context);
        let by = |method| CheckOptions { symmetry: true, ..options(seed, method) };
        let first = finds_the_first_violation(&program, by(Method::Auto), &expected, &context);
        tally.compared += 1;
        if first.symmetry.is_empty() {
            continue;
        }
        let alone = search_in_full(&program, &by(Method::None), &context);
        let other = match seed / 3 % 4 {
            0 => pair.check(&program, &by(Method::Auto), &context),
            way => {
                let options = match way {
                    1 => CheckOptions { bitstate: Some(filter_bytes(&full)), ..by(Method::Auto) },
                    2 => CheckOptions { threads: 2, eager_threads: true, ..by(Method::Corners) },
                    _ => by(Method::Stubborn),
                };
                search_in_full(&program, &options, &context)
            }
        };
        // The values in end states can be compared only within one model, as an audit does.
        let (audited, audit) = audit(&program, &with_room(&by(Method::Auto))).expect(&context);
        assert_eq!((audit.lost_states, audit.lost_failures), (0, 0), "{context}");
        for (way, outcome) in [&alone, &other, &audited].into_iter().enumerate() {
            let found = Findings::of(&program, outcome, &context);
            assert_eq!(found.deadlocks, expected.deadlocks, "way {way}, {context}");
            assert_eq!(found.failures, expected.failures, "way {way}, {context}");
        }
        tally.symmetric += 1;
        tally.reduced += u64::from(alone.states < full.states);
        tally.deadlocking += u64::from(expected.deadlocks > 1);
        tally.failing += u64::from(!expected.failures.is_empty());
    }
    println!("{tally:?}");
    tally
}

/// A search that ends at a violation takes more for symmetric than one that goes on.
fn finds_the_first_violation(
    program: &Program,
    options: CheckOptions,
    expected: &Findings,
    context: &str,
) -> Outcome {
    let outcome =
        check(program, &with_room(&CheckOptions { all: false, ..options })).expect(context);
    let found = Findings::of(program, &outcome, context);
    let is_sound = expected.deadlocks == 0 && expected.failures.is_empty();
    assert_eq!(outcome.violations.is_empty(), is_sound, "{context}");
    assert!(found.failures.is_subset(&expected.failures), "{context}");
    outcome
}
