//! Strongly connected components, without recursion.
//!
//! The ignoring proviso needs them for graphs of many millions of states. petgraph's routines would
//! recurse that deep, or need every edge reversed as well.

use crate::hash::HashMap;

/// A directed graph over the nodes `0..len()`, built node by node.
#[derive(Debug, Default)]
pub struct Graph {
    ends: Vec<usize>,
    targets: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;

impl Graph {
    pub fn of<Targets: IntoIterator<Item = u32>>(nodes: impl IntoIterator<Item = Targets>) -> Self {
        let mut graph = Self::default();
        nodes.into_iter().for_each(|targets| graph.push(targets));
        graph
    }

    pub fn push(&mut self, targets: impl IntoIterator<Item = u32>) {
        self.targets.extend(targets);
        self.ends.push(self.targets.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn edge_count(&self) -> usize {
        self.targets.len()
    }

    #[inline]
    pub fn targets(&self, node: u32) -> &[u32] {
        let start = if node == 0 { 0 } else { self.ends[node as usize - 1] };
        &self.targets[start..self.ends[node as usize]]
    }

    /// Renames every edge's target, and drops the edges for which `rename` gives `None`.
    pub fn retarget(&mut self, mut rename: impl FnMut(u32, u32) -> Option<u32>) {
        let (mut read, mut kept) = (0, 0);
        for (node, end) in (0..).zip(&mut self.ends) {
            for at in read..*end {
                if let Some(target) = rename(node, self.targets[at]) {
                    self.targets[kept] = target;
                    kept += 1;
                }
            }
            (read, *end) = (*end, kept);
        }
        self.targets.truncate(kept);
    }

    /// Each node's component, by Gabow's path-based method. No edge leads to a higher number,
    /// and those that node 0 reaches come first.
    pub fn components(&self) -> Vec<u32> {
        let mut component = vec![UNSEEN; self.len()];
        let mut depth = vec![UNSEEN; self.len()];
        let (mut open, mut roots, mut calls) = (Vec::new(), Vec::new(), Vec::new());
        let mut count = 0;
        for start in 0..self.len() as u32 {
            let mut entering = (depth[start as usize] == UNSEEN).then_some(start);
            loop {
                if let Some(node) = entering.take() {
                    depth[node as usize] = open.len() as u32;
                    roots.push(open.len() as u32);
                    open.push(node);
                    calls.push((node, 0_u32));
                }
                let Some((node, next)) = calls.last_mut() else { break };
                if let Some(&target) = self.targets(*node).get(*next as usize) {
                    *next += 1;
                    if depth[target as usize] == UNSEEN {
                        entering = Some(target);
                    } else if component[target as usize] == UNSEEN {
                        while roots.pop_if(|root| *root > depth[target as usize]).is_some() {}
                    }
                    continue;
                }
                if let Some(root) = roots.pop_if(|root| *root == depth[*node as usize]) {
                    open.drain(root as usize..).for_each(|node| component[node as usize] = count);
                    count += 1;
                }
                calls.pop();
            }
        }
        component
    }

    /// The nodes of each of the [`components`](Self::components), in ascending order.
    pub fn component_members(&self) -> Vec<Vec<u32>> {
        let components = self.components();
        let count = components.iter().max().map_or(0, |&last| last as usize + 1);
        let mut members = vec![Vec::new(); count];
        for (node, component) in (0..).zip(components) {
            members[component as usize].push(node);
        }
        members
    }

    /// The loops that node 0 reaches, each before those nested in it, and each with its head first.
    ///
    /// A *loop* is a largest set of nodes that all lead to each other, and its *head* is the one
    /// nearest to node 0. The loops among its other nodes are nested in it. `go_on` is told how many
    /// nodes the loops have so far.
    pub fn loops<E>(&self, go_on: impl Fn(usize) -> Result<(), E>) -> Result<Vec<Vec<u32>>, E> {
        let mut seen = vec![false; self.len()];
        let (mut nearest_first, mut next) = (vec![0], 0);
        seen[0] = true;
        while let Some(&node) = nearest_first.get(next) {
            let is_new = |&&target: &&u32| !std::mem::replace(&mut seen[target as usize], true);
            nearest_first.extend(self.targets(node).iter().filter(is_new));
            next += 1;
        }
        let (mut loops, mut pending, mut entries) = (Vec::new(), vec![nearest_first], 0);
        while let Some(region) = pending.pop() {
            go_on(entries)?;
            let index: HashMap<u32, u32> = region.iter().copied().zip(0..).collect();
            let inner = |&at: &u32| self.targets(at).iter().filter_map(|to| index.get(to).copied());
            let graph = Self::of(region.iter().map(inner));
            for part in graph.component_members() {
                if part.len() == 1 && !graph.targets(part[0]).contains(&part[0]) {
                    continue;
                }
                let members: Vec<u32> = part.iter().map(|&node| region[node as usize]).collect();
                entries += members.len();
                pending.push(members[1..].to_vec());
                loops.push(members);
            }
        }
        Ok(loops)
    }
}

#[cfg(test)]
mod tests {
    use super::Graph;

    #[test]
    fn components_group_cycles_and_number_sinks_first() {
        let graph = Graph::of([vec![1], vec![2, 3], vec![0], vec![4], vec![3], vec![5, 1]]);
        assert_eq!(graph.components(), [1, 1, 1, 0, 0, 2]);
        assert_eq!(graph.component_members(), [vec![3, 4], vec![0, 1, 2], vec![5]]);
    }

    #[test]
    fn on_every_graph_of_four_nodes_a_component_is_mutual_reachability() {
        for edges in 0..1_u32 << 16 {
            let has_edge = |from: usize, to: usize| edges >> (4 * from + to) & 1 == 1;
            let mut reaches = [[false; 4]; 4];
            let pairs = || (0..4).flat_map(|a| (0..4).map(move |b| (a, b)));
            pairs().for_each(|(a, b)| reaches[a][b] = a == b || has_edge(a, b));
            for via in 0..4 {
                pairs().for_each(|(a, b)| reaches[a][b] |= reaches[a][via] && reaches[via][b]);
            }
            let targets = |from| (0..4).filter(move |&to| has_edge(from, to as usize));
            let component = Graph::of((0..4).map(targets)).components();
            for (a, b) in pairs() {
                assert_eq!(component[a] == component[b], reaches[a][b] && reaches[b][a]);
                assert!(!reaches[a][b] || component[b] <= component[a]);
                assert_eq!(reaches[0][b], component[b] <= component[0]);
            }
        }
    }
}
