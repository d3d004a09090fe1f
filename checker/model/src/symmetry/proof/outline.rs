//! A thread as a graph of steps in normal form. One step is a whole atomic run from cut to cut, so
//! the order of a loop within it shows only if it matters.

use super::forms::{FALSE, Few, Form, Forms, Id, TRUE};
use super::summary::{Part, Summariser, Summary};
use super::unrolling::{Node, Unrolling};
use crate::model::{Edge, Handshake, Model, Origin, Thread};
use dihom_base::hash::{HashMap, HashSet};
use smallvec::smallvec;

/// The region where every run ends.
const END: usize = 0;

/// Parts with their forms, in order.
pub type Label = Few<(Part, Id)>;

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
    pub origins: Few<Origin>,
    pub target: u32,
}

/// From a statement or a branch to its join: the first region that all runs from it pass.
#[derive(Default)]
struct Region {
    summary: Summary,
    join: usize,
    /// The joins from here to the end.
    height: usize,
}

struct Outliner<'a, 'b> {
    summariser: &'a mut Summariser<'b>,
    cuts: usize,
    regions: Vec<Region>,
    region_of_node: Vec<usize>,
    /// Specialisation copies what follows a join into each branch. Here the copies are one again.
    sequels: HashMap<(Label, usize), usize>,
}

impl Outline {
    pub fn of(model: &Model, thread: &Thread, summariser: &mut Summariser<'_>) -> Self {
        let Unrolling { nodes, cuts, order } = Unrolling::of(model, thread);
        let mut outliner = Outliner {
            summariser,
            cuts,
            regions: vec![Region::default()],
            region_of_node: vec![END; nodes.len()],
            sequels: HashMap::default(),
        };
        for id in order.into_iter().map(|id| id as usize) {
            outliner.region_of_node[id] = outliner.branch(&nodes[id]);
        }
        let cut = |node: &Node<'_>| {
            let position = &thread.positions[node.position as usize];
            let is_end = outliner.summariser.term(&position.valid_end, &Summary::new());
            let spins = outliner.summariser.term(&position.spins, &Summary::new());
            let label = smallvec![
                (Part::ValidEnd, outliner.summariser.forms.truth(is_end)),
                (Part::Visible, Id::from((node.position as usize) < thread.visible)),
                (Part::Spins, outliner.summariser.forms.truth(spins)),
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
    fn add(&mut self, summary: Summary, join: usize) -> usize {
        self.regions.push(Region { summary, join, height: self.regions[join].height + 1 });
        self.regions.len() - 1
    }

    /// The region that does this, and then goes on to `next`.
    fn before(&mut self, summary: Summary, next: usize) -> usize {
        if summary.is_empty() {
            return next;
        }
        let key = (summary.iter().map(|(&part, &(form, _))| (part, form)).collect(), next);
        let region = self.sequels.get(&key).copied().unwrap_or_else(|| self.add(summary, next));
        *self.sequels.entry(key).or_insert(region)
    }

    /// The region that follows an edge to the node `to`.
    fn after(&mut self, edge: &Edge, to: u32) -> usize {
        if to as usize >= self.cuts {
            return self.region_of_node[to as usize];
        }
        let exit = self.summariser.forms.add(Form::Exit(to, edge.atomic));
        self.before(Summary::from([(Part::Exit, (exit, edge.statements[0].origin))]), END)
    }

    fn along(&mut self, edge: &Edge, to: u32) -> usize {
        let mut region = self.after(edge, to);
        for statement in edge.statements.iter().rev() {
            let mut summary = Summary::new();
            self.summariser.run(statement, &mut summary);
            region = self.before(summary, region);
        }
        region
    }

    fn branch(&mut self, node: &Node<'_>) -> usize {
        let starts: Vec<_> = node.edges.iter().map(|&(edge, to)| self.along(edge, to)).collect();
        let join = starts.iter().copied().reduce(|a, b| self.first_common(a, b)).unwrap_or(END);
        let mut summary = None;
        // Some guard always holds, so the last need not be asked.
        for (&(edge, _), start) in node.edges.iter().zip(starts).rev() {
            let own = self.go_on(Summary::new(), start, join);
            let guard = self.summariser.term(&node.guard(edge), &Summary::new());
            summary = Some(match summary {
                Some(others) => self.summariser.either(guard, &own, &others),
                None => own,
            });
        }
        self.before(summary.unwrap_or_default(), join)
    }

    fn first_common(&self, mut a: usize, mut b: usize) -> usize {
        while a != b {
            let (of_a, of_b) = (&self.regions[a], &self.regions[b]);
            if of_a.height > of_b.height { a = of_a.join } else { b = of_b.join }
        }
        a
    }

    /// Adds the regions from `at` up to `end`.
    fn go_on(&mut self, mut summary: Summary, mut at: usize, end: usize) -> Summary {
        while at != end && !self.summariser.forms.is_spent() {
            self.summariser.append(&mut summary, &self.regions[at].summary);
            at = self.regions[at].join;
        }
        summary
    }

    /// The steps that begin with an edge: one for each place where the run may stop.
    fn steps(&mut self, edge: &Edge, to: u32) -> Vec<Step> {
        let (mut summary, first) = (Summary::new(), edge.statements[0].origin);
        edge.statements.iter().for_each(|statement| self.summariser.run(statement, &mut summary));
        let exit = if to as usize >= self.cuts {
            summary = self.go_on(summary, self.region_of_node[to as usize], END);
            summary.remove(&Part::Exit).map_or(FALSE, |(exit, _)| exit)
        } else {
            self.summariser.forms.add(Form::Exit(to, edge.atomic))
        };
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

fn exits(forms: &Forms, choice: Id) -> Few<(u32, bool)> {
    if let Form::Exit(to, atomic) = *forms.get(choice) {
        return smallvec![(to, atomic)];
    }
    let (mut exits, mut seen, mut pending) = (Few::new(), HashSet::default(), vec![choice]);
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
