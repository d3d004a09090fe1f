//! From a [`Program`] to a [`Model`]: one graph for each process, with its pid, constant
//! parameters and loop counters folded into the positions, so that `fork[(_pid + 1) % N]` names
//! one cell.

mod breaches;
mod budget;
mod cases;
mod execute;
mod exposure;
mod guards;
mod keys;
mod knowledge;
mod liveness;
mod logic;
mod loose;
mod observed;
mod options;
mod peek;
mod pids;
mod pools;
mod population;
mod prelude;
mod processes;
mod queues;
mod recycling;
mod retries;
mod selections;
mod servers;
mod spawn;
mod storage;
mod takers;
mod tidy;
mod translate;
mod unfold;
mod unsupported;
mod values;
mod waits;

pub(crate) use liveness::Liveness;
pub use options::{Analysis, Options};

use crate::model::{Edge, Effect, Model, Origin, Pools, Position, Queue, Statement, Term, Thread};
use breaches::Parties;
use dihom_base::hash::HashMap;
use dihom_base::limits::{Limits, StopReason};
use dihom_base::source::Diagnostic;
use dihom_language::program::{Expr, MAX_CHANNELS, NodeId, ProctypeId, Program, VariableId};
use dihom_language::steps::Choice;
use exposure::Exposure;
use knowledge::Knowledge;
use population::{Demand, Population};
use prelude::Start;
use processes::Awareness;
use storage::{Storage, Usage};
use translate::Cells;

/// A process at one of its positions.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Process {
    thread: u32,
    proctype: ProctypeId,
    node: NodeId,
    /// The values of its folded locals.
    folded: Vec<i32>,
    /// It has taken a [`Choice::Stall`].
    stalled: bool,
}

/// An attempt that must be made again.
enum Retry {
    /// This variable takes too many values to fold.
    Unfold(VariableId),
    /// There is no bound on the processes started.
    Unbounded,
    BeyondPools,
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
    aware: Awareness,
    storage: Vec<Storage>,
    /// By variable, whether a statement writes it.
    written: &'a [bool],
    /// And whether anything reads it.
    is_read: &'a [bool],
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
    parties: Parties,
    /// A term is being made that asks whether another process can move.
    peeking: bool,
    /// A term of a claim is being made.
    in_claim: bool,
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
    let mut aware = Awareness::of(program, &invariants, &exposure, &options);
    aware.sees_every_step |= !options.prelude;
    let initial: Vec<_> = program.initial.iter().map(|process| (process.proctype, 0)).collect();
    let written = Usage::from(program, &initial, &invariants).written;
    let kept_true = if options.keeps_cycles { &[] } else { &invariants[..] };
    let start = Start::after_prelude(program, &written, aware, kept_true, !options.vacates_threads);
    let usage = Usage::from(program, &start.processes, &invariants);
    let liveness: Vec<_> = (0..program.proctypes.len() as u32)
        .map(|id| Liveness::of(program, id, &exposure.remote))
        .collect();
    let exposed = (0..).zip(&exposure.locals).filter_map(|(id, &exposed)| exposed.then_some(id));
    let mut unfolded: Vec<_> = exposed.chain(options.unfolded.iter().copied()).collect();
    // In a deep recursion every thread could get every argument, so folding only multiplies graphs.
    let is_deep =
        if options.uses(Analysis::Parents) { aware.recursive_runs } else { aware.nested_runs };
    if is_deep && options.spare_threads > Options::default().spare_threads {
        let parameters = program.proctypes.iter().flat_map(|proctype| &proctype.parameters);
        unfolded.extend(parameters.map(|place| place.variable));
    }
    let (mut demand, mut too_varied) = (Demand::Bounded, Vec::new());
    let mut known = Knowledge::at(&start);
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
            aware,
            storage,
            written: &written,
            is_read: &usage.read,
            folded,
            cells: Cells::default(),
            population: Population::new(&usage.runs_after, aware, &options, demand),
            known,
            channels_relied_on: None,
            relied_on_occupants: false,
            sent: HashMap::default(),
            parties: Parties::default(),
            peeking: false,
            in_claim: false,
        };
        match builder.build(claims.iter().copied().zip(invariants.iter().copied())) {
            Ok(model) => return Ok(Ok(Model { too_varied, ..model })),
            Err(Retry::Never(reason)) => return Ok(Err(reason)),
            Err(Retry::Unfold(variable)) => {
                unfolded.push(variable);
                too_varied.push(variable);
                builder.known.constant_fields.clear();
            }
            Err(Retry::Unbounded) => demand = Demand::Unbounded,
            Err(Retry::BeyondPools) => {
                demand = Demand::BeyondPools;
                builder.known = Knowledge::at(&start);
            }
            Err(Retry::Learnt) => {}
        }
        known = builder.known;
    }
}

impl Builder<'_> {
    fn build<'e>(
        &mut self,
        invariants: impl Iterator<Item = (u32, &'e Expr)>,
    ) -> Result<Model, Retry> {
        for (&(channel, end), &pid) in &self.start.claimants {
            self.parties.note(channel, end, pid as u32, true);
        }
        // A process has a higher thread than its parent, so a thread's occupants are known in time.
        let mut threads = Vec::new();
        while threads.len() < self.population.threads() {
            self.afford_cells()?;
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
            pools: Pools {
                of_run: std::mem::take(&mut self.population.pools),
                channel_users: std::mem::take(&mut self.known.channel_users),
                unpooled: self.start.processes.len() as u32,
            },
            processes,
            too_varied: Vec::new(),
            queues: self.known.channels.list.iter().map(queue).collect(),
            exposed: self.exposure.locals.clone(),
            prelude: self.start.steps.clone(),
            faults_at_start: self.start.faulted,
            analyses: self.options.analyses.clone(),
            keeps_cycles: self.options.keeps_cycles,
            waits: self.options.waits.clone(),
            keeps_removals: self.options.keeps_removals,
            ..Model::default()
        };
        if self.options.uses(Analysis::Keys) {
            keys::fold(&mut model, self.liveness, self.options);
        }
        if self.options.simplify {
            self.simplify(&mut model);
        }
        Ok(model)
    }

    /// Leaves out steps and states that nobody can see.
    fn simplify(&self, model: &mut Model) {
        let uses = |analysis| self.options.uses(analysis);
        let tidy_all = |model: &mut Model| {
            model.threads =
                std::mem::take(&mut model.threads).into_iter().map(tidy::tidy).collect();
        };
        // Whether a process can move decides `timeout`, and holds off those of lower priority.
        if !self.exposure.timeout && !self.exposure.priorities && !self.options.keeps_cycles {
            if uses(Analysis::Waits) {
                loose::loosen_starts(model);
            }
            if uses(Analysis::Servers) && !model.faults_at_start && servers::absorb(model) {
                tidy_all(model);
            }
            if uses(Analysis::Waits) {
                waits::collapse_loops(model, uses(Analysis::MergedWaits));
            }
            if retries::simplify(model) {
                tidy_all(model);
            }
        }
        // Fairness sees a local step during which a `timeout` or a sender is not enabled.
        if model.faults_at_start || model.keeps_cycles && self.exposure.timeout {
            return;
        }
        let hurried =
            (uses(Analysis::Waits) && !self.exposure.has_control).then(|| model.hurried_channels());
        tidy::merge_local_steps(model, &|channel| {
            self.options.keeps_cycles
                || self.exposure.sees_readiness
                    && hurried.as_ref().is_none_or(|it| it.contains(&channel))
        });
        if uses(Analysis::Selections) {
            selections::flatten(model);
        }
    }

    /// A thread that can do one thing: report that the invariant is false.
    fn monitor(&mut self, claim: u32, invariant: &Expr) -> Thread {
        let nobody =
            Process { thread: 0, proctype: 0, node: 0, folded: Vec::new(), stalled: false };
        self.in_claim = true;
        let guard = self.term(&nobody, invariant).negated().executable();
        let origin = Origin { proctype: 0, node: claim, choice: Choice::Exit };
        let statements = vec![Statement::new(origin, vec![Effect::Refute])];
        let mut positions = vec![Position::new(Term::TRUE, None); 2];
        positions[0].edges.push(Edge {
            guard,
            statements,
            target: 1,
            atomic: false,
            handshake: None,
        });
        Thread {
            originals: Vec::new(),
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
                if !known.contains(&proctype) {
                    known.push(proctype);
                }
            }
        }
        let more_channels =
            self.channels_relied_on.is_some_and(|n| n < self.known.channels.list.len());
        let contested = self.known.contested.len();
        self.known.contested.extend(self.parties.contested());
        let is_crowded = self.known.most_channels(self.program) > MAX_CHANNELS;
        let more_faults = self.known.contested.len() > contested
            || (is_crowded && !std::mem::replace(&mut self.known.counts_channels, true));
        let users = self.channel_users();
        let other_users =
            std::mem::replace(&mut self.known.channel_users, users) != self.known.channel_users;
        if more_channels || more_faults || other_users || (grown && self.relied_on_occupants) {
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
