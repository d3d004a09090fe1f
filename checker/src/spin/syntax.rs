//! The ways to write a body that SPIN gives another meaning than dihom, though both build the same
//! automaton for it. Only the tree of statements shows them.

use dihom_base::hash::HashMap;
use dihom_base::source::Sources;
use dihom_language::program::Action;
use dihom_language::promela::ast::{BlockKind, Body, Kind, Label, ScopeId, Statement};
use dihom_language::promela::bodies;
use dihom_language::promela::preprocess::{PreprocessOptions, preprocess};

/// The error names the first difference in `text`, which is from [`super::expanded`].
pub fn check(text: &str) -> Result<(), String> {
    let mut sources = Sources::default();
    let file = sources.add(super::MODEL, text.to_owned());
    let bodies = preprocess(&mut sources, file, &PreprocessOptions::default()).and_then(bodies);
    for body in bodies.map_err(|error| error.message)? {
        check_d_steps(&body.statements, false)?;
        check_gotos(&body)?;
    }
    Ok(())
}

fn check_d_steps(sequence: &[Statement], in_d_step: bool) -> Result<(), String> {
    for statement in sequence {
        let opens = !in_d_step && matches!(statement.kind, Kind::Block(BlockKind::DStep, _));
        for inner in statement.sequences() {
            check_d_steps(inner, in_d_step || opens)?;
        }
        match &statement.kind {
            Kind::Block(_, body) if opens => check_entry(body)?,
            Kind::If(options) | Kind::Do(options) if in_d_step => check_options(options)?,
            _ => {}
        }
    }
    Ok(())
}

/// `pan` enters a `d_step` that opens with a selection only if one of the conditions that open its
/// options holds. It overlooks the options that open with anything else.
fn check_entry(body: &[Statement]) -> Result<(), String> {
    let options = match body.first().map(|first| &first.kind) {
        Some(Kind::Block(_, inner)) => return check_entry(inner),
        Some(Kind::If(options) | Kind::Do(options)) => options,
        _ => return Ok(()),
    };
    let (mut waits, mut overlooked) = (false, None);
    for first in options.iter().filter_map(|option| option.first()) {
        match first.kind {
            Kind::Basic(Action::Else) => return Ok(()),
            Kind::Basic(Action::Skip) if ["skip", "true"].contains(&first.site.text.as_str()) => {
                return Ok(());
            }
            Kind::Basic(Action::Guard(_) | Action::Send { .. } | Action::Receive { .. }) => {
                waits = true;
            }
            Kind::Basic(_) => overlooked = Some(format!("its option `{}`", first.site.text)),
            _ => {
                overlooked = Some("an option that opens with a jump, a block or a selection".into())
            }
        }
    }
    match overlooked {
        Some(option) if waits => Err(format!("SPIN does not enter a `d_step` by {option}")),
        _ => Ok(()),
    }
}

/// Within a `d_step`, `pan` goes on to the next option only from a condition that stands bare at
/// the start of one. From one in a block or an inner selection, it stops with an error.
fn check_options(options: &[Vec<Statement>]) -> Result<(), String> {
    let mut firsts = options.iter().filter_map(|option| option.first());
    if firsts.any(|first| !first.sequences().is_empty() && may_wait(first)) {
        let cause = "opens with a block, an inline or a selection that may wait";
        return Err(format!("an option in a `d_step` {cause}"));
    }
    Ok(())
}

fn may_wait(statement: &Statement) -> bool {
    match &statement.kind {
        Kind::Basic(action) => {
            matches!(action, Action::Guard(_) | Action::Send { .. } | Action::Receive { .. })
        }
        Kind::If(options) | Kind::Do(options) => {
            let firsts = || options.iter().filter_map(|option| option.first());
            let mut later = options.iter().flat_map(|option| option.iter().skip(1));
            firsts().all(may_wait) || later.any(may_wait)
        }
        _ => statement.sequences().into_iter().flatten().any(may_wait),
    }
}

/// Among several labels of one name, both take the only one that is in a scope round the `goto`.
fn check_gotos(body: &Body) -> Result<(), String> {
    let mut scopes_of: HashMap<&str, Vec<ScopeId>> = HashMap::default();
    let mut gotos = Vec::new();
    let mut pending: Vec<_> = body.statements.iter().collect();
    while let Some(statement) = pending.pop() {
        for label in &statement.labels {
            scopes_of.entry(&label.name).or_default().push(label.scope);
        }
        if let Kind::Goto(label) = &statement.kind {
            gotos.push(label);
        }
        pending.extend(statement.sequences().into_iter().flatten());
    }
    for Label { name, scope, .. } in gotos {
        let Some(scopes) = scopes_of.get(&**name).filter(|all| all.len() > 1) else { continue };
        let round = std::iter::successors(Some(*scope), |&at| body.parent_scopes[at as usize]);
        if round.filter(|at| scopes.contains(at)).count() != 1 {
            return Err(format!("`goto {name}` could mean several labels"));
        }
    }
    Ok(())
}
