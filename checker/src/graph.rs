//! Strongly connected components, without recursion.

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

    /// Each node's component, by Gabow's path-based method. No edge leads to a higher number.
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
}

#[cfg(test)]
mod tests {
    use super::Graph;

    #[test]
    fn components_group_cycles_and_number_sinks_first() {
        let graph = Graph::of([vec![1], vec![2, 3], vec![0], vec![4], vec![3], vec![5, 1]]);
        assert_eq!(graph.components(), [1, 1, 1, 0, 0, 2]);
    }
}
