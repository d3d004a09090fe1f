//! Locks and holes that are found by what a program does: none changes a finding, and each is found.

use crate::generator::{Features, program};
use crate::harness::{Findings, load, options, search, search_in_full, seeds, try_load};
use crate::promise::handshakes;
use crate::protocols::{self, KEYED, LOCALS, LOCKS, OTHERS, Protocol, READING, WRITING};
use dihom_model::specialise::Analysis;
use dihom_search::holes::Gap;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;

const BY_MEANING: [Analysis; 6] = [
    Analysis::Keys,
    Analysis::Waits,
    Analysis::MergedWaits,
    Analysis::Servers,
    Analysis::Holders,
    Analysis::Holes,
];

#[derive(Debug, Default)]
struct Tally {
    compared: u64,
    with_locks: u64,
    with_holes: u64,
    deadlocking: u64,
    failing: u64,
}

#[test]
fn protocols_right_and_broken_keep_the_promise() {
    let tally = keep_the_promise(800, protocols::program);
    let Tally { compared, with_locks, with_holes, deadlocking, failing } = tally;
    let kinds = [with_locks, with_holes, deadlocking, failing];
    assert!(compared < 200 || kinds.iter().all(|count| count * 12 > compared), "{tally:?}");
}

#[test]
fn handshakes_keep_their_meaning() {
    keep_the_promise(1_500, handshakes);
}

#[test]
fn programs_of_every_feature_keep_their_meaning() {
    keep_the_promise(300, |seed| {
        program(seed, Features { channels: seed.is_multiple_of(2), tiny: true, ..Features::ALL })
    });
}

/// The unreduced search shares the model with the others, so it is held to one that was not simplified.
fn keep_the_promise(cases: u64, generate: impl Fn(u64) -> String) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds(cases) {
        let text = generate(seed);
        let (Ok(program), context) = (try_load(&text), format!("seed {seed}:\n{text}")) else {
            continue;
        };
        let plain = CheckOptions { without: BY_MEANING.into(), ..options(seed, Method::None) };
        let Some(plain) = search(&program, &plain) else { continue };
        let expected = Findings::of(&program, &plain, &context);
        let find = |options: CheckOptions| {
            let context = format!("{:?}, symmetry {}, {context}", options.method, options.symmetry);
            let outcome = search_in_full(&program, &options, &context);
            let found = Findings::of(&program, &outcome, &context);
            assert_eq!(
                (found.deadlocks, &found.failures),
                (expected.deadlocks, &expected.failures),
                "{context}"
            );
            (outcome, found.end_states)
        };
        let (_, end_states) = find(options(seed, Method::None));
        let other = [Method::Stubborn, Method::Shadow, Method::Ample, Method::Auto]
            [(seed / 3 % 4) as usize];
        let (outcome, at_corners) = find(options(seed, Method::Corners));
        assert_eq!(at_corners, end_states, "{context}");
        assert_eq!(find(options(seed, other)).1, end_states, "{other:?}, {context}");
        find(CheckOptions { symmetry: true, ..options(seed, Method::Auto) });

        let first = CheckOptions {
            all: false,
            symmetry: seed.is_multiple_of(2),
            ..options(seed, Method::Auto)
        };
        let first = dihom_search::check::check(&program, &first).expect(&context);
        Findings::of(&program, &first, &context);
        assert_eq!(first.violations.is_empty(), plain.violations.is_empty(), "{context}");

        tally.compared += 1;
        tally.with_locks += u64::from(outcome.locks.len() > plain.locks.len());
        tally.with_holes += u64::from(!outcome.holes.holes.is_empty());
        tally.deadlocking += u64::from(expected.deadlocks > 0);
        tally.failing += u64::from(!expected.failures.is_empty());
    }
    println!("{tally:?}");
    assert!(
        tally.compared * 4 > seeds(cases).count() as u64 * 3,
        "too many were too large, or no Promela"
    );
    tally
}

/// Four processes that go through the protocol for ever; two of them readers, if it has any.
fn workers(protocol: &Protocol) -> String {
    let write = protocol.write.replace("BODY", WRITING).replace("KEYED", KEYED);
    let read = protocol.read.map_or(write.clone(), |read| read.replace("BODY", READING));
    let (declared, server) = protocol
        .declare
        .split_at(protocol.declare.find("active").unwrap_or(protocol.declare.len()));
    let worker =
        |name, body| format!("active [2] proctype {name}() {{ {LOCALS} do :: skip; {body} od }}\n");
    let text = format!(
        "byte a#, b#, c#[2]; {declared}\n{}{}{server}",
        worker("p", write),
        worker("q", read)
    );
    text.replace(['#', '@'], "0").replace("ME", "_pid").replace('N', "4")
}

fn at_corners(text: &str, without: &[Analysis]) -> Outcome {
    let options =
        CheckOptions { without: without.into(), ..CheckOptions::exhaustive(Method::Corners) };
    search_in_full(&load(text), &options, text)
}

#[test]
fn no_state_is_stored_while_a_lock_is_held() {
    for protocol in &LOCKS {
        let text = workers(protocol);
        let outcome = at_corners(&text, &[]);
        // The three values of the data, each with a key for each process, or with the last owner.
        let most = match protocol.name {
            name if name.starts_with("key") => 320,
            "flag and owner" | "recursive with a stale owner" => 13,
            _ => 3,
        };
        assert!(
            outcome.violations.is_empty() && outcome.holes.holes.is_empty(),
            "{}",
            protocol.name
        );
        assert!(!outcome.locks.is_empty(), "{}: {:?}", protocol.name, outcome.non_locks);
        assert!(outcome.states <= most, "{}: {} states", protocol.name, outcome.states);
    }
}

#[test]
fn every_other_protocol_protects_its_data() {
    for protocol in OTHERS.iter().filter(|protocol| protocol.name != "baton") {
        let text = workers(protocol);
        let [with, without] =
            [&[][..], &[Analysis::Holes]].map(|without| at_corners(&text, without));
        let protected: Vec<_> = with.holes.holes.iter().flat_map(|hole| &hole.protects).collect();
        assert!(with.violations.is_empty(), "{}", protocol.name);
        assert!(
            ["a0", "b0"].iter().all(|it| protected.contains(&&it.to_string())),
            "{}: {:?}",
            protocol.name,
            with.holes
        );
        assert!(
            with.states * 3 < without.states * 2,
            "{}: {} of {}",
            protocol.name,
            with.states,
            without.states
        );
    }
}

#[test]
fn a_breach_that_no_short_run_shows_is_still_found() {
    // The tickets of two processes coincide only once the rare one has gone round forty times.
    let text = "byte next, serving, rounds, a;
        active [2] proctype p() { byte t, my; do :: atomic { my = next; next = (next + 1) % 3 }; serving == my;
            t = a; a = (t + 1) % 3; assert(a == (t + 1) % 3); serving = (serving + 1) % 3 od }
        active proctype rare() { end: do :: rounds < 40 -> rounds++ :: rounds = 0 :: rounds == 40 -> break od;
            atomic { next = serving } }";
    let outcome = at_corners(text, &[]);
    assert!(!Findings::of(&load(text), &outcome, text).failures.is_empty());
    let gap = &outcome.holes.unprotected.iter().find(|it| it.name == "a").unwrap().gap;
    assert!(
        matches!(gap, Gap::Other(reason) if reason.contains("its protocol allows one")),
        "{gap:?}"
    );
}

#[test]
fn a_key_that_names_no_lock_makes_the_search_start_again() {
    let text = "bool l[2]; byte k; active [2] proctype p() { byte i;
        do :: atomic { i = k; k++; if :: k == 3 -> k = 0 :: else fi };
              if :: i < 2 -> atomic { !l[i] -> l[i] = 1 }; l[i] = 0 :: else -> assert(i != 2) fi od }";
    assert_eq!(Findings::of(&load(text), &at_corners(text, &[]), text).failures.len(), 1);
    assert_eq!(at_corners(&text.replace("k == 3", "k == 2"), &[]).locks.len(), 2);
}

#[test]
fn a_process_that_retries_is_counted_where_it_blocks() {
    let text = "bool l; active [2] proctype p() { bit old;
        do :: do :: !l; atomic { old = l; l = 1 }; if :: !old -> break :: else fi od; false od }";
    // The loser waits at the head of the outer loop or of the inner one.
    assert_eq!(at_corners(text, &[]).deadlocks, 4);
}

#[test]
fn an_early_receiver_hides_no_deadlock() {
    // Only if `a` and `b` each offer before the other has come back to its choice do both wait.
    let text = "chan c = [0] of { bit }, d = [0] of { bit };
        active proctype a() { bit t; t = 1; if :: atomic { t == 1; c!0 } :: d?0 fi }
        active proctype b() { if :: skip :: skip fi; if :: atomic { skip; d!0 } :: c?0 fi }
        active proctype other() { if :: skip :: skip fi }";
    let full = search_in_full(&load(text), &CheckOptions::exhaustive(Method::None), text);
    assert_eq!((full.deadlocks, at_corners(text, &[]).deadlocks), (1, 1));
}

#[test]
fn the_shipped_idioms_stay_small() {
    let racy = [
        ("data_index", 2_160),
        ("rw_courtois", 280),
        ("spinlock_started_by_run", 37),
        ("ticket", 23_484),
        ("trylock", 1_792),
    ];
    for file in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../benches/idioms")).unwrap()
    {
        let path = file.unwrap().path();
        let outcome = at_corners(&std::fs::read_to_string(&path).unwrap(), &[]);
        let most = racy.iter().find(|it| path.file_stem().unwrap() == it.0).map_or(4, |it| it.1);
        assert!(
            outcome.violations.is_empty() && outcome.states <= most,
            "{path:?}: {}",
            outcome.states
        );
    }
}

#[test]
fn a_server_that_is_not_yet_ready_breaks_an_atomic_sequence() {
    let text = "chan c = [0] of { bit }; byte x;
        active proctype server() { byte n; n = 1; end: do :: c?0 od }
        active proctype client() { atomic { x = 1; if :: c!0 :: x == 2 -> assert(false) fi } }
        active proctype other() { end: atomic { x == 1 -> x = 2 } }";
    assert_eq!(at_corners(text, &[]).violations.len(), 1);
    assert_eq!(at_corners(&text.replace("n = 1;", ""), &[]).violations.len(), 0);
}

/// Each has a violation that one guard of an analysis keeps in sight.
#[test]
fn what_only_looks_safe_keeps_its_violations() {
    let owner_set_from_outside = "bool l; byte o = 9;
        active [2] proctype p() { atomic { !l -> l = 1; o = _pid }; atomic { o == _pid -> l = 0 } }
        active proctype vandal() { o = 9 }";
    let sequence_broken_by_data = "bool open, turn; byte rounds, a;
        active [2] proctype p() { byte t; end: do :: turn == _pid; t = a; a = (t + 1) % 3; assert(a != t); turn = !turn od }
        active proctype rare() { do :: rounds = 0 :: rounds++; atomic { open = 1; end: rounds < 40; open = 0 } od }
        active proctype intruder() { end: open; a = 0 }";
    let result_that_is_data_too = "bit l; byte x = 1, y;
        active [2] proctype p() { byte old; do :: atomic { old = l; l = 1 }; if :: old == 0 -> break :: else fi od;
            l = 0; if :: old = 1 :: old = x fi; old == 7 }
        active proctype q() { x = x + y }";
    let release_before_an_offer = "chan c = [0] of { bit }; bool l, x;
        active proctype receiver() { if :: skip :: skip fi; atomic { c?0; x = 0 } }
        active proctype sender() { atomic { !l -> l = 1 }; x = 1; atomic { l -> l = 0; c!0 } }
        active proctype watcher() { atomic { !l -> l = 1 }; assert(!x); l = 0 }";
    for text in [
        owner_set_from_outside,
        sequence_broken_by_data,
        result_that_is_data_too,
        release_before_an_offer,
    ] {
        let plain =
            CheckOptions { without: BY_MEANING.into(), ..CheckOptions::exhaustive(Method::None) };
        let [plain, reduced] = [search_in_full(&load(text), &plain, text), at_corners(text, &[])];
        assert!(!plain.violations.is_empty(), "{text}");
        let [plain, reduced] = [plain, reduced].map(|it| Findings::of(&load(text), &it, text));
        assert_eq!(
            (reduced.deadlocks, reduced.failures),
            (plain.deadlocks, plain.failures),
            "{text}"
        );
    }
}
