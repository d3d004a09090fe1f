//! Refuses, by name, the combinations of features that have no clear meaning.

use super::exposure::Exposure;
use dihom_base::source::Diagnostic;
use dihom_language::program::{Expr, Program};

pub fn refuse(program: &Program, exposure: &Exposure) -> Result<(), Diagnostic> {
    if program.initial.is_empty() {
        let error = Diagnostic::new("the model starts no process");
        return Err(error.help("mark a `proctype` as `active`, or add `init { run .. }`"));
    }
    let rendezvous = program.all_channels().find(|channel| channel.capacity == 0);
    if let Some(channel) = rendezvous.filter(|_| exposure.enabled || exposure.priorities) {
        let feature = if exposure.enabled { "`enabled`" } else { "priorities" };
        return Err(Diagnostic::at(
            channel.span,
            format!("a rendezvous channel cannot be used with {feature}"),
        ));
    }
    let looks_at_processes = |expr: &Expr| {
        matches!(
            expr,
            Expr::Enabled(_)
                | Expr::PcValue(_)
                | Expr::Priority(_)
                | Expr::RemoteLabel { .. }
                | Expr::RemoteRead { .. }
                | Expr::Poll(_)
                | Expr::Timeout
                | Expr::Last
        )
    };
    for proctype in &program.proctypes {
        if let Some((place, _)) =
            proctype.initialisers.iter().find(|(_, value)| value.any(&looks_at_processes))
        {
            let message =
                "an initialiser cannot poll a channel, read `timeout` or ask about a process";
            let error = Diagnostic::at(program.variables[place.variable as usize].span, message);
            return Err(error.help("assign the value in a statement of its own"));
        }
    }
    Ok(())
}
