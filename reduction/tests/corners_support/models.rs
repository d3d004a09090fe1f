//! Well-known lock programs, as families of any size.

use super::program::{Action, Place, Program, Source, Step};
use dihom_reduction::{Edge, Excess, Resource};

pub fn take(lock: u32) -> Step {
    Step::new(Edge::default().acquiring(lock, 1))
}

pub fn give(lock: u32) -> Step {
    Step::new(Edge::default().releasing(lock, 1))
}

pub fn act(action: Action) -> Step {
    Step::new(Edge::default()).doing(action)
}

fn check(variable: u32) -> Step {
    act(Action::Observe(Source::Variable(variable)))
}

/// Uses a variable and leaves it as it was.
fn visit(variable: u32) -> [Step; 3] {
    [act(Action::Set(variable, 1)), check(variable), act(Action::Set(variable, 0))]
}

/// A thread that takes the steps in order, and stops.
pub fn once(steps: impl IntoIterator<Item = Step>) -> Vec<Place> {
    let place = |(target, mut step): (u32, Step)| {
        step.edge.target = target;
        Place { steps: vec![step], ..Place::default() }
    };
    (1..).zip(steps).map(place).chain([Place::default()]).collect()
}

/// A thread that repeats the steps.
pub fn for_ever(steps: impl IntoIterator<Item = Step>) -> Vec<Place> {
    let mut places = once(steps);
    places.pop();
    places.last_mut().unwrap().steps[0].edge.target = 0;
    places
}

pub fn mutexes(count: u32) -> Vec<Resource> {
    (0..count).map(|r| Resource::new(format!("m{r}"), 1, Excess::Wraps)).collect()
}

fn ring(n: u32, ordered: bool, thread: impl Fn(u32, u32, u32) -> Vec<Place>) -> Program {
    let seat = |i| if ordered && i == n - 1 { thread(i, 0, i) } else { thread(i, i, (i + 1) % n) };
    Program::new(mutexes(n), n, (0..n).map(seat).collect())
}

pub fn philosophers(n: u32, ordered: bool) -> Program {
    ring(n, ordered, |_, a, b| {
        for_ever(
            [take(a), take(b)]
                .into_iter()
                .chain(visit(a))
                .chain(visit(b))
                .chain([give(a), give(b)]),
        )
    })
}

pub fn philosophers_once(n: u32) -> Program {
    ring(n, false, |_, a, b| once([take(a), take(b), give(a), give(b)]))
}

pub fn bank(n: u32) -> Program {
    let teller = |i, low, high| {
        let pay = act(Action::Transfer(i, (i + 1) % n));
        for_ever([take(low), take(high), pay, check(low), give(high), give(low)])
    };
    Program { initial_value: 1, ..ring(n, true, teller) }
}

pub fn two_phase(n: u32, locks: u32) -> Program {
    let transaction = |i: u32| {
        let writes = (0..locks).map(|row| act(Action::Set(row, i as u8)));
        for_ever((0..locks).map(take).chain(writes).chain([check(0)]).chain((0..locks).map(give)))
    };
    Program::new(mutexes(locks), locks, (0..n).map(transaction).collect())
}

pub fn pool(n: usize, connections: u32) -> Program {
    let mut resources = mutexes(1);
    resources.push(Resource::new("pool", connections, Excess::Wraps));
    let count = || act(Action::Increment(0));
    // Values count modulo three, so adding two takes one away.
    let steps =
        [take(1), take(0), count(), check(0), give(0), take(0), count(), count(), give(0), give(1)];
    Program::new(resources, 1, vec![for_ever(steps); n])
}

pub fn hand_over_hand(n: usize, nodes: u32) -> Program {
    let node =
        |i| visit(i).into_iter().chain((i + 1 < nodes).then(|| take(i + 1))).chain([give(i)]);
    let walker = for_ever([take(0)].into_iter().chain((0..nodes).flat_map(node)));
    Program::new(mutexes(nodes), nodes, vec![walker; n])
}

pub fn striped_map(n: u32, stripes: u32) -> Program {
    let writer = |i: u32| {
        let mark = |s| [take(s), act(Action::Set(s, i as u8)), check(s), give(s)];
        once((0..stripes).flat_map(|k| mark((i + k) % stripes)))
    };
    Program::new(mutexes(stripes), stripes, (0..n).map(writer).collect())
}
