use super::{Exploration, explore};
use dihom_language::steps::ViolationKind::{self, Assertion, Runtime};
use dihom_language::promela::{self, preprocess::PreprocessOptions};
use dihom_base::source::Sources;

fn explored(model: &str, state_limit: usize) -> Option<Exploration> {
    let mut sources = Sources::default();
    let file = sources.add("model.pml", model.to_owned());
    let program = promela::load(&mut sources, file, &PreprocessOptions::default()).unwrap();
    explore(&program, state_limit)
}

#[track_caller]
fn expect(model: &str, deadlock: bool, kinds: &[ViolationKind]) {
    let found = explored(model, 100_000).unwrap();
    let found_kinds: Vec<_> = found.failures.iter().map(|failure| failure.kind).collect();
    assert_eq!((found.deadlock, &found_kinds[..]), (deadlock, kinds));
}

#[test]
fn an_atomic_excludes_others_until_it_blocks() {
    let watcher = "byte x, go; active proctype w() { assert(x == 0); go = 1 }";
    expect(&format!("{watcher} init {{ atomic {{ x = 1; x = 0 }} }}"), false, &[]);
    expect(&format!("{watcher} init {{ atomic {{ x = 1; go; x = 0 }} }}"), false, &[Assertion]);
}

#[test]
fn only_the_highest_pid_exits() {
    expect("active proctype a() { _nr_pr == 1 } active proctype b() { skip }", false, &[]);
    expect("active proctype b() { skip } active proctype a() { _nr_pr == 1 }", true, &[]);
}

#[test]
fn a_pid_is_used_again_after_an_exit() {
    let model = "proctype p() { assert(_pid == 1) } init { run p(); _nr_pr == 1; run p() }";
    expect(model, false, &[]);
    expect(&model.replace("_nr_pr == 1;", ""), false, &[Assertion]);
}

#[test]
fn an_end_label_is_no_deadlock() {
    expect("byte x; init { end: x }", false, &[]);
    expect("byte x; init { x }", true, &[]);
}

#[test]
fn else_yields_to_what_is_executable() {
    expect("byte x; init { if :: x == 0 :: else -> assert(false) fi }", false, &[]);
    expect("byte x; init { if :: x == 1 :: else -> assert(false) fi }", false, &[Assertion]);
}

#[test]
fn a_faulting_guard_is_a_step_and_reads_index_0() {
    let model = "byte a[2], i = 2; init { a[i] == 9; a[i] = 3; assert(a[0] == 3) }";
    expect(model, false, &[Runtime, Runtime]);
    expect("byte a[2], i = 2; init { i > 1 || a[i] }", false, &[]);
}

#[test]
fn a_stalled_process_counts_as_ended() {
    let model = "byte x; active proctype p() { d_step { x = 1; x == 2; x = 3 } }
        init { x == 1; x = 2; assert(x == 2) }";
    expect(model, false, &[Runtime]);
}

#[test]
fn stores_are_truncated() {
    expect("byte b = 255; short s = 32767; init { b++; s++; assert(b == 0 && s < 0) }", false, &[]);
}

#[test]
fn a_search_over_its_limit_has_no_answer() {
    assert!(explored("int x; init { do :: x++ od }", 100).is_none());
}
