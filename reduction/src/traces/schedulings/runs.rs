//! Listing runs, as an odometer with one wheel for each part.

use super::Part;
use super::diagram::Path;
use super::replay::Scratch;
use num_bigint::BigUint;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// A cursor over the runs of [`Schedulings`](super::Schedulings), which it may outlive.
///
/// Its memory does not grow with the number of runs.
pub struct Runs {
    parts: Arc<[Part]>,
    wheels: Vec<Wheel>,
    run: Vec<u32>,
    stage: Stage,
}

struct Wheel {
    /// An index into the parts.
    part: usize,
    path: Path,
    scratch: Scratch,
    /// The part's share of the run.
    share: Range<usize>,
}

enum Stage {
    Fresh,
    Going,
    Over,
}

impl Runs {
    /// Starts at `rank`, which must exist, or at the end.
    pub(super) fn new(parts: Arc<[Part]>, rank: Option<&BigUint>) -> Self {
        let Some(mut rank) = rank.cloned() else {
            return Self { parts, wheels: Vec::new(), run: Vec::new(), stage: Stage::Over };
        };
        let mut run = vec![0; parts.iter().map(|part| part.length).sum()];
        let (mut wheels, mut end) = (Vec::new(), run.len());
        for (index, part) in parts.iter().enumerate().rev() {
            let count = part.diagram.count();
            let path = part.diagram.path(&rank % count);
            rank /= count;
            let share = end - part.length..end;
            end = share.start;
            let mut wheel = Wheel { part: index, path, scratch: part.replay.scratch(), share };
            wheel.write(part, &mut run);
            if count.bits() > 1 {
                wheels.push(wheel);
            }
        }
        Self { parts, wheels, run, stage: Stage::Fresh }
    }

    /// The next run, as the thread that moves at each step; `None` from the end on.
    pub fn next_run(&mut self) -> Option<&[u32]> {
        let exists = match self.stage {
            Stage::Fresh => true,
            Stage::Going => self.wheels.iter_mut().any(|wheel| {
                let part = &self.parts[wheel.part];
                let advanced = part.diagram.advance(&mut wheel.path);
                wheel.write(part, &mut self.run);
                advanced
            }),
            Stage::Over => false,
        };
        self.stage = if exists { Stage::Going } else { Stage::Over };
        exists.then_some(&self.run)
    }
}

impl Wheel {
    fn write(&mut self, part: &Part, run: &mut [u32]) {
        let labels = part.diagram.labels(&self.path);
        part.replay.write(labels, &mut self.scratch, &mut run[self.share.clone()]);
    }
}

impl fmt::Debug for Runs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runs").field("run", &self.run).finish_non_exhaustive()
    }
}
