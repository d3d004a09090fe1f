//! The successor interface, one state at a time.

use dihom_base::limits::{Limits, StopReason};
use dihom_base::source::Sources;
use dihom_engine::{
    Code, End, Error, Halt, MoveId, Selection, SiteId, Successor, Successors, Visitor, compile,
};
use dihom_language::promela;
use dihom_language::steps::ViolationKind;
use dihom_model::specialise::{Options, specialise};
use dihom_model::{Cell, Role};
use dihom_reduction::{Answer, Move, Query, Reduction, ReductionError, Unreduced};
use std::sync::LazyLock;

static NO_LIMITS: LazyLock<Limits> = LazyLock::new(Limits::default);

/// With the register of the first variable.
fn compiled(text: &str, reduction: &dyn Reduction) -> (Code, usize) {
    let mut sources = Sources::default();
    let file = sources.add_bytes("m.pml", text.as_bytes()).unwrap();
    let program = promela::load(&mut sources, file, &Default::default()).unwrap();
    let options = Options { simplify: false, prelude: false, ..Options::default() };
    let model = specialise(&program, options).unwrap();
    let is_first = |cell: &Cell| cell.role == Role::Global { variable: 0, element: 0 };
    (compile(&model, reduction, &[]), model.cells.iter().position(is_first).unwrap())
}

#[derive(Default)]
struct Seen {
    states: Vec<(usize, Vec<u32>)>,
    failures: Vec<SiteId>,
}

impl Visitor for Seen {
    fn successor(&mut self, successor: Successor<'_>) {
        self.states.push((successor.thread, successor.state.to_vec()));
    }

    fn failure(&mut self, site: SiteId, _: &[MoveId]) {
        self.failures.push(site);
    }
}

impl Seen {
    /// Each successor's thread, and its value in `register`.
    fn outcomes(&self, register: usize) -> Vec<(usize, u32)> {
        self.states.iter().map(|(thread, state)| (*thread, state[register])).collect()
    }
}

fn visit(successors: &mut Successors<'_>) -> Seen {
    let (mut seen, before) = (Seen::default(), successors.state().to_vec());
    let end = successors.visit_all(&mut seen).unwrap();
    assert_eq!(end.is_some(), seen.states.is_empty());
    assert_eq!(successors.state(), before);
    seen
}

fn step(successors: &mut Successors<'_>) {
    let (_, next) = visit(successors).states.remove(0);
    successors.state_mut().copy_from_slice(&next);
}

/// Gives the same answer everywhere.
#[derive(Clone, Default)]
struct Scripted {
    threads: Vec<usize>,
    moves: Option<Vec<Move>>,
    skips: Option<u32>,
}

impl Reduction for Scripted {
    fn name(&self) -> &str {
        "scripted"
    }

    fn is_corner(&self, _: usize, position: u32) -> bool {
        self.skips != Some(position)
    }

    fn carries_tokens(&self) -> bool {
        self.moves.is_some()
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        answer.threads.clear();
        self.threads.iter().for_each(|&thread| answer.threads.insert(thread));
        let moves = self.moves.iter().flatten();
        answer.moves = moves.map(|it| Move::new(it.thread, query.token + it.token)).collect();
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(self.clone()))
    }
}

#[track_caller]
fn assert_blamed<T>(result: Result<T, Error>, why: &str) {
    let Err(Error::Reduction(error)) = result else { panic!("the answer was taken") };
    let expected = format!("the reduction `scripted` gave an impossible answer: {why}");
    assert_eq!(error.to_string(), expected);
}

/// The middle thread is blocked.
const THREE: &str = "byte x;
    active proctype a() { if :: x = 1 :: x = 2 fi }
    active proctype b() { x == 9 }
    active proctype c() { atomic { x = 3; x++ } }";

#[test]
fn each_enabled_thread_leads_to_the_end_of_each_option() {
    let (code, x) = compiled(THREE, &Unreduced);
    let mut successors = Successors::unreduced(&code, &NO_LIMITS);
    assert_eq!(visit(&mut successors).outcomes(x), [(0, 1), (0, 2), (2, 4)]);
    assert!(successors.enabled().iter().eq([0, 2]));
    assert!(matches!(successors.select(0), Ok((Selection::All, _))));
    for (first, expected) in [(0, &[(0, 1), (0, 2)][..]), (1, &[(2, 4)])] {
        let mut seen = Seen::default();
        successors.visit_next_enabled(first, &mut seen).unwrap();
        assert_eq!(seen.outcomes(x), expected);
    }
}

#[test]
fn a_standstill_is_a_deadlock_unless_everybody_is_at_an_end() {
    for (label, expected) in [("", End::Deadlock), ("end:", End::Finished)] {
        let text = format!("byte x; active proctype p() {{ x++; {label} x == 2 }}");
        let (code, _) = compiled(&text, &Unreduced);
        let mut successors = Successors::unreduced(&code, &NO_LIMITS);
        step(&mut successors);
        assert_eq!(successors.visit_all(&mut Seen::default()).unwrap(), Some(expected));
    }
}

#[test]
fn timeout_holds_only_where_nothing_else_moves_and_nobody_is_asked_there() {
    let text = "byte x;
        active [2] proctype waiter() { atomic { timeout -> x = x + 10 }; x == 0 }
        active proctype worker() { x = 1; x == 0 }";
    // It would be blamed for choosing nobody.
    let (code, x) = compiled(text, &Scripted::default());
    let mut successors = Successors::new(&code, &NO_LIMITS, Box::new(Scripted::default()));
    assert_eq!(visit(&mut successors).outcomes(x), [(2, 1)]);
    step(&mut successors);
    assert_eq!(visit(&mut successors).outcomes(x), [(0, 11), (1, 11)]);
    assert!(matches!(successors.select(0), Ok((Selection::All, _))));
    let mut seen = Seen::default();
    successors.visit_next_enabled(2, &mut seen).unwrap();
    assert_eq!(seen.outcomes(x), [(0, 11)]);
    assert_eq!(successors.steps_to(&seen.states[0].1, 0).map(|steps| steps.len()), Some(2));
}

#[test]
fn a_handshake_is_one_move_of_its_sender_for_each_receiver() {
    let text = "byte x; chan c = [0] of { byte };
        active [2] proctype receiver() { atomic { c?x; x = x + _pid }; x == 0 }
        active proctype sender() { c!5 }";
    let (code, x) = compiled(text, &Unreduced);
    let mut successors = Successors::unreduced(&code, &NO_LIMITS);
    let seen = visit(&mut successors);
    assert_eq!(seen.outcomes(x), [(2, 5), (2, 6)]);
    let steps = successors.steps_to(&seen.states[1].1, 0).unwrap();
    assert!(steps.iter().map(|step| step.pid).eq([2, 1, 1]));
}

#[test]
fn a_failure_is_shown_with_the_shortest_way_to_it() {
    let text =
        "byte x; active proctype p() { atomic { if :: x++; x++ :: x = 3 fi; assert(x < 2) } }";
    let (code, x) = compiled(text, &Unreduced);
    let mut successors = Successors::unreduced(&code, &NO_LIMITS);
    let seen = visit(&mut successors);
    assert_eq!((seen.failures.len(), seen.outcomes(x)), (2, vec![(0, 2), (0, 3)]));
    let violation = successors.way_to_failure(code.failure_at(seen.failures[0])).unwrap();
    assert_eq!((violation.kind, violation.length()), (ViolationKind::Assertion, 2));
}

#[test]
fn an_answer_must_name_enabled_threads_and_the_seed() {
    let (code, _) = compiled(THREE, &Scripted::default());
    let choosing = |threads: &[usize]| {
        let reduction = Scripted { threads: threads.to_vec(), ..Scripted::default() };
        let mut successors = Successors::new(&code, &NO_LIMITS, Box::new(reduction));
        visit(&mut successors);
        successors
    };
    assert!(matches!(choosing(&[0, 2]).select(0), Ok((Selection::All, _))));
    assert!(
        matches!(choosing(&[2]).select(0), Ok((Selection::Threads(it), _)) if it.iter().eq([2]))
    );
    assert_blamed(choosing(&[0, 1]).select(0), "it chose a thread that cannot move");
    assert_blamed(choosing(&[]).select(0), "it left out a thread that had to move");
    assert_blamed(choosing(&[2]).ask(Some(0)), "it left out a thread that had to move");
}

#[test]
fn moves_with_tokens_must_be_by_enabled_threads() {
    let (code, _) = compiled(THREE, &Scripted::default());
    let moving = |thread| {
        let reduction = Scripted { moves: Some(vec![Move::new(thread, 1)]), ..Scripted::default() };
        let mut successors = Successors::new(&code, &NO_LIMITS, Box::new(reduction));
        visit(&mut successors);
        successors
    };
    assert!(
        matches!(moving(2).select(6), Ok((Selection::Moves(it), _)) if it == [Move::new(2, 7)])
    );
    for thread in [1, 999] {
        assert_blamed(moving(thread).select(0), "it chose a thread that cannot move");
    }
}

#[test]
fn a_wait_between_corners_is_no_deadlock_but_the_reduction_s_fault() {
    let reduction = Scripted { skips: Some(1), ..Scripted::default() };
    let (code, _) = compiled("byte x; active proctype p() { x++; x == 2 }", &reduction);
    assert_blamed(
        Successors::unreduced(&code, &NO_LIMITS).visit_all(&mut Seen::default()),
        "its corners leave out a position where a thread waits",
    );
}

#[test]
fn a_chain_ends_at_its_reach_at_a_failure_or_where_another_thread_can_move() {
    let counter = "byte x; active proctype p() { do :: x++ od }";
    let watcher = "active proctype q() { x == 7 }";
    let failing = "byte x; active proctype p() { do :: atomic { assert(x != 4); x++ } od }";
    let both = format!("{counter} {watcher}");
    for (text, reach, expected) in [(&*both, 5, 5), (&*both, 50, 7), (failing, 50, 4)] {
        let (code, x) = compiled(text, &Unreduced);
        let mut successors = Successors::unreduced(&code, &NO_LIMITS);
        let mut end = successors.model_state().to_vec();
        successors
            .follow_chain(0, reach, |register, value| end[register as usize] = value)
            .unwrap();
        assert_eq!((end[x], successors.state()), (expected, code.initial_state()));
        assert!(successors.steps_to(&end, reach).is_some());
        assert_eq!(successors.steps_to(&end, 3), None);
    }
}

#[test]
fn a_limit_ends_a_long_atomic_run() {
    let (code, _) = compiled(
        "int x; active proctype p() { atomic { do :: x++ :: x < 0 -> break od } }",
        &Unreduced,
    );
    let limits = Limits { interrupt: std::sync::Arc::new(true.into()), ..Limits::default() };
    let result = Successors::unreduced(&code, &limits).visit_all(&mut Seen::default());
    assert!(matches!(result, Err(Error::Halt(Halt::Limit(StopReason::Interrupted)))));
}
