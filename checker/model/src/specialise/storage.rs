//! Decides where each variable's value lives: in cells, in the thread's position, or nowhere.

use dihom_language::program::{
    Action, Expr, NodeId, Place, ProctypeId, Program, Receive, Transition, VariableId,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Cells,
    /// A global that keeps its first value.
    Constant,
    /// Nothing depends on it, so writes are dropped, as SPIN drops them.
    Unread,
    /// A local that depends on no shared data. Its value is this entry of a position's key.
    Folded(usize),
}

/// What the steps that can still happen do with each variable.
pub struct Usage<'a> {
    program: &'a Program,
    pub written: Vec<bool>,
    pub read: Vec<bool>,
    /// It decides a branch or an index, or is a parameter.
    steers: Vec<bool>,
    /// Every value that may be stored; `None` is one that only the search knows.
    flows: Vec<(VariableId, Option<&'a Expr>)>,
    /// For each starting point, whether a `run` can follow.
    pub runs_after: Vec<bool>,
}

impl<'a> Usage<'a> {
    pub fn from(
        program: &'a Program,
        starts: &[(ProctypeId, NodeId)],
        invariants: &[&Expr],
    ) -> Self {
        let none = vec![false; program.variables.len()];
        let mut usage = Self {
            program,
            written: none.clone(),
            read: none.clone(),
            steers: none,
            flows: Vec::new(),
            runs_after: Vec::new(),
        };
        let mut seen: Vec<_> =
            program.proctypes.iter().map(|p| vec![false; p.nodes.len()]).collect();
        let mut runs = vec![false; program.proctypes.len()];
        let mut pending = starts.to_vec();
        while let Some((proctype, node)) = pending.pop() {
            if std::mem::replace(&mut seen[proctype as usize][node as usize], true) {
                continue;
            }
            for transition in &program.proctypes[proctype as usize].nodes[node as usize].transitions
            {
                usage.note(transition);
                pending.push((proctype, transition.target));
                if let Action::Run { proctype: child, .. } = transition.action {
                    runs[proctype as usize] = true;
                    pending.push((child, 0));
                }
            }
        }
        let clauses = program.proctypes.iter().filter_map(|proctype| proctype.provided.as_ref());
        for condition in clauses.chain(invariants.iter().copied()) {
            condition.walk(&mut |expr| mark(&mut usage.read, expr));
        }
        usage.runs_after = starts.iter().map(|&(proctype, _)| runs[proctype as usize]).collect();
        usage
    }

    fn note(&mut self, transition: &'a Transition) {
        let action = &transition.action;
        match action {
            Action::Assign(list) => {
                list.iter().for_each(|(place, value)| self.assign(place, value))
            }
            _ => {
                action.walk_relevant(&mut |expr| mark(&mut self.read, expr));
                for place in action.targets() {
                    self.store(place, None);
                }
            }
        }
        for operand in action.operands() {
            match action {
                Action::Guard(_) | Action::Run { .. } => {
                    operand.walk(&mut |expr| mark(&mut self.steers, expr));
                }
                _ => operand.walk_risky(&mut |expr| mark(&mut self.steers, expr)),
            }
        }
        if let Action::Send { channel, .. }
        | Action::Receive { receive: Receive { channel, .. }, .. } = action
        {
            channel.walk(&mut |expr| mark(&mut self.steers, expr));
        }
        if let Action::Run { proctype, arguments, .. } = action {
            let child = &self.program.proctypes[*proctype as usize];
            for (place, argument) in child.parameters.iter().zip(arguments) {
                self.flows.push((place.variable, Some(argument)));
            }
            child.initialisers.iter().for_each(|(place, value)| self.assign(place, value));
            for exclusive in &child.exclusive {
                exclusive.channel.walk(&mut |expr| mark(&mut self.read, expr));
            }
        }
    }

    fn assign(&mut self, place: &Place, value: &'a Expr) {
        self.store(place, Some(value));
        value.walk_risky(&mut |expr| mark(&mut self.read, expr));
        value.walk(&mut |expr| {
            if !matches!(expr, Expr::Read(own) if own.variable == place.variable) {
                mark(&mut self.read, expr);
            }
        });
    }

    fn store(&mut self, place: &Place, value: Option<&'a Expr>) {
        self.written[place.variable as usize] = true;
        self.flows.push((place.variable, value));
        for index in &place.indices {
            index.walk(&mut |expr| {
                mark(&mut self.read, expr);
                mark(&mut self.steers, expr);
            });
        }
    }

    /// Each variable's storage, and for each process type its folded variables. Those in `unfolded`
    /// proved to take too many values.
    pub fn storage(
        &self,
        unfolded: &[VariableId],
        keep_unread: bool,
    ) -> (Vec<Storage>, Vec<Vec<VariableId>>) {
        let fold = self.worth_folding(self.foldable(unfolded));
        let mut folded = vec![Vec::new(); self.program.proctypes.len()];
        let storage = (self.program.variables.iter().enumerate())
            .map(|(id, variable)| match variable.owner {
                Some(_) if !self.read[id] => Storage::Unread,
                Some(owner) if fold[id] => {
                    folded[owner as usize].push(id as VariableId);
                    Storage::Folded(folded[owner as usize].len() - 1)
                }
                None if !self.written[id] => Storage::Constant,
                None if !self.read[id] && !keep_unread => Storage::Unread,
                _ => Storage::Cells,
            })
            .collect();
        (storage, folded)
    }

    /// The local scalars that are computed from constants and from each other alone.
    fn foldable(&self, unfolded: &[VariableId]) -> Vec<bool> {
        let variables = &self.program.variables;
        let mut foldable: Vec<_> =
            variables.iter().map(|v| v.owner.is_some() && v.dimensions.is_empty()).collect();
        unfolded.iter().for_each(|&id| foldable[id as usize] = false);
        let unknown = |foldable: &[bool], expr: &Expr| match expr {
            Expr::Read(Place { variable, .. }) => match variables[*variable as usize].owner {
                Some(_) => !foldable[*variable as usize],
                None => self.written[*variable as usize],
            },
            Expr::Const(_) | Expr::Pid => false,
            _ => !matches!(expr, Expr::Unary(..) | Expr::Binary(..) | Expr::Conditional(..)),
        };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(id, value) in &self.flows {
                if foldable[id as usize]
                    && value.is_none_or(|value| value.any(&|expr| unknown(&foldable, expr)))
                {
                    foldable[id as usize] = false;
                    changed = true;
                }
            }
        }
        foldable
    }

    /// Of those, the ones that steer or never change, and all that they are computed from.
    fn worth_folding(&self, foldable: Vec<bool>) -> Vec<bool> {
        let mut fold: Vec<_> = (0..foldable.len())
            .map(|id| foldable[id] && (self.steers[id] || !self.written[id]))
            .collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(id, value) in &self.flows {
                let Some(value) = value.filter(|_| fold[id as usize]) else { continue };
                value.walk(&mut |expr| {
                    if let Some(source) = expr.variable().filter(|&s| foldable[s as usize]) {
                        changed |= !std::mem::replace(&mut fold[source as usize], true);
                    }
                });
            }
        }
        fold
    }
}

fn mark(flags: &mut [bool], expr: &Expr) {
    if let Some(variable) = expr.variable() {
        flags[variable as usize] = true;
    }
}
