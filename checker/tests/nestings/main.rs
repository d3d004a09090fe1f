//! Holds every small nesting of Promela's constructs to SPIN: which states an observer can see,
//! and whether there is a deadlock or a run-time error. Only a case with a warning may differ.
//!
//! By default it takes a sample. `DIHOM_DEPTH` sets how many constructs are nested, `DIHOM_EVERY=1`
//! takes all such cases, and `DIHOM_SEED` is the first.

mod cases;
mod pan;

use cases::{Case, ENVIRONMENTS, VIEW, model};
use dihom_base::limits::StopReason;
use dihom_base::source::Sources;
use dihom_language::program::{Action, Node, Program};
use dihom_language::promela::load_with_warnings;
use dihom_language::promela::preprocess::PreprocessOptions;
use dihom_language::steps::ViolationKind;
use dihom_reference::{self as reference, Failure, failure_of};
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use pan::Behaviour;
use std::collections::BTreeSet;
use std::io::Write;

/// SPIN takes up to 255 process types.
const CASES_PER_PAN: usize = 240;

fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

/// The program, and whether it got a warning.
fn load(text: &str) -> Option<(Program, bool)> {
    let mut sources = Sources::default();
    let file = sources.add("case.pml", text.to_owned());
    let loaded = load_with_warnings(&mut sources, file, &PreprocessOptions::default());
    loaded.ok().map(|(program, warnings)| (program, !warnings.is_empty()))
}

/// Leaves out what either side refuses or `pan` hangs on, where that is quick to tell.
fn is_comparable(case: &Case) -> bool {
    let Some((program, _)) = load(&model(&[case], case.number, 0, "skip")) else { return false };
    let nodes = &program.proctypes[0].nodes;
    let is_refused = |(id, node): (u32, &Node)| {
        let plain = || node.transitions.iter().filter(|it| !it.in_d_step);
        plain().filter(|it| matches!(it.action, Action::Else)).count() > 1
            || plain().any(|it| matches!(it.action, Action::Skip) && it.target == id)
    };
    let within = |node: &Node| -> Vec<u32> {
        let targets = node.transitions.iter().map(|it| it.target);
        targets.filter(|&to| nodes[to as usize].in_d_step).collect()
    };
    let loops_in_d_step = case.text.contains("do :: end") && {
        let graph = dihom_base::graph::Graph::of(nodes.iter().map(within));
        let component = graph.components();
        (0..)
            .zip(&component)
            .any(|(at, own)| graph.targets(at).iter().any(|&to| component[to as usize] == *own))
    };
    !loops_in_d_step && !(0..).zip(nodes).any(is_refused)
}

/// Our behaviour by each method, where it differs from `expected` without a warning.
fn differences(case: &Case, environment: usize, expected: &Behaviour) -> Vec<String> {
    let candidates: Vec<i32> = match expected {
        Behaviour::Runs { views, .. } => views.iter().copied().collect(),
        Behaviour::RuntimeError => Vec::new(),
    };
    // One assertion fails for each view that SPIN has, and the last for any other.
    let each: String = candidates.iter().map(|it| format!("assert({VIEW} != {it}); ")).collect();
    let any: String = candidates.iter().map(|it| format!(" || {VIEW} == {it}")).collect();
    let observer = format!("d_step {{ {each} assert(false{any}) }}");
    let (program, warned) = load(&model(&[case], case.number, environment, &observer)).unwrap();
    let behaviour = |deadlock, failures: BTreeSet<Failure>| {
        if failures.iter().any(|failure| failure.kind == ViolationKind::Runtime) {
            return Behaviour::RuntimeError;
        }
        let nodes = failures.iter().filter_map(|failure| Some(failure.node?.1 as usize));
        let views = nodes.map(|node| candidates.get(node).copied().unwrap_or(-1)).collect();
        Behaviour::Runs { views, deadlock }
    };
    let explored = reference::explore(&program, 1_000_000).unwrap();
    let mut found = vec![("reference".to_owned(), behaviour(explored.deadlock, explored.failures))];
    for method in [Method::None, Method::Auto] {
        let outcome = check(&program, &CheckOptions::exhaustive(method)).unwrap();
        assert_eq!(outcome.stop, StopReason::Exhausted);
        let failures = outcome.violations.iter().map(|it| failure_of(&program, it).unwrap());
        found.push((method.name(), behaviour(outcome.deadlocks > 0, failures.collect())));
    }
    if warned && found.iter().all(|(_, behaviour)| *behaviour == found[0].1) {
        return Vec::new();
    }
    found.retain(|(_, behaviour)| behaviour != expected);
    found.iter().map(|(method, behaviour)| format!("  {method}: {behaviour:?}")).collect()
}

#[derive(Clone)]
struct Compared {
    faults: bool,
    deadlocks: bool,
    differs: bool,
}

/// Prints the cases that differ.
fn compare(cases: &[Case]) -> Vec<Compared> {
    let mut results = Vec::new();
    for (pan, cases) in cases.chunks(CASES_PER_PAN).flat_map(|it| pan::build(it.iter().collect())) {
        for (case, environment) in
            cases.iter().flat_map(|it| (0..ENVIRONMENTS).map(move |e| (it, e)))
        {
            let Some(expected) = pan.behaviour(case, environment) else { continue };
            let differences = differences(case, environment, &expected);
            if !differences.is_empty() {
                let (text, differences) = (&case.text, differences.join("\n"));
                println!(
                    "{text}\n  beside partner {environment}, pan: {expected:?}\n{differences}"
                );
            }
            results.push(Compared {
                faults: expected == Behaviour::RuntimeError,
                deadlocks: matches!(expected, Behaviour::Runs { deadlock: true, .. }),
                differs: !differences.is_empty(),
            });
        }
    }
    results
}

#[test]
fn small_nestings_mean_what_they_mean_to_spin() {
    if std::process::Command::new("spin").arg("-V").output().is_err() {
        assert!(std::env::var_os("CI").is_none(), "CI must have `spin` installed");
        // Not `eprintln!`, which the test harness would swallow.
        return std::io::stderr()
            .write_all(b"skipped: this test needs `spin` on the PATH\n")
            .unwrap();
    }
    let numbers = setting("DIHOM_SEED", 0)..cases::count(setting("DIHOM_DEPTH", 3) as u32);
    let numbers = numbers.step_by(setting("DIHOM_EVERY", 71));
    let cases: Vec<_> = numbers.clone().map(Case::new).filter(is_comparable).collect();
    // Each half builds its own verifiers, so that two cores are used.
    let (first, second) = cases.split_at(cases.len() / 2);
    let results = std::thread::scope(|scope| {
        let other = scope.spawn(|| compare(second));
        [compare(first), other.join().unwrap()].concat()
    });
    let count = |wanted: fn(&Compared) -> bool| results.iter().filter(|it| wanted(it)).count();
    let (compared, wrong) = (results.len(), count(|it| it.differs));
    let (faulting, deadlocking) = (count(|it| it.faults), count(|it| it.deadlocks));
    println!("{compared} compared: {faulting} fault, {deadlocking} deadlock, {wrong} differ");
    assert_eq!(wrong, 0);
    assert!(compared * 2 > numbers.count() * ENVIRONMENTS, "too many cases were left out");
    assert!(faulting > 0 && deadlocking > 0 && faulting + deadlocking < compared);
}
