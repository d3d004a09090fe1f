//! Which threads of a skeleton have the same shape.

use dihom_reduction::{
    Answer, Corners, Edge, Position, Query, Reduction, Skeleton, Thread, ThreadSet, pv,
};

fn shapes(text: &str) -> Vec<usize> {
    pv::Program::parse(text).unwrap().skeleton().unwrap().shapes()
}

#[test]
fn copies_have_one_shape() {
    assert_eq!(shapes("Pa.Va | Pa.Pb.Vb.Va | Pa.Va | Pa.Pb.Vb.Va"), [0, 1, 0, 1]);
    assert_eq!(shapes("(Pa.Va)* | Pa.Va | (Pa.Va)*"), [0, 1, 0]);
}

#[test]
fn threads_take_their_own_locks_along() {
    assert_eq!(shapes("Pm.Pa.Va.Vm | Pm.Pb.Vb.Vm | Pm.Pc.Vc.Vm"), [0, 0, 0]);
    assert_eq!(shapes("Pa.Pb.Vb.Va | Pb.Pa.Va.Vb"), [0, 0]);
}

#[test]
fn another_thread_can_tell_two_apart() {
    assert_eq!(shapes("Pa.Va | Pb.Vb | Pa.Pb.Vb.Va"), [0, 1, 2]);
    assert_eq!(shapes("Pa.Pb.Va.Vb | Pb.Pc.Vb.Vc | Pc.Pd.Vc.Vd | Pd.Pa.Vd.Va"), [0, 1, 2, 3]);
}

#[test]
fn capacities_tell_two_apart() {
    let original = pv::Program::parse("Pa.Va | Pb.Vb").unwrap().skeleton().unwrap();
    let mut resources = original.resources().to_vec();
    resources[1].capacity = 2;
    let wider = Skeleton::new(resources, Vec::new(), original.threads().to_vec()).unwrap();
    assert_eq!((original.shapes(), wider.shapes()), (vec![0, 0], vec![0, 1]));
}

#[test]
fn the_order_of_edges_does_not_count() {
    let thread = |edges| Thread::new("", vec![Position::new(edges), Position::new(Vec::new())]);
    let writing = |variable| {
        let mut edge = Edge::to(1);
        edge.writes.push(variable);
        edge
    };
    let with_server = |options| {
        let threads = vec![thread(vec![writing(0)]), thread(vec![writing(1)]), thread(options)];
        Skeleton::new(Vec::new(), vec!["a".into(), "b".into()], threads).unwrap().shapes()
    };
    assert_eq!(with_server(vec![writing(0), writing(1)]), [0, 0, 2]);
    assert_eq!(with_server(vec![writing(0), writing(0)]), [0, 1, 2]);
}

#[test]
fn a_guard_spreads_to_the_positions_of_its_kind() {
    // Each goes round two corners, and its guard is at the first.
    let thread = |_| {
        let position = |next| {
            let mut edge = Edge::to(next);
            edge.observed = true;
            let mut position = Position::new(vec![edge]);
            position.pinned = true;
            position
        };
        Thread::new("", vec![position(1), position(0)])
    };
    let skeleton = Skeleton::new(Vec::new(), Vec::new(), (0..2).map(thread).collect()).unwrap();
    let chosen = |mut corners: Corners| {
        let (mut enabled, mut answer) = (ThreadSet::new(2), Answer::new(2));
        (0..2).for_each(|thread| enabled.insert(thread));
        corners.explore(&Query::new(&[1, 1], &enabled), &mut answer).unwrap();
        answer.threads.len()
    };
    let guarded = || Corners::guarding_cycles(&skeleton);
    assert_eq!(chosen(guarded().guarding_alike(|_, position| position.into())), 1);
    assert_eq!(
        chosen(guarded().guarding_alike(|thread, position| thread as u64 ^ u64::from(position))),
        2
    );
}
