//! The normal forms of numbers.

use super::forms::{FALSE, Few, Form, Forms, Gathering, Id};
use dihom_language::program::{BinaryOp, IntType, UnaryOp};
use smallvec::smallvec;

impl Forms {
    pub fn unary(&mut self, op: UnaryOp, operand: Id) -> Id {
        match op {
            UnaryOp::Not => self.not(operand),
            UnaryOp::Negate => self.sum(0, [(operand, -1)]),
            UnaryOp::Complement => self.sum(-1, [(operand, -1)]),
        }
    }

    /// A division by zero gives 0.
    pub fn binary(&mut self, op: BinaryOp, a: Id, b: Id) -> Id {
        use BinaryOp::*;
        match (op, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(op.apply(a, b).unwrap_or(0)),
            (Add, ..) => self.sum(0, [(a, 1), (b, 1)]),
            (Subtract, ..) => self.sum(0, [(a, 1), (b, -1)]),
            (Multiply, Some(factor), _) => self.sum(0, [(b, factor)]),
            (Multiply, _, Some(factor)) => self.sum(0, [(a, factor)]),
            (Multiply | BitAnd | BitOr | BitXor, ..) => self.gather(Gathering::Binary(op), &[a, b]),
            (Divide | Remainder | ShiftLeft | ShiftRight, ..) => self.add(Form::Apply(op, a, b)),
            (And, ..) => self.all(&[a, b]),
            (Or, ..) => self.any(&[a, b]),
            (Equal, ..) => self.equal(a, b),
            (Less, ..) => self.less(a, b),
            (Greater, ..) => self.less(b, a),
            (NotEqual | GreaterOrEqual | LessOrEqual, ..) => {
                let opposite = match op {
                    NotEqual => self.equal(a, b),
                    GreaterOrEqual => self.less(a, b),
                    _ => self.less(b, a),
                };
                self.not(opposite)
            }
        }
    }

    /// The form as a constant and summands.
    pub fn linear(&self, id: Id) -> (i32, Few<(Id, i32)>) {
        match self.get(id) {
            Form::Const(value) => (*value, Few::new()),
            Form::Sum(constant, summands) => (*constant, Few::from_slice(summands)),
            _ => (0, smallvec![(id, 1)]),
        }
    }

    pub fn sum(&mut self, mut constant: i32, parts: impl IntoIterator<Item = (Id, i32)>) -> Id {
        let mut flat = Few::new();
        for (part, factor) in parts {
            let (offset, summands) = self.linear(part);
            constant = constant.wrapping_add(offset.wrapping_mul(factor));
            flat.extend(summands.into_iter().map(|(id, times)| (id, times.wrapping_mul(factor))));
        }
        self.spend(flat.len());
        flat.sort_unstable();
        let total = |run: &[(Id, i32)]| run.iter().fold(0_i32, |sum, it| sum.wrapping_add(it.1));
        let summands = flat.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, total(run)));
        let summands: Few<_> = summands.filter(|&(_, times)| times != 0).collect();
        match (constant, &summands[..]) {
            (_, []) => self.constant(constant),
            (0, &[(only, 1)]) => only,
            _ => self.add(Form::Sum(constant, summands[..].into())),
        }
    }

    pub fn truncate(&mut self, int_type: IntType, id: Id) -> Id {
        if self.fits(id, int_type) {
            return id;
        }
        // The low bits of a sum depend only on the low bits of its summands.
        let (constant, mut summands) = self.linear(id);
        for (summand, _) in &mut summands {
            if let Form::Truncate(inner_type, inner) = *self.get(*summand)
                && inner_type.bits >= int_type.bits
            {
                *summand = inner;
            }
        }
        let id = self.sum(constant, summands);
        match self.value(id) {
            Some(value) => self.constant(int_type.truncate(value)),
            None if self.fits(id, int_type) => id,
            None => self.add(Form::Truncate(int_type, id)),
        }
    }

    pub fn index(&mut self, id: Id, length: u32) -> Id {
        match self.value(id) {
            Some(value) if (value as u32) < length => id,
            Some(_) => FALSE,
            None => self.add(Form::Index(id, length)),
        }
    }

    pub fn select(&mut self, index: Id, items: &[Id]) -> Id {
        match self.value(index) {
            Some(at) => items.get(at as usize).copied().unwrap_or(FALSE),
            None if items.iter().all(|&item| item == items[0]) => items[0],
            None => self.add(Form::Select(index, items.into())),
        }
    }

    /// The operands of `op` in the form, or else the form itself.
    pub fn gathered(&self, op: Gathering, id: Id) -> Few<Id> {
        match self.get(id) {
            Form::Gather(own, parts) if *own == op => Few::from_slice(parts),
            _ => smallvec![id],
        }
    }

    pub fn gather(&mut self, op: Gathering, operands: &[Id]) -> Id {
        let mut parts: Few<_> = operands.iter().flat_map(|&id| self.gathered(op, id)).collect();
        self.spend(parts.len());
        let constant = parts.iter().filter_map(|&id| self.value(id)).reduce(|a, b| match op {
            Gathering::Binary(op) => op.apply(a, b).unwrap_or(0),
            Gathering::Greatest => a.max(b),
            Gathering::Least => a.min(b),
        });
        parts.retain(|&mut id| self.value(id).is_none());
        parts.extend(constant.map(|value| self.constant(value)));
        parts.sort_unstable();
        if !matches!(op, Gathering::Binary(BinaryOp::Multiply | BinaryOp::BitXor)) {
            parts.dedup();
        }
        if let [only] = parts[..] { only } else { self.add(Form::Gather(op, parts[..].into())) }
    }
}
