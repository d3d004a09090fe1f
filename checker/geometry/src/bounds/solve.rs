//! An invariant for each node of a graph: iteration with widening, then narrowing.

use super::Interval;
use dihom_base::graph::Graph;
use dihom_reduction::{Budget, Error};

/// A node grows this often before it is widened.
const DELAY: u32 = 3;
/// A node that has grown this often is widened past all thresholds.
const PATIENCE: u32 = 64;
const NARROWING_ROUNDS: usize = 16;

/// An interval for each variable.
pub type Values = Vec<Interval>;

/// For each node, the label and the target of each edge that leaves it.
pub type Edges<Label> = Vec<Vec<(Label, u32)>>;

pub struct Solver<'a> {
    /// What each variable can hold at all.
    ranges: Values,
    /// Where widening stops on its way, in ascending order.
    thresholds: Vec<f64>,
    budget: &'a Budget,
}

pub fn join(a: Option<Values>, b: Option<Values>) -> Option<Values> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.into_iter().zip(b).map(|(a, b)| a.join(b)).collect()),
        (a, b) => a.or(b),
    }
}

impl<'a> Solver<'a> {
    pub fn new(ranges: Values, mut thresholds: Vec<f64>, budget: &'a Budget) -> Self {
        thresholds.push(0.0);
        thresholds.sort_unstable_by(f64::total_cmp);
        thresholds.dedup();
        Self { ranges, thresholds, budget }
    }

    /// The values at each node, from `start` at node 0; `None` where no run arrives.
    pub fn solve<Label>(
        &self,
        edges: &Edges<Label>,
        start: &Values,
        transfer: impl Fn(&Label, Values) -> Result<Option<Values>, Error>,
    ) -> Result<Vec<Option<Values>>, Error> {
        let bytes = edges.len() * (size_of_val(&start[..]) + 128);
        let follow = |label: &Label, from: &Option<Values>| {
            self.budget.check(bytes)?;
            from.clone().map_or(Ok(None), |values| transfer(label, values))
        };
        let component = Graph::of(edges.iter().map(|out| out.iter().map(|e| e.1))).components();
        let mut found = vec![None; edges.len()];
        let (mut growths, mut changed) = (vec![0; edges.len()], vec![false; edges.len()]);
        (found[0], changed[0]) = (Some(start.clone()), true);
        let mut pending = std::collections::VecDeque::from([0]);
        while let Some(node) = pending.pop_front() {
            changed[node] = false;
            for (label, target) in &edges[node] {
                let target = *target as usize;
                let mut grown = join(follow(label, &found[node])?, found[target].clone());
                if grown == found[target] {
                    continue;
                }
                // Every cycle has such an edge.
                if target <= node && component[target] == component[node] {
                    growths[target] += 1;
                    if let (Some(old), Some(new)) = (&found[target], &mut grown) {
                        self.widen(old, new, growths[target]);
                    }
                }
                found[target] = grown;
                if !std::mem::replace(&mut changed[target], true) {
                    pending.push_back(target);
                }
            }
        }
        if growths.iter().any(|&count| count > DELAY) {
            narrow(edges, start, &mut found, follow)?;
        }
        Ok(found)
    }

    fn widen(&self, old: &Values, new: &mut Values, growths: u32) {
        if growths <= DELAY {
            return;
        }
        let stops = if growths < PATIENCE { &self.thresholds[..] } else { &[] };
        for ((old, new), range) in old.iter().zip(new).zip(&self.ranges) {
            if new.low < old.low {
                let below = stops[..stops.partition_point(|&stop| stop <= new.low)].last();
                new.low = below.map_or(range.low, |stop| stop.max(range.low));
            }
            if new.high > old.high {
                let above = stops.get(stops.partition_point(|&stop| stop < new.high));
                new.high = above.map_or(range.high, |stop| stop.min(range.high));
            }
        }
    }
}

/// Computes each node again from those before it. Every round leaves an invariant.
fn narrow<Label>(
    edges: &Edges<Label>,
    start: &Values,
    found: &mut [Option<Values>],
    follow: impl Fn(&Label, &Option<Values>) -> Result<Option<Values>, Error>,
) -> Result<(), Error> {
    let mut entering = vec![Vec::new(); edges.len()];
    for (source, out) in edges.iter().enumerate() {
        out.iter().for_each(|(label, target)| entering[*target as usize].push((label, source)));
    }
    for _ in 0..NARROWING_ROUNDS {
        let mut shrunk = false;
        for (node, entering) in entering.iter().enumerate() {
            let mut again = (node == 0).then(|| start.clone());
            for &(label, source) in entering {
                again = join(again, follow(label, &found[source])?);
            }
            let both = again.zip(found[node].as_ref()).and_then(|(new, old)| {
                new.into_iter().zip(old).map(|(new, &old)| new.meet(old)).collect()
            });
            shrunk |= both != found[node];
            found[node] = both;
        }
        if !shrunk {
            break;
        }
    }
    Ok(())
}
