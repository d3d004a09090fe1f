//! From a [`Model`] to the [`Skeleton`] that reductions see: which cells are locks, and what each
//! step takes, gives, reads and writes.

mod holders;
mod idiom;
mod locks;
mod resources;
mod shape;
mod starts;
mod steps;
mod uses;
mod variables;

use crate::model::{Cell, CellId, Edge, Model, Position, Role};
use crate::specialise::Analysis;
use dihom_base::hash::{HashMap, HashSet};
use dihom_base::source::Span;
use dihom_language::program::Program;
use dihom_reduction::{Excess, Holdings, Resource, Skeleton};
use holders::Holders;
use idiom::{Idiom, Kind};
pub use locks::{Lock, NonLock};
use resources::Resources;
pub use starts::CornersAfterStarts;
use starts::Vacancy;
use std::ops::RangeInclusive;
pub use steps::FirstEdges;
use steps::{Projection, Tangled};
use uses::Objection;
use variables::{Variables, shared_name};

pub struct Abstraction {
    pub skeleton: Skeleton,
    /// The cell behind each of the skeleton's first resources: those with an idiom.
    pub resource_cells: Vec<CellId>,
    /// The skeleton's variable for each cell that has one.
    pub variable_of_cell: Vec<Option<u32>>,
    /// For each thread, position and edge of the skeleton, the edge of the model that begins it.
    pub first_edges: Vec<FirstEdges>,
    pub vacancies: Vec<Vacancy>,
    pub locks: Vec<Lock>,
    pub non_locks: Vec<NonLock>,
    /// Signalling semaphores that may overflow, with the values that they hold until then. If a
    /// search sees another, it must start again with the cell among the `wrapped`.
    pub watched: Vec<(CellId, RangeInclusive<i32>)>,
    /// The flags that a process may give without holding them.
    lossy: Vec<CellId>,
}

impl Abstraction {
    /// `line` gives the line of a place in the source.
    pub fn of(
        program: &Program,
        model: &Model,
        wrapped: &[CellId],
        line: &dyn Fn(Span) -> u32,
    ) -> Self {
        let first = Self::doubting(program, model, wrapped, &[], line);
        // A flag that seems to be given by others may be held by them after all, as its owner tells.
        match first.lossy.is_empty() || !model.analyses.contains(&Analysis::Holders) {
            true => first,
            false => Self::doubting(program, model, wrapped, &first.lossy, line),
        }
    }

    fn doubting(
        program: &Program,
        model: &Model,
        wrapped: &[CellId],
        doubted: &[CellId],
        line: &dyn Fn(Span) -> u32,
    ) -> Self {
        let (mut resources, mut holders) =
            (Resources::by_idiom(model, wrapped), Holders::none(model));
        if model.analyses.contains(&Analysis::Holders) {
            let is_plain = |cell| !resources.of(cell).is_empty() && !doubted.contains(&cell);
            let is_plain: Vec<_> = (0..model.cells.len() as CellId).map(is_plain).collect();
            holders = Holders::of(model, &is_plain);
        }
        if !holders.locks.is_empty() {
            resources = Resources::by_idiom(&holders.model, wrapped);
        }
        let mut lossy_flags = Vec::new();
        // Before the locks are folded away, which would make a take look private.
        let hurried = model.hurried_channels();
        let model = &*holders.model;
        loop {
            let variables = Variables::of(program, model, &resources);
            let given_up = match skeleton(program, &holders, &resources, &variables, &hurried, line)
            {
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
                    let lossy = resources.lossy(&holdings);
                    if lossy.is_empty() {
                        return Self {
                            resource_cells: resources.list.iter().map(|(cell, _)| *cell).collect(),
                            vacancies: vacancies(model, &variables),
                            variable_of_cell: variables.of_cell,
                            locks: locks::found(&holders, &resources, &skeleton, &holdings),
                            non_locks: locks::refused(program, &holders, &resources),
                            watched: resources.watched(&holdings),
                            lossy: lossy_flags,
                            skeleton,
                            first_edges,
                        };
                    }
                    lossy_flags.extend(lossy.iter().map(|&(cell, _)| cell));
                    lossy
                }
            };
            resources.give_up(given_up);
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
}

fn vacancies(model: &Model, variables: &Variables) -> Vec<Vacancy> {
    let vacancy = |(cell, Cell { role, .. }): (CellId, &Cell)| {
        let Role::Occupant { thread } = *role else { return None };
        let own = &model.threads[thread as usize];
        let waits = |at: &Position| at.place.is_none() && !at.edges.is_empty();
        let position = own.positions[..own.visible].iter().position(waits)? as u32;
        Some(Vacancy {
            thread: thread as usize,
            position,
            variable: variables.of_cell[cell as usize]?,
        })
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
    holders: &Holders<'_>,
    resources: &Resources,
    variables: &Variables,
    hurried: &HashSet<CellId>,
    line: &dyn Fn(Span) -> u32,
) -> Result<(Skeleton, Vec<FirstEdges>), Tangled> {
    let model = &*holders.model;
    let describe = |edge: &Edge| match edge.statements[0].origin.transition(program) {
        Some(transition) => (label(program, edge), line(transition.site())),
        None => ("(ends)".to_owned(), 0),
    };
    let mut projection = Projection {
        resources,
        variables,
        hurried,
        describe: &describe,
        timeout: model.timeout(),
        has_cycle: model.has_cycle(),
        acceptances: HashMap::default(),
    };
    let (mut threads, first_edges) = projection.threads(&model.threads)?;
    let name = |cell: CellId| {
        shared_name(program, model, model.cells[cell as usize].role).unwrap_or_default()
    };
    let resource = |(cell, idiom): &(CellId, Idiom)| {
        let wraps = matches!(idiom.kind, Kind::Counter { until_wrap: Some(_), .. });
        Resource::new(
            name(*cell),
            idiom.capacity,
            if wraps { Excess::Wraps } else { Excess::Grows },
        )
    };
    let mut resources: Vec<_> = resources.list.iter().map(resource).collect();
    for lock in &holders.locks {
        lock.add_to(resources.len() as u32, &mut threads, &first_edges);
        let names: Vec<_> = lock.cells.iter().map(|&(cell, _)| name(cell)).collect();
        resources.push(Resource::new(names.join(" and "), lock.capacity, Excess::Grows));
    }
    let skeleton = Skeleton::new(resources, variables.names.clone(), threads);
    Ok((skeleton.expect("indices come from the model"), first_edges))
}
