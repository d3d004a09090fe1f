//! The statements and premises that no run reaches, against the reference interpreter's whole graph.

use crate::generator::{Features, program};
use crate::harness::{load, seeds, try_load, with_room};
use crate::promise::handshakes;
use crate::{copies, protocols};
use dihom_base::limits::StopReason;
use dihom_language::program::Program;
use dihom_language::steps::ViolationKind;
use dihom_reference::explore;
use dihom_search::coverage::{Effort, unreached, vacuities};
use dihom_search::options::{CheckOptions, Method, Tiering};
use std::collections::BTreeSet;

const MOST_STATES: usize = 3_000;
const METHODS: [Method; 5] =
    [Method::Corners, Method::Shadow, Method::Ample, Method::Stubborn, Method::None];

/// With no random run every statement is probed. With a short one, the analyses have more to work on.
fn effort(seed: u64) -> Effort {
    Effort { steps: [0, 8, 40][seed as usize % 3], ..Effort::FULL }
}

fn is_exact(cases: u64, generate: impl Fn(u64) -> String) {
    let (mut compared, mut with_some) = (0, 0);
    for seed in seeds(cases) {
        let text = generate(seed);
        // A protocol with one token changed may be no program.
        let Ok(program) = try_load(&text) else { continue };
        let Some(explored) = explore(&program, MOST_STATES) else { continue };
        let mut expected = statements(&program);
        expected.retain(|statement| !explored.executed.contains(statement));
        let tiering = if seed.is_multiple_of(16) { Tiering::AtOnce } else { Tiering::Never };
        let auto = CheckOptions { symmetry: true, tiering, ..CheckOptions::default() };
        let other = CheckOptions { method: METHODS[seed as usize % 5], ..CheckOptions::default() };
        for options in [auto, other] {
            let context = format!("seed {seed}, {:?}:\n{text}", options.method);
            let found = unreached(&program, &with_room(&options), effort(seed)).expect(&context);
            assert_eq!(found.stop, StopReason::Exhausted, "{context}");
            let found = found.statements.iter().map(|(id, it)| (*id, it.statement.unwrap()));
            assert_eq!(found.collect::<BTreeSet<_>>(), expected, "{context}");
        }
        compared += 1;
        with_some += usize::from(!expected.is_empty());
    }
    println!("{compared} compared, {with_some} with unreached statements");
    assert!(compared * 4 >= seeds(cases).count() && with_some * 10 >= compared);
}

fn statements(program: &Program) -> BTreeSet<(u32, u32)> {
    let mut all = BTreeSet::new();
    for (id, proctype) in (0..).zip(&program.proctypes) {
        let transitions = proctype.transitions().chain(&proctype.stranded);
        all.extend(transitions.filter_map(|it| Some((id, it.statement?))));
    }
    all
}

#[test]
fn the_list_is_exact_for_any_program() {
    is_exact(400, |seed| {
        program(seed, Features { tiny: true, channels: seed.is_multiple_of(2), ..Features::ALL })
    });
}

#[test]
fn the_list_is_exact_for_handshakes() {
    is_exact(400, handshakes);
}

#[test]
fn the_list_is_exact_for_protocols() {
    is_exact(80, protocols::program);
}

#[test]
fn the_list_is_exact_for_copies() {
    is_exact(150, copies::copies);
}

#[test]
fn a_premise_is_called_never_true_just_if_it_is() {
    let (mut compared, mut vacuous) = (0, 0);
    for seed in seeds(250) {
        let premise = format!("v[0] == {}", 1 + seed % 3);
        let text = program(seed, Features { tiny: true, ..Features::ALL })
            + &format!(
                "\nltl asked {{ [] ({premise} -> <> false) }} ltl probe {{ [] !({premise}) }}"
            );
        let program = load(&text);
        let Some(explored) = explore(&program, MOST_STATES) else { continue };
        let probe = program.claims.len() as u32 - 1;
        let mut refuted = explored.failures.iter().filter(|it| it.kind == ViolationKind::Claim);
        let is_never_true = refuted.all(|it| it.transition != Some(probe));
        let options = CheckOptions { symmetry: seed.is_multiple_of(2), ..CheckOptions::default() };
        let found = vacuities(&program, &with_room(&options), effort(seed));
        let is_said = found.premises.iter().any(|&(_, claim)| claim == probe - 1);
        assert_eq!(is_said, is_never_true, "seed {seed}:\n{text}");
        compared += 1;
        vacuous += usize::from(is_never_true);
    }
    assert!(vacuous * 10 > compared && vacuous * 10 < compared * 9, "{vacuous} of {compared}");
}
