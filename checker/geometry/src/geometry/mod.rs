//! A model in either language as a [`Skeleton`], for the commands that study its geometry.

mod data;
mod failure;
mod promela;
mod steps;

pub use data::Data;
pub use failure::Failure;
pub use steps::{Step, StepId, Steps};

use dihom_base::graph::Graph;
use dihom_base::source::{Diagnostic, Sources, Span};
use dihom_language::load::is_pv;
use dihom_language::promela::preprocess::PreprocessOptions;
use dihom_reduction::traces::{Branches, Grid};
use dihom_reduction::{Budget, Edge, Error, Skeleton, Thread, pv};
use std::path::Path;

pub struct Geometry {
    /// With the labels and lines of the source.
    pub skeleton: Skeleton,
    /// For Promela, what the skeleton leaves out.
    pub data: Option<Data>,
    pub warnings: Vec<Diagnostic>,
    /// A counter that takes too many values to be followed, so that its loop is still there.
    pub long_counter: Option<(String, Span)>,
    origin: Origin,
}

/// What becomes of a model's loops. By default they stay.
#[derive(Clone, Copy, Default)]
pub struct Loops<'a> {
    /// How often to unroll them.
    pub rounds: Option<&'a [u32]>,
    /// For a command that takes no loops, a long `for` is worth following.
    pub follows_counters: bool,
}

/// What the branches are cut from.
enum Origin {
    Pv(pv::Program),
    /// The skeleton, with the index of each edge's [`data::Move`] in place of its line. Unrolling
    /// and the choice of a branch copy that field without reading it.
    Promela(Skeleton),
}

impl Geometry {
    pub fn load(
        sources: &mut Sources,
        path: &Path,
        options: &PreprocessOptions,
        loops: Loops,
        budget: &Budget,
    ) -> Result<Self, Failure> {
        let file = sources.read(path)?;
        if !is_pv(sources, file) {
            return promela::load(sources, file, options, loops, budget);
        }
        let diagnostic = |error| dihom_language::pv::diagnostic(file, &error);
        let mut program = pv::Program::parse(sources.text(file)).map_err(diagnostic)?;
        let warnings = program.warnings().into_iter().map(diagnostic);
        let warnings = warnings.chain(options.unused_in_pv()).collect();
        if let Some(rounds) = loops.rounds {
            program = program.unrolled(rounds).map_err(diagnostic)?;
        }
        let skeleton = program.skeleton().map_err(diagnostic)?;
        Ok(Self { skeleton, data: None, warnings, long_counter: None, origin: Origin::Pv(program) })
    }

    /// For a `.pv` program, the same with the branches of each inner `|` within one thread.
    /// `None` if it has no such branches.
    pub fn with_forks_interleaved(&self) -> Option<Result<Self, Diagnostic>> {
        let program = self.pv()?.with_forks_interleaved();
        let skeleton = match program.skeleton() {
            Ok(skeleton) if skeleton == self.skeleton => return None,
            Ok(skeleton) => skeleton,
            Err(error) => return Some(Err(dihom_language::pv::diagnostic(0, &error))),
        };
        let (warnings, origin) = (Vec::new(), Origin::Pv(program));
        Some(Ok(Self { skeleton, data: None, warnings, long_counter: None, origin }))
    }

    /// The program, if it is in the `.pv` notation.
    pub fn pv(&self) -> Option<&pv::Program> {
        match &self.origin {
            Origin::Pv(program) => Some(program),
            Origin::Promela(_) => None,
        }
    }

    /// For Promela, the model's edge that begins an edge of the skeleton, as an index at `position`.
    pub fn first_edge(&self, thread: usize, position: u32, edge: u32) -> Option<u32> {
        let Origin::Promela(numbered) = &self.origin else { return None };
        let edge = &numbered.threads()[thread].positions[position as usize].edges[edge as usize];
        Some(self.data.as_ref()?.move_of(edge).first)
    }

    /// A grid for each way to resolve the choices. Only [`steps`](Self::steps) knows its lines.
    pub fn branches(&self) -> Result<Branches, Error> {
        match &self.origin {
            Origin::Pv(program) => program.branches(),
            Origin::Promela(numbered) => Branches::new(numbered),
        }
    }

    /// The steps of one of the [`branches`](Self::branches).
    pub fn steps(&self, grid: &Grid) -> Steps {
        Steps::of(grid, |edge| self.data.as_ref().map_or(edge.line, |data| data.move_of(edge).line))
    }

    /// The first thread with a loop, and the first line on one (0 if there is none).
    pub fn first_loop(&self) -> Option<(&str, u32)> {
        let is_pv = match &self.origin {
            Origin::Pv(program) if !program.has_loops() => return None,
            origin => matches!(origin, Origin::Pv(_)),
        };
        self.skeleton.threads().iter().find_map(|thread| {
            // A forked thread goes back to wait for its next start, which is no loop of the text.
            let looping = on_a_cycle(thread, |edge| !is_pv || edge.label != "start");
            let edges = thread.edges().filter(|&(at, _)| looping[at as usize]);
            let line = edges.map(|(_, edge)| edge.line).min_by_key(|&line| (line == 0, line))?;
            Some((thread.name.as_str(), line))
        })
    }
}

/// For each position, whether the thread can come back to it.
fn on_a_loop(thread: &Thread) -> Vec<bool> {
    on_a_cycle(thread, |_| true)
}

fn on_a_cycle(thread: &Thread, keep: impl Fn(&Edge) -> bool) -> Vec<bool> {
    let kept = thread.positions.iter().map(|at| at.edges.iter().filter(|edge| keep(edge)));
    let component = Graph::of(kept.map(|edges| edges.map(|edge| edge.target))).components();
    let mut looping = vec![false; thread.positions.len()];
    for (at, edge) in thread.edges() {
        looping[at as usize] |= component[at as usize] == component[edge.target as usize];
    }
    looping
}
