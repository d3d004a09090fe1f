//! A program with no loop and no choice, seen as a grid with holes.

use crate::{Edge, Error, Skeleton};

/// Threads that are straight lines of steps.
///
/// A *point* gives the number of steps that each thread has taken. A *run* lists, step by step,
/// the thread that moves; a complete one leads from the origin to the point where all have ended.
///
/// A step can be taken when all that it acquires is free, and no release of it would raise an
/// [`Excess::Waits`](crate::Excess::Waits) resource above its capacity. A thread may release what
/// another took. Conditions on data are not looked at. Two adjacent steps of different threads
/// commute when both orders can be taken and neither writes a variable that the other accesses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grid {
    skeleton: Skeleton,
    /// For each thread, the position that each of its steps leaves.
    lines: Vec<Vec<u32>>,
}

impl Grid {
    /// The grid of a skeleton in which no reachable position has two edges.
    ///
    /// # Errors
    /// If a thread has a loop or a choice.
    pub fn new(skeleton: Skeleton) -> Result<Self, Error> {
        let mut lines = Vec::new();
        for (index, thread) in skeleton.threads().iter().enumerate() {
            let (mut line, mut at) = (Vec::new(), 0);
            while let [edge, others @ ..] = &thread.positions[at as usize].edges[..] {
                if !others.is_empty() {
                    return Err(Error::Declined(format!("{} has a choice", thread.name)));
                }
                if line.len() == thread.positions.len() {
                    return Err(Error::Loops { thread: index });
                }
                line.push(std::mem::replace(&mut at, edge.target));
            }
            lines.push(line);
        }
        Ok(Self { skeleton, lines })
    }

    /// The resources, variables and thread names.
    pub fn skeleton(&self) -> &Skeleton {
        &self.skeleton
    }

    /// The number of threads; the paper's n.
    pub fn threads(&self) -> usize {
        self.lines.len()
    }

    /// The number of steps of `thread`.
    pub fn length(&self, thread: usize) -> u32 {
        self.lines[thread].len() as u32
    }

    /// The step that takes `thread` from the coordinate `index` to the next.
    pub fn step(&self, thread: usize, index: u32) -> &Edge {
        let position = self.lines[thread][index as usize];
        &self.skeleton.threads()[thread].positions[position as usize].edges[0]
    }

    /// The steps of `thread`, in order.
    pub fn steps(&self, thread: usize) -> impl ExactSizeIterator<Item = &Edge> {
        (0..self.length(thread)).map(move |index| self.step(thread, index))
    }
}
