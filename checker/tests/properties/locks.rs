//! Which variables are recognised as locks, and why others are not.

use crate::harness::{load, search};
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;

fn outcome(declaration: &str, body: &str) -> Outcome {
    let text = format!("{declaration}; byte x; active [2] proctype p() {{ do :: {body} od }}");
    search(&load(&text), &CheckOptions::exhaustive(Method::Corners)).unwrap()
}

#[test]
fn every_idiom_is_a_lock() {
    for (declaration, take, give, capacity) in [
        ("byte s = 2", "atomic { s > 0; s-- }", "s++", 2),
        ("int s = 1", "d_step { 0 < s -> s = s - 1 }", "atomic { s = 1 + s }", 1),
        ("byte s = 3", "atomic { !(s == 0); printf(\"in\"); s-- }", "s++", 3),
        ("byte s = 5", "atomic { s >= 2; s = s - 2 }", "s = s + 2", 5),
        ("byte s = 1", "atomic { s < 4; s++ }", "s--", 3),
        ("bool s", "atomic { !s; s = true }", "s = false", 1),
        ("bool s = true", "atomic { s; s = false }", "s = true", 1),
        ("mtype = { FREE, BUSY }; mtype s = FREE", "atomic { s == FREE; s = BUSY }", "s = FREE", 1),
        ("short s = -1", "atomic { s == -1; s = _pid }", "s = -1", 1),
        ("byte s = 1", "atomic { s == 1; s-- }", "s++", 1),
    ] {
        let outcome = outcome(declaration, &format!("{take}; {give}"));
        let locks: Vec<_> =
            outcome.locks.iter().map(|lock| (lock.capacity, lock.signals)).collect();
        assert_eq!((locks, outcome.states), (vec![(capacity, false)], 1), "{take}");
    }
}

#[test]
fn any_other_use_makes_plain_data() {
    for (declaration, body, reason) in [
        (
            "byte s = 1",
            "atomic { s > 0; s-- }; s++; assert(s < 1)",
            "while another process may hold it",
        ),
        ("byte s = 1", "x = s; s = x + 1", "is read as data"),
        ("byte s = 1", "s > 0; s--; s++", "is tested without being taken"),
        (
            "byte s = 1",
            "if :: atomic { s > 0; s-- }; s++ :: else -> x = !x fi; assert(x < 2)",
            "is tested without",
        ),
        ("byte s = 1", "atomic { x = x + 1; x; s > 0; s-- }; s++", "in the middle of an atomic"),
        ("bool s", "if :: atomic { !s; s = true } :: s = false fi", "does not hold it"),
        ("byte s[2] = 1", "x = 1 - x; atomic { s[x] > 0; s[x]-- }", "known only at run time"),
        ("bit s", "if :: atomic { s > 0; s-- } :: s++ fi", "overflows"),
    ] {
        let outcome = outcome(declaration, body);
        assert!(outcome.locks.is_empty(), "{body}");
        assert!(outcome.non_locks[0].reason.contains(reason), "{body}: {:?}", outcome.non_locks);
    }
}

#[test]
fn a_token_channel_and_a_retry_loop_are_locks() {
    for (declaration, take, give) in [
        ("chan s = [1] of { bit }", "s!1", "s?1"),
        ("chan s = [2] of { bit }", "s!1", "s?_"),
        ("bool s", "do :: atomic { !s; s = true; break } :: else od", "s = false"),
        (
            "bit s",
            "do :: 1 -> atomic { if :: s == 0 -> s = 1; break :: else -> skip fi } od",
            "s = 0",
        ),
        (
            "bit s",
            "bit old; do :: atomic { old = s; s = 1 }; if :: old == 0 -> break :: else fi od",
            "s = 0",
        ),
    ] {
        let outcome = outcome(declaration, &format!("skip; {take}; {give}"));
        assert_eq!(outcome.locks.len(), 1, "{take}: {:?}", outcome.non_locks);
        assert!(!outcome.locks[0].signals && outcome.states <= 4, "{take}: {}", outcome.states);
    }
}

#[test]
fn processes_and_locks_that_init_sets_up_are_specialised() {
    let text = "byte fork[12];
        proctype philosopher(byte left, right) {
            do :: atomic { fork[left] > 0; fork[left]-- }; atomic { fork[right] > 0; fork[right]-- };
                  fork[left]++; fork[right]++ od
        }
        init { byte i; for (i : 0 .. 11) { fork[i] = 1 }; for (i : 0 .. 11) { run philosopher(i, (i + 1) % 12) } }";
    let outcome = search(&load(text), &CheckOptions::exhaustive(Method::Corners)).unwrap();
    assert_eq!((outcome.locks.len(), outcome.deadlocks, outcome.states), (12, 1, 12 * 12 - 12 + 2));
}
