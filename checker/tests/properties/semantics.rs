//! Corners of the search that generated programs are too small to reach.

use crate::harness::{Findings, load};
use dihom_base::limits::StopReason;
use dihom_language::steps::ViolationKind;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;

/// The kinds of violation found, which must be the same with and without reduction.
pub fn kinds(text: &str) -> Vec<ViolationKind> {
    let program = load(text);
    let [full, reduced] = [Method::None, Method::Auto].map(|method| {
        let outcome = check(&program, &CheckOptions::exhaustive(method)).unwrap();
        assert_eq!(outcome.stop, StopReason::Exhausted);
        Findings::of(&program, &outcome, text);
        let mut kinds: Vec<_> = outcome.violations.iter().map(|violation| violation.kind).collect();
        kinds.sort();
        kinds.dedup();
        kinds
    });
    assert_eq!(full, reduced, "{text}");
    full
}

#[test]
fn values_are_truncated_as_in_spin() {
    let text = "byte b = 255; short s = 32767; int i = 2147483647; bit t = 1; unsigned u : 3 = 7;
        active proctype p() { b++; s++; i++; t++; u++;
            assert(b == 0 && s == -32768 && i == -2147483647 - 1 && t == 0 && u == 0);
            b = -1; s = 65535; assert(b == 255 && s == -1 && -7 / 2 == -3 && s % 2 == -1) }";
    assert_eq!(kinds(text), []);
}

#[test]
fn a_semaphore_that_wraps_can_deadlock() {
    let text = "byte s = 255;
        active proctype v() { s++ } active proctype p() { atomic { s > 0; s-- } }";
    assert_eq!(kinds(text), [ViolationKind::Deadlock]);
}

#[test]
fn a_busy_thread_hides_no_other() {
    let text = "active proctype busy() { bit x; do :: x = !x :: x == 2 od } active proctype bad() { assert(false) }";
    assert_eq!(kinds(text), [ViolationKind::Assertion]);
    assert_eq!(
        kinds(&text.replace("do ::", "atomic { do ::").replace(" od", " od }")),
        [ViolationKind::Assertion]
    );
}

#[test]
fn choices_that_meet_again_in_one_segment_are_followed_once() {
    let text = "byte x; active proctype p() { byte i;
        for (i : 1 .. 60) { if :: x++ :: skip fi }; assert(x != 60) }";
    assert_eq!(kinds(text), [ViolationKind::Assertion]);
}

#[test]
fn a_counter_with_too_many_values_stays_in_the_state() {
    let text = "active proctype p() { int i; do :: i < 100000 -> i++ :: else -> break od; assert(i != 100000) }";
    assert_eq!(kinds(text), [ViolationKind::Assertion]);
}

#[test]
fn a_finished_process_gives_up_its_pid() {
    let text = "proctype a() { skip } proctype b() { assert(_pid == 2) } init { run a(); run b() }";
    assert_eq!(kinds(text), [ViolationKind::Assertion]);
    assert_eq!(kinds(&text.replace("run a(); run b()", "atomic { run a(); run b() }")), []);
}

#[test]
fn a_process_too_many_is_a_runtime_error() {
    let text = "proctype a() { end: false } init { do :: run a() od }";
    assert_eq!(kinds(text), [ViolationKind::Runtime]);
    let text =
        "bit busy; proctype a() { busy = _pid < 0 } init { do :: !busy -> busy = 1; run a() od }";
    let outcome = check(&load(text), &CheckOptions::default()).unwrap();
    assert_eq!((outcome.stop, outcome.violations.len()), (StopReason::Processes, 0));
}

#[test]
fn a_deep_violation_is_found_before_the_states_above_it_are_stored() {
    let text = "byte done; active [30] proctype p() { done++; done++; done++; assert(done < 90) }";
    let program = load(text);
    let outcome: Outcome = check(&program, &CheckOptions::default()).unwrap();
    assert_eq!(Findings::of(&program, &outcome, text).failures.len(), 1);
    assert!(outcome.states < 1 << 20);
}

#[test]
fn a_search_that_hits_its_memory_limit_stays_within_it() {
    let mut options = CheckOptions::default();
    options.limits.memory = Some(100_000);
    let outcome =
        check(&load("int x; active proctype p() { do :: x++; assert(x != -1) od }"), &options)
            .unwrap();
    assert_eq!(outcome.stop, StopReason::Memory);
    assert!((80_000..101_000).contains(&outcome.bytes), "{}", outcome.bytes);
}

const MARKS: &str = "byte lock = 1; int order;
    active [7] proctype p() { atomic { lock > 0; lock-- }; order = order * 8 + _pid; assert(order >= 0); lock++ }";

#[test]
fn traces_follow_one_run_for_each_scheduling() {
    let options = CheckOptions { method: Method::Traces, ..CheckOptions::default() };
    let outcome = check(&load(MARKS), &options).unwrap();
    assert_eq!(
        (outcome.stop, outcome.states, outcome.runs),
        (StopReason::Exhausted, 0, Some(5040))
    );
    let declined =
        check(&load("bit x; active proctype p() { do :: x = !x; assert(x < 2) od }"), &options)
            .unwrap_err();
    assert!(declined.message.contains("p[0] has a loop"), "{}", declined.message);
}

#[test]
fn auto_turns_to_traces_when_memory_runs_out() {
    let mut options = CheckOptions::default();
    options.limits.memory = Some(20_000);
    let outcome = check(&load(MARKS), &options).unwrap();
    assert_eq!((outcome.stop, &*outcome.reduction), (StopReason::Exhausted, "traces"));
}

#[test]
fn long_atomic_loops_and_large_dead_arrays_stay_cheap() {
    let counting = "byte g; active proctype w() { assert(g < 2) }
        active proctype p() { int i; atomic { for (i : 1 .. 150000) { skip }; g = 1 } }";
    let filling = "byte g; active [2] proctype p() { byte a[20000]; int i;
        g = a[g]; for (i : 0 .. 999) { a[i] = 1 } }";
    for text in [counting, filling] {
        let mut options = CheckOptions::default();
        options.limits.memory = Some(50 << 20);
        assert_eq!(check(&load(text), &options).unwrap().stop, StopReason::Exhausted);
    }
}

#[test]
fn a_trail_goes_round_no_idle_loop() {
    let text =
        "byte g; active proctype p() { g = 0; atomic { do :: g == 0 :: break od }; assert(false) }";
    let outcome = check(&load(text), &CheckOptions::default()).unwrap();
    assert!(outcome.violations[0].steps.len() <= 5, "{:?}", outcome.violations);
}

#[test]
fn a_process_that_retries_for_ever_is_not_deadlocked() {
    let text =
        "bool l; active [2] proctype p() { do :: atomic { !l; l = true; break } :: else od }";
    assert_eq!(kinds(text), []);
    assert_eq!(kinds(&text.replace(":: else", "")), [ViolationKind::Deadlock]);
}

#[test]
fn a_channel_goes_with_its_process() {
    let text = "chan out = [1] of { chan };
        active proctype server() { chan c; out?c; c!1 }
        active proctype client() { chan reply = [1] of { bit }; out!reply; reply?_ }";
    assert_eq!(kinds(text), []);
    assert_eq!(kinds(&text.replace("; reply?_", "")), [ViolationKind::Runtime]);
}

#[test]
fn an_invariant_does_not_see_inside_an_atomic_sequence() {
    let text = "byte x; active proctype p() { atomic { x = 1; x = 0 } } ltl { [] (x == 0) }";
    assert_eq!(kinds(text), []);
    assert_eq!(kinds(&text.replace("atomic", "")), [ViolationKind::Claim]);
}

#[test]
fn a_sender_in_an_atomic_sequence_sees_that_the_receiver_is_not_ready() {
    let sender = "chan c = [0] of { byte }; bool busy, g; ltl { [] !busy }
        active proctype s() { RUNNING; atomic { busy = 1; c!0 } }";
    for (condition, receiver) in [
        ("skip", "active proctype r() { skip; c?busy }"),
        ("g", "active proctype r() { g = 1; skip; c?busy }"),
        ("skip", "proctype r() { c?busy } init { run r() }"),
        ("skip", "proctype idle() { skip } init { byte i; run idle(); i = 1; c?busy }"),
    ] {
        assert_eq!(
            kinds(&(sender.replace("RUNNING", condition) + receiver)),
            [ViolationKind::Claim],
            "{receiver}"
        );
    }
    assert_eq!(
        kinds(&(sender.replace("RUNNING", "g") + "active proctype r() { g = 1; c?busy }")),
        []
    );
    let hasty = "chan c = [0] of { bit }; proctype r() { c?_ } init { run r() }
        active proctype s() { if :: c!1 :: else -> assert(false); c!1 fi }";
    assert_eq!(kinds(hasty), [ViolationKind::Assertion]);
}

#[test]
fn a_lap_that_ends_an_atomic_sequence_is_not_idle() {
    let text = "byte x; active proctype o() { assert(x == 0) }
        active proctype p() { atomic { x = 1; L: if :: x = 0; goto done :: skip fi }; skip; goto L; done: skip }";
    assert_eq!(kinds(text), [ViolationKind::Assertion]);
}

#[test]
fn timeout_lasts_through_a_d_step_and_not_into_a_receive() {
    assert_eq!(
        kinds("bit x; init { d_step { timeout; timeout; x = timeout }; assert(x && !timeout) }"),
        []
    );
    let pair = "chan c = [0] of { bit }; active proctype s() { c!1 } active proctype r() { c?eval(VALUE) }";
    assert_eq!(kinds(&pair.replace("VALUE", "timeout")), [ViolationKind::Deadlock]);
    assert_eq!(kinds(&pair.replace("VALUE", "len(c)")), []);
}
