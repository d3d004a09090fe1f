//! From a [`Model`] to the [`Skeleton`] that reductions see: which cells are locks, and what each
//! step takes, gives, reads and writes.

mod idiom;
mod locks;
mod shape;
mod starts;
mod steps;
mod uses;
mod variables;

use crate::model::{Cell, CellId, Edge, Model, Position, Role};
use dihom_base::hash::HashMap;
use dihom_base::source::Span;
use dihom_language::program::Program;
use dihom_reduction::{Excess, Holdings, Resource, Skeleton};
use idiom::{Idiom, Kind};
pub use locks::{Lock, NonLock};
pub use starts::CornersAfterStarts;
use starts::Vacancy;
use std::ops::{Range, RangeInclusive};
pub use steps::FirstEdges;
use steps::{Projection, Tangled};
use uses::Objection;
use variables::{Variables, shared_name};

pub struct Abstraction {
    pub skeleton: Skeleton,
    /// The cell behind each of the skeleton's resources.
    pub resource_cells: Vec<CellId>,
    /// For each thread, position and edge of the skeleton, the edge of the model that begins it.
    pub first_edges: Vec<FirstEdges>,
    pub vacancies: Vec<Vacancy>,
    pub locks: Vec<Lock>,
    pub non_locks: Vec<NonLock>,
    /// Signalling semaphores that may overflow, with the values that they hold until then. If a
    /// search sees another, it must start again with the cell among the `wrapped`.
    pub watched: Vec<(CellId, RangeInclusive<i32>)>,
}

/// The cells that are taken to be resources, in ascending order.
struct Resources {
    list: Vec<(CellId, Idiom)>,
}

impl Resources {
    /// The indices of the resources that a cell stands for: none, one, or a channel's pair.
    fn of(&self, cell: CellId) -> Range<usize> {
        self.list.partition_point(|own| own.0 < cell)
            ..self.list.partition_point(|own| own.0 <= cell)
    }

    /// Makes a pair of each channel that proved not to be a lock. Returns whether there was one.
    fn pair_queues(&mut self, model: &Model, holdings: &Holdings) -> bool {
        let before = std::mem::take(&mut self.list);
        let count = before.len();
        for (resource, (id, idiom)) in (0..).zip(before) {
            let cell = &model.cells[id as usize];
            match (cell.role, &idiom.kind) {
                (Role::Length { channel }, Kind::Queue { paired: false, .. })
                    if !holdings.is_conservative(resource) =>
                {
                    let side = |sending| {
                        (
                            id,
                            Idiom::queue(
                                model.queues[channel as usize].capacity,
                                cell.initial as u32,
                                sending,
                                true,
                            ),
                        )
                    };
                    self.list.extend([true, false].map(side));
                }
                _ => self.list.push((id, idiom)),
            }
        }
        self.list.len() > count
    }
}

impl Abstraction {
    /// `line` gives the line of a place in the source.
    pub fn of(
        program: &Program,
        model: &Model,
        wrapped: &[CellId],
        line: &dyn Fn(Span) -> u32,
    ) -> Self {
        let uses = uses::collect(model);
        let giving = |cell: CellId| {
            let uses = uses[cell as usize].as_deref().unwrap_or_default();
            uses.iter().find(|used| used.tests.is_empty()).unwrap_or(&uses[0]).origin
        };
        let mut resources = Resources { list: Vec::new() };
        let mut objections = Vec::new();
        for (id, (cell, uses)) in (0..).zip(model.cells.iter().zip(&uses)) {
            let verdict = match uses {
                _ if wrapped.contains(&id) => {
                    Err(Objection { reason: "overflows", origin: giving(id) })
                }
                Ok(uses) if uses.is_empty() => continue,
                Ok(uses) => match cell.role {
                    Role::Length { channel } => {
                        idiom::recognise_queue(cell, model.queues[channel as usize].capacity, uses)
                    }
                    _ => idiom::recognise(cell, uses),
                },
                Err(objection) => Err(*objection),
            };
            match verdict {
                Ok(idiom) => resources.list.push((id, idiom)),
                Err(objection) => objections.push((id, objection)),
            }
        }
        loop {
            let given_up: Vec<_> = match skeleton(program, model, &resources, line) {
                Err(Tangled(tangled, origin)) => {
                    let reason = "is released in too many ways in one atomic sequence";
                    let cells = variables::distinct(tangled).into_iter();
                    cells
                        .map(|r| (resources.list[r as usize].0, Objection { reason, origin }))
                        .collect()
                }
                Ok((skeleton, first_edges)) => {
                    let holdings = Holdings::of(&skeleton);
                    if resources.pair_queues(model, &holdings) {
                        continue;
                    }
                    let reason = "may be released by a process that does not hold it";
                    let lossy: Vec<_> = ((0..).zip(&resources.list))
                        .filter(|(r, (_, idiom))| {
                            matches!(idiom.kind, Kind::Flag) && !holdings.is_conservative(*r)
                        })
                        .map(|(_, &(cell, _))| (cell, Objection { reason, origin: giving(cell) }))
                        .collect();
                    if lossy.is_empty() {
                        return Self::assemble(
                            program,
                            model,
                            skeleton,
                            first_edges,
                            &holdings,
                            resources,
                            objections,
                        );
                    }
                    lossy
                }
            };
            resources.list.retain(|(cell, _)| given_up.iter().all(|(other, _)| other != cell));
            objections.extend(given_up);
        }
    }

    /// Makes corners of these positions, each given after its thread.
    pub fn pin(&mut self, positions: &[(usize, u32)]) {
        if positions.is_empty() {
            return;
        }
        let mut threads = self.skeleton.threads().to_vec();
        positions
            .iter()
            .for_each(|&(thread, at)| threads[thread].positions[at as usize].pinned = true);
        let (resources, variables) =
            (self.skeleton.resources().into(), self.skeleton.variables().into());
        self.skeleton = Skeleton::new(resources, variables, threads).expect("only pins were added");
    }

    fn assemble(
        program: &Program,
        model: &Model,
        skeleton: Skeleton,
        first_edges: Vec<FirstEdges>,
        holdings: &Holdings,
        resources: Resources,
        objections: Vec<(CellId, Objection)>,
    ) -> Self {
        let global = |cell: CellId| match model.cells[cell as usize].role {
            Role::Global { variable, element } => Some((variable, element)),
            Role::Length { channel } => {
                let queue = model.queues[channel as usize];
                queue.owner.is_none().then_some((queue.variable, queue.element))
            }
            _ => None,
        };
        let vacancies = vacancies(program, model, &resources);
        let resource_cells = resources.list.iter().map(|(cell, _)| *cell).collect();
        let (mut locks, mut watched) = (Vec::new(), Vec::new());
        for (resource, (cell, Idiom { capacity, kind })) in (0..).zip(resources.list) {
            let signals = !holdings.is_conservative(resource);
            let counts_up = matches!(
                kind,
                Kind::Counter { counts_up: true, .. } | Kind::Queue { taken_by_sending: true, .. }
            );
            if let Kind::Queue { paired, .. } = kind
                && (paired || !holds_tokens(model, &skeleton, resource, cell))
            {
                continue;
            }
            if let (true, Kind::Counter { until_wrap: Some(values), .. }) = (signals, kind) {
                watched.push((cell, values));
            }
            let lock = |(variable, element)| Lock {
                variable,
                element,
                capacity,
                initial: model.cells[cell as usize].initial,
                counts_up,
                signals,
            };
            locks.extend(global(cell).map(lock));
        }
        let non_lock = |(cell, Objection { reason, origin }): (CellId, Objection)| {
            let (variable, element) = global(cell)?;
            let span = origin.transition(program)?.site();
            Some(NonLock { variable, element, reason: reason.to_owned(), span })
        };
        let mut non_locks: Vec<_> = objections.into_iter().filter_map(non_lock).collect();
        locks.sort_by_key(|lock| (lock.variable, lock.element));
        non_locks.sort_by_key(|other| (other.variable, other.element));
        Self { skeleton, resource_cells, first_edges, vacancies, locks, non_locks, watched }
    }
}

/// A channel is no lock to its author if nothing is ever given back, or if it queues up data.
fn holds_tokens(model: &Model, skeleton: &Skeleton, resource: u32, length: CellId) -> bool {
    let Role::Length { channel } = model.cells[length as usize].role else { return false };
    let is_data = |role| matches!(role, Role::Message { channel: own, .. } if own == channel);
    let queues_data = model.queues[channel as usize].capacity > 1
        && model.cells.iter().any(|cell| is_data(cell.role));
    let edges = skeleton.threads().iter().flat_map(|thread| thread.edges());
    let mut releases = edges.flat_map(|(_, edge)| &edge.releases);
    !queues_data && releases.any(|units| units.resource == resource)
}

fn vacancies(program: &Program, model: &Model, resources: &Resources) -> Vec<Vacancy> {
    let mut variables = None;
    let vacancy = |(cell, Cell { role, .. }): (CellId, &Cell)| {
        let Role::Occupant { thread } = *role else { return None };
        let own = &model.threads[thread as usize];
        let waits = |at: &Position| at.place.is_none() && !at.edges.is_empty();
        let position = own.positions[..own.visible].iter().position(waits)? as u32;
        let variables = variables.get_or_insert_with(|| Variables::of(program, model, resources));
        Some(Vacancy { thread: thread as usize, position, variable: variables.of_cell(cell)? })
    };
    (0..).zip(&model.cells).filter_map(vacancy).collect()
}

/// The statements of an edge. Dots stand for the rest of an atomic sequence that branches or waits.
fn label(program: &Program, edge: &Edge) -> String {
    let transitions = edge.statements.iter().filter_map(|each| each.origin.transition(program));
    let texts = transitions.map(|transition| transition.text.as_str());
    let texts = texts.filter(|text| !text.is_empty()).chain(edge.atomic.then_some(".."));
    match &texts.collect::<Vec<_>>()[..] {
        texts @ [_, _, ..] => format!("atomic {{ {} }}", texts.join("; ")),
        texts => texts.concat(),
    }
}

fn skeleton(
    program: &Program,
    model: &Model,
    resources: &Resources,
    line: &dyn Fn(Span) -> u32,
) -> Result<(Skeleton, Vec<FirstEdges>), Tangled> {
    let variables = Variables::of(program, model, resources);
    let describe = |edge: &Edge| match edge.statements[0].origin.transition(program) {
        Some(transition) => (label(program, edge), line(transition.site())),
        None => ("(ends)".to_owned(), 0),
    };
    let mut projection = Projection {
        resources,
        variables: &variables,
        describe: &describe,
        timeout: model.timeout(),
        has_cycle: model.has_cycle(),
        acceptances: HashMap::default(),
    };
    let (threads, first_edges) = projection.threads(&model.threads)?;
    let resource = |(cell, idiom): &(CellId, Idiom)| {
        let wraps = matches!(idiom.kind, Kind::Counter { until_wrap: Some(_), .. });
        let name =
            shared_name(program, model, model.cells[*cell as usize].role).unwrap_or_default();
        Resource::new(name, idiom.capacity, if wraps { Excess::Wraps } else { Excess::Grows })
    };
    let resources = resources.list.iter().map(resource).collect();
    let skeleton = Skeleton::new(resources, variables.names, threads);
    Ok((skeleton.expect("indices come from the model"), first_edges))
}
