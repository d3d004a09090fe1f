use crate::brute::{for_each_case, runs};
use crate::skeleton;
use dihom_reduction::pv::Program;
use dihom_reduction::traces::Branches;
use dihom_reduction::{Edge, Error};
use num_bigint::BigUint;
use std::collections::BTreeSet;

/// A run as the thread and line of each step.
type Run = Vec<(u32, u32)>;

fn shown(run: &[(u32, &Edge)], keep: impl Fn(&Edge) -> bool) -> Run {
    run.iter().filter(|(_, edge)| keep(edge)).map(|&(thread, edge)| (thread, edge.line)).collect()
}

/// How many classes the swaps of neighbouring steps make.
fn classes(mut runs: BTreeSet<Run>) -> usize {
    let mut count = 0;
    while let Some(first) = runs.pop_first() {
        count += 1;
        let mut pending = vec![first];
        while let Some(run) = pending.pop() {
            for i in 1..run.len() {
                let mut swapped = run.clone();
                swapped.swap(i - 1, i);
                pending.extend(runs.take(&swapped));
            }
        }
    }
    count
}

#[test]
fn each_run_of_a_skeleton_lies_in_one_branch() {
    for_each_case(1000, |seed, dice| {
        let program = dice.graphs(2, |dice, from, last| from + 1 + dice.below(last - from));
        let Some(expected) = runs(&program) else { return false };
        let mut expected: Vec<_> = expected.iter().map(|run| shown(run, |_| true)).collect();
        let (branches, mut found) = (Branches::new(&program).unwrap(), Vec::new());
        for grid in branches.iter() {
            found.extend(runs(grid.skeleton()).unwrap().iter().map(|run| shown(run, |_| true)));
        }
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "seed {seed}");
        !found.is_empty() && branches.count() > 3u32.into()
    });
}

#[test]
fn forks_add_no_run_and_no_scheduling() {
    for_each_case(2000, |seed, dice| {
        let text =
            dice.program(1, 3 + seed as u32 % 4, ["..++||?", "..+|L"][seed as usize / 4 % 2]);
        let lines = |run: Run| run.into_iter().map(|(_, line)| line).collect::<Vec<_>>();
        let is_action = |edge: &Edge| edge.label.starts_with(['P', 'V']);
        let program = skeleton(&text);
        let Some(expected) = runs(&program) else { return false };
        let expected: BTreeSet<_> =
            expected.iter().map(|run| lines(shown(run, is_action))).collect();
        let (mut found, mut forked) = (Vec::new(), false);
        for grid in Program::parse(&text).unwrap().branches().unwrap().iter() {
            let Some(runs) = runs(grid.skeleton()) else { return false };
            let whole: BTreeSet<_> = runs.iter().map(|run| shown(run, |_| true)).collect();
            let visible: BTreeSet<_> =
                runs.iter().map(|run| shown(run, |edge| !edge.label.is_empty())).collect();
            forked |= whole != visible;
            assert_eq!(classes(whole), classes(visible.clone()), "seed {seed}: {text}");
            found.extend(visible.into_iter().map(lines));
        }
        found.sort();
        assert_eq!(found, Vec::from_iter(expected), "seed {seed}: {text}");
        forked
    });
}

#[test]
fn branches_are_counted_without_being_listed() {
    let text = ["(Pa.Va + Pb.Vb)"; 5000].join(".");
    let program = Program::parse(&text).unwrap();
    for branches in [program.branches().unwrap(), Branches::new(&skeleton(&text)).unwrap()] {
        assert_eq!(branches.count(), BigUint::from(1u32) << 5000);
        assert_eq!(branches.iter().nth(1).unwrap().length(0), 10_000);
    }
}

#[test]
fn a_loop_is_reported_with_its_thread() {
    let text = "1* | Pa.(Va.Pa)*";
    assert_eq!(Program::parse(text).unwrap().branches().unwrap_err(), Error::Loops { thread: 1 });
    assert_eq!(Branches::new(&skeleton(text)).unwrap_err(), Error::Loops { thread: 1 });
}
