//! A thread as a graph of steps in normal form. One step is a whole atomic run from cut to cut, so
//! the order of a loop within it shows only if it matters.

use super::forms::{FALSE, Form, Forms, Id, TRUE};
use super::summary::{Part, Summariser, Summary};
use super::unrolling::{Node, Unrolling};
use crate::model::{Edge, Handshake, Model, Origin, Thread};
use dihom_base::hash::{HashMap, HashSet};

/// Where every run ends, as a node.
const END: u32 = u32::MAX;

/// Parts with their forms, in order.
pub type Label = Vec<(Part, Id)>;

/// Its visible cuts have the numbers of their positions.
pub struct Outline {
    pub cuts: Vec<Cut>,
}

pub struct Cut {
    pub label: Label,
    pub steps: Vec<Step>,
}

pub struct Step {
    pub label: Label,
    /// The statement to blame for each part of the label. The first is the one that begins the step.
    pub origins: Vec<Origin>,
    pub target: u32,
}

/// From a node to the first that all runs from it pass.
#[derive(Default)]
struct Region {
    summary: Summary,
    join: u32,
    /// Greater than that of the join.
    height: usize,
}

struct Outliner<'a, 'b> {
    summariser: &'a mut Summariser<'b>,
    cuts: usize,
    regions: Vec<Region>,
}

impl Outline {
    pub fn of(model: &Model, thread: &Thread, summariser: &mut Summariser<'_>) -> Self {
        let Unrolling { nodes, cuts, order } = Unrolling::of(model, thread);
        let regions = nodes.iter().map(|_| Region { join: END, ..Region::default() }).collect();
        let mut outliner = Outliner { summariser, cuts, regions };
        for (height, id) in (1..).zip(order) {
            outliner.regions[id as usize] = outliner.region(&nodes[id as usize], height);
        }
        let cut = |node: &Node<'_>| {
            let position = &thread.positions[node.position as usize];
            let is_end = outliner.summariser.term(&position.valid_end, &Summary::new());
            let label = vec![
                (Part::ValidEnd, outliner.summariser.forms.truth(is_end)),
                (Part::Visible, Id::from((node.position as usize) < thread.visible)),
                (Part::Spins, Id::from(position.spins)),
            ];
            let steps = node.edges.iter().flat_map(|&(edge, to)| outliner.steps(edge, to));
            Cut { label, steps: steps.collect() }
        };
        Self { cuts: nodes[..cuts].iter().map(cut).collect() }
    }

    pub fn labels(&self) -> impl Iterator<Item = &Label> {
        self.cuts.iter().flat_map(Cut::labels)
    }

    /// For each cut, the fewest steps that lead to it.
    pub fn depths(&self) -> Vec<u32> {
        let (mut depths, mut queue) = (vec![u32::MAX; self.cuts.len()], vec![0]);
        depths[0] = 0;
        for next in 0..self.cuts.len() {
            let Some(&at) = queue.get(next) else { break };
            for step in &self.cuts[at].steps {
                if depths[step.target as usize] == u32::MAX {
                    depths[step.target as usize] = depths[at] + 1;
                    queue.push(step.target as usize);
                }
            }
        }
        depths
    }
}

impl Cut {
    /// Its own, and those of its steps.
    pub fn labels(&self) -> impl Iterator<Item = &Label> {
        [&self.label].into_iter().chain(self.steps.iter().map(|step| &step.label))
    }
}

impl Outliner<'_, '_> {
    fn inner(&self, node: u32) -> u32 {
        if (node as usize) < self.cuts { END } else { node }
    }

    fn region(&mut self, node: &Node<'_>, height: usize) -> Region {
        let targets = node.edges.iter().map(|&(_, to)| self.inner(to));
        let join = targets.reduce(|a, b| self.first_common(a, b)).unwrap_or(END);
        let mut summary = None;
        // Some guard always holds, so the last need not be asked.
        for &(edge, to) in node.edges.iter().rev() {
            let own = self.way(edge, to, join);
            let guard = self.summariser.term(&node.guard(edge), &Summary::new());
            summary = Some(match summary {
                Some(others) => self.summariser.either(guard, &own, &others),
                None => own,
            });
        }
        Region { summary: summary.unwrap_or_default(), join, height }
    }

    fn first_common(&self, mut a: u32, mut b: u32) -> u32 {
        while a != b && a != END && b != END {
            let (of_a, of_b) = (&self.regions[a as usize], &self.regions[b as usize]);
            if of_a.height > of_b.height { a = of_a.join } else { b = of_b.join }
        }
        if a == b { a } else { END }
    }

    /// Along an edge to the node `to`, and on to `end`.
    fn way(&mut self, edge: &Edge, to: u32, end: u32) -> Summary {
        let mut summary = Summary::new();
        self.summariser.run(edge, &mut summary);
        let mut at = self.inner(to);
        if at == END {
            let exit = self.summariser.forms.add(Form::Exit(to, edge.atomic));
            summary.insert(Part::Exit, (exit, edge.statements[0].origin));
        }
        while at != end && !self.summariser.forms.is_spent() {
            self.summariser.append(&mut summary, &self.regions[at as usize].summary);
            at = self.regions[at as usize].join;
        }
        summary
    }

    /// The steps that begin with an edge: one for each place where the run may stop.
    fn steps(&mut self, edge: &Edge, to: u32) -> Vec<Step> {
        let (mut summary, first) = (self.way(edge, to, END), edge.statements[0].origin);
        let exit = summary.remove(&Part::Exit).map_or(FALSE, |(exit, _)| exit);
        summary
            .retain(|&part, (form, _)| *form != self.summariser.unchanged(part, &Summary::new()));
        summary.extend(edge.handshake.map(|half| match half {
            Handshake::Offers(channel) => (Part::Offers(channel), (TRUE, first)),
            Handshake::Accepts(channel) => (Part::Accepts(channel), (TRUE, first)),
        }));
        let guard = self.summariser.term(&edge.guard, &Summary::new());
        let forms = &mut self.summariser.forms;
        let exits = exits(forms, exit);
        let step = |(target, keeps_control)| {
            let is_taken = |form: &Form| match *form {
                Form::Exit(to, atomic) => Some(Id::from((to, atomic) == (target, keeps_control))),
                _ => None,
            };
            let stops_there = forms.substitute(exit, &is_taken, &mut HashMap::default());
            summary.insert(Part::Guard, (forms.all(&[guard, stops_there]), first));
            summary.insert(Part::KeepsControl, (Id::from(keeps_control), first));
            forms.spend(summary.len());
            let parts = summary.iter().map(|(&part, &(form, origin))| ((part, form), origin));
            let (label, origins) = parts.unzip();
            Step { label, origins, target }
        };
        exits.into_iter().map(step).collect()
    }
}

fn exits(forms: &Forms, choice: Id) -> Vec<(u32, bool)> {
    let (mut exits, mut seen, mut pending) = (Vec::new(), HashSet::default(), vec![choice]);
    while let Some(id) = pending.pop() {
        match *forms.get(id) {
            _ if !seen.insert(id) => {}
            Form::Choice(_, then, otherwise) => pending.extend([otherwise, then]),
            Form::Exit(to, atomic) => exits.push((to, atomic)),
            _ => {}
        }
    }
    exits
}
