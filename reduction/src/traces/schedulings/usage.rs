//! How the threads use one resource, and what kind of obstacle that makes.

use super::problem::{Event, Problem, Step, Stock};

/// The last step of a section that is never left.
pub const NEVER: u32 = u32::MAX;

pub struct Usage {
    pub stock: Stock,
    /// No thread gives more than it has taken.
    pub conservative: bool,
    /// In the order of their events.
    pub touches: Vec<Touch>,
}

pub struct Touch {
    pub event: Event,
    takes: i64,
    gives: i64,
    /// What the thread holds afterwards.
    held: i64,
}

/// The steps from one that takes a conservative resource to the one that gives the last unit back.
#[derive(Clone, Copy)]
pub struct Section {
    pub thread: usize,
    pub first: u32,
    pub last: u32,
    /// The most that is held.
    pub units: i64,
    /// All units are taken at once and given back at once.
    level: bool,
}

pub enum Shape {
    /// The capacity, and sections that only exclude each other two by two.
    Exclusion(i64, Vec<Section>),
    /// The first event of each pair must come before the second, and that is all.
    Precedence(Vec<(Event, Event)>),
    Other,
}

impl Usage {
    /// One for each resource.
    pub fn of(problem: &Problem) -> Vec<Self> {
        let unused = |&stock| Self { stock, conservative: true, touches: Vec::new() };
        let mut usages: Vec<_> = problem.stocks.iter().map(unused).collect();
        for (thread, step, Step { uses, .. }) in problem.steps() {
            for used in uses {
                let usage = &mut usages[used.resource];
                let earlier = usage.touches.last().filter(|touch| touch.event.thread == thread);
                let (takes, gives) = (used.takes, used.gives);
                let held = earlier.map_or(0, |touch| touch.held) + takes - gives;
                usage.conservative &= held >= 0;
                usage.touches.push(Touch { event: Event { thread, step }, takes, gives, held });
            }
        }
        usages
    }

    pub fn by_thread(&self) -> impl Iterator<Item = &[Touch]> {
        self.touches.chunk_by(|a, b| a.event.thread == b.event.thread)
    }

    /// Whether a release may ever have to wait.
    pub fn bounded(&self) -> bool {
        self.stock.waits && !self.conservative
    }

    /// Whether the threads' greatest needs fit together, so that no step ever waits.
    pub fn ample(&self) -> bool {
        !self.bounded() && self.by_thread().map(peak).sum::<i64>() <= self.stock.capacity
    }

    /// What the event's thread holds before it.
    pub fn held_before(&self, event: Event) -> i64 {
        let earlier = &self.touches[..self.touches.partition_point(|touch| touch.event < event)];
        earlier.last().filter(|touch| touch.event.thread == event.thread).map_or(0, |t| t.held)
    }

    /// Meaningful only if the resource is conservative.
    pub fn sections(&self) -> impl Iterator<Item = Section> {
        let stretches = self.by_thread().flat_map(|all| all.split_inclusive(|t| t.held == 0));
        stretches.map(|touches| {
            let (first, last, units) = (&touches[0], &touches[touches.len() - 1], peak(touches));
            Section {
                thread: first.event.thread,
                first: first.event.step,
                last: if last.held == 0 { last.event.step } else { NEVER },
                units,
                level: touches.iter().all(|touch| touch.held == 0 || touch.held == units)
                    && touches[1..].iter().all(|touch| touch.takes == 0),
            }
        })
    }

    pub fn shape(&self) -> Shape {
        let shape = if self.conservative { self.exclusion() } else { self.precedence() };
        shape.unwrap_or(Shape::Other)
    }

    /// Mutexes, and locks with readers who all fit and writers who fit with nobody.
    fn exclusion(&self) -> Option<Shape> {
        let capacity = self.stock.capacity;
        let sections: Vec<_> = self.sections().collect();
        let (readers, writers): (Vec<&Section>, Vec<_>) =
            sections.iter().partition(|section| 2 * section.units <= capacity);
        let most = |own: &[&Section]| own.iter().map(|section| section.units).max();
        let together: i64 = readers.chunk_by(|a, b| a.thread == b.thread).filter_map(most).sum();
        let least = readers.iter().map(|section| section.units).min().unwrap_or(capacity);
        let pairwise = self.by_thread().count() <= 2
            || together <= capacity && writers.iter().all(|writer| writer.units + least > capacity);
        (pairwise && sections.iter().all(|section| section.level && section.units <= capacity))
            .then_some(Shape::Exclusion(capacity, sections))
    }

    /// One step that lets others start, or one step that waits for all the others.
    fn precedence(&self) -> Option<Shape> {
        let (takers, givers): (Vec<&Touch>, Vec<_>) =
            self.touches.iter().partition(|t| t.takes > 0);
        let taken: i64 = takers.iter().map(|touch| touch.takes).sum();
        let given: i64 = givers.iter().map(|touch| touch.gives).sum();
        let simple = self.stock.capacity == 0
            && !self.stock.waits
            && takers.iter().all(|touch| touch.gives == 0)
            && (givers.len() == 1 && given >= taken || takers.len() == 1 && given == taken);
        let pairs = givers.iter().flat_map(|v| takers.iter().map(|p| (v.event, p.event)));
        simple.then(|| Shape::Precedence(pairs.collect()))
    }
}

/// The most that one thread needs during these touches.
fn peak(touches: &[Touch]) -> i64 {
    touches.iter().map(|touch| touch.held + touch.gives).fold(0, i64::max)
}

impl Section {
    /// Whether it lies within one step, so that nothing is held at any point.
    pub fn is_instant(&self) -> bool {
        self.first == self.last
    }
}
