//! The classes that are found in models as people write them, and the lines that are blamed.

use crate::harness::{Findings, load};
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;

fn up_to_symmetry(text: &str, all: bool) -> Outcome {
    let options = CheckOptions {
        symmetry: true,
        explain_symmetry: true,
        all,
        method: Method::None,
        ..CheckOptions::default()
    };
    check(&load(text), &options).unwrap()
}

/// Also holds the search to the one without symmetry.
#[track_caller]
fn assert_classes(text: &str, sizes: &[usize]) {
    let outcome = up_to_symmetry(text, false);
    let found: Vec<_> = outcome.symmetry.iter().map(Vec::len).collect();
    assert_eq!(found, sizes, "{:?}\n{text}", outcome.obstacles);
    let program = load(text);
    let options = CheckOptions { all: true, method: Method::None, ..CheckOptions::default() };
    let outcomes = [up_to_symmetry(text, true), check(&program, &options).unwrap()];
    let [found, expected] = outcomes.map(|outcome| Findings::of(&program, &outcome, text));
    assert_eq!(found, expected, "{text}");
}

#[test]
fn copies_are_found_however_they_start() {
    let body = "{ w[ME] = 1; owner = ME; assert(w[owner]) }";
    let with = |me: &str| body.replace("ME", me);
    let by_hand = (0..3).map(|me| format!("active proctype p{me}() {}", with(&me.to_string())));
    for processes in [
        format!("active [3] proctype p() {}", with("_pid")),
        format!(
            "proctype p() {} init {{ atomic {{ run p(); run p(); run p() }} }}",
            with("_pid - 1")
        ),
        format!(
            "proctype p(byte me) {} init {{ byte i; for (i : 0 .. 2) {{ run p(i) }} }}",
            with("me")
        ),
        format!(
            "active proctype q() {{ owner = 9 + 0 * owner; false }} proctype p(byte me) {} \
             init {{ atomic {{ owner == 9 -> run p(0); run p(1); run p(2) }} }}",
            with("me").replace("assert(w[owner])", "w[me] = 0; assert(owner != 8 && !w[me])")
        ),
        by_hand.collect(),
    ] {
        assert_classes(&format!("bit w[3]; byte owner = 9; {processes}"), &[3]);
    }
}

#[test]
fn pids_may_be_held_anywhere() {
    for text in [
        // The zero in a dead local or an empty slot is not the pid 0.
        "byte tail = 9, next[3] = 9; active [3] proctype p() { byte before; \
         atomic { before = tail; tail = _pid }; if :: before != 9 -> next[before] = _pid :: else fi; next[_pid] == 9 }",
        "chan q = [3] of { int }; active [3] proctype p() { byte first; q!_pid; q?<first>; first == _pid; q?_ }",
        "byte owner; bit w[3]; active [3] proctype p() { owner = _pid + 1; owner > 0; w[owner - 1] = 1; w[_pid] }",
        "typedef T { bit saw[3] }; T t[3]; byte last = 3; active [3] proctype p() { \
         atomic { if :: last < 3 -> t[_pid].saw[last] = 1 :: else fi; last = _pid }; !t[last].saw[_pid] }",
        "chan ask = [1] of { chan }, box[3] = [0] of { bit }; active [3] proctype p() { ask!box[_pid]; box[_pid]?_ } \
         active proctype server() { chan reply; end: do :: ask?reply -> reply!1 od }",
        "chan ask = [0] of { byte }, box[3] = [1] of { bit }; active [3] proctype p() { ask!_pid; box[_pid]?_ } \
         active proctype server() { byte who; end: do :: ask?who -> empty(box[who]); box[who]!1 od }",
        "chan ask = [1] of { chan }; active [3] proctype p() { chan own = [1] of { bit }; do :: ask!own; own?_ od } \
         active proctype server() { chan reply; end: do :: ask?reply -> reply!1 od }",
        // Here it is the server's position that names a client.
        "bit a, b, c; active proctype p() { a = 1; !a } active proctype q() { b = 1; !b } active proctype r() { c = 1; !c } \
         active proctype server() { end: do :: a -> a = 0 :: b -> b = 0 :: c -> c = 0 od }",
        "byte a[3]; active [3] proctype p() { byte j; select (j : 0 .. 3 - 1); a[j]++; assert(a[_pid] < 3) }",
        "byte a[3]; active [3] proctype p() { byte j; atomic { select (j : 0 .. 3 - 1); a[j]++ }; a[_pid] }",
        "bit w[3]; active [3] proctype p() { byte j; if :: j = 0 :: j = 1 :: j = 2 fi; w[j] = 1; w[_pid] }",
    ] {
        assert_classes(text, &[3]);
    }
}

fn with_loop(before: &str, body: &str, after: &str) -> String {
    format!(
        "byte w[4], n, g; active [4] proctype p() {{ byte i, k; w[_pid] = 1;\n\
         atomic {{ {before}; for (i : 0 .. 3) {{ {body} }}; {after} }}; w[_pid] = n; w[_pid] != 1 }}"
    )
}

#[test]
fn a_loop_whose_order_cannot_matter_keeps_the_symmetry() {
    for (before, body, after) in [
        ("skip", "w[i] = 0", "skip"),
        ("skip", "if :: i != _pid -> w[i] = 2 :: else fi", "skip"),
        ("n = 0", "n = n + w[i]", "assert(n < 4)"),
        ("n = 4", "if :: w[i] -> n--; w[i] = 0 :: else fi", "assert(n != 2)"),
        ("k = 0", "if :: w[i] -> k++; w[i] = 0 :: !w[i] fi", "if :: k > 1 -> n = 1 :: else fi"),
        ("n = 0", "if :: w[i] == 1 -> n = 1; break :: else fi", "skip"),
        ("n = 0", "if :: w[i] == 0 -> n = 1 :: else fi", "assert(n)"),
        ("n = 1", "n = n && w[i]", "skip"),
        ("n = 0", "if :: w[i] > n -> n = w[i] :: else fi", "n++"),
        ("skip", "assert(i == _pid || w[i] < 2)", "skip"),
    ] {
        let text = with_loop(before, body, after);
        assert_classes(&text, &[4]);
        let by_a_global = text.replace("byte i, k", "byte k").replace("n, g", "n, i");
        assert_classes(&by_a_global.replace("; break", "").replace(":: !w[i]", ":: else"), &[4]);
    }
}

#[test]
fn a_loop_whose_order_matters_breaks_it() {
    for body in
        ["if :: w[i] -> w[i] = 0; break :: else fi", "n = (2 * n + w[i]) % 32", "n = w[i] - n"]
    {
        let text = with_loop("n = 0", body, "skip");
        assert!(
            up_to_symmetry(&text, false).symmetry.iter().all(|class| class.len() < 4),
            "{text}"
        );
    }
}

#[test]
fn what_is_left_of_a_symmetry_is_kept() {
    let workers = "bit w[6]; active [6] proctype p() { w[_pid] = 1; ODD; w[_pid] = 0 }";
    let with = |odd| workers.replace("ODD", odd);
    assert_classes(&(with("skip") + " ltl { [] !(w[0] && w[1]) }"), &[2, 4]);
    assert_classes(&with("if :: _pid == 2 -> assert(!w[2]) :: else -> !w[_pid] fi"), &[5]);
    assert_classes(
        "byte m[2] = 1; active [6] proctype p() { atomic { m[_pid % 2] > 0 -> m[_pid % 2]-- } }",
        &[3, 3],
    );
    assert_classes("byte last; active [4] proctype p() { last != _pid; last = _pid }", &[3]);
}

#[test]
fn the_order_of_death_matters_only_where_it_shows() {
    let model = "byte n; proctype p() { byte t; t = n; n = t + 1 } init { atomic { run p(); run p(); run p() }; TEST }";
    assert_classes(&model.replace("TEST", "_nr_pr == 1; assert(n == 3)"), &[3]);
    assert_classes(&model.replace("TEST", "_nr_pr == 2; assert(n > 1)"), &[2]);
    assert_classes(&model.replace("TEST", "n == 1; assert(_nr_pr + n != 4)"), &[]);
}

#[test]
fn a_run_that_goes_on_after_a_bad_index_sets_the_first_element_apart() {
    let text = "byte x = 7; bit w[3]; active [3] proctype p() { w[x] = 1; x = _pid; !w[_pid] }";
    assert_classes(text, &[2]);
}

#[test]
fn every_member_of_a_class_of_deadlocks_counts() {
    let holders = |threads: u32, units: u32| {
        let text = format!(
            "byte s = {units}; active [{threads}] proctype p() {{ atomic {{ s > 0 -> s-- }}; false }}"
        );
        let outcome = up_to_symmetry(&text, true);
        (outcome.states, outcome.deadlocks)
    };
    assert_eq!(holders(40, 20), (21, 137_846_528_820));
    assert_eq!(holders(200, 100), (101, u64::MAX));
    // Each takes a partner, so the deadlocks are the 7 * 5 * 3 ways to pair eight.
    let pairs = "byte partner[8] = 8; byte last = 8; active [8] proctype p() { \
        atomic { if :: last == 8 -> last = _pid :: else -> partner[last] = _pid; partner[_pid] = last; last = 8 fi }; \
        partner[_pid] == 9 }";
    let outcome = up_to_symmetry(pairs, true);
    assert_eq!((outcome.states, outcome.deadlocks), (9, 105));
}

#[test]
fn the_line_that_keeps_copies_apart_is_named() {
    for (text, blamed, reason) in [
        (
            "byte top; active [3] proctype p() { byte seen; atomic { seen = top; top = _pid }; assert(seen <= _pid) }",
            "assert(seen",
            "statement",
        ),
        (
            "byte c[3] = { 1, 1, 0 }; active [3] proctype p() { c[_pid] > 0; c[_pid]-- }",
            "c[3]",
            "first value of c",
        ),
        (
            "byte turn; active [3] proctype p() { turn = _pid; turn != _pid }",
            "turn;",
            "first value of turn",
        ),
        (
            "bit w[3]; active [3] proctype p() { w[_pid] = 1 } ltl one { [] !w[2] }",
            "ltl one",
            "claim",
        ),
        (
            "bit w[3], x; active [3] proctype p() { w[_pid] = 1; w[_pid] == 1; x == 0; x = (_pid == 2); x }",
            "x = (",
            "statement",
        ),
        (
            "byte n; proctype p() { n++ } init { run p(); run p(); _nr_pr == 1; assert(n) }",
            "run p()",
            "one by one",
        ),
        ("byte n; active [2] proctype p() { n = _nr_pr; n }", "p()", "youngest first"),
    ] {
        let obstacles = up_to_symmetry(text, false).obstacles;
        let [obstacle] = &obstacles[..] else { panic!("{obstacles:?}\n{text}") };
        let place = &text[obstacle.span.start as usize..];
        assert!(
            place.starts_with(blamed) && obstacle.reason.contains(reason),
            "{obstacle:?}\n{place}"
        );
    }
}

#[test]
fn like_threads_first_move_in_the_order_of_their_pids() {
    let text = "byte n; active [9] proctype p() { byte t; t = n; n = t + 1; assert(n < 4) }";
    let outcome = up_to_symmetry(text, false);
    let mut next = 0;
    for step in &outcome.violations[0].steps {
        assert!(step.pid <= next, "{:?}", outcome.violations);
        next = next.max(step.pid + 1);
    }
    assert_eq!(next, 4);
}

#[test]
fn a_value_that_is_truncated_to_a_pid_sets_that_pid_apart() {
    let text = "int wide = 9; byte narrow = 9; active [3] proctype p() { wide = _pid; narrow = wide; narrow == _pid } \
        active proctype q() { wide = VALUE }";
    assert_classes(&text.replace("VALUE", "255"), &[3]);
    assert_classes(&text.replace("VALUE", "256"), &[2]);
}

#[test]
fn a_semaphore_that_overflows_takes_those_like_it_along() {
    let text = "byte s[2] = 254; bit first; active [2] proctype p() { \
        if :: atomic { !first -> first = 1 }; s[_pid]++; s[_pid]++ :: atomic { s[_pid] > 0 -> s[_pid]-- } :: skip fi }";
    let options = CheckOptions { symmetry: true, all: true, ..CheckOptions::default() };
    let outcome = check(&load(text), &options).unwrap();
    assert_eq!(
        (outcome.symmetry.len(), outcome.locks.iter().filter(|it| it.variable == 0).count()),
        (1, 0)
    );
    let sound = check(&load(&text.replace("s[_pid]++; s", "s")), &options).unwrap();
    assert_eq!(sound.locks.iter().filter(|it| it.variable == 0).count(), 2);
}

#[test]
fn copies_whose_corners_differ_get_the_same() {
    let copy = |me: usize| {
        let mut options = ["own[ME] = 1; goto first", "own[ME] = 2; goto second"];
        options.rotate_left(me);
        let body = format!(
            "if :: {} fi; first: own[ME] = 3; second: assert(own[ME] < 9); goto first",
            options.join(" :: ")
        );
        format!("active proctype p{me}() {{ {} }}\n", body.replace("ME", &me.to_string()))
    };
    let text = format!(
        "byte own[2], n; {}{} active proctype q() {{ n++; assert(n == 1) }}",
        copy(0),
        copy(1)
    );
    let outcome =
        check(&load(&text), &CheckOptions { symmetry: true, ..CheckOptions::default() }).unwrap();
    assert_eq!((outcome.symmetry.len(), outcome.violations.len()), (1, 0));
}
