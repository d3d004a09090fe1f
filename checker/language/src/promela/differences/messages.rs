//! The order of sorted sends, and the numbers of channels.

use super::range::Range;
use super::{all_steps, each_expression};
use crate::program::{Action, BinaryOp, Channel, ChannelNames, Expr, Meaning, Program, VariableId};
use crate::promela::warnings::{Cause, Warnings};

const SORTED_UNTRUNCATED: Cause = Cause {
    message: "a value of this sorted send may not fit its field, \
              and SPIN sorts the message before it truncates the value",
    help: "dihom sorts by the values that are stored; give the value the type of its field",
};

const CHANNEL_NUMBER: Cause = Cause {
    message: "this uses the number of a channel, which for a local one may differ from SPIN's",
    help: "compare a channel only with another, by `==` or `!=`",
};

pub fn sorted_sends(program: &Program, warnings: &mut Warnings) {
    let names = ChannelNames::of(program);
    for step in all_steps(program) {
        let Action::Send { channel, values, sorted: true } = &step.action else { continue };
        let ranges: Vec<_> =
            values.iter().map(|it| Range::of(it, program, Range::ANY_PID)).collect();
        let may_misplace = |channel: &Channel| {
            channel.capacity > 1
                && channel.fields.len() == ranges.len()
                && ranges.iter().zip(&channel.fields).any(|(range, field)| !range.fits(field.0))
        };
        if names.may_name(channel, may_misplace) {
            warnings.add(SORTED_UNTRUNCATED, step.span);
        }
    }
}

pub fn channels_as_numbers(program: &Program, warnings: &mut Warnings) {
    if program.proctypes.iter().all(|proctype| proctype.channels.is_empty()) {
        return;
    }
    let names = ChannelNames::of(program);
    let is_channel = |id: VariableId| program.variables[id as usize].meaning == Meaning::Channel;
    let may_be_local = |expr: &Expr| {
        expr.variable().is_some_and(|id| {
            is_channel(id)
                && (program.variables[id as usize].owner.is_some() || !names.is_fixed(id))
        })
    };
    let is_other_number =
        |expr: &Expr| *expr != Expr::Const(0) && !expr.variable().is_some_and(is_channel);
    each_expression(program, &mut |expr, span, _| {
        let uses_number = match expr {
            Expr::Binary(BinaryOp::And | BinaryOp::Or, ..) => false,
            Expr::Binary(op, left, right) => {
                let compares = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
                (may_be_local(left) || may_be_local(right))
                    && (!compares || is_other_number(left) || is_other_number(right))
            }
            Expr::Read(place) => place.indices.iter().any(may_be_local),
            _ => false,
        };
        if uses_number {
            warnings.add(CHANNEL_NUMBER, span);
        }
    });
    for step in all_steps(program) {
        let uses_number = match &step.action {
            Action::Assign(stores) => stores.iter().any(|(place, value)| {
                place.indices.iter().any(may_be_local)
                    || may_be_local(value) && !is_channel(place.variable)
            }),
            Action::Send { values, sorted: true, .. } => values.iter().any(may_be_local),
            _ => false,
        };
        if uses_number {
            warnings.add(CHANNEL_NUMBER, step.span);
        }
    }
}
