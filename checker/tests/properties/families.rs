//! Processes that start others: in loops, from started processes, and with channels of their own.

use crate::harness::{Findings, load, search_in_full, seeds};
use crate::semantics::kinds;
use dihom_base::limits::StopReason;
use dihom_language::steps::ViolationKind;
use dihom_reference as reference;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const TYPES: u32 = 3;

/// A statement of the process type `own`. It mostly starts only later types.
fn statement(rng: &mut ChaCha8Rng, own: u32, sees_pids: bool) -> String {
    let channel = *["up", "mine", "mine", "all"].choose(rng).unwrap();
    let value = rng.random_range(0..3);
    if own + 1 < TYPES && rng.random_bool(0.45) {
        let run = format!("run p{}({channel}, k)", rng.random_range(own + 1..TYPES));
        let wait = if rng.random_bool(0.5) { format!("; {channel}?_") } else { String::new() };
        return match rng.random_range(0..8) {
            // Endless only to look at, so that the reference interpreter can finish.
            6 | 7 => format!("do :: laps < 3 -> laps = 1 + laps; {run}{wait} :: break od"),
            0 => format!("for (k : 1 .. n) {{ {run} }}"),
            1 => format!("atomic {{ for (k : 1 .. n) {{ {run} }} }}"),
            2 => format!("do :: fuel > 0 -> fuel--; {run} :: else -> break od"),
            3 => format!("if :: {run} :: skip fi"),
            4 => format!("atomic {{ {run}; {run} }}"),
            _ => run,
        };
    }
    match rng.random_range(0..if sees_pids { 12 } else { 7 }) {
        0 => format!("{channel}!{value}"),
        1 => format!("if :: {channel}?x :: x == {value} fi"),
        2 => format!("if :: {channel}!1 :: {channel}?_ :: skip fi"),
        3 | 4 => "x = (x + id + 1) % 3".to_owned(),
        5 | 6 => format!("assert(x != {value} || id != 1)"),
        7 => format!("assert(_pid != {})", 2 + value),
        8 => format!("assert(_nr_pr != {})", 3 + value),
        9 => "_nr_pr <= _pid + 1".to_owned(),
        10 => "all = mine".to_owned(),
        _ => format!("if :: atomic {{ fuel > 0 -> fuel-- }}; run p{own}(mine, 1) :: else fi"),
    }
}

fn family(seed: u64) -> String {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let sees_pids = rng.random_bool(0.4);
    let mut text = "byte x, n, laps, fuel = 1; chan all = [1] of { byte };\n".to_owned();
    for own in 0..TYPES {
        let count = rng.random_range(1..=2);
        let body: Vec<_> = (0..count).map(|_| statement(rng, own, sees_pids)).collect();
        let stays = if rng.random_bool(0.15) { "; end: false" } else { "" };
        text += &format!(
            "proctype p{own}(chan up; byte id) {{ chan mine = [{}] of {{ byte }}; byte k;\n  {}{stays} }}\n",
            rng.random_range(0..2),
            body.join(";\n  ")
        );
    }
    let starts =
        ["run p0(all, 0)", "run p0(all, 0); run p1(all, 1)", "run p2(all, 1); run p0(all, 1)"];
    text += &format!("init {{ select (n : 1 .. 2); {} }}\n", starts.choose(rng).unwrap());
    if rng.random_bool(0.15) {
        text += "active proctype other() { run p1(all, 2) }\n";
    }
    text
}

#[test]
fn families_agree_with_the_reference_interpreter() {
    let mut compared = 0;
    for seed in seeds(100) {
        let text = family(seed);
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(expected) = reference::explore(&program, 4_000) else { continue };
        let full = search_in_full(&program, &CheckOptions::exhaustive(Method::None), &context);
        let found = Findings::of(&program, &full, &context);
        assert_eq!(found.deadlocks > 0, expected.deadlock, "{context}");
        assert_eq!(found.failures, expected.failures, "{context}");
        let reduced = search_in_full(&program, &CheckOptions::exhaustive(Method::Auto), &context);
        let reduced = Findings::of(&program, &reduced, &context);
        assert_eq!(reduced, found, "{context}");
        compared += 1;
    }
    assert!(compared * 2 >= seeds(100).count(), "too many programs were too large");
}

fn states(text: &str) -> u64 {
    let mut options = CheckOptions::default();
    options.limits.memory = Some(200 << 20);
    let outcome = check(&load(text), &options).unwrap();
    assert_eq!((outcome.stop, outcome.violations.len()), (StopReason::Exhausted, 0), "{text}");
    outcome.states
}

#[test]
fn a_started_process_that_starts_others_is_reduced() {
    let text = "proctype idle() { skip; end: false }
        proctype owner() { byte k; for (k : 1 .. 24) { run idle() } } init { run owner() }";
    assert!(states(text) < 100);
    assert!(states(&text.replace("skip", "assert(_pid > 1)")) < 100);
    assert!(states(&text.replace("skip; end: false", "assert(_pid > 1)")) < 2_000);
    assert!(states(&text.replace("run owner()", "run owner(); run owner()")) < 200);
}

#[test]
fn a_loop_of_unknown_length_starts_as_many_as_it_needs() {
    let text = "byte n, done; proctype worker(chan back) { back!0 }
        proctype boss() { chan back = [0] of { bit }; byte k;
            for (k : 1 .. n) { run worker(back) }; for (k : 1 .. n) { back?0; done++ };
            assert(done != LAST) }
        init { select (n : 1 .. 9); run boss() }";
    assert!(states(&text.replace("LAST", "10")) < 5_000);
    assert_eq!(kinds(&text.replace("LAST", "9")), [ViolationKind::Assertion]);
}

const CALLS: &str = "short calls;
    proctype leaf(chan back) { back!0 }
    proctype call(chan back) { chan own = [1] of { bit }; run leaf(own); own?0; COUNT; back!0 }
    init { chan back = [1] of { bit }; do :: run call(back); back?0 :: break od; CHECK }";

#[test]
fn calls_without_end_take_few_states() {
    assert!(states(&CALLS.replace("COUNT", "skip").replace("CHECK", "skip")) < 50);
}

#[test]
fn a_trail_may_start_more_processes_than_there_are_pids() {
    let text = CALLS
        .replace("COUNT", "calls = (calls + 1) % 400")
        .replace("CHECK", "assert(calls != 300)");
    assert_eq!(kinds(&text), [ViolationKind::Assertion]);
}

#[test]
fn a_thread_is_not_used_again_while_a_child_may_use_its_channel() {
    let text = "chan done = [0] of { bit }; byte laps;
        proctype late(chan own; byte wanted) { byte got; own?got; assert(got == wanted) }
        proctype call(byte lap) { chan own = [2] of { byte }; own!lap; run late(own, lap); done!0 }
        init { do :: laps < 3 -> laps = 1 + laps; run call(laps); done?0 :: else -> break od }";
    assert_eq!(kinds(text), []);
}

#[test]
fn a_last_step_that_nobody_sees_does_not_hold_a_thread() {
    let text = CALLS.replace("COUNT; back!0", "back!0; skip").replace("CHECK", "skip");
    assert!(states(&text) < 50);
}

#[test]
fn a_channel_that_has_gone_is_not_taken_for_a_new_one() {
    let text = "chan kept; proctype first() { chan own = [1] of { bit }; kept = own }
        proctype second() { chan other = [1] of { bit }; kept!1 }
        init { run first(); _nr_pr == 1; run second() }";
    assert_eq!(kinds(text), [ViolationKind::Runtime]);
}
