//! The search for cycles against the definitions, on the whole graph of the reference interpreter.

use super::programs::{atoms, loopers};
use super::{FAIRNESS, Mix, is_violated};
use crate::harness::{load, seeds};
use dihom_base::graph::Graph;
use dihom_language::program::{Expr, Idling, Mark, Program, Waits};
use dihom_language::questions::{Fairness, Question};
use dihom_reference::{Interpreter, State};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use std::collections::{BTreeSet, HashMap, HashSet};

const MAX_STATES: usize = 1_500;
const PIDS: u32 = 6;

/// From one state that a claim sees to the next. The sets are bits by pid.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Move {
    to: usize,
    moved: u32,
    /// With idling as waiting, and as passing.
    passed: [u32; 2],
}

struct Whole<'a> {
    program: &'a Program,
    interpreter: Interpreter<'a>,
    waits: [Waits; 2],
    states: Vec<State>,
    moves: Vec<Vec<Move>>,
    /// By state, the processes that have a step.
    ready: Vec<u32>,
}

impl<'a> Whole<'a> {
    fn of(program: &'a Program) -> Option<Self> {
        let (interpreter, waits) = (
            Interpreter::new(program),
            [Idling::Waits, Idling::Passes].map(|it| Waits::of(program, it)),
        );
        let states = vec![interpreter.start().0];
        let mut numbers = HashMap::from([(states[0].clone(), 0)]);
        let mut whole =
            Self { program, interpreter, waits, states, moves: Vec::new(), ready: Vec::new() };
        while let Some(state) = whole.states.get(whole.moves.len()).cloned() {
            whole.ready.push(
                interpreter.enabled_steps(&state).iter().fold(0, |all, step| all | 1 << step.pid),
            );
            let numbered = whole.moves_from(state).into_iter().map(|(next, step)| {
                let to = *numbers.entry(next.clone()).or_insert(whole.states.len());
                whole.states.extend((to == whole.states.len()).then_some(next));
                Move { to, ..step }
            });
            whole.moves.push(numbered.collect());
            (whole.states.len() <= MAX_STATES).then_some(())?;
        }
        Some(whole)
    }

    fn moves_from(&self, state: State) -> Vec<(State, Move)> {
        let (mut pending, mut seen, mut found) =
            (vec![(state, Move::default())], HashSet::new(), Vec::new());
        while let Some((state, so_far)) = pending.pop() {
            for step in self.interpreter.enabled_steps(&state) {
                let (mut next, mut longer, process) =
                    (state.clone(), so_far, &state.processes[step.pid as usize]);
                self.interpreter.take(&mut next, step);
                longer.moved |= 1 << step.pid;
                for (passed, waits) in longer.passed.iter_mut().zip(&self.waits) {
                    *passed |= u32::from(waits.passes(process.proctype, process.node, step.choice))
                        << step.pid;
                }
                if seen.insert((next.clone(), longer)) {
                    if next.is_visible() { &mut found } else { &mut pending }.push((next, longer));
                }
            }
        }
        found
    }

    fn all(&self, test: impl Fn(&State) -> bool) -> BTreeSet<usize> {
        (0..self.states.len()).filter(|&at| test(&self.states[at])).collect()
    }

    fn is_unfinished(&self, state: &State, pid: u32) -> bool {
        state.pids().contains(&pid) && !self.interpreter.has_ended(state, pid)
    }

    /// The states on fair cycles of allowed moves within `inside`.
    fn fair_cycles(
        &self,
        inside: &BTreeSet<usize>,
        allows: &dyn Fn(&Move) -> bool,
        fairness: Fairness,
    ) -> BTreeSet<usize> {
        let moves = |at: usize| {
            self.moves[at]
                .iter()
                .filter(move |it| inside.contains(&at) && inside.contains(&it.to) && allows(it))
        };
        let graph = Graph::of((0..self.states.len()).map(|at| moves(at).map(|it| it.to as u32)));
        let mut found = BTreeSet::new();
        for members in graph.component_members() {
            let members: BTreeSet<_> = members.into_iter().map(|at| at as usize).collect();
            let inner =
                members.iter().flat_map(|&at| moves(at)).filter(|it| members.contains(&it.to));
            let moved = inner.fold(0, |all, it| all | it.moved);
            let could_move =
                |at: usize| self.moves[at].iter().fold(self.ready[at], |all, it| all | it.moved);
            let calm: BTreeSet<_> =
                members.iter().copied().filter(|&at| could_move(at) & !moved == 0).collect();
            let is_weakly_fair = members.iter().fold(!moved, |all, &at| all & self.ready[at]) == 0;
            match fairness {
                _ if moved == 0 => {}
                Fairness::Weak if !is_weakly_fair => {}
                Fairness::Strong if calm != members => {
                    found.extend(self.fair_cycles(&calm, allows, fairness))
                }
                _ => found.extend(members),
            }
        }
        found
    }

    /// The states from which a way within `inside` leads to a goal.
    fn leading_to(&self, mut goals: BTreeSet<usize>, inside: &BTreeSet<usize>) -> BTreeSet<usize> {
        loop {
            let known = goals.len();
            for &at in inside.iter().rev() {
                if self.moves[at].iter().any(|it| goals.contains(&it.to)) {
                    goals.insert(at);
                }
            }
            if goals.len() == known {
                return goals;
            }
        }
    }

    fn has_stuck(&self) -> bool {
        (0..PIDS).any(|pid| {
            let passes = (0..self.states.len())
                .filter(|&at| self.moves[at].iter().any(|it| it.passed[0] >> pid & 1 == 1));
            let hopeful = self.leading_to(passes.collect(), &self.all(|_| true));
            !self.all(|state| self.is_unfinished(state, pid)).is_subset(&hopeful)
        })
    }

    fn has_starvation(&self, fairness: Fairness) -> bool {
        (0..PIDS).any(|pid| {
            let waiting = self.all(|state| {
                let process = || &state.processes[pid as usize];
                self.is_unfinished(state, pid)
                    && self.waits[1].may_wait(self.program, process().proctype, process().node)
            });
            !self.fair_cycles(&waiting, &|it| it.passed[1] >> pid & 1 == 0, fairness).is_empty()
        })
    }

    fn holds(&self, state: &State, expr: &Expr) -> bool {
        self.interpreter.observe(state, expr).0
    }

    /// For `[] (request -> <> response)`.
    fn leaves_unanswered(&self, request: &Expr, response: &Expr, fairness: Fairness) -> bool {
        let silent = self.all(|state| !self.holds(state, response));
        let mut goals = self.fair_cycles(&silent, &|_| true, fairness);
        goals.extend(silent.iter().filter(|&&at| self.ready[at] == 0));
        self.leading_to(goals, &silent).iter().any(|&at| self.holds(&self.states[at], request))
    }

    fn expects(&self, question: Question, fairness: Fairness) -> bool {
        let marked =
            |mark, truth| self.all(|state| self.holds(state, &Expr::Marked(mark)) == truth);
        match question {
            Question::Stuck => self.has_stuck(),
            Question::Starvation => self.has_starvation(fairness),
            Question::NonProgress => {
                !self.fair_cycles(&marked(Mark::Progress, false), &|_| true, fairness).is_empty()
            }
            Question::Acceptance => !self
                .fair_cycles(&self.all(|_| true), &|_| true, fairness)
                .is_disjoint(&marked(Mark::Accept, true)),
            Question::Claim(_) => {
                let [request, response] = self.program.claims[0].expressions()[..] else {
                    panic!()
                };
                let Expr::Unary(_, request) = request else { panic!() };
                self.leaves_unanswered(request, response, fairness)
            }
        }
    }
}

#[test]
fn the_unreduced_search_agrees_with_brute_force() {
    let questions = [
        Question::Stuck,
        Question::Starvation,
        Question::NonProgress,
        Question::Acceptance,
        Question::Claim(0),
    ];
    let mut mixes = [[Mix::default(); 3]; 5];
    for seed in seeds(600) {
        // The reference interpreter would count it up for ever.
        let mut text = loopers(seed).replace("n++", "n = 1");
        let atoms = atoms(&mut ChaCha8Rng::seed_from_u64(!seed), &load(&text));
        text += &format!("ltl {{ [] (({}) -> <> ({})) }}", atoms[0], atoms[1]);
        let (program, context) = (load(&text), format!("seed {seed}:\n{text}"));
        let Some(whole) = Whole::of(&program) else { continue };
        for (question, mixes) in questions.into_iter().zip(&mut mixes) {
            for (fairness, mix) in FAIRNESS.into_iter().zip(mixes) {
                let expected = whole.expects(question, fairness);
                assert_eq!(
                    is_violated(&program, question, fairness, &context),
                    Some(expected),
                    "{question:?}, {fairness:?}, {context}"
                );
                mix.note(expected);
            }
        }
    }
    println!("{mixes:?}");
    assert!(mixes.iter().flatten().all(|mix| mix.is_mixed(12)), "{mixes:?}");
    let [none, weak, strong] = mixes[1].map(|mix| mix.0[1]);
    assert!(none > weak && weak > strong, "{mixes:?}");
}
