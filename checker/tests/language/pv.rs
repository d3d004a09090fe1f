//! How `.pv` actions become guards and assignments.

use dihom_base::source::{Diagnostic, Sources};
use dihom_language::program::{Action, BinaryOp, Expr, Program};

fn load(text: &str) -> Result<(Program, Vec<Diagnostic>), Diagnostic> {
    let mut sources = Sources::default();
    let file = sources.add("model.pv", text.to_owned());
    dihom_language::pv::load(&sources, file)
}

fn value(expr: &Expr, counters: &[i32]) -> i32 {
    match expr {
        Expr::Const(constant) => *constant,
        Expr::Read(place) => counters[place.variable as usize],
        Expr::Binary(operator, left, right) => {
            BinaryOp::apply(*operator, value(left, counters), value(right, counters)).unwrap()
        }
        other => panic!("unexpected {other:?}"),
    }
}

/// Runs the first process alone. Gives the steps shown, the counters, and whether it may end.
fn run_alone(program: &Program) -> (String, Vec<i32>, bool) {
    let mut counters: Vec<_> = program.variables.iter().map(|v| v.initial[0]).collect();
    let nodes = &program.proctypes[0].nodes;
    let (mut node, mut shown) = (&nodes[0], String::new());
    while let Some(step) = node.transitions.first() {
        match &step.action {
            Action::Guard(guard) if value(guard, &counters) == 0 => break,
            Action::Assign(list) => list.iter().for_each(|(place, expr)| {
                counters[place.variable as usize] = value(expr, &counters);
            }),
            _ => {}
        }
        assert_eq!(step.atomic, matches!(step.action, Action::Guard(_)));
        shown += &step.text;
        node = &nodes[step.target as usize];
    }
    (shown, counters, node.valid_end)
}

#[test]
fn actions_count_and_wait() {
    for (text, shown, counters, ends, warnings) in [
        ("capacity s = 2; Ps.Pa.Va", "P(s)P(a)V(a)", &[1, 1][..], true, 0),
        ("capacity s = 2; Ps.Ps.Ps", "P(s)P(s)", &[0], false, 0),
        ("capacity s = 2; Ps*", "P(s)P(s)", &[0], true, 0),
        ("var x = [0, 1]; Pa.(x := 2).Va.Va", "P(a)x := 2V(a)", &[1], false, 1),
        ("Pa.(Pa | Pa).Pa", "P(a)", &[0, 1, 1, 0], false, 0),
        ("Pa* .(Pa | Pa)", "P(a)", &[0, 1, 0, 0, 0], false, 0),
    ] {
        let (program, found) = load(text).unwrap();
        assert_eq!(run_alone(&program), (shown.to_owned(), counters.to_vec(), ends), "in {text}");
        assert_eq!(found.len(), warnings, "in {text}");
    }
}

#[test]
fn a_release_of_what_is_held_has_no_guard() {
    let (program, _) = load("Pa.Va | Pa.Va").unwrap();
    let release = &program.proctypes[1].nodes[1].transitions[0];
    assert!(matches!(release.action, Action::Assign(_)));
    assert_eq!((release.span.start, release.span.end), (11, 13));
}

#[test]
fn an_error_keeps_its_place_and_help() {
    let error = load("Pa.P").unwrap_err();
    assert_eq!(error.span.map(|span| (span.start, span.end)), Some((3, 4)));
    assert!(error.help.unwrap().contains("P(a)"));
}
