//! The parts of Promela under which refusing a process changes what the others can do, or which
//! mean more to `pan` than the skeleton says.

use super::Subject;
use dihom_base::hash::HashSet;
use dihom_language::program::{Action, ClaimKind, Expr, Program, Transition, Variable};

/// Why the bridge must not reduce the model, whatever dihom's own search can do with it.
pub fn obstacle(Subject { program, text }: Subject) -> Option<&'static str> {
    let local_channels = program.proctypes.iter().flat_map(|proctype| &proctype.channels);
    let watches_channels = |kind| matches!(kind, ClaimKind::Trace | ClaimKind::NoTrace);
    let has_word = |word| text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|w| w == word);
    let has_channels = !program.channels.is_empty() || local_channels.clone().next().is_some();
    if program.channels.iter().chain(local_channels).any(|channel| channel.capacity == 0) {
        Some("a rendezvous channel")
    } else if program.variables.iter().any(|variable| variable.hidden) {
        Some("a hidden variable")
    } else if program.claims.iter().any(|claim| watches_channels(claim.kind)) {
        Some("a trace assertion")
    } else if has_channels && (has_word("xr") || has_word("xs")) {
        // `pan` checks these only under its own reduction.
        Some("`xr` or `xs`")
    } else if has_word("D_proctype") {
        Some("`D_proctype`")
    } else if hides_a_global(program) {
        Some("a local with the name of a global")
    } else if expressions(program).any(|expr| expr.any(&|part| matches!(part, Expr::Timeout))) {
        Some("`timeout`")
    } else {
        scheduling(program)
    }
}

fn hides_a_global(program: &Program) -> bool {
    let (locals, globals): (Vec<_>, Vec<_>) =
        program.variables.iter().partition(|variable| variable.owner.is_some());
    let globals: HashSet<_> = globals.into_iter().map(declared_name).collect();
    locals.into_iter().any(|local| globals.contains(declared_name(local)))
}

/// For a field of a `typedef`, the name of the whole variable.
pub fn declared_name(variable: &Variable) -> &str {
    variable.name_parts[0].split('.').next().unwrap_or_default()
}

/// The feature, if any, by which one process sees or decides when another moves.
pub fn scheduling(program: &Program) -> Option<&'static str> {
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

pub fn transitions(program: &Program) -> impl Iterator<Item = &Transition> {
    program.proctypes.iter().flat_map(|proctype| proctype.transitions())
}

fn expressions(program: &Program) -> impl Iterator<Item = &Expr> {
    let initialisers = program.proctypes.iter().flat_map(|proctype| &proctype.initialisers);
    let operands = transitions(program).flat_map(|transition| transition.action.operands());
    operands.chain(initialisers.map(|(_, value)| value))
}
