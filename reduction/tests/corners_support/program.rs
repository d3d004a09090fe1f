//! Skeletons with a meaning. Each thread has one private register, and values are below three.

use dihom_reduction::{Condition, Edge, Excess, Position, Resource, Skeleton, Thread};

pub const VALUES: u8 = 3;
/// How far a count may rise above its capacity before it overflows.
const HEADROOM: u32 = 3;

#[derive(Clone, Copy, Debug)]
pub enum Source {
    Register,
    Variable(u32),
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    /// Passes if the source's equality with the value is as given.
    Test(Source, u8, bool),
    Load(u32),
    Set(u32, u8),
    /// Stores the register plus one.
    Store(u32),
    Increment(u32),
    /// Moves one from the first variable to the second, if there is one.
    Transfer(u32, u32),
    /// Stands for every assertion about the source: the search records the value.
    Observe(Source),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub edge: Edge,
    pub actions: Vec<Action>,
}

impl Step {
    pub fn new(edge: Edge) -> Self {
        Self { edge, actions: Vec::new() }
    }

    /// The same step, with the action and its accesses added.
    pub fn doing(mut self, action: Action) -> Self {
        let edge = &mut self.edge;
        match action {
            Action::Test(Source::Register, ..) | Action::Observe(Source::Register) => {}
            Action::Test(Source::Variable(v), ..)
            | Action::Observe(Source::Variable(v))
            | Action::Load(v) => edge.reads.push(v),
            Action::Set(v, _) | Action::Store(v) => edge.writes.push(v),
            Action::Increment(v) => {
                edge.reads.push(v);
                edge.writes.push(v);
            }
            Action::Transfer(from, to) => {
                edge.reads.extend([from, to]);
                edge.writes.extend([from, to]);
            }
        }
        edge.observed |= matches!(action, Action::Observe(_));
        if matches!(action, Action::Test(..)) {
            edge.condition = Condition::Blocking;
        }
        self.actions.push(action);
        self
    }
}

#[derive(Clone, Debug, Default)]
pub struct Place {
    pub steps: Vec<Step>,
    pub may_end: bool,
    pub pinned: bool,
}

#[derive(Debug)]
pub struct Program {
    pub skeleton: Skeleton,
    pub threads: Vec<Vec<Place>>,
    pub initial_value: u8,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct State {
    pub positions: Vec<u32>,
    /// The registers, then the variables, then the free units.
    values: Vec<u8>,
}

/// What a step shows of itself, beside its next state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    Observed { thread: usize, position: u32, step: usize, value: u8 },
    Overflow(Overflow),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Overflow {
    /// Of an [`Excess::Wraps`] resource, which a reduction must keep in sight.
    Wrapped,
    /// The program may have infinitely many states.
    Unbounded,
}

impl Program {
    pub fn new(resources: Vec<Resource>, variables: u32, threads: Vec<Vec<Place>>) -> Self {
        let position = |place: &Place| {
            let mut position = Position::new(place.steps.iter().map(|s| s.edge.clone()).collect());
            position.may_end |= place.may_end;
            position.pinned = place.pinned;
            position
        };
        let graphs =
            threads.iter().map(|places| Thread::new("t", places.iter().map(position).collect()));
        let names = (0..variables).map(|v| format!("v{v}")).collect();
        let skeleton = Skeleton::new(resources, names, graphs.collect()).unwrap();
        Self { skeleton, threads, initial_value: 0 }
    }

    pub fn start(&self) -> State {
        let mut values = vec![0; self.threads.len()];
        values.extend(self.skeleton.variables().iter().map(|_| self.initial_value));
        values.extend(self.skeleton.resources().iter().map(|resource| resource.capacity as u8));
        State { positions: vec![0; self.threads.len()], values }
    }

    /// The states that one step of `thread` leads to. A step that overflows leads nowhere.
    pub fn steps(
        &self,
        state: &State,
        thread: usize,
        report: &mut impl FnMut(Event),
    ) -> Vec<State> {
        let steps = self.threads[thread][state.positions[thread] as usize].steps.len();
        (0..steps).filter_map(|step| self.step(state, thread, step, report)).collect()
    }

    fn step(
        &self,
        state: &State,
        thread: usize,
        step: usize,
        report: &mut impl FnMut(Event),
    ) -> Option<State> {
        let position = state.positions[thread];
        let Step { edge, actions } = &self.threads[thread][position as usize].steps[step];
        let mut next = state.clone();
        let (registers, rest) = next.values.split_at_mut(self.threads.len());
        let (variables, free) = rest.split_at_mut(self.skeleton.variables().len());
        for units in &edge.acquires {
            let free = &mut free[units.resource as usize];
            *free = free.checked_sub(units.count as u8)?;
        }
        let mut seen = None;
        for action in actions {
            seen = action.apply(&mut registers[thread], variables)?.or(seen);
        }
        let mut overflow = None;
        for units in &edge.releases {
            let resource = &self.skeleton.resources()[units.resource as usize];
            free[units.resource as usize] += units.count as u8;
            let excess = u32::from(free[units.resource as usize]).saturating_sub(resource.capacity);
            match resource.excess {
                Excess::Waits if excess > 0 => return None,
                Excess::Grows if excess > HEADROOM => overflow = Some(Overflow::Unbounded),
                Excess::Wraps if excess > HEADROOM => {
                    overflow = overflow.or(Some(Overflow::Wrapped))
                }
                _ => {}
            }
        }
        if let Some(overflow) = overflow {
            report(Event::Overflow(overflow));
            return None;
        }
        if let Some(value) = seen {
            report(Event::Observed { thread, position, step, value });
        }
        next.positions[thread] = edge.target;
        Some(next)
    }
}

impl Action {
    /// `None` if it blocks; otherwise the value that it observes, if any.
    fn apply(self, register: &mut u8, variables: &mut [u8]) -> Option<Option<u8>> {
        let value = |source| match source {
            Source::Register => *register,
            Source::Variable(v) => variables[v as usize],
        };
        match self {
            Self::Test(source, with, equal) => {
                return ((value(source) == with) == equal).then_some(None);
            }
            Self::Observe(source) => return Some(Some(value(source))),
            Self::Load(v) => *register = variables[v as usize],
            Self::Set(v, to) => variables[v as usize] = to,
            Self::Store(v) => variables[v as usize] = (*register + 1) % VALUES,
            Self::Increment(v) => variables[v as usize] = (variables[v as usize] + 1) % VALUES,
            Self::Transfer(from, to) if variables[from as usize] > 0 => {
                variables[from as usize] -= 1;
                variables[to as usize] += 1;
            }
            Self::Transfer(..) => {}
        }
        Some(None)
    }
}
