//! Random programs. Each draws its own mix of features, so that rare pairs of them meet often.

use super::program::{Action, Place, Program, Source, Step, VALUES};
use dihom_reduction::{Condition, Edge, Excess, Resource};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Clone, Copy)]
enum Feature {
    Data,
    Guard,
    Observe,
    Section,
    Overlap,
    Signal,
    Borrow,
    Branch,
    Choice,
    Loop,
    Jump,
    Gate,
    Spin,
}

struct Generator {
    random: ChaCha8Rng,
    features: Vec<Feature>,
    /// The locks, then the signals.
    resources: Vec<Resource>,
    locks: u32,
    variables: u32,
    /// The chance that an operation on a resource does something else in the same step.
    mixing: f64,
    /// The chance that a place is pinned, which makes a corner that need not block.
    pinning: f64,
    places: Vec<Place>,
    held: Vec<u32>,
    /// The statements that the thread may still get.
    budget: u32,
}

pub fn program(seed: u64) -> Program {
    use Feature::*;
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut features = vec![*[Section, Section, Signal, Data].choose(&mut random).unwrap()];
    for feature in [
        Data, Guard, Observe, Section, Overlap, Signal, Borrow, Branch, Choice, Loop, Jump, Gate,
        Spin,
    ] {
        features.extend(vec![feature; *[0, 0, 1, 2].choose(&mut random).unwrap()]);
    }
    let (locks, signals) = (random.random_range(1..=3), random.random_range(1..=2));
    let resources = (0..locks + signals).map(|r| {
        let capacities: &[u32] = if r < locks { &[1, 1, 1, 2, 2, 3] } else { &[0, 1, 1, 2] };
        let excess = *[Excess::Waits, Excess::Grows, Excess::Wraps].choose(&mut random).unwrap();
        Resource::new(format!("r{r}"), *capacities.choose(&mut random).unwrap(), excess)
    });
    let mut generator = Generator {
        resources: resources.collect(),
        features,
        locks,
        variables: random.random_range(1..=3),
        mixing: *[0.0, 0.0, 0.15, 0.4].choose(&mut random).unwrap(),
        pinning: *[0.0, 0.03, 0.3].choose(&mut random).unwrap(),
        places: Vec::new(),
        held: vec![0; locks as usize],
        budget: 0,
        random,
    };
    let threads = (0..generator.random.random_range(2..=4)).map(|_| generator.thread()).collect();
    Program::new(generator.resources, generator.variables, threads)
}

impl Generator {
    fn thread(&mut self) -> Vec<Place> {
        self.places = vec![Place::default()];
        self.budget = self.random.random_range(1..=5);
        let mut end = 0;
        while self.budget > 0 {
            end = self.statement(end);
        }
        if self.random.random_bool(0.2) {
            self.link(end, Step::new(Edge::to(0)));
        }
        std::mem::take(&mut self.places)
    }

    fn link(&mut self, from: u32, step: Step) {
        self.places[from as usize].steps.push(step);
    }

    /// Adds `step` from `from` to a new place, which it returns.
    fn then(&mut self, from: u32, mut step: Step) -> u32 {
        let [may_end, pinned] = [0.03, self.pinning].map(|chance| self.random.random_bool(chance));
        let target = self.places.len() as u32;
        self.places.push(Place { steps: Vec::new(), may_end, pinned });
        step.edge.target = target;
        self.link(from, step);
        target
    }

    fn block(&mut self, mut at: u32) -> u32 {
        for _ in 0..self.random.random_range(0..=2) {
            if self.budget > 0 {
                at = self.statement(at);
            }
        }
        at
    }

    fn statement(&mut self, at: u32) -> u32 {
        self.budget -= 1;
        let plain = Step::new(Edge::default());
        let signal = self.random.random_range(self.locks..self.resources.len() as u32);
        let count = if self.random.random_bool(0.15) { 2 } else { 1 };
        let step = match *self.features.choose(&mut self.random).unwrap() {
            Feature::Data => plain.doing(self.data()),
            Feature::Guard => plain.doing(self.test()),
            Feature::Observe => plain.doing(Action::Observe(self.source())),
            Feature::Signal if self.random.random() => {
                self.mixed(plain.edge.acquiring(signal, count))
            }
            Feature::Signal => self.mixed(plain.edge.releasing(signal, count)),
            Feature::Borrow => {
                let resource = self.random.random_range(0..self.resources.len() as u32);
                self.mixed(plain.edge.acquiring(resource, count).releasing(resource, count))
            }
            Feature::Section => return self.section(at),
            Feature::Overlap => return self.overlap(at),
            Feature::Branch => {
                let ways = self.branches();
                return self.either(at, ways);
            }
            Feature::Choice => return self.choice(at),
            Feature::Loop => {
                let [stay, leave] = self.branches();
                let body = self.then(at, stay);
                let end = self.block(body);
                self.link(end, Step::new(Edge::to(at)));
                leave
            }
            Feature::Gate => return self.gate(at),
            Feature::Spin if self.held.iter().any(|&count| count > 0) => {
                // The locks stay taken for ever, yet the thread never blocks.
                self.link(at, Step::new(Edge::to(at)));
                self.places.push(Place::default());
                return self.places.len() as u32 - 1;
            }
            Feature::Spin => return self.section(at),
            Feature::Jump => {
                let target = self.random.random_range(0..self.places.len() as u32);
                let jump = Step::new(Edge::to(target)).doing(self.test());
                self.link(at, jump);
                plain
            }
        };
        self.then(at, step)
    }

    fn variable(&mut self) -> u32 {
        // Tying data to the locks held makes protected accesses common.
        match self.held.iter().position(|&count| count > 0) {
            Some(lock) if self.random.random_bool(0.7) => lock as u32 % self.variables,
            _ => self.random.random_range(0..self.variables),
        }
    }

    fn source(&mut self) -> Source {
        if self.random.random_bool(0.25) {
            Source::Register
        } else {
            Source::Variable(self.variable())
        }
    }

    fn data(&mut self) -> Action {
        let (v, value) = (self.variable(), self.random.random_range(0..VALUES));
        let actions =
            [Action::Load(v), Action::Set(v, value), Action::Store(v), Action::Increment(v)];
        *actions.choose(&mut self.random).unwrap()
    }

    fn test(&mut self) -> Action {
        Action::Test(self.source(), self.random.random_range(0..2), self.random.random())
    }

    fn mixed(&mut self, edge: Edge) -> Step {
        let mut step = Step::new(edge);
        while step.actions.len() < 2 && self.random.random_bool(self.mixing) {
            let actions = [self.data(), self.data(), self.test(), Action::Observe(self.source())];
            step = step.doing(*actions.choose(&mut self.random).unwrap());
        }
        step
    }

    /// Two steps of which data enables exactly one. One may have to wait for a resource.
    fn branches(&mut self) -> [Step; 2] {
        let (source, value) = (self.source(), self.random.random_range(0..2));
        [true, false].map(|equal| {
            let mut edge = Edge::default();
            if self.random.random_bool(self.mixing / 2.0) {
                let resource = self.random.random_range(0..self.resources.len() as u32);
                edge = edge.acquiring(resource, 1).releasing(resource, 1);
            }
            let mut step = Step::new(edge).doing(Action::Test(source, value, equal));
            step.edge.condition = Condition::Branch;
            step
        })
    }

    fn either(&mut self, at: u32, ways: [Step; 2]) -> u32 {
        let [one, other] = ways.map(|way| {
            let start = self.then(at, way);
            self.block(start)
        });
        self.link(one, Step::new(Edge::to(other)));
        other
    }

    /// Data decides whether the thread needs a lock, at once or after one more step.
    fn gate(&mut self, at: u32) -> u32 {
        self.budget = self.budget.saturating_sub(2);
        let (taken, at) = if self.random.random() { self.enter(at) } else { (Edge::default(), at) };
        let mut starts = vec![at];
        if self.random.random() {
            starts = (0..2).map(|_| self.then(at, Step::new(Edge::default()))).collect();
        }
        let at = self.places.len() as u32;
        self.places.push(Place::default());
        for start in starts {
            let [mut free, locked] = self.branches();
            free.edge.target = at;
            self.link(start, free);
            let before = self.then(start, locked);
            let after = self.section(before);
            self.link(after, Step::new(Edge::to(at)));
        }
        let leave = self.give_back(&taken, Edge::default());
        self.then(at, leave)
    }

    /// Two statements that start at one place.
    fn choice(&mut self, at: u32) -> u32 {
        let [one, other] = [(); 2].map(|()| {
            if self.budget > 0 {
                self.statement(at)
            } else {
                self.then(at, Step::new(Edge::default()))
            }
        });
        self.link(one, Step::new(Edge::to(other)));
        other
    }

    /// Adds units of some lock to what `edge` acquires; mostly no more than exist.
    fn take(&mut self, edge: Edge) -> Edge {
        let lock = self.random.random_range(0..self.locks);
        let left = self.resources[lock as usize].capacity.saturating_sub(self.held[lock as usize]);
        let listed = edge.acquires.iter().any(|units| units.resource == lock);
        if listed || (left == 0 && self.random.random_bool(0.9)) {
            return edge;
        }
        let count = self.random.random_range(1..=left.max(1));
        self.held[lock as usize] += count;
        edge.acquiring(lock, count)
    }

    fn give_back(&mut self, taken: &Edge, mut edge: Edge) -> Step {
        for units in &taken.acquires {
            self.held[units.resource as usize] -= units.count;
            edge = edge.releasing(units.resource, units.count);
        }
        self.mixed(edge)
    }

    fn enter(&mut self, at: u32) -> (Edge, u32) {
        let mut taken = self.take(Edge::default());
        if self.random.random_bool(self.mixing) {
            taken = self.take(taken);
        }
        let step = self.mixed(taken.clone());
        let inside = self.then(at, step);
        (taken, self.block(inside))
    }

    fn section(&mut self, at: u32) -> u32 {
        let (taken, end) = self.enter(at);
        let leave = self.give_back(&taken, Edge::default());
        self.then(end, leave)
    }

    /// Two sections, the second of which starts before the first ends, or in the same step.
    fn overlap(&mut self, at: u32) -> u32 {
        let (first, at) = self.enter(at);
        let (second, at, handover) = if self.random.random_bool(self.mixing) {
            let second = self.take(Edge::default());
            (second.clone(), at, second)
        } else {
            let (second, at) = self.enter(at);
            (second, at, Edge::default())
        };
        let step = self.give_back(&first, handover);
        let at = self.then(at, step);
        let at = self.block(at);
        let step = self.give_back(&second, Edge::default());
        self.then(at, step)
    }
}
