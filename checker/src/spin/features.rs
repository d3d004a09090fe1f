//! The parts of Promela under which refusing a process changes what the others can do.

use super::Subject;
use crate::program::{Action, ClaimKind, Expr, Program, Transition};

/// Why the bridge must not reduce the model, whatever dihom's own search can do with it.
pub fn obstacle(Subject { program, text }: Subject) -> Option<&'static str> {
    let local_channels = program.proctypes.iter().flat_map(|proctype| &proctype.channels);
    let watches_channels = |kind| matches!(kind, ClaimKind::Trace | ClaimKind::NoTrace);
    let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    let has_channels = !program.channels.is_empty() || local_channels.clone().next().is_some();
    if program.channels.iter().chain(local_channels).any(|channel| channel.capacity == 0) {
        Some("a rendezvous channel")
    } else if program.variables.iter().any(|variable| variable.hidden) {
        Some("a hidden variable")
    } else if program.claims.iter().any(|claim| watches_channels(claim.kind)) {
        Some("a trace assertion")
    } else if has_channels && words.any(|word| word == "xr" || word == "xs") {
        // `pan` checks these only under its own reduction.
        Some("`xr` or `xs`")
    } else if expressions(program).any(|expr| expr.any(&|part| matches!(part, Expr::Timeout))) {
        Some("`timeout`")
    } else {
        scheduling(program)
    }
}

/// SPIN's own partial-order reduction is unsound with these too.
pub fn defeats_spins_reduction(program: &Program) -> bool {
    scheduling(program).is_some()
}

fn scheduling(program: &Program) -> Option<&'static str> {
    let sets_priority = |transition: &Transition| match transition.action {
        Action::Run { priority, .. } => priority.is_some_and(|priority| priority != 1),
        Action::SetPriority { .. } => true,
        _ => false,
    };
    if program.proctypes.iter().any(|proctype| proctype.provided.is_some()) {
        Some("`provided`")
    } else if program.initial.iter().any(|process| process.priority != 1)
        || transitions(program).any(sets_priority)
    {
        Some("priorities")
    } else if transitions(program).any(|transition| transition.escape) {
        Some("`unless`")
    } else {
        expressions(program).find_map(watches_processes)
    }
}

fn watches_processes(expr: &Expr) -> Option<&'static str> {
    match expr {
        Expr::Last => Some("`_last`"),
        Expr::Enabled(_) => Some("`enabled`"),
        Expr::PcValue(_) => Some("`pc_value`"),
        Expr::Priority(_) => Some("priorities"),
        Expr::RemoteLabel { .. } | Expr::RemoteRead { .. } => Some("a remote reference"),
        _ => expr.children().into_iter().find_map(watches_processes),
    }
}

fn transitions(program: &Program) -> impl Iterator<Item = &Transition> {
    program.proctypes.iter().flat_map(|proctype| proctype.transitions())
}

fn expressions(program: &Program) -> impl Iterator<Item = &Expr> {
    let initialisers = program.proctypes.iter().flat_map(|proctype| &proctype.initialisers);
    let operands = transitions(program).flat_map(|transition| transition.action.operands());
    operands.chain(initialisers.map(|(_, value)| value))
}
