//! Follows the signals that start and join the sides of an inner `|`. The flow alone would let a
//! side run at any time, and again and again.

use super::solve::Edges;
use dihom_base::hash::HashMap;
use dihom_reduction::shadow::Step;
use dihom_reduction::{Budget, Error, Excess, Holdings, Skeleton};

/// A flow with a copy of each node for each count of the signals there.
pub struct Unfolded {
    pub edges: Edges<Option<Step>>,
    /// The node of the flow that each is a copy of.
    pub originals: Vec<u32>,
}

/// `skeleton` comes from a `.pv` program, where only these signals grow, and stay bounded.
pub fn unfold(
    skeleton: &Skeleton,
    flow: &Edges<Option<Step>>,
    budget: &Budget,
) -> Result<Unfolded, Error> {
    let holdings = Holdings::of(skeleton);
    let (signals, start): (Vec<u32>, Vec<u32>) = ((0..).zip(skeleton.resources()))
        .filter(|(id, resource)| resource.excess == Excess::Grows && !holdings.is_conservative(*id))
        .map(|(id, resource)| (id, resource.capacity))
        .unzip();
    let after = |step: Option<Step>, counts: &[u32]| {
        let mut counts = counts.to_vec();
        let Some(Step { thread, position, edge, .. }) = step else { return Some(counts) };
        let edge = &skeleton.threads()[thread].positions[position as usize].edges[edge as usize];
        for (list, sign) in [(&edge.acquires, -1), (&edge.releases, 1)] {
            for units in list {
                if let Ok(signal) = signals.binary_search(&units.resource) {
                    counts[signal] =
                        counts[signal].checked_add_signed(sign * units.count as i32)?;
                }
            }
        }
        Some(counts)
    };
    let mut nodes = vec![(0, start)];
    let mut numbers: HashMap<_, _> = nodes.iter().cloned().zip(0..).collect();
    let (mut edges, mut bytes) = (Vec::new(), 0);
    while let Some((node, counts)) = nodes.get(edges.len()).cloned() {
        let links = &flow[node as usize];
        bytes += size_of_val(&links[..]) + 2 * (size_of_val(&counts[..]) + 48);
        budget.check(bytes)?;
        let copy = |&(step, target): &(Option<Step>, u32)| {
            let number = numbers.entry((target, after(step, &counts)?)).or_insert_with_key(|key| {
                nodes.push(key.clone());
                nodes.len() as u32 - 1
            });
            Some((step, *number))
        };
        edges.push(links.iter().filter_map(copy).collect());
    }
    Ok(Unfolded { edges, originals: nodes.into_iter().map(|(node, _)| node).collect() })
}
