//! Turning the labels on a path of a diagram into a run of the grid.

use super::holes::Hole;
use super::problem::Problem;

pub enum Replay {
    /// A label is an index into this list.
    Moves(Vec<Move>),
    /// A label chooses a wall. Every run that respects the walls has the same scheduling.
    Walls { lines: Vec<Line>, holes: usize },
}

/// Some consecutive steps of one thread of the grid.
#[derive(Clone, Copy)]
pub struct Move {
    pub thread: u32,
    pub steps: u32,
}

pub struct Line {
    whole: Move,
    /// The walls that may stop the thread, by step.
    gates: Vec<Gate>,
}

#[derive(Clone, Copy)]
struct Gate {
    label: u32,
    /// The step of the grid that waits.
    step: u32,
    awaited: Goal,
}

/// A line has taken at least so many of the grid's steps.
#[derive(Clone, Copy)]
struct Goal {
    line: u32,
    steps: u32,
}

/// Room for [`Replay::write`], so that it allocates nothing.
#[derive(Default)]
pub struct Scratch {
    /// The label of each hole.
    chosen: Vec<u32>,
    /// For each line, the steps taken and the gates passed.
    progress: Vec<(u32, u32)>,
    goals: Vec<Goal>,
}

impl Replay {
    pub fn walls(problem: &Problem, holes: &[Hole]) -> Self {
        let mut starts = vec![vec![0]; problem.lines.len()];
        for (thread, index, step) in problem.steps() {
            let end = starts[thread][index as usize] + step.weight;
            starts[thread].push(end);
        }
        let lines = problem.threads.iter().zip(&starts).map(|(&thread, starts)| Line {
            whole: Move { thread, steps: starts[starts.len() - 1] },
            gates: Vec::new(),
        });
        let mut lines: Vec<_> = lines.collect();
        for (label, wall) in (0..).zip(holes.iter().flat_map(|hole| [hole.wall(0), hole.wall(1)])) {
            let Some(wall) = wall else { continue };
            let steps = starts[wall.earlier.thread][wall.earlier.step as usize + 1];
            let awaited = Goal { line: wall.earlier.thread as u32, steps };
            let step = starts[wall.later.thread][wall.later.step as usize];
            lines[wall.later.thread].gates.push(Gate { label, step, awaited });
        }
        lines.iter_mut().for_each(|line| line.gates.sort_by_key(|gate| gate.step));
        Self::Walls { lines, holes: holes.len() }
    }

    pub fn scratch(&self) -> Scratch {
        match self {
            Self::Moves(_) => Scratch::default(),
            Self::Walls { lines, holes } => Scratch {
                chosen: vec![0; *holes],
                progress: vec![(0, 0); lines.len()],
                goals: Vec::with_capacity(lines.len()),
            },
        }
    }

    /// Fills `run`, which must have the right length.
    pub fn write(&self, labels: impl Iterator<Item = u32>, scratch: &mut Scratch, run: &mut [u32]) {
        let mut written = 0;
        let mut emit = |Move { thread, steps }| {
            run[written..][..steps as usize].fill(thread);
            written += steps as usize;
        };
        match self {
            Self::Moves(moves) => labels.for_each(|label| emit(moves[label as usize])),
            Self::Walls { lines, .. } => {
                scratch.chosen.iter_mut().zip(labels).for_each(|(chosen, label)| *chosen = label);
                scratch.run_greedily(lines, emit);
            }
        }
    }
}

impl Scratch {
    /// A thread goes on as long as it can, and then hands over to the one that it waits for.
    /// The walls make no cycle, so no line is twice among the goals.
    fn run_greedily(&mut self, lines: &[Line], mut emit: impl FnMut(Move)) {
        let Self { chosen, progress, goals } = self;
        progress.fill((0, 0));
        for (line, Line { whole, .. }) in (0..).zip(lines) {
            let mut next = Some(Goal { line, steps: whole.steps });
            while let Some(goal) = next {
                let Line { whole, gates } = &lines[goal.line as usize];
                let (before, mut passed) = progress[goal.line as usize];
                let open = |gate: &&Gate| {
                    chosen[gate.label as usize / 2] != gate.label
                        || progress[gate.awaited.line as usize].0 >= gate.awaited.steps
                };
                passed += gates[passed as usize..].iter().take_while(open).count() as u32;
                let shut = gates.get(passed as usize);
                let after = shut.map_or(whole.steps, |gate| gate.step);
                emit(Move { thread: whole.thread, steps: after - before });
                progress[goal.line as usize] = (after, passed);
                next = match shut {
                    Some(gate) if after < goal.steps => {
                        goals.push(goal);
                        Some(gate.awaited)
                    }
                    _ => goals.pop(),
                };
            }
        }
    }
}
