use crate::brute::{State, for_each_case};
use crate::{philosophers, skeleton};
use dihom_reduction::traces::deadlocks;
use dihom_reduction::{Budget, Edge, Error, Excess, Position, Resource, Skeleton, Thread};
use std::collections::BTreeSet;

/// The positions of the deadlocks found, each of which is checked by its run.
fn replayed(skeleton: &Skeleton) -> Vec<Vec<u32>> {
    let found = deadlocks(skeleton, &Budget::default()).unwrap().into_iter().map(|deadlock| {
        let end = deadlock.run().iter().fold(State::start(skeleton), |state, step| {
            state.steps(skeleton).into_iter().find(|known| known.0 == *step).unwrap().2
        });
        assert!(end.steps(skeleton).is_empty() && end.at == deadlock.positions());
        end.at
    });
    found.collect()
}

#[test]
fn all_deadlocks_are_found_each_with_a_run() {
    for_each_case(2000, |seed, dice| {
        let threads = 2 + dice.below(3);
        let skeleton = match seed % 4 {
            0 => dice.graphs(2, |dice, _, last| dice.below(last + 1)),
            1 => skeleton(&dice.program(2, 4, "..+*|?")),
            2 => skeleton(&dice.program(threads, 4, ".+*LLL")),
            _ => skeleton(&dice.program(threads, 3, ".LL")),
        };
        let Some(states) = State::start(&skeleton).reach(&skeleton) else { return false };
        let stuck =
            states.into_iter().filter(|s| s.steps(&skeleton).is_empty() && !s.may_end(&skeleton));
        let expected: BTreeSet<_> = stuck.map(|state| state.at).collect();
        assert_eq!(replayed(&skeleton), Vec::from_iter(expected.clone()), "seed {seed}");
        expected.len() > 1
    });
}

#[test]
fn a_large_table_has_its_one_deadlock() {
    assert_eq!(replayed(&philosophers(300)), [[1; 300]]);
}

#[test]
fn more_deadlocks_than_candidates_are_all_found() {
    // Any 6 of the 16 threads take the units and keep them.
    let text = format!("capacity a = 6; {}", ["Pa"; 16].join("|"));
    assert_eq!(replayed(&skeleton(&text)).len(), 8008);
}

#[test]
fn endless_work_is_declined_or_stopped() {
    let producer = Thread::new("t", vec![Position::new(vec![Edge::to(0).releasing(0, 1)])]);
    let items = Resource::new("items", 0, Excess::Grows);
    let growing = Skeleton::new(vec![items], Vec::new(), vec![producer]).unwrap();
    let mut budget = Budget::default();
    assert!(deadlocks(&growing, &budget).unwrap_err().to_string().contains("`items` can grow"));
    budget.memory = Some(1);
    assert_eq!(deadlocks(&philosophers(3), &budget), Err(Error::Memory));
}
