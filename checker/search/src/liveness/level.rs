//! How much a search for cycles reduces. No level loses a violation, but one that is not `Exact`
//! may find a lasso that is none.

use crate::abort::Abort;
use crate::attempt::Attempt;
use crate::options::{CheckOptions, Method};
use crate::outcome::Outcome;
use crate::plan::Plan;
use dihom_base::graph::Graph;
use dihom_language::program::Expr;
use dihom_language::questions::{Fairness, Property};
use dihom_model::specialise;
use dihom_reduction::{Ample, Corners, Holdings, Skeleton, Stubborn, Unreduced};
use serde::{Deserialize, Serialize};

pub const UNCONFIRMED: &str =
    "a lasso of the reduced search was unfair, or its steps were miscounted";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Level {
    /// The usual corners. Fairness asks nothing of a thread that has a lock to take before its next.
    Segments,
    /// Each position where a thread takes a lock is a corner.
    Waits,
    Exact,
}

impl Level {
    /// The levels to try in turn, and why they leave out the reduction that was asked for.
    pub fn ladder(
        property: &Property,
        fairness: Fairness,
        options: &CheckOptions,
    ) -> (Vec<Self>, Option<&'static str>) {
        let reads_timeout =
            property.expressions().iter().any(|it| it.any(&|it| *it == Expr::Timeout));
        let reason = match (options.method, property, fairness) {
            _ if options.plugin.is_some() => "a plug-in does not promise to keep cycles",
            (Method::None, ..) => return (vec![Self::Exact], None),
            (Method::Traces | Method::Shadow, ..) => {
                "the reduction that was asked for keeps no cycles"
            }
            (Method::Ample | Method::Stubborn, _, Fairness::Weak | Fairness::Strong) => {
                "the reduction that was asked for does not keep fairness"
            }
            _ if reads_timeout => "the claim reads `timeout`, which any step may change",
            (_, Property::Starvation(_), Fairness::None) => {
                "without fairness, a process can starve at any wait"
            }
            (_, Property::Starvation(_), _) => return (vec![Self::Waits, Self::Exact], None),
            (_, _, Fairness::None) => return (vec![Self::Segments, Self::Exact], None),
            _ => return (vec![Self::Segments, Self::Waits, Self::Exact], None),
        };
        (vec![Self::Exact], Some(reason))
    }

    pub fn options(self, asked: &CheckOptions) -> CheckOptions {
        CheckOptions {
            method: if self == Self::Exact { Method::None } else { asked.method },
            plugin: None,
            checkpoints: None,
            all: false,
            explain_symmetry: false,
            ..asked.clone()
        }
    }

    pub fn shape(self, property: &Property, fairness: Fairness) -> specialise::Options {
        let counts_steps = self == Self::Exact && property.counts_steps();
        let starves_anywhere =
            matches!(property, Property::Starvation(_)) && fairness == Fairness::None;
        specialise::Options {
            assertions: false,
            claims: true,
            simplify: !counts_steps && !starves_anywhere,
            prelude: !counts_steps && !starves_anywhere,
            keeps_cycles: true,
            keeps_removals: counts_steps,
            waits: match property {
                Property::Stuck(waits) | Property::Starvation(waits) => Some(waits.clone()),
                Property::Formula(_) | Property::Never(_) => None,
            },
            threads_are_pids: false,
            guesses: true,
            ..Default::default()
        }
    }

    /// Calls `search` with this level's reduction, and the skeleton that it was made of.
    pub fn search(
        self,
        attempt: &Attempt<'_>,
        property: &Property,
        search: impl FnOnce(&Plan<'_>, &Skeleton) -> Result<Outcome, Abort>,
    ) -> Result<Outcome, Abort> {
        let skeleton = &self.fitted(&attempt.abstraction.skeleton, property);
        let search = |plan: &Plan<'_>| search(plan, skeleton);
        match attempt.options.method {
            Method::None => attempt.search(Unreduced, search),
            Method::Ample => attempt.search(Ample::new(skeleton), search),
            Method::Stubborn => attempt.search(Stubborn::new(skeleton), search),
            _ => attempt.search(Corners::new(skeleton), search),
        }
    }

    fn fitted(self, skeleton: &Skeleton, property: &Property) -> Skeleton {
        let mut threads = skeleton.threads().to_vec();
        if self == Self::Waits {
            for position in threads.iter_mut().flat_map(|thread| &mut thread.positions) {
                position.pinned |= position.edges.iter().any(|edge| !edge.acquires.is_empty());
            }
        }
        if matches!(property, Property::Stuck(_)) {
            // A thread that goes round a loop with a lock may keep it for ever, as one that ends does.
            let holdings = Holdings::of(skeleton);
            for (index, thread) in threads.iter_mut().enumerate() {
                let holds = |at: u32| !holdings.at(index, at).is_empty();
                let graph = Graph::of((0..).zip(&thread.positions).map(|(at, position)| {
                    position.edges.iter().map(|edge| edge.target).filter(move |_| holds(at))
                }));
                let component = graph.components();
                for (at, position) in (0..).zip(&mut thread.positions) {
                    let is_inner = |&to: &u32| component[to as usize] == component[at as usize];
                    position.may_end |= graph.targets(at).iter().any(is_inner);
                }
            }
        }
        let (resources, variables) = (skeleton.resources().into(), skeleton.variables().into());
        Skeleton::new(resources, variables, threads).expect("only positions were marked")
    }
}
