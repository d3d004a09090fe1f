//! From a [`Program`] to a [`Model`]: one graph for each process, with its pid, constant
//! parameters and loop counters folded into the positions, so that `fork[(_pid + 1) % N]` names
//! one cell.

mod liveness;
mod prelude;
mod processes;
mod spawn;
mod storage;
mod tidy;
mod translate;
mod unfold;
mod unsupported;

use crate::model::{Model, Position};
use crate::outcome::{Limits, StopReason};
use crate::program::{NodeId, ProctypeId, Program, VariableId};
use crate::source::Diagnostic;
use liveness::Liveness;
use prelude::Start;
use processes::Awareness;
use spawn::Population;
use storage::{Storage, Usage};
use translate::Cells;

#[derive(Clone, Debug)]
pub struct Options {
    /// Keep assertions. Without them a run goes on as if each held.
    pub assertions: bool,
    /// Keep the globals that nothing reads.
    pub keep_unread: bool,
    /// Threads for new processes, where their number cannot be known in advance.
    pub spare_threads: usize,
    /// Locals that must not be folded into positions.
    pub unfolded: Vec<VariableId>,
}

impl Default for Options {
    fn default() -> Self {
        Self { assertions: true, keep_unread: false, spare_threads: 4, unfolded: Vec::new() }
    }
}

/// A process at one of its positions.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Process {
    thread: u32,
    proctype: ProctypeId,
    node: NodeId,
    /// The values of its folded locals.
    folded: Vec<i32>,
    /// It blocked inside a `d_step`.
    stalled: bool,
}

/// An attempt that must be made again.
enum Retry {
    /// This variable takes too many values to fold.
    Unfold(VariableId),
    /// There is no bound on the processes started, so finished ones must make room.
    RemoveFinished,
    /// It must not be: a limit was reached.
    Never(StopReason),
}

struct Builder<'a> {
    program: &'a Program,
    options: &'a Options,
    limits: &'a Limits,
    /// Edges and effects made so far.
    size: usize,
    start: &'a Start<'a>,
    liveness: &'a [Liveness],
    storage: Vec<Storage>,
    /// The folded variables of each process type.
    folded: Vec<Vec<VariableId>>,
    cells: Cells,
    population: Population,
}

pub fn specialise(program: &Program, options: Options) -> Result<Model, Diagnostic> {
    let model = specialise_within(program, options, &Limits::default())?;
    model.map_err(|_| Diagnostic::new("the model is too large to specialise"))
}

/// The inner error is the limit that was reached.
pub fn specialise_within(
    program: &Program,
    options: Options,
    limits: &Limits,
) -> Result<Result<Model, StopReason>, Diagnostic> {
    unsupported::refuse(program)?;
    if program.initial.is_empty() {
        let error = Diagnostic::new("the model starts no process");
        return Err(error.help("mark a `proctype` as `active`, or add `init { run .. }`"));
    }
    let aware = Awareness::of(program);
    let initial: Vec<_> = program.initial.iter().map(|process| (process.proctype, 0)).collect();
    let written = Usage::from(program, &initial).written;
    let start = Start::after_prelude(program, &written, aware);
    let usage = Usage::from(program, &start.processes);
    let liveness: Vec<_> = program.proctypes.iter().map(|p| Liveness::of(program, p)).collect();
    let (mut unfolded, mut unbounded) = (options.unfolded.clone(), false);
    loop {
        let (storage, folded) = usage.storage(&unfolded, options.keep_unread);
        let builder = Builder {
            program,
            options: &options,
            limits,
            size: 0,
            start: &start,
            liveness: &liveness,
            storage,
            folded,
            cells: Cells::default(),
            population: Population::new(&usage.runs_after, aware, unbounded),
        };
        match builder.build() {
            Ok(model) => return Ok(Ok(model)),
            Err(Retry::Never(reason)) => return Ok(Err(reason)),
            Err(Retry::Unfold(variable)) => unfolded.push(variable),
            Err(Retry::RemoveFinished) => unbounded = true,
        }
    }
}

impl Builder<'_> {
    /// Counts what a position adds to the model. Only a large model is held to the limits.
    fn spend(&mut self, position: &Position) -> Result<(), Retry> {
        const BYTES_EACH: usize = 400;
        const POLL_EVERY: usize = 1 << 16;
        let before = self.size;
        self.size += position.edges.iter().map(|edge| 1 + edge.effects().count()).sum::<usize>();
        let due = self.size / POLL_EVERY > before / POLL_EVERY;
        let reason = due.then(|| self.limits.exceeded((self.size * BYTES_EACH) as u64)).flatten();
        reason.map_or(Ok(()), |reason| Err(Retry::Never(reason)))
    }

    fn build(mut self) -> Result<Model, Retry> {
        // A process has a higher pid than its parent, so a thread's occupants are known in time.
        let mut threads = Vec::new();
        while threads.len() < self.population.threads() {
            threads.push(tidy::tidy(self.unfold(threads.len() as u32)?));
        }
        Ok(Model {
            cells: self.cells.list,
            threads,
            prelude: self.start.steps.clone(),
            faults_at_start: self.start.faulted,
        })
    }
}
