//! Random formulas, and their automata against the meaning of each operator on random lassos.

use super::{Mix, ask, unreduced};
use crate::harness::{load, seeds};
use dihom_language::questions::{Fairness, Question};
use dihom_search::options::CheckOptions;
use dihom_search::outcome::Reply;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub enum Ltl {
    Atom(usize),
    Constant(bool),
    Unary(&'static str, Box<Ltl>),
    Binary(Box<Ltl>, &'static str, Box<Ltl>),
}

impl Ltl {
    pub fn random(rng: &mut ChaCha8Rng, atoms: usize, depth: u32, with_next: bool) -> Self {
        let inner = |rng: &mut ChaCha8Rng| Box::new(Self::random(rng, atoms, depth - 1, with_next));
        let twice = |outer, inner, operand| Self::Unary(outer, Self::Unary(inner, operand).into());
        match if depth == 0 { 0 } else { rng.random_range(0..14) } {
            0 if rng.random_ratio(1, 20) => Self::Constant(rng.random()),
            0 | 1 => Self::Atom(rng.random_range(0..atoms)),
            2 => twice("[]", "<>", inner(rng)),
            3 => twice("<>", "[]", inner(rng)),
            4 if with_next => Self::Unary("X", inner(rng)),
            4..=7 => Self::Unary(["!", "[]", "<>"].choose(rng).unwrap(), inner(rng)),
            _ => Self::Binary(
                inner(rng),
                ["&&", "||", "->", "<->", "U", "W", "V"].choose(rng).unwrap(),
                inner(rng),
            ),
        }
    }

    pub fn text(&self, atoms: &[String]) -> String {
        match self {
            Self::Atom(index) => format!("({})", atoms[*index]),
            Self::Constant(truth) => truth.to_string(),
            Self::Unary(op, inner) => format!("({op} {})", inner.text(atoms)),
            Self::Binary(left, op, right) => {
                format!("({} {op} {})", left.text(atoms), right.text(atoms))
            }
        }
    }

    /// By quantifiers over the positions to come, as a textbook has it.
    fn holds(&self, word: &[u8], cycle_start: usize, at: usize) -> bool {
        let next = |&at: &usize| Some(if at + 1 < word.len() { at + 1 } else { cycle_start });
        let future = || std::iter::successors(Some(at), next).take(word.len());
        let holds = |formula: &Self, at| formula.holds(word, cycle_start, at);
        match self {
            Self::Atom(index) => word[at] >> index & 1 == 1,
            Self::Constant(truth) => *truth,
            Self::Unary("!", inner) => !holds(inner, at),
            Self::Unary("X", inner) => holds(inner, next(&at).unwrap()),
            Self::Unary("[]", inner) => future().all(|at| holds(inner, at)),
            Self::Unary(_, inner) => future().any(|at| holds(inner, at)),
            Self::Binary(a, "&&", b) => holds(a, at) && holds(b, at),
            Self::Binary(a, "||", b) => holds(a, at) || holds(b, at),
            Self::Binary(a, "->", b) => !holds(a, at) || holds(b, at),
            Self::Binary(a, "<->", b) => holds(a, at) == holds(b, at),
            Self::Binary(a, "V", b) => {
                future().find(|&at| holds(a, at) || !holds(b, at)).is_none_or(|at| holds(b, at))
            }
            Self::Binary(a, until, b) => future()
                .find(|&at| holds(b, at) || !holds(a, at))
                .map_or(*until == "W", |at| holds(b, at)),
        }
    }
}

/// A model whose only run is the word.
fn spelling(word: &[u8], cycle_start: usize) -> String {
    let steps =
        |letters: &[u8]| letters.iter().map(|letter| format!("w = {letter}; ")).collect::<String>();
    let (stem, cycle) = (steps(&word[1..=cycle_start]), steps(&word[cycle_start + 1..]));
    format!(
        "byte w = {}; active proctype p() {{ {stem}do :: {cycle}w = {} od }}\n",
        word[0], word[cycle_start]
    )
}

#[test]
fn the_automaton_accepts_the_lassos_on_which_the_formula_is_false() {
    let (atoms, mut mix) = (["w & 1", "w & 2", "w & 4"].map(String::from), Mix::default());
    for seed in seeds(3_000) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let formula = Ltl::random(rng, 3, 1 + (seed % 5) as u32, true);
        let mut word: Vec<u8> = vec![rng.random_range(0..8)];
        for _ in 0..rng.random_range(0..7) {
            word.push(word[word.len() - 1] ^ (rng.random_range(0..8) & rng.random_range(0..8)));
        }
        let cycle_start = rng.random_range(0..word.len());
        let text = format!("{}ltl {{ {} }}", spelling(&word, cycle_start), formula.text(&atoms));
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let is_false = !formula.holds(&word, cycle_start, 0);
        for options in [unreduced(Fairness::None), CheckOptions::default()] {
            let answer = ask(&program, Question::Claim(0), &options, 64, &context).expect(&context);
            assert_eq!(answer.reply == Reply::Violated, is_false, "{context}");
        }
        mix.note(is_false);
    }
    assert!(mix.is_mixed(4), "{mix:?}");
}
