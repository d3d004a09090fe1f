//! The normal forms of conditions and choices.

use super::forms::{BLANK, FALSE, Few, Form, Forms, Gathering, Id, TRUE};

impl Forms {
    /// 1 if the form is not 0.
    pub fn truth(&mut self, id: Id) -> Id {
        match self.get(id) {
            Form::Not(_) | Form::All(_) | Form::Equal(..) | Form::Less(..) => id,
            Form::Const(value) => Id::from(*value != 0),
            _ => {
                let is_zero = self.equal(id, FALSE);
                self.not(is_zero)
            }
        }
    }

    pub fn not(&mut self, id: Id) -> Id {
        let id = self.truth(id);
        match *self.get(id) {
            Form::Const(value) => Id::from(value == 0),
            Form::Not(inner) => inner,
            _ => self.add(Form::Not(id)),
        }
    }

    pub fn all(&mut self, operands: &[Id]) -> Id {
        let mut parts = Few::new();
        for &operand in operands {
            let truth = self.truth(operand);
            match self.get(truth) {
                Form::Const(0) => return FALSE,
                Form::Const(_) => {}
                Form::All(inner) => parts.extend_from_slice(inner),
                _ => parts.push(truth),
            }
        }
        self.spend(parts.len());
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [] => TRUE,
            [only] => only,
            _ => self.add(Form::All(parts[..].into())),
        }
    }

    pub fn any(&mut self, operands: &[Id]) -> Id {
        let opposites: Few<_> = operands.iter().map(|&id| self.not(id)).collect();
        let none = self.all(&opposites);
        self.not(none)
    }

    /// A constant comes second.
    pub fn equal(&mut self, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            _ if a == b => TRUE,
            _ if a == BLANK || b == BLANK => FALSE,
            (Some(_), Some(_)) => FALSE,
            (Some(_), None) => self.equal(b, a),
            (None, Some(_)) => self.equal_to_constant(a, b),
            (None, None) => self.add(Form::Equal(a.min(b), a.max(b))),
        }
    }

    fn equal_to_constant(&mut self, id: Id, constant: Id) -> Id {
        match self.get(id).clone() {
            Form::Not(_) | Form::All(_) | Form::Equal(..) | Form::Less(..) => match constant {
                TRUE => id,
                FALSE => self.not(id),
                _ => FALSE,
            },
            // A table of constants, as an array of channels is.
            Form::Select(index, items) if items.iter().all(|&it| self.value(it).is_some()) => {
                let places = (0..).zip(items.iter()).filter(|&(_, &item)| item == constant);
                let cases: Few<_> = places.map(|(at, _)| self.is(index, at)).collect();
                self.any(&cases)
            }
            _ => self.add(Form::Equal(id, constant)),
        }
    }

    pub fn is(&mut self, id: Id, value: i32) -> Id {
        let value = self.constant(value);
        self.equal(id, value)
    }

    pub fn less(&mut self, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => Id::from(a < b),
            _ => self.add(Form::Less(a, b)),
        }
    }

    pub fn choice(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        let condition = self.truth(condition);
        let has_fuel = self.spend(1);
        match *self.get(condition) {
            Form::Const(0) => return otherwise,
            Form::Const(_) => return then,
            Form::Not(opposite) => return self.choice(opposite, otherwise, then),
            _ if then == otherwise || !has_fuel => return then,
            _ => {}
        }
        if let Some(&known) = self.choices.get(&[condition, then, otherwise]) {
            return known;
        }
        let result = (self.as_extremum(condition, then, otherwise))
            .or_else(|| self.as_sum(condition, then, otherwise))
            .unwrap_or_else(|| self.as_diagram(condition, then, otherwise));
        self.choices.insert([condition, then, otherwise], result);
        result
    }

    /// `a < b -> b : a` is the greater of the two.
    fn as_extremum(&mut self, condition: Id, then: Id, otherwise: Id) -> Option<Id> {
        let Form::Less(a, b) = *self.get(condition) else { return None };
        let cases = [((b, a), Gathering::Greatest), ((a, b), Gathering::Least)];
        let (_, op) = cases.into_iter().find(|&(branches, _)| branches == (then, otherwise))?;
        Some(self.gather(op, &[a, b]))
    }

    /// `c -> n + 1 : n` is `n + (c -> 1 : 0)`, so that counting gives a sum.
    fn as_sum(&mut self, condition: Id, then: Id, otherwise: Id) -> Option<Id> {
        let narrowed = [then, otherwise].into_iter().find_map(|id| match *self.get(id) {
            Form::Truncate(int_type, _) => Some(int_type),
            _ => None,
        });
        let whole = |id| match (self.get(id), narrowed) {
            (&Form::Truncate(own, inner), Some(int_type)) if own == int_type => Some(inner),
            (_, Some(int_type)) => self.fits(id, int_type).then_some(id),
            (_, None) => Some(id),
        };
        let (then, otherwise) = (whole(then)?, whole(otherwise)?);
        let ((_, first), (constant, mut shared)) = (self.linear(then), self.linear(otherwise));
        shared.retain(|summand| first.binary_search(summand).is_ok());
        if shared.is_empty() {
            return None;
        }
        let shared = self.sum(constant, shared);
        let [then, otherwise] = [then, otherwise].map(|id| self.sum(0, [(id, 1), (shared, -1)]));
        let rest = self.choice(condition, then, otherwise);
        let sum = self.sum(0, [(shared, 1), (rest, 1)]);
        Some(narrowed.map_or(sum, |int_type| self.truncate(int_type, sum)))
    }

    /// Shannon's expansion, on the condition with the lowest id.
    fn as_diagram(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        let top_of = |id| if let Form::Choice(top, ..) = *self.get(id) { top } else { condition };
        let top = condition.min(top_of(then)).min(top_of(otherwise));
        let [high, low] = [true, false].map(|holds| {
            let [then, otherwise] = [then, otherwise].map(|id| self.assuming(id, top, holds));
            match self.implied(condition, top, holds) {
                Some(true) => then,
                Some(false) => otherwise,
                None => self.choice(condition, then, otherwise),
            }
        });
        if high == low { high } else { self.add(Form::Choice(top, high, low)) }
    }

    fn assuming(&self, mut id: Id, known: Id, holds: bool) -> Id {
        while let Form::Choice(condition, then, otherwise) = *self.get(id)
            && let Some(is_true) = self.implied(condition, known, holds)
        {
            id = if is_true { then } else { otherwise };
        }
        id
    }

    /// What follows for `condition` if `known` holds, or if it does not.
    fn implied(&self, condition: Id, known: Id, holds: bool) -> Option<bool> {
        match (self.get(condition), self.get(known)) {
            _ if condition == known => Some(holds),
            (Form::Equal(a, one), Form::Equal(b, other)) if holds && a == b => {
                self.value(*one).and(self.value(*other)).map(|_| false)
            }
            _ => None,
        }
    }
}
