//! Every way to search against the unreduced search: the same end states and the same failures.

use crate::generator::{Features, program};
use crate::harness::{
    Findings, declines, filter_bytes, load, options, search, search_in_full, seeds,
};
use crate::pair::Pair;
use dihom_base::limits::StopReason;
use dihom_language::program::Program;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    By(Method),
    Bitstate,
    Processes,
}

const EVERY_WAY: [Way; 8] = [
    Way::By(Method::Auto),
    Way::By(Method::Corners),
    Way::By(Method::Traces),
    Way::By(Method::Shadow),
    Way::By(Method::Ample),
    Way::By(Method::Stubborn),
    Way::Bitstate,
    Way::Processes,
];

#[test]
fn corners_keep_the_promise() {
    keep_the_promise(&[Way::By(Method::Corners)], 700, |seed| program(seed, Features::ALL));
}

#[test]
fn traces_keep_the_promise() {
    let features = Features { loops: false, ..Features::ALL };
    keep_the_promise(&[Way::By(Method::Traces)], 600, |seed| program(seed, features));
}

#[test]
fn shadows_keep_the_promise() {
    keep_the_promise(&[Way::By(Method::Shadow)], 450, |seed| program(seed, Features::ALL));
}

#[test]
fn the_baselines_keep_the_promise() {
    let ways = [Way::By(Method::Ample), Way::By(Method::Stubborn)];
    keep_the_promise(&ways, 250, |seed| program(seed, Features::ALL));
}

#[test]
fn all_ways_keep_the_promise_with_channels() {
    keep_the_promise(&EVERY_WAY, 700, |seed| {
        let loops = !seed.is_multiple_of(4);
        program(seed, Features { channels: true, tiny: true, loops, ..Features::ALL })
    });
}

#[test]
fn several_processes_keep_the_promise_round_loops() {
    keep_the_promise(&[Way::Processes], 200, |seed| program(seed, Features::ALL));
}

/// Processes that do little but shake hands, so that rare meetings of them are common.
pub fn handshakes(seed: u64) -> String {
    const STATEMENTS: [&str; 22] = [
        "atomic { x = 1; if :: a!0 :: x == 0 -> assert(false) fi }",
        "atomic { x == 1 -> x = 0 }",
        "if :: skip :: t = 1 fi",
        "if :: atomic { t == 0; a!0 } :: atomic { t == 1; b!0 } fi",
        "if :: atomic { skip; a!0 } :: atomic { t = 1; b!0 } fi",
        "if :: atomic { t == 0; a!0 } :: b?t fi",
        "if :: atomic { t == 0; b!1 } :: a?_ fi",
        "atomic { skip; if :: a!0 :: b?_ fi }",
        "atomic { x == 0 -> x = 1; b!0 }; x = 0",
        "a?t",
        "a!0",
        "b!0",
        "atomic { x = 1; a!0 }",
        "if :: a?_ :: b?_ fi",
        "if :: a?_ :: b?_ fi",
        "x == 1",
        "x = 1",
        "assert(x == 0)",
        "atomic { a?_; do :: skip od }",
        "t = 1; do :: a?0 od",
        "do :: a?_; b!0 od",
        "do :: b?_; a!0 od",
    ];
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let without_loops = STATEMENTS.len() - 4;
    let statements =
        if seed.is_multiple_of(2) { &STATEMENTS[..without_loops] } else { &STATEMENTS };
    let mut text = "chan a = [0] of { bit }; chan b = [0] of { bit }; bit x;\n".to_owned();
    let may_end = *[0.0, 0.5, 1.0, 1.0].choose(rng).unwrap();
    for process in 0..rng.random_range(3..=4) {
        let count = rng.random_range(1..=3);
        let mut statement = |index| {
            let label =
                if rng.random_bool(may_end) { format!("end{index}: ") } else { String::new() };
            label + statements.choose(rng).unwrap()
        };
        let body: Vec<_> = (0..count).map(&mut statement).collect();
        text += &format!("active proctype p{process}() {{ bit t; {} }}\n", body.join("; "));
    }
    text
}

#[test]
fn handshakes_keep_the_promise() {
    let ways =
        [Way::By(Method::Auto), Way::By(Method::Traces), Way::By(Method::Shadow), Way::Bitstate];
    keep_the_promise(&ways, 2_500, handshakes);
}

/// A wide state with one successor is passed over.
#[test]
fn chains_of_wide_states_keep_the_promise() {
    keep_the_promise(
        &[Way::By(Method::Auto), Way::By(Method::Shadow), Way::Processes],
        200,
        |seed| {
            let text = program(seed, Features { tiny: true, ..Features::ALL });
            let wide = format!("int wide[130] = {{ 0{} }};\n", ", 2147483647".repeat(129));
            wide + &text + "active proctype reader() { v[0] = v[0]; assert(wide[v[0]] != 7) }"
        },
    );
}

#[test]
fn auto_keeps_the_promise_when_it_turns_to_traces() {
    let mut turned = 0;
    for seed in seeds(400) {
        let text =
            program(seed, Features { channels: true, loops: false, tiny: true, ..Features::ALL });
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(full) = search(&program, &options(seed, Method::None)) else { continue };
        if !is_within_reach(Method::Traces, &program, seed, &full) {
            continue;
        }
        // Just enough for one run and the deadlocks, which is often too little for the states.
        let lean = |method| CheckOptions { keep_end_states: false, ..options(seed, method) };
        let mut cramped = lean(Method::Auto);
        cramped.limits.memory =
            Some(search_in_full(&program, &lean(Method::Traces), &context).bytes);
        let outcome = check(&program, &cramped).unwrap();
        if outcome.stop == StopReason::Exhausted {
            let [found, expected] =
                [&outcome, &full].map(|it| Findings::of(&program, it, &context));
            assert_eq!(found.deadlocks, expected.deadlocks, "{context}");
            assert_eq!(found.failures, expected.failures, "{context}");
            turned += usize::from(outcome.reduction == "traces");
        }
    }
    println!("it turned {turned} times");
    assert!(turned * 20 >= seeds(400).count(), "it turned only {turned} times");
}

/// `traces` declines loops, and can take exponentially more than the unreduced search.
/// It is spared by what is known before their search, never by how it ends.
fn is_within_reach(method: Method, program: &Program, seed: u64, full: &Outcome) -> bool {
    method != Method::Traces || full.states <= 500 && !declines(program, &options(seed, method))
}

#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    compared: u64,
    declined: u64,
    reduced: u64,
    deadlocking: u64,
    failing: u64,
}

fn keep_the_promise(ways: &[Way], cases: u64, generate: impl Fn(u64) -> String) {
    let mut pair = ways.contains(&Way::Processes).then(Pair::start);
    let mut tallies = vec![Tally::default(); ways.len()];
    for seed in seeds(cases) {
        let text = generate(seed);
        let program = load(&text);
        let Some(full) = search(&program, &options(seed, Method::None)) else { continue };
        let expected = Findings::of(&program, &full, &text);
        for (&way, tally) in ways.iter().zip(&mut tallies) {
            let context = format!("seed {seed}, {way:?}:\n{text}");
            let outcome = match way {
                Way::By(method) if !is_within_reach(method, &program, seed, &full) => {
                    tally.declined += 1;
                    continue;
                }
                Way::By(method) => search_in_full(&program, &options(seed, method), &context),
                Way::Bitstate => {
                    let hunt = CheckOptions {
                        bitstate: Some(filter_bytes(&full)),
                        ..options(seed, Method::Auto)
                    };
                    search_in_full(&program, &hunt, &context)
                }
                Way::Processes => {
                    let threads = 1 + seed as usize % 2;
                    let own = CheckOptions {
                        threads,
                        eager_threads: true,
                        ..options(seed, Method::Auto)
                    };
                    pair.as_mut().unwrap().check(&program, &own, &context)
                }
            };
            let mut found = Findings::of(&program, &outcome, &context);
            if matches!(way, Way::Bitstate | Way::Processes) {
                // These count their deadlock states, but list no end states.
                found.end_states.clone_from(&expected.end_states);
            }
            assert_eq!(found, expected, "{context}");
            if way == Way::By(Method::Shadow) {
                assert!(outcome.states <= full.states, "it stores more, on {context}");
            }
            tally.compared += 1;
            tally.reduced += u64::from(outcome.states < full.states);
            tally.deadlocking += u64::from(expected.deadlocks > 0);
            tally.failing += u64::from(!expected.failures.is_empty());
        }
    }
    let programs = seeds(cases).count() as u64;
    for (&way, tally) in ways.iter().zip(tallies) {
        println!("{way:?}, of {programs} programs: {tally:?}");
        let Tally { compared, declined, reduced, deadlocking, failing } = tally;
        assert!((compared + declined) * 2 >= programs, "too many programs were too large");
        assert!(compared * if ways.len() > 1 { 12 } else { 3 } >= programs, "{way:?} declines");
        if compared > 100 {
            assert!(ways.len() > 2 || reduced * 2 > compared);
            let is_mixed = |count: u64| count * 10 > compared && count * 10 < compared * 9;
            assert!(is_mixed(deadlocking) && is_mixed(failing));
        }
    }
}
