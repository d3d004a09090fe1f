//! Holds the skeletons of random `.pv` programs to an interpreter that rewrites terms.
//! `DIHOM_CASES` sets how many programs are tried.

use dihom_reduction::pv::Program;
use dihom_reduction::{Edge, Excess, Skeleton};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::{BTreeMap, BTreeSet, HashSet};

const NAMES: [&str; 3] = ["a", "b", "c"];
/// Each action is written on a line of its own, which tells it from all others.
type Line = u32;
/// The free units of each resource.
type Free = [i32; 3];

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Term {
    One,
    Act { line: Line, resource: usize, change: i32 },
    Then(Box<Term>, Box<Term>),
    Or(Box<Term>, Box<Term>),
    Both(Box<Term>, Box<Term>),
    Star(Box<Term>),
}
use Term::*;

/// Applies `1.p = p` and `(p.q).r = p.(q.r)`, so that equal points are equal terms.
fn then(first: Term, second: Term) -> Term {
    match (first, second) {
        (One, only) | (only, One) => only,
        (Then(head, tail), second) => Then(head, then(*tail, second).into()),
        (first, second) => Then(first.into(), second.into()),
    }
}

fn both(left: Term, right: Term) -> Term {
    if left == One && right == One { One } else { Both(left.into(), right.into()) }
}

impl Term {
    fn may_end(&self) -> bool {
        match self {
            One | Star(_) => true,
            Act { .. } => false,
            Then(p, q) | Both(p, q) => p.may_end() && q.may_end(),
            Or(p, q) => p.may_end() || q.may_end(),
        }
    }

    /// Each first action, with what remains after it.
    fn steps(&self) -> Vec<(Term, Term)> {
        let wrapped = |p: &Term, wrap: &dyn Fn(Term) -> Term| -> Vec<_> {
            p.steps().into_iter().map(|(action, rest)| (action, wrap(rest))).collect()
        };
        match self {
            One => Vec::new(),
            Act { .. } => vec![(self.clone(), One)],
            Then(p, q) => {
                let later = if p.may_end() { q.steps() } else { Vec::new() };
                [wrapped(p, &|p| then(p, *q.clone())), later].concat()
            }
            Or(p, q) => [p.steps(), q.steps()].concat(),
            Both(p, q) => {
                [wrapped(p, &|p| both(p, *q.clone())), wrapped(q, &|q| both(*p.clone(), q))]
                    .concat()
            }
            Star(p) => wrapped(p, &|p| then(p, self.clone())),
        }
    }
}

struct Generator {
    random: ChaCha8Rng,
    line: Line,
}

impl Generator {
    fn action(&mut self, resource: usize, change: i32) -> (Term, String) {
        self.line += 1;
        let text = match change {
            -1 => format!("\nP{}", NAMES[resource]),
            1 => format!("\nV({})", NAMES[resource]),
            _ => "\n(x := x + 1)".to_owned(),
        };
        (Act { line: self.line, resource, change }, text)
    }

    fn term(&mut self, size: u32) -> (Term, String) {
        let resource = self.random.random_range(0..3);
        if size <= 1 {
            return match self.random.random_range(0..8) {
                0 => (One, "1".to_owned()),
                kind => self.action(resource, [-1, 1, 0][kind % 3]),
            };
        }
        let kind = self.random.random_range(0..11);
        if kind < 2 {
            let (body, text) = self.term(size - 1);
            return (if body == One { One } else { Star(body.into()) }, format!("({text})*"));
        }
        if kind == 2 {
            let (p, body, v) =
                (self.action(resource, -1), self.term(size - 2), self.action(resource, 1));
            return (then(p.0, then(body.0, v.0)), format!("({}.{}.{})", p.1, body.1, v.1));
        }
        let split = self.random.random_range(1..size);
        let ((p, left), (q, right)) = (self.term(split), self.term(size - split));
        let (term, mark) = match kind {
            3..6 => (then(p, q), '.'),
            6..8 if p == One && q == One => (One, '+'),
            6..8 => (Or(p.into(), q.into()), '+'),
            _ => (both(p, q), '|'),
        };
        (term, format!("({left} {mark} {right})"))
    }
}

/// What is compared of a state: the free units, whether it is a proper end, and the next actions.
type View = (Free, bool, BTreeSet<Line>);

trait System {
    type State: Clone + Ord;
    fn next(&self, state: &Self::State) -> Vec<(Line, Self::State)>;
    fn free_and_end(&self, state: &Self::State) -> (Free, bool);

    fn view(&self, state: &Self::State) -> View {
        let (free, end) = self.free_and_end(state);
        (free, end, self.next(state).into_iter().map(|(line, _)| line).collect())
    }

    /// For each view, how many reachable states have it, and the views that their steps lead to.
    fn census(&self, start: Self::State) -> BTreeMap<View, (usize, HashSet<(Line, View)>)> {
        let mut views = BTreeMap::from([(start.clone(), self.view(&start))]);
        let (mut pending, mut census) = (vec![start], BTreeMap::<_, (usize, HashSet<_>)>::new());
        while let Some(state) = pending.pop() {
            let (count, steps) = census.entry(views[&state].clone()).or_default();
            *count += 1;
            for (line, next) in self.next(&state) {
                let view = views.entry(next).or_insert_with_key(|next| {
                    pending.push(next.clone());
                    self.view(next)
                });
                steps.insert((line, view.clone()));
            }
        }
        census
    }
}

struct Rewriting {
    capacities: Free,
}

impl System for Rewriting {
    type State = (Term, Free);

    fn next(&self, (term, free): &Self::State) -> Vec<(Line, Self::State)> {
        let take = |(action, rest)| {
            let Act { line, resource, change } = action else { unreachable!() };
            let mut free = *free;
            free[resource] += change;
            (0..=self.capacities[resource])
                .contains(&free[resource])
                .then_some((line, (rest, free)))
        };
        term.steps().into_iter().filter_map(take).collect()
    }

    fn free_and_end(&self, (term, free): &Self::State) -> (Free, bool) {
        (*free, term.may_end())
    }
}

/// The position of each thread, and the free units of each resource.
type Configuration = (Vec<u32>, Vec<u32>);

struct Graphs(Skeleton);

impl Graphs {
    fn enabled(&self, (positions, free): &Configuration) -> Vec<(&Edge, Configuration)> {
        let fire = |t: usize, edge: &Edge| {
            let (mut positions, mut free) = (positions.clone(), free.clone());
            positions[t] = edge.target;
            for units in &edge.acquires {
                let r = units.resource as usize;
                free[r] = free[r].checked_sub(units.count)?;
            }
            for units in &edge.releases {
                let (r, resources) = (units.resource as usize, self.0.resources());
                free[r] += units.count;
                if resources[r].excess == Excess::Waits && free[r] > resources[r].capacity {
                    return None;
                }
            }
            Some((positions, free))
        };
        let mut enabled = Vec::new();
        for (t, thread) in self.0.threads().iter().enumerate() {
            let edges = &thread.positions[positions[t] as usize].edges;
            enabled.extend(edges.iter().filter_map(|edge| Some((edge, fire(t, edge)?))));
        }
        enabled
    }

    /// Takes the steps that only start and join threads.
    fn settle(&self, mut state: Configuration) -> Configuration {
        while let Some((_, next)) = self.enabled(&state).into_iter().find(|(e, _)| is_signal(e)) {
            state = next;
        }
        state
    }

    /// The deadlock states when signals are scheduled like any other step, as a checker does.
    fn deadlocks(&self, start: Configuration) -> usize {
        let (mut seen, mut pending, mut count) = (HashSet::from([start.clone()]), vec![start], 0);
        while let Some(state) = pending.pop() {
            let enabled = self.enabled(&state);
            count += usize::from(enabled.is_empty() && !self.free_and_end(&state).1);
            pending
                .extend(enabled.into_iter().map(|e| e.1).filter(|next| seen.insert(next.clone())));
        }
        count
    }
}

fn is_signal(edge: &Edge) -> bool {
    matches!(&*edge.label, "fork" | "start" | "join")
}

impl System for Graphs {
    type State = Configuration;

    fn next(&self, state: &Configuration) -> Vec<(Line, Configuration)> {
        self.enabled(state).into_iter().map(|(edge, next)| (edge.line, self.settle(next))).collect()
    }

    fn free_and_end(&self, (positions, free): &Configuration) -> (Free, bool) {
        let mut threads = self.0.threads().iter().zip(positions);
        let end = threads.all(|(thread, &p)| thread.positions[p as usize].may_end);
        ([0, 1, 2].map(|r| free[r] as i32), end)
    }
}

#[test]
fn skeletons_behave_as_their_terms() {
    let programs = std::env::var("DIHOM_CASES").map_or(3000, |n| n.parse().unwrap());
    let mut met = HashSet::new();
    for seed in 0..programs {
        let mut generator = Generator { random: ChaCha8Rng::seed_from_u64(seed), line: 1 };
        let capacities: Free = [1, 1, generator.random.random_range(1..4)];
        let (first, second) =
            (generator.term(2 + seed as u32 % 11), generator.term(seed as u32 % 3));
        let declare = |r: usize| format!("capacity {} = {};", NAMES[r], capacities[r]);
        let declarations = [0, 1, 2].map(declare).concat();
        let text = format!("{declarations} var x = [0, 1]; {} | {}", first.1, second.1);

        let program = Program::parse(&text).unwrap();
        let graphs = Graphs(program.skeleton().unwrap());
        let free = graphs.0.resources().iter().map(|resource| resource.capacity).collect();
        let start = (vec![0; graphs.0.threads().len()], free);
        let expected = Rewriting { capacities }.census((both(first.0, second.0), capacities));
        assert_eq!(graphs.census(graphs.settle(start.clone())), expected, "seed {seed}: {text}");

        let stuck = expected.iter().filter(|((_, end, next), _)| !end && next.is_empty());
        let deadlocks: usize = stuck.map(|(_, (count, _))| count).sum();
        assert_eq!(graphs.deadlocks(start), deadlocks, "seed {seed}: {text}");

        let edges = graphs.0.threads().iter().flat_map(|thread| thread.edges());
        let signals = edges.filter(|(_, edge)| is_signal(edge));
        met.extend(signals.map(|(_, edge)| (edge.label.clone(), deadlocks > 0)));
    }
    assert_eq!(met.len(), 6, "each signal is met with and without a deadlock");
}
