//! A depth-first walk without recursion, since a thread may have very many positions.

pub(crate) struct Walk {
    /// The nodes that were reached, in the order in which they were finished.
    pub postorder: Vec<usize>,
    /// The targets of back edges. Every cycle that was reached has one.
    pub loop_heads: Vec<usize>,
}

pub(crate) fn depth_first<I: Iterator<Item = usize>>(
    nodes: usize,
    roots: impl Iterator<Item = usize>,
    successors: impl Fn(usize) -> I,
) -> Walk {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Finished,
    }
    let mut walk = Walk { postorder: Vec::new(), loop_heads: Vec::new() };
    let mut marks = vec![Mark::New; nodes];
    let mut stack = Vec::new();
    for root in roots {
        if marks[root] == Mark::New {
            marks[root] = Mark::Open;
            stack.push((root, successors(root)));
        }
        while let Some((node, rest)) = stack.last_mut() {
            match rest.next().map(|next| (next, marks[next])) {
                Some((next, Mark::New)) => {
                    marks[next] = Mark::Open;
                    stack.push((next, successors(next)));
                }
                Some((next, Mark::Open)) => walk.loop_heads.push(next),
                Some((_, Mark::Finished)) => {}
                None => {
                    marks[*node] = Mark::Finished;
                    walk.postorder.push(*node);
                    stack.pop();
                }
            }
        }
    }
    walk
}
