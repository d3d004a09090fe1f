use crate::brute::{Dice, for_each_case, runs};
use crate::skeleton;
use dihom_reduction::pv::Program;
use dihom_reduction::traces::{Branches, unroll};
use dihom_reduction::{Budget, Condition, Edge, Position, Skeleton, Thread};
use std::collections::BTreeSet;

type Words = BTreeSet<Vec<u32>>;

/// The lines of the steps of each path of the first thread.
fn paths(skeleton: &Skeleton) -> Vec<Vec<u32>> {
    let branches = Branches::new(skeleton).unwrap();
    branches.iter().map(|grid| grid.steps(0).map(|step| step.line).collect()).collect()
}

fn then(first: &Words, second: &Words) -> Words {
    first.iter().flat_map(|a| second.iter().map(move |b| [&a[..], b].concat())).collect()
}

fn shuffles(a: &[u32], b: &[u32]) -> Words {
    if a.is_empty() || b.is_empty() {
        return [[a, b].concat()].into();
    }
    let starting = |a: &[u32], b| then(&[vec![a[0]]].into(), &shuffles(&a[1..], b));
    &starting(a, b) | &starting(b, a)
}

/// Writes terms together with their runs once each loop has run `count` rounds.
struct Writer<'a> {
    dice: &'a mut Dice,
    line: u32,
    count: u32,
    /// No forks, and each loop has a head of its own, so that the graph shows the syntax.
    plain: bool,
}

impl Writer<'_> {
    fn action(&mut self) -> (String, Words) {
        self.line += 1;
        ("\nPa".into(), [vec![self.line]].into())
    }

    fn fenced(&mut self, inner: impl FnOnce(&mut Self) -> (String, Words)) -> (String, Words) {
        if !self.plain {
            return inner(self);
        }
        let (a, b, c) = (self.action(), inner(self), self.action());
        (format!("({}.{}.{})", a.0, b.0, c.0), then(&then(&a.1, &b.1), &c.1))
    }

    fn term(&mut self, size: u32) -> (String, Words) {
        let nothing = Words::from([Vec::new()]);
        if size <= 1 {
            return if self.dice.below(4) == 0 { ("1".into(), nothing) } else { self.action() };
        }
        let (kind, split) = (self.dice.below(5), 1 + self.dice.below(size - 1));
        if kind < 2 {
            return self.fenced(|writer| {
                let first_line = writer.line;
                let (text, mut body) = writer.fenced(|writer| writer.term(size - 1));
                body.remove(&Vec::new());
                let rounds = if writer.line == first_line { 0 } else { writer.count };
                (format!("({text})*"), (0..rounds).fold(nothing, |all, _| then(&all, &body)))
            });
        }
        let ((left, a), (right, b)) = (self.term(split), self.term(size - split));
        let (mark, words) = match kind {
            2 => ('+', &a | &b),
            3 if !self.plain => {
                ('|', a.iter().flat_map(|a| b.iter().flat_map(|b| shuffles(a, b))).collect())
            }
            _ => ('.', then(&a, &b)),
        };
        (format!("({left} {mark} {right})"), words)
    }
}

#[test]
fn loops_run_exactly_as_often_as_asked() {
    for_each_case(2000, |seed, dice| {
        let (count, plain) = (dice.below(3), seed % 2 == 0);
        let (text, expected) = Writer { dice, line: 1, count, plain }.term(2 + seed as u32 / 2 % 3);
        let program = Program::parse(&format!("capacity a = 999; {text}")).unwrap();
        let unrolled = program.unrolled(&[count]).unwrap();
        assert!(!unrolled.has_loops());
        let graphs = unrolled.skeleton().unwrap();
        let Some(runs) = runs(&graphs) else { return false };
        let lines = |run: &Vec<(u32, &Edge)>| {
            run.iter().filter(|step| step.1.label == "P(a)").map(|step| step.1.line).collect()
        };
        assert_eq!(runs.iter().map(lines).collect::<Words>(), expected, "seed {seed}: {text}");
        if plain {
            let graphs =
                unroll(&program.skeleton().unwrap(), &[count], &Budget::default()).unwrap();
            assert_eq!(Words::from_iter(paths(&graphs)), expected, "seed {seed}: {text}");
        }
        program.has_loops() && count > 1
    });
}

#[test]
fn any_graph_unrolls_to_some_of_its_own_paths() {
    for_each_case(3000, |seed, dice| {
        let program = dice.graphs(3, |dice, _, last| dice.below(last + 1));
        let unrolled = unroll(&program, &[1 + dice.below(3)], &Budget::default()).unwrap();
        assert!(Branches::new(&unrolled).is_ok(), "seed {seed}");
        for (thread, copy) in program.threads().iter().zip(unrolled.threads()) {
            let mut origins = vec![None; copy.positions.len()];
            let mut pending = vec![(0, 0)];
            while let Some((at, origin)) = pending.pop() {
                if let Some(known) = origins[at].replace(origin) {
                    assert_eq!(known, origin, "seed {seed}");
                    continue;
                }
                let at = &copy.positions[at];
                assert!(at.may_end || !at.edges.is_empty(), "seed {seed}");
                for edge in &at.edges {
                    let same = thread.positions[origin].edges.iter().find(|e| e.line == edge.line);
                    pending.push((edge.target as usize, same.unwrap().target as usize));
                }
            }
        }
        Branches::new(&program).is_err()
    });
}

/// One thread, from the targets at each position. An edge's line is its two ends as digits.
fn graph(targets: &[&[u32]]) -> Skeleton {
    let position = |(from, targets): (u32, &&[u32])| {
        let edges = targets.iter().map(|&to| {
            let mut edge = Edge::to(to);
            (edge.line, edge.condition) = (10 * from + to, Condition::Branch);
            edge
        });
        Position::new(edges.collect())
    };
    let thread = Thread::new("t", (0..).zip(targets).map(position).collect());
    Skeleton::new(Vec::new(), Vec::new(), vec![thread]).unwrap()
}

#[test]
fn only_the_last_round_leaves() {
    let unrolled = |targets, count| unroll(&graph(targets), &[count], &Budget::default()).unwrap();
    let (endless, tested_last): (&[&[u32]], &[&[u32]]) = (&[&[1], &[0]], &[&[1], &[0, 2], &[]]);
    assert_eq!(paths(&unrolled(endless, 2)), [[1, 10, 1, 10]]);
    assert_eq!(paths(&unrolled(endless, 0)), [[0; 0]]);
    assert_eq!(paths(&unrolled(tested_last, 2)), [[1, 10, 1, 12]]);
    assert_eq!(paths(&unrolled(tested_last, 0)), [[1, 12]]);
    let both = unrolled(&[&[1, 2], &[0, 2], &[]], 2);
    assert_eq!(paths(&both), [&[1, 10, 1, 10, 2][..], &[1, 10, 1, 12]]);
    assert_eq!(both.threads()[0].positions[0].edges[0].condition, Condition::Blocking);
}

#[test]
fn counts_go_by_thread_and_bad_ones_are_refused() {
    let (text, budget) = ("(Pa.Va)* | (Pa.Va)* | (Pa.Va)*", Budget::default());
    let (program, graphs) = (Program::parse(text).unwrap(), skeleton(text));
    let by_syntax = program.unrolled(&[3, 0, 2]).unwrap().skeleton().unwrap();
    assert_eq!(by_syntax, unroll(&graphs, &[3, 0, 2], &budget).unwrap());
    assert_eq!(
        by_syntax.threads().iter().map(|t| t.edges().count()).collect::<Vec<_>>(),
        [6, 0, 4]
    );
    for (counts, cause) in [(&[1, 2][..], "one for each thread"), (&[u32::MAX], "limit")] {
        assert!(program.unrolled(counts).unwrap_err().cause().contains(cause));
        assert!(unroll(&graphs, counts, &budget).unwrap_err().to_string().contains(cause));
    }
}
