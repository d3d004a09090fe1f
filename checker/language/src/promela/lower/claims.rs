//! Makes a `never`, a `trace` or a `notrace` of the automaton of its body.

use crate::program::{
    Action, ChannelEnd, ClaimBody, ClaimKind, Event, Expr, Labels, Never, Node, Pattern, Program,
    Trace, TraceNode,
};
use crate::promela::ast::ANY_VALUE;

pub fn body(program: &Program, kind: ClaimKind, nodes: Vec<Node>) -> ClaimBody {
    let body = match kind {
        ClaimKind::Never => never(nodes).map(ClaimBody::Never),
        _ => trace(program, &nodes).map(ClaimBody::Trace),
    };
    body.unwrap_or_else(ClaimBody::Unsupported)
}

fn never(nodes: Vec<Node>) -> Result<Never, &'static str> {
    use Action::{Assert, Else, Guard, Print, Skip};
    let mut actions = nodes.iter().flat_map(|node| &node.transitions).map(|it| &it.action);
    if !actions.all(|it| matches!(it, Skip | Else | Guard(_) | Assert(_) | Print { .. })) {
        return Err("it changes the model's state");
    }
    let never = Never { nodes };
    match never.expressions().iter().any(|expr| expr.any(&|it| *it == Expr::Pid)) {
        true => Err("it reads `_pid`"),
        false => Ok(never),
    }
}

fn trace(program: &Program, nodes: &[Node]) -> Result<Trace, &'static str> {
    let node = |node: &Node| {
        let events = node.transitions.iter().map(|it| Ok((event(program, &it.action)?, it.target)));
        let events: Vec<_> = events.collect::<Result<_, &'static str>>()?;
        for (index, (one, _)) in events.iter().enumerate() {
            let overlaps = |(other, _): &(Option<Event>, _)| {
                one.as_ref().zip(other.as_ref()).is_none_or(|(one, other)| one.overlaps(other))
            };
            if events[..index].iter().any(overlaps) {
                return Err("it has two options that one event can match");
            }
        }
        let labels =
            Labels { end: node.valid_end, accept: node.accepting, progress: node.progress };
        Ok(TraceNode { events, labels })
    };
    Ok(Trace { nodes: nodes.iter().map(node).collect::<Result<_, _>>()? })
}

/// As in SPIN, a `skip` matches any event.
fn event(program: &Program, action: &Action) -> Result<Option<Event>, &'static str> {
    let constant = |value: &Expr| match *value {
        Expr::Const(value) => Ok(Some(value)),
        _ if *value == ANY_VALUE => Ok(None),
        _ => Err("it compares a message with something that is no constant"),
    };
    let pattern = |pattern: &Pattern| match pattern {
        Pattern::Match(value) => constant(value),
        Pattern::Store(_) | Pattern::Discard => Ok(None),
    };
    let (name, end, fields): (_, _, Result<_, _>) = match action {
        Action::Skip | Action::Guard(Expr::Const(1)) => return Ok(None),
        Action::Send { channel, values, .. } => {
            (channel, ChannelEnd::Sending, values.iter().map(constant).collect())
        }
        Action::Receive { receive, .. } => (
            &receive.channel,
            ChannelEnd::Receiving,
            receive.patterns.iter().map(pattern).collect(),
        ),
        _ => return Err("it has a statement that is no send or receive"),
    };
    let channel = fixed_channel(program, name).ok_or("it names a channel that is not fixed")?;
    Ok(Some(Event { channel, end, fields: fields? }))
}

fn fixed_channel(program: &Program, name: &Expr) -> Option<usize> {
    let Expr::Read(place) = name else { return None };
    let transitions = program.proctypes.iter().flat_map(|proctype| proctype.transitions());
    if transitions.flat_map(|it| it.action.targets()).any(|it| it.variable == place.variable) {
        return None;
    }
    program.channels.iter().position(|channel| {
        let variable = &program.variables[channel.variable as usize];
        variable.place(channel.variable, channel.element) == *place
    })
}
