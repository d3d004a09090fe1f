//! Frees a process that has been started from its parent.
//!
//! Its first steps read the thread's occupant cell, and the skeleton cannot tell that no `run`
//! writes that cell again while the process is there. But a vacant thread that is enabled has been
//! started. So the skeleton gets a *double* of the vacant position, that does not read that cell, and such a
//! thread is said to stand there: as if it had taken a step to it that nobody can see.

use super::Abstraction;
use dihom_reduction::{
    Answer, Condition, Corners, Edge, Query, Reduction, ReductionError, Skeleton,
};
use std::sync::Arc;

/// Where a thread waits to be started.
#[derive(Clone, Copy)]
pub struct Vacancy {
    pub thread: usize,
    pub position: u32,
    /// The skeleton's variable for the occupant cell.
    pub variable: u32,
}

/// The corner reduction, for a search with its own rule against ignoring.
#[derive(Clone)]
pub struct CornersAfterStarts {
    corners: Corners,
    /// Each with the position of its double.
    vacancies: Arc<[(Vacancy, u32)]>,
    positions: Vec<u32>,
}

impl CornersAfterStarts {
    pub fn new(Abstraction { skeleton, vacancies, .. }: &Abstraction) -> Self {
        let mut threads = skeleton.threads().to_vec();
        let mut doubles = Vec::new();
        for &vacancy in vacancies {
            let positions = &mut threads[vacancy.thread].positions;
            let mut double = positions[vacancy.position as usize].clone();
            double.pinned = true;
            for edge in &mut double.edges {
                edge.reads.retain(|&variable| variable != vacancy.variable);
            }
            let mut start = Edge::to(positions.len() as u32);
            (start.reads, start.condition) = (vec![vacancy.variable], Condition::Blocking);
            doubles.push((vacancy, start.target));
            positions[vacancy.position as usize].edges.push(start);
            positions.push(double);
        }
        let (resources, variables) = (skeleton.resources().into(), skeleton.variables().into());
        let doubled = Skeleton::new(resources, variables, threads).expect("only copies were added");
        Self { corners: Corners::new(&doubled), vacancies: doubles.into(), positions: Vec::new() }
    }
}

impl Reduction for CornersAfterStarts {
    fn name(&self) -> &str {
        self.corners.name()
    }

    fn is_corner(&self, thread: usize, position: u32) -> bool {
        self.corners.is_corner(thread, position)
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        query.positions.clone_into(&mut self.positions);
        for &(Vacancy { thread, position, .. }, double) in self.vacancies.iter() {
            if self.positions[thread] == position && query.enabled.contains(thread) {
                self.positions[thread] = double;
            }
        }
        let mut doubled = Query::new(&self.positions, query.enabled);
        doubled.seed = query.seed;
        self.corners.explore(&doubled, answer)
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(self.clone()))
    }
}
