//! From a [`Program`] to a [`Model`]: one graph for each process, with its pid, constant
//! parameters and loop counters folded into the positions, so that `fork[(_pid + 1) % N]` names
//! one cell.

mod execute;
mod exposure;
mod guards;
mod knowledge;
mod liveness;
mod peek;
mod prelude;
mod processes;
mod queues;
mod retries;
mod spawn;
mod storage;
mod tidy;
mod translate;
mod unfold;
mod unsupported;

use crate::hash::HashMap;
use crate::model::{Edge, Effect, Model, Origin, Position, Queue, Statement, Term, Thread};
use crate::outcome::{Choice, Limits, StopReason};
use crate::program::{Expr, NodeId, ProctypeId, Program, VariableId};
use crate::source::Diagnostic;
use exposure::Exposure;
use knowledge::Knowledge;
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
    /// Add a monitor for each claim that is an invariant.
    pub claims: bool,
    /// Keep the globals that nothing reads.
    pub keep_unread: bool,
    /// Turn loops that retry a lock into waits (see [`Position::spins`]), and merge local steps.
    pub simplify: bool,
    /// Run the start of an `init` ahead of the search.
    pub prelude: bool,
    /// Threads for new processes, where their number cannot be known in advance.
    pub spare_threads: usize,
    /// Locals that must not be folded into positions.
    pub unfolded: Vec<VariableId>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            assertions: true,
            claims: false,
            keep_unread: false,
            simplify: false,
            prelude: true,
            spare_threads: 4,
            unfolded: Vec::new(),
        }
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
    /// It relied on [`Knowledge`] that has grown since.
    Learnt,
    /// It must not be: a limit was reached.
    Never(StopReason),
}

struct Builder<'a> {
    program: &'a Program,
    options: &'a Options,
    limits: &'a Limits,
    /// Edges, effects and parts of guards made so far.
    size: usize,
    start: &'a Start<'a>,
    liveness: &'a [Liveness],
    exposure: &'a Exposure,
    storage: Vec<Storage>,
    /// By variable, whether a statement writes it.
    written: &'a [bool],
    /// The folded variables of each process type.
    folded: Vec<Vec<VariableId>>,
    cells: Cells,
    population: Population,
    known: Knowledge<'a>,
    /// How many channels were known when "any channel" was first spelled out.
    channels_relied_on: Option<usize>,
    relied_on_occupants: bool,
    /// By channel and field, up to two of the values sent; `None` is one that is not constant.
    sent: HashMap<(usize, usize), Vec<Option<i32>>>,
    /// A term is being made that asks whether another process can move.
    peeking: bool,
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
    let claims = (0..).zip(&program.claims).filter(|_| options.claims);
    let (claims, invariants): (Vec<u32>, Vec<_>) =
        claims.filter_map(|(index, claim)| Some((index, claim.invariant.as_ref()?))).unzip();
    let exposure = Exposure::of(program, &invariants);
    unsupported::refuse(program, &exposure)?;
    let mut aware = Awareness::of(program, &invariants, &exposure);
    aware.sees_every_step |= !options.prelude;
    let initial: Vec<_> = program.initial.iter().map(|process| (process.proctype, 0)).collect();
    let written = Usage::from(program, &initial, &invariants).written;
    let start = Start::after_prelude(program, &written, aware, &invariants);
    let usage = Usage::from(program, &start.processes, &invariants);
    let liveness: Vec<_> = (0..program.proctypes.len() as u32)
        .map(|id| Liveness::of(program, id, &exposure.remote))
        .collect();
    let exposed = (0..).zip(&exposure.locals).filter_map(|(id, &exposed)| exposed.then_some(id));
    let mut unfolded: Vec<_> = exposed.chain(options.unfolded.iter().copied()).collect();
    // In a deep recursion every thread could get every argument, so folding only multiplies graphs.
    if aware.nested_runs && options.spare_threads > Options::default().spare_threads {
        let parameters = program.proctypes.iter().flat_map(|proctype| &proctype.parameters);
        unfolded.extend(parameters.map(|place| place.variable));
    }
    let mut unbounded = false;
    let occupants = start.processes.iter().map(|&(proctype, _)| vec![proctype]).collect();
    let mut known = Knowledge {
        channels: start.channels.clone(),
        occupants,
        constant_fields: HashMap::default(),
    };
    loop {
        let (storage, folded) = usage.storage(&unfolded, options.keep_unread);
        let mut builder = Builder {
            program,
            options: &options,
            limits,
            size: 0,
            start: &start,
            liveness: &liveness,
            exposure: &exposure,
            storage,
            written: &written,
            folded,
            cells: Cells::default(),
            population: Population::new(&usage.runs_after, aware, unbounded),
            known,
            channels_relied_on: None,
            relied_on_occupants: false,
            sent: HashMap::default(),
            peeking: false,
        };
        match builder.build(claims.iter().copied().zip(invariants.iter().copied())) {
            Ok(model) => return Ok(Ok(model)),
            Err(Retry::Never(reason)) => return Ok(Err(reason)),
            Err(Retry::Unfold(variable)) => {
                unfolded.push(variable);
                builder.known.constant_fields.clear();
            }
            Err(Retry::RemoveFinished) => unbounded = true,
            Err(Retry::Learnt) => {}
        }
        known = builder.known;
    }
}

impl Builder<'_> {
    /// Counts what a position adds to the model. Only a large model is held to the limits.
    fn spend(&mut self, position: &Position) -> Result<(), Retry> {
        const BYTES_EACH: usize = 400;
        const POLL_EVERY: usize = 1 << 16;
        let before = self.size;
        let size = |edge: &Edge| 1 + edge.effects().count() + edge.guard.size() / 8;
        self.size += position.edges.iter().map(size).sum::<usize>();
        let due = self.size / POLL_EVERY > before / POLL_EVERY;
        let reason = due.then(|| self.limits.exceeded((self.size * BYTES_EACH) as u64)).flatten();
        reason.map_or(Ok(()), |reason| Err(Retry::Never(reason)))
    }

    fn build<'e>(
        &mut self,
        invariants: impl Iterator<Item = (u32, &'e Expr)>,
    ) -> Result<Model, Retry> {
        // A process has a higher pid than its parent, so a thread's occupants are known in time.
        let mut threads = Vec::new();
        while threads.len() < self.population.threads() {
            threads.push(tidy::tidy(self.unfold(threads.len() as u32)?));
        }
        let processes = threads.len();
        threads.extend(invariants.map(|(claim, invariant)| self.monitor(claim, invariant)));
        self.learn()?;
        let queue = |channel: &knowledge::Instance<'_>| Queue {
            variable: channel.declared.variable,
            element: channel.declared.element,
            owner: channel.owner.map(|(thread, _)| thread),
            capacity: channel.declared.capacity,
        };
        let mut model = Model {
            cells: std::mem::take(&mut self.cells.list),
            threads,
            processes,
            queues: self.known.channels.list.iter().map(queue).collect(),
            exposed: self.exposure.locals.clone(),
            prelude: self.start.steps.clone(),
            faults_at_start: self.start.faulted,
        };
        // A process that spins holds off `timeout`, and those of lower priority.
        let spinning_shows = self.exposure.timeout || self.exposure.priorities;
        if self.options.simplify && !spinning_shows && retries::simplify(&mut model) {
            model.threads = model.threads.into_iter().map(tidy::tidy).collect();
        }
        if self.options.simplify && !model.faults_at_start {
            tidy::merge_local_steps(&mut model, self.exposure.sees_readiness);
        }
        Ok(model)
    }

    /// A thread that can do one thing: report that the invariant is false.
    fn monitor(&mut self, claim: u32, invariant: &Expr) -> Thread {
        let nobody =
            Process { thread: 0, proctype: 0, node: 0, folded: Vec::new(), stalled: false };
        let guard = self.term(&nobody, invariant).negated().executable();
        let origin = Origin { proctype: 0, node: claim, choice: Choice::Exit };
        let statements = vec![Statement { origin, effects: vec![Effect::Refute] }];
        let mut positions = vec![Position::new(Term::TRUE, None); 2];
        positions[0].edges.push(Edge {
            guard,
            statements,
            target: 1,
            atomic: false,
            handshake: None,
        });
        Thread {
            name: format!("claim {}", self.program.claims[claim as usize].name),
            positions,
            visible: 2,
        }
    }

    fn learn(&mut self) -> Result<(), Retry> {
        let mut grown = false;
        for thread in 0..self.population.threads() {
            self.known.occupants.resize(self.known.occupants.len().max(thread + 1), Vec::new());
            let known = &mut self.known.occupants[thread];
            for Process { proctype, .. } in self.population.newcomers(thread as u32) {
                grown |= !known.contains(&proctype);
                known.extend((!known.contains(&proctype)).then_some(proctype));
            }
        }
        let more_channels =
            self.channels_relied_on.is_some_and(|n| n < self.known.channels.list.len());
        if more_channels || (grown && self.relied_on_occupants) {
            self.known.constant_fields.clear();
            return Err(Retry::Learnt);
        }
        if self.known.constant_fields.is_empty() {
            let constant = |(&field, values): (_, &Vec<_>)| match values[..] {
                [] => Some((field, 0)),
                [Some(value)] => Some((field, value)),
                _ => None,
            };
            self.known.constant_fields = self.sent.iter().filter_map(constant).collect();
            if !self.known.constant_fields.is_empty() {
                return Err(Retry::Learnt);
            }
        }
        Ok(())
    }
}
