//! Where a step really leads, past the jumps that follow it.

use super::graph::{Atomicity, Graph, PointId, Shape};
use crate::program::Action;
use std::collections::HashMap;

pub struct Jumps<'a> {
    graph: &'a Graph<'a>,
    landings: HashMap<(PointId, Reach), PointId>,
    has_provided: bool,
    has_rendezvous: bool,
}

/// Which jumps are passed over.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Reach {
    All,
    /// Those that stay in an atomic sequence, short of its last point.
    Atomic,
    DStep,
}

#[derive(Clone, Copy)]
pub struct Landing {
    pub point: PointId,
    /// The process keeps control there.
    pub atomic: bool,
}

impl<'a> Jumps<'a> {
    pub fn new(graph: &'a Graph<'a>, has_provided: bool, has_rendezvous: bool) -> Self {
        Self { graph, landings: HashMap::new(), has_provided, has_rendezvous }
    }

    /// Where a process stands that is sent to `point`.
    pub fn arrive(&mut self, point: PointId, atomic: bool) -> Landing {
        let reach = if atomic { Reach::Atomic } else { Reach::All };
        Landing { point: self.follow(point, reach), atomic }
    }

    /// Where SPIN's verifier stands after the step at `from`.
    pub fn after(&mut self, from: PointId) -> Landing {
        let points = &self.graph.points;
        let from = &points[from];
        let Some(d_step) = from.d_step else {
            return self.arrive(from.next, from.atomicity == Atomicity::Inside);
        };
        let point = self.follow(from.next, Reach::DStep);
        if points[point].d_step.is_some() {
            return Landing { point, atomic: true };
        }
        let atomic = points[d_step].atomicity == Atomicity::Inside
            && points[point].atomicity != Atomicity::Outside;
        self.arrive(point, atomic)
    }

    /// Like [`Self::after`], and also past the jumps at the end of an atomic sequence, which are
    /// steps in SPIN, wherever nothing can tell the difference.
    pub fn target(&mut self, from: PointId) -> Landing {
        let points = &self.graph.points;
        let mut landing = self.after(from);
        let may_lose_control = self.has_provided
            || self.has_rendezvous
                && matches!(points[from].shape, Shape::Step(Action::Send { .. }));
        // One jump leads to the last point of the sequence, which may be another.
        for _ in 0..2 {
            let point = &points[landing.point];
            let may_escape = point.escape.is_some() && !matches!(point.shape, Shape::Join);
            if landing.atomic && point.is_jump() && !may_lose_control && !may_escape {
                landing = self.after(landing.point);
            }
        }
        landing
    }

    fn follow(&mut self, start: PointId, reach: Reach) -> PointId {
        let points = &self.graph.points;
        let passes = |point: PointId| {
            points[point].is_jump()
                && match reach {
                    Reach::All => true,
                    Reach::Atomic => points[points[point].next].atomicity == Atomicity::Inside,
                    Reach::DStep => points[point].d_step.is_some(),
                }
        };
        let mut passed = Vec::new();
        let mut point = start;
        while passes(point) {
            if let Some(&known) = self.landings.get(&(point, reach)) {
                point = known;
                break;
            }
            // A cycle of jumps comes back to this entry, and leaves one jump as a step.
            self.landings.insert((point, reach), point);
            passed.push(point);
            point = points[point].next;
        }
        self.landings.extend(passed.into_iter().map(|jump| ((jump, reach), point)));
        point
    }
}
