//! The steps of one grid, in the words of the source.

use dihom_reduction::Edge;
use dihom_reduction::traces::Grid;

/// An index into [`Steps::list`].
pub type StepId = u32;

pub struct Step {
    pub thread: u32,
    /// Empty for a step that the author did not write.
    pub text: String,
    /// From 1; 0 if there is none.
    pub line: u32,
}

pub struct Steps {
    pub threads: Vec<String>,
    /// Thread by thread, in order.
    pub list: Vec<Step>,
    /// The first step of each thread.
    starts: Vec<StepId>,
}

impl Steps {
    pub(super) fn of(grid: &Grid, line: impl Fn(&Edge) -> u32) -> Self {
        let threads = grid.skeleton().threads().iter().map(|it| it.name.clone()).collect();
        let (mut list, mut starts) = (Vec::new(), Vec::new());
        for thread in 0..grid.threads() as u32 {
            starts.push(list.len() as StepId);
            let step = |edge: &Edge| Step { thread, text: edge.label.clone(), line: line(edge) };
            list.extend(grid.steps(thread as usize).map(step));
        }
        Self { threads, list, starts }
    }

    pub fn id(&self, thread: usize, index: u32) -> StepId {
        self.starts[thread] + index
    }

    /// The steps of a run that lists the threads that move. `next` is room to work in.
    pub fn translate(&self, run: &[u32], next: &mut Vec<StepId>, steps: &mut Vec<StepId>) {
        next.clone_from(&self.starts);
        steps.clear();
        steps.extend(run.iter().map(|&thread| {
            let next = &mut next[thread as usize];
            std::mem::replace(next, *next + 1)
        }));
    }
}
