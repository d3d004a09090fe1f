//! ALCOOL's dialect means what the same program means in the paper's notation.

use dihom_reduction::pv::Program;
use dihom_reduction::traces::deadlocks;
use dihom_reduction::{Budget, Holdings, Skeleton};
use std::collections::BTreeSet;

fn skeleton(text: &str) -> Skeleton {
    Program::parse(text).unwrap().skeleton().unwrap()
}

/// Each branch as text, with `-` for a step that does nothing.
fn branches(program: &Program) -> BTreeSet<String> {
    let grids = program.branches().unwrap();
    let texts = grids.iter().map(|grid| {
        let line = |thread| {
            let steps = grid.steps(thread).map(|step| {
                if step.acquires.is_empty() && step.releases.is_empty() { "-" } else { &step.label }
            });
            steps.collect::<String>().replace(['(', ')'], "")
        };
        (0..grid.threads()).map(line).collect::<Vec<_>>().join("|")
    });
    texts.collect()
}

#[test]
fn processes_mean_their_terms() {
    for (processes, plain) in [
        ("p = P(a).V(a) init: 2 p", "Pa.Va | Pa.Va"),
        ("p = P(a) q = P(b) init: 2*p | q 0 p 1p", "Pa | Pa | Pb | Pa"),
        ("p = P(a).(q + ()).C(q).V(a) q = P(b).V(b) Init: p", "Pa.(Pb.Vb + 1).Pb.Vb.Va"),
        ("p = P(a) +[?]+ P(b) + #void % a comment\n usrRoot: p", "Pa + Pb + 1"),
        ("p = P(a).V(a).p.() init: p", "(Pa.Va)*"),
        ("p = P(a).V(a).q q = P(b).V(b).call(p) init: p q", "(Pa.Va.Pb.Vb)* | (Pb.Vb.Pa.Va)*"),
        ("p = P(a).q.V(a).p q = () + P(b).V(b).q init: p", "(Pa.(Pb.Vb)*.Va)*"),
        ("p = q q = p + q init: p", "1"),
    ] {
        let dialect = Program::parse(&format!("#mtx a b procs: {processes}")).unwrap();
        let plain = Program::parse(plain).unwrap();
        assert_eq!(dialect.has_loops(), plain.has_loops(), "{processes}");
        let [dialect, plain] = [dialect, plain].map(|p| branches(&p.unrolled(&[2]).unwrap()));
        assert_eq!(dialect, plain, "{processes}");
    }
}

#[test]
fn what_is_held_decides_what_an_action_does() {
    for (text, expected) in [
        ("#sem 3 a procs: p = V(a).P(a).P(a).V(a).V(a) init: p", &["-Pa-Va-"][..]),
        ("#semq 3 a procs: p = P(a).P(a).V(a).V(a).V(a) init: p", &["PaPaVaVa-"]),
        ("#mtx a #proc p = (P(a) + ()).V(a) #init p", &["-", "PaVa"]),
    ] {
        assert_eq!(Vec::from_iter(branches(&Program::parse(text).unwrap())), expected);
        assert!(Holdings::of(&skeleton(text)).is_conservative(0));
    }
}

#[test]
fn declarations_give_capacities_and_threads_get_names() {
    let found =
        skeleton("#mutex a #sem b #sem 4 c d #semq 1 e processes: p = () q = () init: p q p");
    let capacities: Vec<_> = found.resources().iter().map(|r| r.capacity).collect();
    assert_eq!(capacities, [1, 1, 3, 3, 0]);
    let names: Vec<_> = found.threads().iter().map(|thread| &thread.name).collect();
    assert_eq!(names, ["p[0]", "q", "p[1]"]);
}

#[test]
fn recursion_is_a_cycle_that_cannot_stop() {
    let found = skeleton("#mtx a procs: p = P(a).V(a).p q = P(a) init: p q");
    assert_eq!(found.threads()[0].positions.len(), 2);
    assert_eq!(deadlocks(&found, &Budget::default()).unwrap()[0].positions(), [0, 1]);
    let greedy = skeleton("#semq 4 a procs: p = P(a).p init: p");
    assert_eq!(deadlocks(&greedy, &Budget::default()).unwrap()[0].positions(), [3]);
}

#[test]
fn unrolled_steps_keep_their_places() {
    let text = "#mtx a\nprocs:\np = P(a).\n  V(a).p.()\nq = nothing\ninit: p";
    let program = Program::parse(text).unwrap().unrolled(&[2]).unwrap();
    let (skeleton, ranges) = program.skeleton_with_ranges().unwrap();
    let lines: Vec<_> = skeleton.threads()[0].edges().map(|(_, edge)| edge.line).collect();
    assert_eq!(lines, [3, 4, 3, 4]);
    assert_eq!(&text[ranges.get(0, 3, 0).unwrap()], "V(a)");
    assert_eq!(program.warnings().iter().map(|w| w.line()).collect::<Vec<_>>(), [5]);
}

#[test]
fn the_rest_is_refused_by_name() {
    let doubling: String = (0..40).map(|i| format!("p{} = p{i}.p{i} ", i + 1)).collect();
    for (second_line, cause) in [
        ("#fifo 2 c procs: init: p", "channels"),
        ("#syn 2 c procs: init: p", "barriers"),
        ("#mtxr c procs: init: p", "POSIX"),
        ("#incl \"other.pv\" procs: init: p", "included"),
        ("p = P(a) init: p", "`procs:`"),
        ("#what procs: init: p", "`#what`"),
        ("#sem 0 s procs: init: p", "from 1"),
        ("#sem 3 a procs: init: p", "declared twice"),
        ("procs: p = M(a, a) init: p", "monitors"),
        ("procs: p = F(p) init: p", "run time"),
        ("procs: p = x:=1 init: p", "assignments"),
        ("procs: p = @(x, 1) init: p", "assignments"),
        ("procs: p = () +[x < 1]+ () init: p", "conditions"),
        ("procs: p = P(a).q.V(a) q = () + p init: p", "recursion"),
        ("procs: p = P(b) init: p", "`b` is not declared"),
        ("procs: p = () p = () init: p", "defined twice"),
        ("procs: p = () init:", "no process"),
        ("procs: p = ()", "`init:`"),
        ("procs: p = () init: 99999999999 p", "to 100000"),
        (&format!("procs: p = {}", "(".repeat(100_000)), "limit of 200"),
        (&format!("procs: p0 = () {doubling} init: p40"), "unfold"),
    ] {
        let error = Program::parse(&format!("#mtx a\n{second_line}")).unwrap_err();
        assert!(error.cause().contains(cause) && error.line() == 2, "{cause}: {error}");
    }
}
