//! Native code against the interpreter: the same successors, in the same order and by the same moves.

use crate::generator::{Features, program};
use crate::harness::{Findings, load, options, search, search_in_full, seeds};
use crate::promise::handshakes;
use dihom_base::hash::hash_words;
use dihom_base::limits::Limits;
use dihom_engine::{
    Code, End, Listed, MoveId, Packed, SiteId, Successor, Successors, Tiering, Visitor, compile,
};
use dihom_model::Model;
use dihom_model::abstraction::Abstraction;
use dihom_model::specialise::{self, specialise};
use dihom_reduction::{Answer, Corners, Query, Reduction, ReductionError, Unreduced};
use dihom_search::options::{CheckOptions, Method};
use dihom_store::{Layout, Overflow};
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

/// It holds these states and no more, so that some of their successors do not fit.
fn layout_for(model: &Model, states: &[Vec<u32>]) -> Layout {
    states.iter().fold(Layout::new(model), |layout, state| {
        if layout.pack(state, &mut vec![0; layout.words()]) {
            return layout;
        }
        let values = (0..).zip(state).map(|(register, &value)| Overflow { register, value });
        layout.widened(&values.collect::<Vec<_>>(), 0)
    })
}

/// Packed units against the interpreter, which also takes the walks that they leave. Returns how
/// many it would take in four visits of each state.
fn compare_packed(
    model: &Model,
    [plain, native]: [&Code; 2],
    states: &[Vec<u32>],
    text: &str,
) -> u64 {
    let (layout, limits) = (layout_for(model, states), Limits::default());
    let [mut plain, mut rest] = [plain; 2].map(|code| Successors::unreduced(code, &limits));
    let Some(mut packed) = Packed::new(native, layout.fields(), layout.words()) else { return 0 };
    let mut parent = vec![0; layout.words()];
    for (number, state) in states.iter().enumerate() {
        assert!(layout.pack(state, &mut parent));
        plain.state_mut().copy_from_slice(state);
        let view = listed::<false>(&mut plain);
        let pack = |listed: Listed<'_>,
                    (states, overflows): (&mut Vec<u64>, &mut Vec<Overflow>)| {
            layout.append(&parent, listed.writes.iter().copied(), states, overflows);
        };
        for chosen in [u64::MAX, u64::MAX, number as u64] {
            rest.state_mut().fill(0);
            if packed.walk(&mut rest, &parent) {
                rest.state_mut().copy_from_slice(state);
            }
            let mut failures = BTreeSet::new();
            let end = rest.list_rest(&packed, |site| _ = failures.insert(site));
            let end = end.map_err(|error| format!("{error:?}"));
            assert_eq!(Some(&end), view.end.as_ref(), "in {state:?} of\n{text}");
            if end.is_err() {
                continue;
            }
            let [mut wanted, mut made] = <[(Vec<u64>, Vec<Overflow>); 2]>::default();
            for listed in plain.listing().iter().filter(|it| chosen >> it.thread & 1 == 1) {
                pack(listed, (&mut wanted.0, &mut wanted.1));
            }
            packed.append(chosen, rest.listing(), &mut made.0, |listed, states| {
                pack(listed, (states, &mut made.1))
            });
            assert_eq!(
                (made, &failures, rest.enabled(), rest.positions()),
                (wanted, &view.failures, plain.enabled(), plain.positions()),
                "in {state:?} of\n{text}"
            );
        }
    }
    rest.interpreted_walks() * 4 / 3
}

/// Any set of corners has a meaning for the engine, though no sound reduction would choose it. With
/// few corners, segments block halfway, and never end.
struct SomeCorners(u64);

impl Reduction for SomeCorners {
    fn name(&self) -> &str {
        "some"
    }

    fn is_corner(&self, thread: usize, position: u32) -> bool {
        position == 0 || hash_words(&[self.0, thread as u64, position.into()]) >> 32 & 1 == 0
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        Unreduced.explore(query, answer)
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(Self(self.0)))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stops {
    Everywhere,
    AtCorners,
    ByChance(u64),
}

/// Returns how many walks were interpreted: without native code, with plain units, and with packed ones.
fn compare(text: &str, stops: Stops) -> [u64; 3] {
    let (program, limits) = (load(text), Limits::default());
    let shape = specialise::Options { simplify: stops != Stops::Everywhere, ..Default::default() };
    let model = specialise(&program, shape).expect(text);
    let abstraction = Abstraction::of(&program, &model, &[], &|_| 0);
    let reduction: &dyn Reduction = match stops {
        Stops::Everywhere => &Unreduced,
        Stops::AtCorners => &Corners::new(&abstraction.skeleton),
        Stops::ByChance(seed) => &SomeCorners(seed),
    };
    let codes = [Tiering::Never, Tiering::AtOnce]
        .map(|tiering| compile(&model, reduction, &abstraction.watched).with_tiering(tiering));
    let mut pending = VecDeque::from([codes[0].initial_state().to_vec()]);
    let [mut plain, mut native] = codes.each_ref().map(|code| Successors::unreduced(code, &limits));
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
    let packed = compare_packed(&model, codes.each_ref(), &Vec::from_iter(seen), text);
    [plain.interpreted_walks(), native.interpreted_walks(), packed]
}

fn compare_all(cases: u64, generate: impl Fn(u64) -> String) {
    let mut walks = [0; 3];
    for seed in seeds(cases) {
        let own = compare(
            &generate(seed),
            if seed % 3 == 0 { Stops::Everywhere } else { Stops::AtCorners },
        );
        walks.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
    }
    let [all, plain, packed] = walks;
    println!(
        "of {all} walks, plain units left {plain} to the interpreter, and packed ones {packed}"
    );
    assert!(plain * 2 < all && (1..all / 2).contains(&packed), "{walks:?}");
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

/// Runs that begin, and then cannot get to a corner, since a lock is held.
#[test]
fn native_code_agrees_where_a_segment_is_blocked() {
    let locks = "byte a = 1, b = 1, c = 1; bit x, y;
        inline P(s) { atomic { s > 0 -> s-- } }
        active proctype keeps_b() { P(b); y; b++ }
        active proctype holds_c() { P(c); x = 1; x = 0; c++; y = 1 }
        active proctype races() { x = 1 }";
    for body in [
        "atomic { a > 0 -> a--; b > 0 -> b-- }; P(c); c++; b++; a++",
        "byte i, v[40]; atomic { i = 0; do :: i < 40 -> v[i] = 1 - v[i]; i++ :: else -> break od };
            P(c); c++; v[a]",
        "x = 0; P(c); c++; atomic { x = 1; q!1 } } active proctype r() { y; q?1",
        "q!1; y } active proctype r() { q?1; P(c); P(b); b++; c++",
    ] {
        let text = format!("chan q = [0] of {{ bit }}; {locks}\nactive proctype p() {{ {body} }}");
        for stops in (0..24).map(Stops::ByChance).chain([Stops::AtCorners]) {
            compare(&text, stops);
        }
    }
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

/// Returns whether the program is small enough.
fn compare_searches(text: &str, options: &CheckOptions) -> bool {
    let (program, with) = (load(text), |tiering| CheckOptions { tiering, ..options.clone() });
    let Some(plain) = search(&program, &with(Tiering::Never)) else { return false };
    let native = search_in_full(&program, &with(Tiering::AtOnce), text);
    let [native, plain] =
        [native, plain].map(|it| (Findings::of(&program, &it, text), it.states, it.transitions));
    assert_eq!(native, plain, "{text}");
    true
}

#[test]
fn a_search_finds_the_same_with_native_code() {
    let compared = seeds(48).filter(|&seed| {
        let text = program(seed, Features { channels: seed % 3 == 0, tiny: true, ..Features::ALL });
        let method =
            [Method::Auto, Method::None, Method::Shadow, Method::Stubborn][seed as usize % 4];
        let symmetry = method == Method::Auto;
        compare_searches(&text, &CheckOptions { symmetry, ..options(seed, method) })
    });
    assert!(compared.count() * 2 > seeds(48).count());
}

#[test]
fn a_search_goes_back_for_ignored_threads_with_native_code() {
    let text = "byte x, y;
        active [2] proctype busy() { do :: x = (x + 1) % 3; x = 2 - x; assert(x < 3) od }
        active [3] proctype later() { y++; y++; y--; assert(y < 4) }";
    assert!(compare_searches(text, &CheckOptions::exhaustive(Method::Corners)));
}
