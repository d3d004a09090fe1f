//! Finds each `V` by which a thread may give back more than it took. No other `V` can be the
//! cause of a wait, since a resource is below its capacity while the balances sum to more than 0.

use super::tree::{Action, Kind, NodeId, Tree};
use super::{Error, Program};
use std::collections::BTreeMap;

/// The units of one resource that a piece of program takes, less those it gives.
#[derive(Clone, Copy)]
struct Balance {
    /// The least at its end.
    at_end: i64,
    /// The least at any time, so at most 0.
    lowest: i64,
    /// The `V` that reaches `lowest`, if that is below 0.
    culprit: NodeId,
    /// How many children of the node use the resource.
    users: usize,
}

pub(super) fn of(program: &Program) -> Vec<Error> {
    let mut used = vec![false; program.resources.len()];
    let mut culprits = BTreeMap::new();
    for &thread in &program.threads {
        for (resource, balance) in balances(&program.tree, thread) {
            used[resource as usize] = true;
            if balance.lowest < 0 {
                culprits.entry(resource).or_insert(balance.culprit);
            }
        }
    }
    let waits = culprits.into_iter().map(|(resource, culprit)| {
        let name = &program.resources[resource as usize].name;
        let cause = format!("this `V({name})` may have to wait: its thread may not hold `{name}`");
        let help = "a `V` waits while the resource is at its capacity";
        program.error(program.tree[culprit].range.clone(), cause).with_help(help)
    });
    let unused = program.resources.iter().zip(used).filter(|&(_, used)| !used).map(|(entry, _)| {
        program.error(entry.range.clone(), format!("the resource `{}` is never used", entry.name))
    });
    let mut warnings: Vec<Error> = waits.chain(unused).collect();
    warnings.sort_by_key(|warning| warning.range.start);
    warnings
}

fn balances(tree: &Tree, id: NodeId) -> BTreeMap<u32, Balance> {
    let node = &tree[id];
    let single = |at_end: i64| Balance { at_end, lowest: at_end.min(0), culprit: id, users: 0 };
    match node.kind {
        Kind::Action(Action::Acquire(resource)) => return [(resource, single(1))].into(),
        Kind::Action(Action::Release(resource)) => return [(resource, single(-1))].into(),
        _ => {}
    }
    let mut all = BTreeMap::new();
    for (resource, next) in node.children.iter().flat_map(|&child| balances(tree, child)) {
        all.entry(resource)
            .and_modify(|sum| *sum = combine(&node.kind, *sum, next))
            .or_insert(Balance { users: 1, ..next });
    }
    for balance in all.values_mut() {
        if node.kind == Kind::Loop && balance.at_end < 0 {
            (balance.at_end, balance.lowest) = (i64::MIN, i64::MIN);
        } else if node.optional
            || (node.kind == Kind::Choice && balance.users < node.children.len())
        {
            balance.at_end = balance.at_end.min(0);
        }
    }
    all
}

fn combine(kind: &Kind, first: Balance, second: Balance) -> Balance {
    let sum = first.at_end.saturating_add(second.at_end);
    let (at_end, lowest) = match kind {
        Kind::Choice => (first.at_end.min(second.at_end), second.lowest),
        Kind::Parallel => (sum, first.lowest.saturating_add(second.lowest)),
        _ => (sum, first.at_end.saturating_add(second.lowest)),
    };
    let culprit = if lowest < first.lowest { second.culprit } else { first.culprit };
    Balance { at_end, lowest: lowest.min(first.lowest), culprit, users: first.users + 1 }
}
