//! Native code against the interpreter: the same successors, in the same order and by the same moves.

use crate::generator::{Features, program};
use crate::harness::{Findings, load, options, search, search_in_full, seeds};
use crate::promise::handshakes;
use dihom_base::limits::Limits;
use dihom_engine::{End, MoveId, SiteId, Successor, Successors, Tiering, Visitor, compile};
use dihom_model::abstraction::Abstraction;
use dihom_model::specialise::{self, specialise};
use dihom_reduction::{Corners, Reduction, Unreduced};
use dihom_search::options::{CheckOptions, Method};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::{BTreeSet, VecDeque};

const MOST_STATES: usize = 400;

/// All that a search can learn of one state.
#[derive(Debug, Default, PartialEq)]
struct View {
    successors: Vec<(usize, Vec<u32>, Vec<MoveId>)>,
    failures: BTreeSet<SiteId>,
    end: Option<Result<Option<End>, String>>,
}

impl Visitor for View {
    const RECORDS: bool = true;

    fn successor(&mut self, Successor { thread, state, path, .. }: Successor<'_>) {
        self.successors.push((thread, state.to_vec(), path.to_vec()));
    }

    fn failure(&mut self, site: SiteId, _: &[MoveId]) {
        self.failures.insert(site);
    }
}

fn visited(successors: &mut Successors<'_>) -> View {
    let mut view = View::default();
    view.end = Some(successors.visit_all(&mut view).map_err(|error| format!("{error:?}")));
    view
}

fn listed<const PATHS: bool>(successors: &mut Successors<'_>) -> View {
    let mut view = View::default();
    let end = successors.list_all::<PATHS>(|site| _ = view.failures.insert(site));
    view.end = Some(end.map_err(|error| format!("{error:?}")));
    for listed in successors.listing().iter() {
        let mut state = successors.state().to_vec();
        listed.writes.iter().for_each(|&[register, value]| state[register as usize] = value);
        view.successors.push((
            listed.thread,
            state,
            if PATHS { listed.path.to_vec() } else { Vec::new() },
        ));
    }
    view
}

/// Returns how many walks were interpreted with native code at hand, and without.
fn compare(text: &str, at_corners: bool) -> (u64, u64) {
    let (program, limits) = (load(text), Limits::default());
    let shape = specialise::Options { simplify: at_corners, ..Default::default() };
    let model = specialise(&program, shape).expect(text);
    let abstraction = Abstraction::of(&program, &model, &[], &|_| 0);
    let corners = Corners::new(&abstraction.skeleton);
    let reduction: &dyn Reduction = if at_corners { &corners } else { &Unreduced };
    let [plain, native] = [Tiering::Never, Tiering::AtOnce]
        .map(|tiering| compile(&model, reduction, &abstraction.watched).with_tiering(tiering));
    let mut pending = VecDeque::from([plain.initial_state().to_vec()]);
    let [mut plain, mut native] =
        [&plain, &native].map(|code| Successors::unreduced(code, &limits));
    let mut seen = BTreeSet::new();
    while let Some(state) = pending.pop_front().filter(|_| seen.len() < MOST_STATES) {
        if !seen.insert(state.clone()) {
            continue;
        }
        plain.state_mut().copy_from_slice(&state);
        native.state_mut().copy_from_slice(&state);
        // The first visit has the units compiled.
        for view in [visited, listed::<true>, listed::<false>, visited] {
            assert_eq!(view(&mut native), view(&mut plain), "in {state:?} of\n{text}");
            assert_eq!(native.state(), state, "{text}");
        }
        let view = visited(&mut plain);
        if matches!(view.end, Some(Ok(_))) {
            pending.extend(view.successors.into_iter().map(|(_, next, _)| next));
        }
    }
    (native.interpreted_walks(), plain.interpreted_walks())
}

fn compare_all(cases: u64, generate: impl Fn(u64) -> String) {
    let (mut left, mut all) = (0, 0);
    for seed in seeds(cases) {
        let (with, without) = compare(&generate(seed), seed % 3 != 0);
        (left, all) = (left + with, all + without);
    }
    println!("{left} of {all} walks were left to the interpreter");
    assert!(left * 2 < all, "{left} of {all} walks were left to the interpreter");
}

#[test]
fn native_code_agrees_on_programs_of_every_feature() {
    compare_all(60, |seed| {
        program(seed, Features { channels: seed % 2 == 0, tiny: true, ..Features::ALL })
    });
}

#[test]
fn native_code_agrees_on_handshakes() {
    compare_all(150, handshakes);
}

fn term(rng: &mut ChaCha8Rng, depth: u32) -> String {
    const LEAVES: [&str; 14] = [
        "i",
        "j",
        "s",
        "b",
        "t",
        "u",
        "0",
        "1",
        "2",
        "(-1)",
        "31",
        "33",
        "2147483647",
        "(-2147483647 - 1)",
    ];
    const OPERATORS: [&str; 18] = [
        "+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^", "==", "!=", "<", "<=", ">", ">=", "&&",
        "||",
    ];
    if depth == 0 {
        return LEAVES.choose(rng).unwrap().to_string();
    }
    let [a, b, c] = [(); 3].map(|()| {
        let depth = rng.random_range(0..depth);
        term(rng, depth)
    });
    match rng.random_range(0..10) {
        0 => format!("({}{a})", ["-", "!", "~"].choose(rng).unwrap()),
        1 => format!("({a} -> {b} : {c})"),
        2 if rng.random_ratio(1, 8) => format!("a[{a}]"),
        3 => format!("a[{a} & 3]"),
        _ => match *OPERATORS.choose(rng).unwrap() {
            // A fault leaves the whole walk to the interpreter.
            operator @ ("/" | "%") if rng.random_ratio(3, 4) => {
                format!("({a} {operator} ({b} | 1))")
            }
            operator => format!("({a} {operator} {b})"),
        },
    }
}

/// Every operator and type, on extreme values, with faults, aliased writes and atomic loops.
fn arithmetic(seed: u64) -> String {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut statement = || {
        let [x, y, z] = [(); 3].map(|()| term(rng, 3));
        let target = ["i", "j", "s", "b", "t", "u", "a[1]"].choose(rng).unwrap();
        match rng.random_range(0..9) {
            0 => format!("if :: {x} -> {target} = {y} :: else -> {target} = {z} fi"),
            1 => format!("d_step {{ a[2] = {x}; a[b & 3] = {y}; a[{z} & 3]++; {target} = a[2] }}"),
            2 => format!("atomic {{ a[t] = {x}; if :: {y} :: {z} fi; {target} = a[0] }}"),
            3 => format!(
                "atomic {{ do :: b % 64 != 63 -> b++; s = s + {x} :: else -> break od; b++ }}"
            ),
            4 => format!(
                "atomic {{ u = 0; do :: u < 7 -> u++ :: u < 6 -> u = u + 2 :: {x} -> break od }}"
            ),
            5 => format!("assert({x})"),
            _ => format!("{target} = {x}"),
        }
    };
    let mut process = |name| {
        let options: Vec<_> = (0..2).map(|_| format!(":: {}", statement())).collect();
        format!("active proctype {name}() {{ do {} od }}\n", options.join("\n"))
    };
    let globals = "int i = -2147483647 - 1, j = -1; short s = -7, a[4] = 3; byte b = 250; bit t; unsigned u : 3 = 5;";
    let reader = "ltl all { [] (i + j + s + b + t + u + a[0] + a[1] + a[2] + a[3] != 5) }";
    format!("{globals}\n{}{reader}", ["p", "q", "r", "v"].map(&mut process).concat())
}

#[test]
fn native_code_agrees_on_arithmetic() {
    compare_all(50, arithmetic);
}

#[test]
fn a_search_finds_the_same_with_native_code() {
    let mut compared = 0;
    for seed in seeds(48) {
        let text = program(seed, Features { channels: seed % 3 == 0, tiny: true, ..Features::ALL });
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let method =
            [Method::Auto, Method::None, Method::Shadow, Method::Stubborn][seed as usize % 4];
        let with = |tiering| CheckOptions {
            tiering,
            symmetry: method == Method::Auto,
            ..options(seed, method)
        };
        let Some(plain) = search(&program, &with(Tiering::Never)) else { continue };
        let native = search_in_full(&program, &with(Tiering::AtOnce), &context);
        assert_eq!(
            Findings::of(&program, &native, &context),
            Findings::of(&program, &plain, &context),
            "{context}"
        );
        assert_eq!(
            (native.states, native.transitions),
            (plain.states, plain.transitions),
            "{context}"
        );
        compared += 1;
    }
    assert!(compared * 2 > seeds(48).count());
}
