//! One stage of the automaton with its states and labels in words.

use super::words::{self, counted};
use crate::dot::Dot;
use dihom_geometry::shadow::StageName;
use dihom_reduction::shadow::{Automaton, Stage};
use dihom_reduction::{Budget, Error};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

const VERSION: u32 = 1;
/// A transition in memory and as JSON.
const TRANSITION_BYTES: usize = 128;

#[derive(Serialize)]
pub struct Drawing {
    version: u32,
    stage: StageName,
    threads: Vec<String>,
    states: Vec<State>,
    labels: Vec<Label>,
    transitions: Vec<Transition>,
}

#[derive(Serialize)]
struct State {
    initial: bool,
    members: Vec<u32>,
    text: Vec<String>,
}

#[derive(Serialize)]
struct Label {
    thread: Option<usize>,
    cell: usize,
    matrix: usize,
    text: Vec<String>,
}

#[derive(Serialize)]
struct Transition {
    source: u32,
    label: usize,
    target: u32,
}

impl Drawing {
    pub fn new(
        name: StageName,
        stage: &Stage,
        automaton: &Automaton,
        budget: &Budget,
    ) -> Result<Self, Error> {
        let mut bytes = stage.bytes() + stage.arrows().len() * TRANSITION_BYTES;
        let mut charged = |text: Vec<String>| {
            bytes += text.iter().map(|line| size_of_val(line) + 2 * line.len()).sum::<usize>();
            budget.check(bytes).map(|()| text)
        };
        let (mut shadows, mut states) = (BTreeMap::new(), Vec::new());
        for state in 0..stage.states() {
            let members = stage.members(state).to_vec();
            for &member in &members {
                if let std::collections::btree_map::Entry::Vacant(entry) = shadows.entry(member) {
                    entry.insert(charged(words::state(automaton, member))?);
                }
            }
            let text = charged(shared(&members, &shadows))?;
            states.push(State {
                initial: stage.initial().binary_search(&state).is_ok(),
                members,
                text,
            });
        }
        let used: BTreeSet<_> = stage.arrows().iter().map(|arrow| arrow.label).collect();
        let (used, mut labels) = (Vec::from_iter(used), Vec::new());
        for &label in &used {
            let text = charged(words::label(automaton, label, name == StageName::Minimal))?;
            labels.push(Label {
                thread: label.thread,
                cell: label.cell,
                matrix: label.matrix,
                text,
            });
        }
        let transitions = stage.arrows().iter().map(|arrow| Transition {
            source: arrow.source,
            label: used.partition_point(|&label| label < arrow.label),
            target: arrow.target,
        });
        let threads = automaton.skeleton().threads().iter().map(|it| it.name.clone()).collect();
        Ok(Self {
            version: VERSION,
            stage: name,
            threads,
            states,
            labels,
            transitions: transitions.collect(),
        })
    }

    pub fn json(&self) -> String {
        serde_json::to_string(self).expect("every key is a string") + "\n"
    }

    /// Initial states have a double border.
    pub fn dot(&self, budget: &Budget) -> Result<String, Error> {
        let mut dot = Dot::new("rankdir=LR; node [shape=box, style=rounded];");
        for (id, state) in (0..).zip(&self.states) {
            let lines = [&[format!("state {id}")], &state.text[..]].concat();
            dot.node(id, &lines, if state.initial { "peripheries=2" } else { "" });
            budget.check(dot.bytes())?;
        }
        for &Transition { source, label, target } in &self.transitions {
            dot.edge(source, target, &self.labels[label].text, "");
            budget.check(dot.bytes())?;
        }
        Ok(dot.finish())
    }
}

/// What holds of every one of these states.
fn shared(members: &[u32], shadows: &BTreeMap<u32, Vec<String>>) -> Vec<String> {
    let Some((first, others)) = members.split_first() else { return vec!["start".into()] };
    let common =
        shadows[first].iter().filter(|line| others.iter().all(|it| shadows[it].contains(line)));
    let count =
        (!others.is_empty()).then(|| format!("stands for {}", counted(members.len(), "state")));
    count.into_iter().chain(common.cloned()).collect()
}
