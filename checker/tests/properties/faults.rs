//! Rare constructs, each with the verdict that SPIN's verifier gives.

use crate::harness::{Findings, load};
use crate::semantics::kinds;
use dihom_base::limits::StopReason;
use dihom_language::steps::ViolationKind::{self, Assertion, Deadlock, Runtime};
use dihom_reference as reference;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};

/// The searches and the reference interpreter all find just these.
#[track_caller]
fn expect(text: &str, expected: &[ViolationKind]) {
    assert_eq!(kinds(text), expected, "{text}");
    let explored = reference::explore(&load(text), 100_000).unwrap();
    let mut found: Vec<_> = explored.failures.iter().map(|failure| failure.kind).collect();
    found.extend(explored.deadlock.then_some(Deadlock));
    found.sort();
    found.dedup();
    assert_eq!(found, expected, "the reference interpreter, on {text}");
}

#[test]
fn an_else_in_a_d_step_looks_outward_only_if_it_is_bare() {
    let choice =
        |option: &str| format!("byte x; init {{ if :: skip :: {option} fi; assert(x != 7) }}");
    expect(&choice("d_step { if :: x == 1 :: else -> x = 7 fi }"), &[Assertion]);
    expect(&choice("d_step { do :: x > 9 -> x-- :: else -> break od; x = 7 }"), &[Assertion]);
    expect(&choice("d_step { else -> x = 7 }"), &[]);
}

#[test]
fn a_receiver_is_judged_in_the_state_after_the_send() {
    let pair = |receiver: &str| {
        format!(
            "chan c = [0] of {{ byte }}; active proctype r() {receiver}
            active proctype s() {{ if :: c!1; sent: skip :: else -> assert(false) fi }}"
        )
    };
    for (condition, takes) in [
        ("len(c) == 0", false),
        ("len(c) == 1", true),
        ("full(c)", true),
        ("_last == 0", false),
        ("_last == 1", true),
    ] {
        let expected: &[_] = if takes { &[] } else { &[Assertion] };
        expect(&pair(&format!("provided ({condition}) {{ end: c?_ }}")), expected);
    }
    expect(&pair("{ end: c?eval(len(c)) }"), &[]);
    expect(&pair("{ end: c?eval(_last) }"), &[]);
    let late = "chan c = [0] of { byte }; active proctype r() { end: c?eval(timeout) }
        active proctype s() { { timeout; assert(false) } unless { c!1 } }";
    expect(late, &[Assertion]);
}

#[test]
fn misuses_of_a_rendezvous_channel_are_errors() {
    let with = |body: &str| {
        format!(
            "chan c = [0] of {{ byte }}; byte x; active proctype a() {{ {body} }}
            active proctype b() {{ end: if :: c?_ :: c!1 fi }}"
        )
    };
    for body in ["d_step { c!1 }", "d_step { x = 1; c!x }", "c?<x>", "x = c?[1]"] {
        expect(&with(body), &[Runtime]);
    }
    expect(&with("d_step { c?x; x++ }"), &[]);
    expect(&with("if :: x == 1 -> d_step { c!1 } :: else fi"), &[]);
}

#[test]
fn a_poll_may_not_compare_a_field_that_is_not_there() {
    let poll = |fields: &str| {
        format!("chan c = [1] of {{ byte }}; init {{ byte x; c!1; x = c?[{fields}] }}")
    };
    expect(&poll("1,2"), &[Runtime]);
    expect(&poll("2,2"), &[]);
    expect(&poll("1,x"), &[]);
}

#[test]
fn a_process_may_not_ask_whether_it_is_enabled() {
    let text = "active proctype a() { bit x; x = enabled(0) } active proctype b() { skip }";
    expect(text, &[Runtime]);
    expect(&text.replace("enabled(0)", "enabled(1)"), &[]);
    expect("active proctype a() { end: false } ltl { [] !enabled(0) }", &[]);
}

#[test]
fn a_fault_in_a_provided_clause_is_an_error() {
    let text = "byte a[2], i; active proctype p() provided (a[i] == 0) { i = 2 }";
    expect(text, &[Runtime]);
    expect(&text.replace("i = 2", "i = 1"), &[]);
}

#[test]
fn a_d_proctype_may_have_no_choice() {
    let text = "byte x = 1; active D_proctype p() { if :: x > 0 :: x > 1 :: else fi }";
    expect(text, &[]);
    expect(&text.replace("x = 1", "x = 2"), &[Runtime]);
}

#[test]
fn a_claimed_channel_end_is_for_one_process() {
    let text = "chan c = [2] of { bit }; proctype a() { CLAIM c; c!1 } proctype b() { c?_ }
        init { run a(); run b() }";
    expect(&text.replace("CLAIM", "xs"), &[]);
    expect(&text.replace("CLAIM", "xr"), &[Runtime]);
    expect("chan c = [2] of { bit }; active [2] proctype a() { xs c; c!1 }", &[Runtime]);
    expect("chan c = [0] of { bit }; active proctype a() { xr c; end: c?_ }", &[Runtime]);
    expect("proctype a(chan c) { xr c; skip } init { chan none; skip; run a(none) }", &[Runtime]);
}

#[test]
fn a_channel_too_many_is_an_error() {
    let text = "proctype a() { chan c[100] = [1] of { bit }; end: false }
        init { byte i; select (i : 1 .. LAST); do :: i > 0 -> i--; run a() :: else -> break od }";
    expect(&text.replace("LAST", "2"), &[]);
    expect(&text.replace("LAST", "3"), &[Runtime]);
}

#[test]
fn an_end_label_that_opens_an_option_lands_after_the_merged_statements() {
    let server = |body: &str| {
        format!(
            "chan c = [1] of {{ byte }}; byte g; active proctype client() {{ c!1 }}
            active proctype server() {{ byte x; do :: end: {body} od }}"
        )
    };
    expect(&server("atomic { c?x -> g = x }"), &[]);
    expect(&server("atomic { c?x -> g = x; assert(g) }; x++"), &[]);
    expect(&server("c?x -> g = x"), &[Deadlock]);
    expect(&server("c?x -> x++"), &[Deadlock]);
    expect(&server("c?x -> x++").replace("byte x;", "byte x; xr c;"), &[]);
    for unmerging in ["active proctype o() provided (true) { skip }", "init { g = server[1]:x }"] {
        expect(&(server("atomic { c?x -> g = x }") + unmerging), &[Deadlock]);
    }
    expect(&server("atomic { c?x -> if :: g = x :: skip fi }"), &[Deadlock]);
}

const WATCHED: &str = "chan a = [0] of { bit }; chan b = [0] of { bit }; bit x;";

#[test]
fn two_senders_compete_for_one_receiver() {
    let text = format!(
        "{WATCHED} active proctype first() {{ atomic {{ x = 1; end: a!0 }} }}
        active proctype second() {{ end1: b!0; end2: x == 1; assert(false) }}
        active proctype receiver() {{ if :: a?_ :: b?_ fi }}"
    );
    let outcome = check(&load(&text), &CheckOptions::exhaustive(Method::Traces)).unwrap();
    assert_eq!(outcome.violations.iter().map(|it| it.kind).collect::<Vec<_>>(), [Assertion]);
}

#[test]
fn endless_handshakes_hide_no_other_process_from_a_hunt() {
    for busy in [
        "active proctype s() { a!0 } active proctype r() { atomic { a?_; do :: skip od } }",
        "active proctype s() { b!0; end: do :: a?_; b!0 od } active proctype r() { end: do :: b?_; a!0 od }",
    ] {
        let text = format!(
            "{WATCHED} {busy} active proctype setter() {{ x = 1 }} active proctype victim() {{ assert(x == 0) }}"
        );
        let options = CheckOptions { bitstate: Some(1 << 20), ..CheckOptions::default() };
        assert_eq!(check(&load(&text), &options).unwrap().violations.len(), 1, "{busy}");
    }
}

fn within(text: &str, megabytes: u64) -> dihom_search::outcome::Outcome {
    let mut options = CheckOptions::default();
    options.limits.memory = Some(megabytes << 20);
    check(&load(text), &options).unwrap()
}

#[test]
fn filling_an_array_stores_few_states() {
    let fill = "for (i : 0 .. 19999) { a[i] = 1 }";
    for body in [fill.to_owned(), format!("d_step {{ {fill}; skip }}")] {
        let text = format!(
            "byte a[20000]; bit ready; active proctype user() {{ ready; assert(a[19999] == 1) }}
            init {{ int i; if :: a[0] = 1 :: skip fi; {body}; ready = 1 }}"
        );
        let outcome = within(&text, 20);
        assert_eq!((outcome.stop, outcome.violations.len()), (StopReason::Exhausted, 0));
        assert!(outcome.states < 500, "{}", outcome.states);
    }
}

#[test]
fn a_trail_leads_through_the_states_that_were_passed_over() {
    let text =
        "byte a[8000]; init { int i; for (i : 0 .. 7999) { a[i] = 1; assert(a[7000] == 0) } }";
    let outcome = within(text, 20);
    assert_eq!(Findings::of(&load(text), &outcome, text).failures.len(), 1);
    assert!(outcome.states < 500, "{}", outcome.states);
}

#[test]
fn a_loop_over_many_locks_keeps_them() {
    let text = "byte m[1500] = 1; active [2] proctype p() { int i;
        for (i : 0 .. 1499) { atomic { m[i] > 0 -> m[i]-- } }; for (i : 0 .. 1499) { m[i]++ } }";
    let outcome = within(text, 500);
    assert_eq!((outcome.stop, outcome.locks.len()), (StopReason::Exhausted, 1500));
    assert!(outcome.states < 100);
}

#[test]
fn a_counter_with_too_many_values_is_named_as_the_reason() {
    let text = "byte m[2] = 1; active proctype p() { int i;
        for (i : 0 .. 9999) { atomic { m[i % 2] > 0 -> m[i % 2]-- }; m[i % 2]++ } }";
    assert!(within(text, 500).non_locks[0].reason.contains("too many values"));
}

#[test]
fn channels_too_wide_for_the_memory_are_not_built() {
    let text = "chan c[255] = [65535] of { int, int, int, int, int, int, int, int };
        active proctype s() { byte i; do :: c[i % 255]!i,i,i,i,i,i,i,i; i++ od }";
    assert_eq!(within(text, 100).stop, StopReason::Memory);
}

#[test]
fn a_receiver_can_be_at_fault_within_a_rendezvous() {
    let sender = "chan c = [0] of { byte }; byte a[2]; active proctype s() { c!1 } active ";
    expect(&format!("{sender} D_proctype r() {{ if :: c?1 :: c?_ fi }}"), &[Runtime]);
    expect(&format!("{sender} D_proctype r() {{ if :: c?1 :: c?2 fi }}"), &[]);
    expect(&format!("{sender} proctype r() provided (a[2 * len(c)] == 0) {{ c?1 }}"), &[Runtime]);
}

#[test]
fn a_send_that_is_never_tried_breaks_no_claim() {
    let text = "chan c = [1] of { bit }; bit n; active proctype a() { xs c; end: false }
        active proctype b() { { c!1 } unless { n == 0 } }";
    expect(text, &[]);
    expect(&text.replace("n == 0", "n == 1"), &[Runtime]);
}

#[test]
fn what_follows_a_run_that_finished_processes_crowd_out_is_no_violation() {
    let text =
        "chan g = [0] of { bit }; proctype w() { g!0 } init { do :: run w(); g?0 :: timeout od }";
    let outcome = check(&load(text), &CheckOptions::exhaustive(Method::Auto)).unwrap();
    assert_eq!(
        (outcome.stop, outcome.violations.len(), outcome.deadlocks),
        (StopReason::Processes, 0, 0)
    );
}
