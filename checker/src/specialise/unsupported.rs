//! Refuses, by name, the parts of Promela that the search does not handle.

use crate::program::{Action, Expr, Program, Transition};
use crate::source::{Diagnostic, Span};

pub fn refuse(program: &Program) -> Result<(), Diagnostic> {
    let unsupported =
        |span: Span, what: &str| Err(Diagnostic::at(span, format!("{what} is not supported yet")));
    let local_channels = program.proctypes.iter().flat_map(|proctype| &proctype.channels);
    if let Some(channel) = program.channels.iter().chain(local_channels).next() {
        return unsupported(channel.span, "a channel (`chan`)");
    }
    if let Some(process) = program.initial.iter().find(|process| process.priority != 1) {
        return unsupported(program.proctypes[process.proctype as usize].span, "`priority`");
    }
    for proctype in &program.proctypes {
        if proctype.provided.is_some() {
            return unsupported(proctype.span, "`provided`");
        }
        if let Some(what) = proctype.initialisers.iter().find_map(|(_, value)| in_expr(value)) {
            return unsupported(proctype.span, what);
        }
        for transition in proctype.transitions() {
            if let Some(what) = in_transition(transition) {
                return unsupported(transition.span, what);
            }
        }
    }
    Ok(())
}

fn in_transition(transition: &Transition) -> Option<&'static str> {
    match &transition.action {
        _ if transition.escape => Some("`unless`"),
        Action::Send { .. } | Action::Receive { .. } => Some("a channel operation"),
        Action::SetPriority { .. } => Some("`set_priority`"),
        Action::Run { priority: Some(priority), .. } if *priority != 1 => Some("`priority`"),
        action => action.operands().into_iter().find_map(in_expr),
    }
}

fn in_expr(expr: &Expr) -> Option<&'static str> {
    match expr {
        Expr::Timeout => Some("`timeout`"),
        Expr::Last => Some("`_last`"),
        Expr::Len(_) | Expr::Full(_) | Expr::Poll(_) => Some("a channel operation"),
        Expr::Enabled(_) => Some("`enabled`"),
        Expr::PcValue(_) => Some("`pc_value`"),
        Expr::Priority(_) => Some("`get_priority`"),
        Expr::RemoteLabel { .. } | Expr::RemoteRead { .. } => Some("a remote reference"),
        _ => expr.children().into_iter().find_map(in_expr),
    }
}
