//! The shadow automaton against the table of the paper.

use dihom_reduction::shadow::{Automaton, Scope};
use dihom_reduction::{Budget, pv::Program};

fn automaton(text: &str) -> Automaton {
    let skeleton = Program::parse(text).unwrap().skeleton().unwrap();
    Automaton::new(&skeleton, Scope::Schedulings, &Budget::default()).unwrap()
}

/// Also checks that both ways to ask for the transitions give the same.
fn sizes(text: &str) -> (u32, usize) {
    let mut automaton = automaton(text);
    let states = automaton.states().unwrap();
    let mut leaving: Vec<_> = (0..states).flat_map(|s| automaton.leaving(s).unwrap()).collect();
    let mut entering: Vec<_> = (0..states).flat_map(|s| automaton.entering(s).unwrap()).collect();
    leaving.sort();
    entering.sort();
    assert_eq!(leaving, entering);
    (states, leaving.len())
}

#[test]
fn two_phase_locking_has_one_size_whatever_the_number_of_locks() {
    for (threads, expected) in [(2, (3, 8)), (3, (19, 90)), (4, (179, 1136))] {
        for locks in (1..=3).chain((threads == 3).then_some(50)) {
            let each = |word: &str| {
                (0..locks).map(|l| word.replace('#', &l.to_string())).collect::<Vec<_>>()
            };
            let capacities = each(&format!("capacity a# = {};", threads - 1)).concat();
            let thread = format!("({})*", [each("Pa#"), each("Va#")].concat().join("."));
            assert_eq!(sizes(&(capacities + &vec![thread; threads].join(" | "))), expected);
        }
    }
}

#[test]
fn holes_may_touch_the_boundary() {
    assert_eq!(sizes("(Pa.Va)* | (Pa.Va)* | (Pa.Va)*"), (34, 216));
}

#[test]
fn one_state_of_a_huge_automaton_can_be_asked_about() {
    let mut automaton = automaton(&format!("capacity a = 11; {}", ["(Pa.Va)*"; 12].join(" | ")));
    assert_eq!(automaton.entering(0).unwrap().len(), 12 * 12);
}
