//! The answers that a search remembers against those that the reduction gives.

use crate::generator::{Features, program};
use crate::harness::{load, seeds};
use dihom_base::hash::hash_words;
use dihom_base::limits::Limits;
use dihom_engine::{Successors, compile};
use dihom_model::specialise::{self, specialise};
use dihom_reduction::{Answer, Query, Reduction, ReductionError, ThreadSet};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

const MOST_STATES: usize = 1_000;
const QUERIES: u64 = 4_000;

/// Its choice depends on every part of a query. It counts them.
#[derive(Clone, Default)]
struct Fickle(Arc<AtomicU64>);

fn choice(positions: &[u32], enabled: &ThreadSet) -> usize {
    let positions = positions.iter().map(|&position| position.into());
    let words: Vec<_> = positions.chain(enabled.words().iter().copied()).collect();
    enabled.iter().nth((hash_words(&words) >> 32) as usize % enabled.len()).unwrap()
}

impl Reduction for Fickle {
    fn name(&self) -> &str {
        "fickle"
    }

    fn is_corner(&self, _: usize, _: u32) -> bool {
        true
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        self.0.fetch_add(1, Relaxed);
        answer.threads.clear();
        answer.threads.insert(query.seed.unwrap_or(choice(query.positions, query.enabled)));
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(self.clone()))
    }
}

/// Goes over the first states of a program again and again. Returns the number of queries.
fn ask_all(text: &str, reduction: &Fickle) -> u64 {
    let model = specialise(&load(text), specialise::Options::default()).expect(text);
    let (code, limits) = (compile(&model, reduction, &[]), Limits::default());
    let mut successors = Successors::new(&code, &limits, Box::new(reduction.clone()));
    successors.remember_answers();
    let (mut states, mut seen) = (vec![code.initial_state().to_vec()], BTreeSet::new());
    let mut queries = 0;
    for round in 0..QUERIES as usize {
        successors.state_mut().copy_from_slice(&states[round % states.len()]);
        if !matches!(successors.list_all::<false>(drop), Ok(None)) {
            continue;
        }
        for listed in successors.listing().iter() {
            let mut state = successors.state().to_vec();
            listed.writes.iter().for_each(|&[register, value]| state[register as usize] = value);
            if states.len() < MOST_STATES && seen.insert(state.clone()) {
                states.push(state);
            }
        }
        let seed = successors.enabled().iter().last().filter(|_| round % 7 == 0);
        let wanted = seed.unwrap_or(choice(successors.positions(), successors.enabled()));
        let answer: Vec<_> = successors.ask(seed).unwrap().iter().collect();
        assert_eq!(answer, [wanted], "in {:?} of\n{text}", successors.state());
        queries += 1;
    }
    queries
}

#[test]
fn a_remembered_answer_is_the_one_that_the_reduction_gives() {
    let (reduction, mut queries) = (Fickle::default(), 0);
    for seed in seeds(40) {
        let text = program(seed, Features { channels: seed % 2 == 0, ..Features::ALL });
        // After a `timeout` no reduction is asked.
        queries += ask_all(&text.replace("timeout", "true"), &reduction);
    }
    let answered = reduction.0.load(Relaxed);
    assert!(answered * 3 < queries * 2, "only {} of {queries} were known", queries - answered);
}

#[test]
fn positions_that_fill_two_words_or_more_are_told_apart() {
    for (threads, is_remembered) in [(40, true), (64, false), (70, false)] {
        let body = "do :: x++; x--; x = x + 2; x = x - 2; x++; x-- od";
        let text = format!("byte x; active [{threads}] proctype p() {{ {body} }}");
        let reduction = Fickle::default();
        let queries = ask_all(&text, &reduction);
        assert_eq!(reduction.0.load(Relaxed) < queries, is_remembered, "{threads} threads");
    }
}
