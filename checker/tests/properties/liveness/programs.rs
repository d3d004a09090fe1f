//! Programs that loop, wait and retry, and claims about any program.

use super::formulas::Ltl;
use dihom_language::program::{Meaning, Program};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// How a lock `L` is declared, taken and given.
const LOCKS: [[&str; 3]; 10] = [
    ["byte L = 1", "atomic { L > 0 -> L-- }", "L++"],
    ["byte L = 1", "atomic { L > 0 -> L-- }", "L++"],
    ["byte L = 2", "d_step { L > 0; L = L - 1 }", "L = L + 1"],
    ["byte L = 3", "atomic { L > 1 -> L = L - 2 }", "L = L + 2"],
    ["bool L", "atomic { !L -> L = true }", "L = false"],
    ["byte L = 9", "atomic { L == 9 -> L = _pid }", "atomic { assert(L == _pid); L = 9 }"],
    ["chan L = [1] of { bit }", "L!1", "L?_"],
    ["bool L", "do :: atomic { !L -> L = true; break } :: else od", "L = false"],
    [
        "bool L",
        "do :: atomic { t = L; L = true }; if :: t == 0 -> break :: else fi od",
        "L = false",
    ],
    ["byte L[2]", "atomic { t = L[0]; L[0] = (t + 1) % 4 }; L[1] == t", "L[1] = (L[1] + 1) % 4"],
];

const PLAIN: [&str; 12] = [
    "x = 1",
    "x = 0",
    "y = 1 - y",
    "y = x",
    "t = x",
    "t = 1 - t",
    "z = (z + 1) % 3",
    "z = 0",
    "n++",
    "if :: x = 0 :: y = 1 fi",
    "if :: y -> z = 1 :: else fi",
    "x = 1; x = 0",
];

const WAITS: [&str; 17] = [
    "x == 0",
    "y",
    "x != y",
    "z < 2",
    "z == 0 || y",
    "x && y",
    "q!x",
    "q?t",
    "atomic { s < 2 -> s++ }",
    "atomic { s > 0 -> s-- }",
    "atomic { x = 0; y; x = 1 }",
    "do :: y -> break :: else od",
    "do :: x -> break :: !x -> z = 1; z = 0 od",
    "do :: skip :: z == 1 -> break od",
    "if :: y :: timeout fi",
    "do :: t = 1 - t od",
    "if :: x :: skip fi",
];

const HANDSHAKES: [&str; 7] = [
    "r!0",
    "r!1",
    "r?_",
    "r?1",
    "if :: r?t :: x -> y = 0 fi",
    "if :: r!1 :: y fi",
    "atomic { t = 1; r!t }",
];

struct Writer {
    rng: ChaCha8Rng,
    locks: Vec<[String; 2]>,
    /// The chances, in percent, of a wait and of a handshake.
    waits: u32,
    handshakes: u32,
    labels: u32,
}

/// Two to four processes, some of them copies.
pub fn loopers(seed: u64) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut text = "bit x, y; byte z, s; int n; chan q = [1] of { bit };\n".to_owned();
    let mut locks = Vec::new();
    for index in 0..rng.random_range(1..=3) {
        let [declare, take, give] =
            LOCKS.choose(&mut rng).unwrap().map(|it| it.replace('L', &format!("l{index}")));
        text += &format!("{declare};\n");
        locks.push([take, give]);
    }
    let (waits, handshakes) =
        (*[0, 10, 25].choose(&mut rng).unwrap(), *[0, 0, 0, 25].choose(&mut rng).unwrap());
    if handshakes > 0 {
        text += "chan r = [0] of { bit };\n";
    }
    let (mut writer, mut runs, mut left) =
        (Writer { rng, locks, waits, handshakes, labels: 0 }, String::new(), 4);
    for index in 0..writer.rng.random_range(2..=3) {
        let copies =
            (*[1, 1, 2, 3].choose(&mut writer.rng).unwrap()).min(left - u32::from(index == 0));
        left -= copies;
        let is_started = writer.rng.random_ratio(1, 6);
        runs += &format!("run p{index}(); ").repeat(if is_started { copies as usize } else { 0 });
        let head = if is_started { String::new() } else { format!("active [{copies}] ") };
        text += &format!("{head}proctype p{index}() {{ byte t; {} }}\n", writer.body());
    }
    match (runs.is_empty(), writer.rng.random_range(0..3)) {
        (true, _) => text,
        (_, 0) => format!("{text}init {{ {runs}}}\n"),
        (_, 1) => format!("{text}init {{ x = 1; x = 0; atomic {{ y = 1; {runs}}} }}\n"),
        _ => format!("{text}init {{ atomic {{ {runs}}} }}\n"),
    }
}

impl Writer {
    fn body(&mut self) -> String {
        let block = self.block(0, 0);
        match self.rng.random_range(0..8) {
            0 | 1 => block,
            2 => format!("do :: {block} :: break od"),
            3 => format!("end: do :: {block} od"),
            4 => format!("{}; do :: {block} od", self.statement(1, 0)),
            _ => format!("do :: {block} od"),
        }
    }

    /// It takes the locks from `first_lock` on, mostly in order.
    fn block(&mut self, depth: u32, first_lock: usize) -> String {
        let mut parts = vec![self.statement(depth, first_lock)];
        for _ in 0..self.rng.random_range(0..=2 - depth.min(1)) {
            self.labels += 1;
            let label =
                ["progress", "accept", "end", "", "", "", "", ""].choose(&mut self.rng).unwrap();
            let label =
                if label.is_empty() { String::new() } else { format!("{label}{}: ", self.labels) };
            parts.push(label + &self.statement(depth, first_lock));
        }
        parts.join("; ")
    }

    fn statement(&mut self, depth: u32, first_lock: usize) -> String {
        let (chance, rng) = (self.rng.random_range(0..100), &mut self.rng);
        if chance < self.waits {
            (*WAITS.choose(rng).unwrap()).to_owned()
        } else if chance < self.waits + self.handshakes {
            (*HANDSHAKES.choose(rng).unwrap()).to_owned()
        } else if depth < 2 && first_lock < self.locks.len() && rng.random_bool(0.6) {
            let lock = rng.random_range(first_lock..self.locks.len());
            let next = if rng.random_ratio(1, 10) { 0 } else { lock + 1 };
            let inside = if rng.random_ratio(1, 3) {
                "t = 0".to_owned()
            } else {
                self.block(depth + 1, next)
            };
            format!("{}; {inside}; {}", self.locks[lock][0], self.locks[lock][1])
        } else {
            (*PLAIN.choose(rng).unwrap()).to_owned()
        }
    }
}

/// Three tests of the program's global variables, mostly of those that are no locks.
pub fn atoms(rng: &mut ChaCha8Rng, program: &Program) -> Vec<String> {
    let globals = program
        .variables
        .iter()
        .filter(|it| it.owner.is_none() && !["n", "next"].contains(&&*it.name()));
    let globals: Vec<_> = globals.collect();
    let atom = |_| {
        let weight = |it: &&dihom_language::program::Variable| {
            if it.name().starts_with('l') || it.meaning == Meaning::Channel { 1 } else { 8 }
        };
        let variable = globals.choose_weighted(rng, weight).unwrap();
        let name = variable.element_name(rng.random_range(0..variable.initial.len() as u32));
        let value =
            if variable.meaning == Meaning::Channel { format!("len({name})") } else { name };
        format!("{value} {} {}", ["==", "!="].choose(rng).unwrap(), rng.random_range(0..2))
    };
    (0..3).map(atom).collect()
}

/// An `ltl` or a `never`.
pub fn claim(rng: &mut ChaCha8Rng, atoms: &[String], with_next: bool) -> String {
    const PATTERNS: [&str; 14] = [
        "ltl { [] (P -> <> Q) }",
        "ltl { [] (P -> <> !P) }",
        "ltl { []<> P }",
        "ltl { <> P }",
        "ltl { <>[] P }",
        "ltl { []<> P -> []<> Q }",
        "ltl { [] (P -> (Q U R)) }",
        "never { do :: true :: P -> break od; accept: do :: !Q od }",
        "never { do :: P -> break :: else od; do :: atomic { Q -> assert(R) } :: else od }",
        "never { do :: true :: P -> break od; P; Q; !P }",
        "never { do :: P -> assert(Q) :: else od }",
        "never { accept: do :: P; !P :: Q; Q; Q; Q; R od }",
        "never { do :: !P :: P -> if :: Q -> skip; skip; end: R :: else fi od }",
        "never { do :: true :: P -> accept: Q; true od }",
    ];
    match rng.random_ratio(1, 3) {
        true => format!("ltl {{ {} }}\n", Ltl::random(rng, atoms.len(), 3, with_next).text(atoms)),
        false => {
            let pattern = PATTERNS.choose(rng).unwrap().chars();
            pattern
                .map(|it| {
                    "PQR".find(it).map_or(it.to_string(), |index| format!("({})", atoms[index]))
                })
                .collect::<String>()
                + "\n"
        }
    }
}

/// A `trace` or a `notrace` about the channel `q` of [`loopers`].
pub fn trace(rng: &mut ChaCha8Rng) -> String {
    const BODIES: [&str; 7] = [
        "do :: q!0; q?0 od",
        "end: do :: q!_; q?_ od",
        "q!1; q?1; q!_",
        "do :: q?0 :: q?1 -> break od",
        "end: do :: q!0 :: q!1; q!1 od",
        "q!0; q!0; q!1",
        "do :: q!0 :: q!1 -> q?_; break od",
    ];
    format!("{} {{ {} }}\n", ["trace", "notrace"].choose(rng).unwrap(), BODIES.choose(rng).unwrap())
}
