//! Runs that a reduced search does not show, and that random programs seldom depend on.

use super::{ask, unreduced};
use crate::harness::load;
use dihom_language::questions::{Fairness, Question};
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::{Answer, Reply};

/// The answer at corners, which must be that of the unreduced search, with symmetry too.
fn answer(text: &str, question: Question, fairness: Fairness) -> Answer {
    let program = load(text);
    let [full, symmetric, reduced] =
        [(Method::None, false), (Method::Auto, true), (Method::Auto, false)].map(
            |(method, symmetry)| {
                let options = CheckOptions { method, symmetry, ..unreduced(fairness) };
                ask(&program, question, &options, 64, text).expect(text)
            },
        );
    assert_eq!([&symmetric.reply, &reduced.reply], [&full.reply; 2], "{text}");
    reduced
}

#[test]
fn weak_fairness_does_not_help_a_sender_whose_receivers_can_all_be_away() {
    let text = "chan r = [0] of { bit }; bit done, x, y;
        active proctype s() { r!0; done = 1 }
        active proctype v() { end: do :: r?_ :: x = 1; x = 0 od }
        active proctype w() { end: do :: r?_ :: y = 1; y = 0 od }
        ltl { <> done }";
    assert_eq!(answer(text, Question::Claim(0), Fairness::Weak).reply, Reply::Violated);
}

#[test]
fn strong_fairness_does_not_help_where_others_overlap_in_holding_what_it_needs() {
    let two_units = "byte l = 2; bit done;
        active [2] proctype p() { do :: atomic { l > 0 -> l-- }; l++ od }
        active proctype w() { atomic { l > 1 -> l = l - 2 }; done = 1; l = l + 2 }
        ltl { <> done }";
    let two_locks = "byte a = 1, b = 1; bit done;
        active proctype p() { do :: atomic { a > 0 -> a-- }; a++ od }
        active proctype q() { do :: atomic { b > 0 -> b-- }; b++ od }
        active proctype w() { atomic { a > 0 && b > 0 -> a--; b-- }; done = 1; a++; b++ }
        ltl { <> done }";
    let alone = two_units.replace("[2]", "");
    for (text, reply) in
        [(two_units, Reply::Violated), (two_locks, Reply::Violated), (&alone, Reply::Holds)]
    {
        assert_eq!(answer(text, Question::Claim(0), Fairness::Strong).reply, reply, "{text}");
    }
}

#[test]
fn a_thread_can_be_stuck_at_an_inner_lock_that_a_looping_one_keeps() {
    let text = "byte a = 1, b = 1;
        active proctype q() { end: atomic { b > 0 -> b-- }; atomic { a > 0 -> a-- }; a++; b++ }
        active proctype p() {
            byte t; atomic { a > 0 -> a-- }; do :: t = 1 - t :: t == 2 -> break od; a++ }";
    assert_eq!(answer(text, Question::Stuck, Fairness::None).reply, Reply::Violated);
}

#[test]
fn a_claim_that_reads_timeout_is_not_reduced() {
    let text = "bit x; active proctype p() { do :: x = 1 - x; timeout od } ltl { []<> timeout }";
    let found = answer(text, Question::Claim(0), Fairness::None);
    assert_eq!(found.reply, Reply::Holds);
    assert_eq!(found.search.unwrap().reduction, "none");
}

#[test]
fn a_strongly_fair_run_removes_a_process_whose_clause_holds_now_and_then() {
    let text = "byte v;
        active proctype p() { do :: v = (v + 1) % 3; v = (v == 0 -> 2 : 0); v = (v + 1) % 3 od }
        active [2] proctype q() provided (v != 2) {
            v = (v == 0 -> 2 : 0); v = _pid % 3; v = 2; v = (v + 1) % 3 }";
    assert_eq!(answer(text, Question::NonProgress, Fairness::Strong).reply, Reply::Violated);
}

#[test]
fn a_busy_thread_does_not_put_off_the_one_that_takes_a_lock_for_good() {
    let text = "bit x, y; byte z, l = 1;
        active proctype keeps() { byte t; atomic { l > 0 -> l-- }; do :: t = 1 - t od; l++ }
        active proctype waits() {
            x = 1; x = 0; atomic { l > 0 -> l-- }; if :: y -> z = 1 :: else fi; l++ }
        active proctype busy() { end: do :: if :: x = 0 :: y = 1 fi; x = 1; x = 0; z = (z + 1) % 3 od }";
    assert_eq!(answer(text, Question::Stuck, Fairness::None).reply, Reply::Violated);
}
