//! The value of an expression for one process in one state.

use super::{Cell, Effects, Read, Result, State, unsupported};
use crate::program::{BinaryOp, Expr, Place, Program};

pub(super) struct Evaluator<'a> {
    pub program: &'a Program,
    pub state: &'a State,
    pub pid: u32,
    /// Receives the reads and the faults.
    pub effects: &'a mut Effects,
}

impl Evaluator<'_> {
    pub fn value(&mut self, expr: &Expr) -> Result<i32> {
        Ok(match expr {
            Expr::Const(value) => *value,
            Expr::Read(place) => {
                let cell = self.cell(place)?;
                let value = self.state.get(cell);
                if self.effects.fault.is_none() {
                    self.effects.reads.push(Read { cell, value });
                }
                value
            }
            Expr::Unary(op, operand) => op.apply(self.value(operand)?),
            Expr::Binary(BinaryOp::And, left, right) => {
                i32::from(self.value(left)? != 0 && self.value(right)? != 0)
            }
            Expr::Binary(BinaryOp::Or, left, right) => {
                i32::from(self.value(left)? != 0 || self.value(right)? != 0)
            }
            Expr::Binary(op, left, right) => {
                op.apply(self.value(left)?, self.value(right)?).unwrap_or_else(|| {
                    self.effects.fault("division by zero".to_owned());
                    0
                })
            }
            Expr::Conditional(condition, then, otherwise) => {
                let holds = self.value(condition)? != 0;
                self.value(if holds { then } else { otherwise })?
            }
            Expr::Pid => self.pid as i32,
            Expr::ProcessCount => self.state.processes.len() as i32,
            Expr::Timeout => return Err(unsupported("`timeout`")),
            Expr::Last => return Err(unsupported("`_last`")),
            Expr::Len(_) | Expr::Full(_) | Expr::Poll(_) => return Err(unsupported("channels")),
            Expr::Enabled(_) => return Err(unsupported("`enabled`")),
            Expr::PcValue(_) => return Err(unsupported("`pc_value`")),
            Expr::Priority(_) => return Err(unsupported("priorities")),
            Expr::RemoteLabel { .. } | Expr::RemoteRead { .. } => {
                return Err(unsupported("remote references"));
            }
        })
    }

    pub fn values(&mut self, exprs: &[Expr]) -> Result<Vec<i32>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    pub fn cell(&mut self, place: &Place) -> Result<Cell> {
        let variable = &self.program.variables[place.variable as usize];
        let mut element = 0;
        for (depth, (index, &size)) in place.indices.iter().zip(&variable.dimensions).enumerate() {
            let index = self.value(index)?;
            let inside = u32::try_from(index).ok().filter(|&index| index < size);
            if inside.is_none() {
                let array = variable.name_parts[..=depth].join("[]");
                self.effects.fault(format!("index {index} is outside {array}[0..{}]", size - 1));
            }
            element = element * size + inside.unwrap_or(0);
        }
        Ok(Cell { pid: variable.owner.map(|_| self.pid), variable: place.variable, element })
    }
}
