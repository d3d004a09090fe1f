//! What `Laps` does with a host that errs, and with a budget. `shadow_theorem` holds its laps to the
//! paper's automaton, and the checker's property tests to the unreduced search.

use dihom_reduction::pv::Program;
use dihom_reduction::shadow::Laps;
use dihom_reduction::{Budget, Error, ReductionError, Skeleton};

fn skeleton(text: &str) -> Skeleton {
    Program::parse(text).unwrap().skeleton().unwrap()
}

#[test]
fn a_host_s_slips_are_errors() {
    let mut laps = Laps::new(&skeleton("(Pa.Va)* | (Pb.Vb)*"), &Budget::default());
    let cause = |result: Result<(), ReductionError>| format!("{}", result.unwrap_err());
    assert_eq!(laps.request(), Ok(None));
    assert_eq!(cause(laps.begin(&[0])), "1 positions are given for 2 threads");
    assert_eq!(cause(laps.begin(&[0, 9])), "thread 1 has no position 9");
    laps.begin(&[0, 0]).unwrap();
    assert_eq!(cause(laps.arrive(1, &[1, 0])), "no step was requested");
    assert!(laps.request().unwrap().is_some());
    assert_eq!(cause(laps.arrive(2, &[1, 0])), "the next new state is 1, not 2");
    assert_eq!(cause(laps.arrive(0, &[1, 0])), "state 0 had other positions before");
    assert_eq!(cause(laps.arrive(1, &[7, 0])), "thread 0 has no position 7");
    laps.arrive(1, &[1, 0]).unwrap();
}

#[test]
fn the_budget_bounds_the_work_on_one_state() {
    let skeleton =
        skeleton(&format!("var x = [0, 0]; {}", ["(x := 1).(x := 2).(x := 3)"; 9].join("|")));
    let mut budget = Budget::default();
    budget.memory = Some(100_000);
    let (mut laps, mut states) = (Laps::new(&skeleton, &budget), vec![vec![0; 9]]);
    laps.begin(&states[0]).unwrap();
    let end = loop {
        match laps.request() {
            Ok(Some(request)) => {
                let (mut next, thread) = (states[request.state as usize].clone(), request.thread);
                let position = &skeleton.threads()[thread].positions[next[thread] as usize];
                next[thread] = position.edges[0].target;
                laps.arrive(states.len() as u32, &next).unwrap();
                states.push(next);
            }
            end => break end,
        }
    };
    assert_eq!(end, Err(Error::Memory));
}
