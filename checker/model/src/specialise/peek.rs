//! Terms that look at other processes, through the cells that [`super::exposure`] sets up.

use super::guards::Way;
use super::{Builder, Process};
use crate::model::{CellId, Role, Term};
use dihom_language::program::{BinaryOp, Expr, NodeId, ProctypeId};

impl Builder<'_> {
    pub(super) fn control(&mut self, thread: u32) -> CellId {
        let first = self.start.processes.get(thread as usize);
        let initial = first.map_or(0, |&(proctype, node)| self.exposure.code(proctype, Some(node)));
        self.cells.counter(Role::Control { thread }, initial)
    }

    pub(super) fn priority(&mut self, thread: u32) -> CellId {
        let initial =
            self.program.initial.get(thread as usize).map_or(0, |process| process.priority);
        self.cells.counter(Role::Priority { thread }, initial.into())
    }

    /// Every process that some thread may play, with no folded values and at its first node.
    pub(super) fn everyone(&mut self) -> Vec<Process> {
        self.relied_on_occupants = true;
        let threads = (0..).zip(&self.known.occupants);
        let pairs = threads
            .flat_map(|(thread, types)| types.iter().map(move |&proctype| (thread, proctype)));
        let process = |(thread, proctype): (u32, ProctypeId)| {
            let folded = vec![0; self.folded[proctype as usize].len()];
            Process { thread, proctype, node: 0, folded, stalled: false }
        };
        pairs.map(process).collect()
    }

    pub(super) fn is_alive(&mut self, process: &Process) -> Term {
        let (control, (low, high)) =
            (self.control(process.thread), self.exposure.codes(process.proctype));
        let compare = |op, code| Term::binary(op, Term::Cell(control), Term::Const(code));
        compare(BinaryOp::GreaterOrEqual, low).and(compare(BinaryOp::LessOrEqual, high))
    }

    pub(super) fn is_at(&mut self, process: &Process, node: NodeId) -> Term {
        Term::Cell(self.control(process.thread))
            .equals(self.exposure.code(process.proctype, Some(node)))
    }

    /// `value` for the live process with this pid and type, the first if no pid is given; else 0.
    fn select(
        &mut self,
        pid: Option<Term>,
        proctype: Option<ProctypeId>,
        mut value: impl FnMut(&mut Self, &Process) -> Term,
    ) -> Term {
        // The pid is evaluated, for its faults, even if there is nobody to ask.
        let mut result = pid.clone().filter(Term::may_fault).map_or(Term::FALSE, Term::zeroed);
        for process in
            self.everyone().iter().rev().filter(|p| proctype.is_none_or(|only| only == p.proctype))
        {
            let named = pid.clone().map_or(Term::TRUE, |pid| pid.equals(process.thread as i32));
            if !named.is_false() {
                result = Term::conditional(
                    named.and(self.is_alive(process)),
                    value(self, process),
                    result,
                );
            }
        }
        result
    }

    pub(super) fn peek(&mut self, asker: &Process, expr: &Expr) -> Term {
        let mut pid_of = |pid: Option<&Expr>| pid.map(|pid| self.term(asker, pid));
        match expr {
            Expr::RemoteLabel { proctype, pid, nodes } => {
                let pid = pid_of(pid.as_deref());
                self.select(pid, Some(*proctype), |this, other| {
                    Term::any(nodes.iter().map(|&node| this.is_at(other, node)))
                })
            }
            Expr::RemoteRead { proctype, pid, place } => {
                let (pid, offset) = (pid_of(pid.as_deref()), self.offset(asker, place));
                let value = self.select(pid, Some(*proctype), |this, other| {
                    this.element(other, place, offset.clone())
                });
                if offset.may_fault() {
                    Term::binary(BinaryOp::Add, offset.zeroed(), value)
                } else {
                    value
                }
            }
            Expr::Priority(pid) => {
                let pid = pid_of(Some(pid));
                self.select(pid, None, |this, other| Term::Cell(this.priority(other.thread)))
            }
            Expr::Enabled(pid) => {
                let pid = self.term(asker, pid);
                let may_ask = self.peeking || self.in_claim;
                self.select(Some(pid), None, |this, other| {
                    if other.thread == asker.thread && !may_ask {
                        return Term::fault();
                    }
                    this.can_move(other)
                })
            }
            Expr::PcValue(pid) => {
                let pid = pid_of(Some(pid));
                self.select(pid, None, |this, other| {
                    let nodes = (0..).zip(&this.program.proctypes[other.proctype as usize].nodes);
                    let numbers = nodes.map(|(id, node)| {
                        Term::binary(
                            BinaryOp::Multiply,
                            this.is_at(other, id),
                            Term::Const(node.number as i32),
                        )
                    });
                    Term::balanced(BinaryOp::Add, numbers).unwrap_or(Term::FALSE)
                })
            }
            _ => unreachable!("`term` handles the rest"),
        }
    }

    /// Whether `process` has an executable step, priorities aside. Within that, `enabled` is false.
    fn can_move(&mut self, process: &Process) -> Term {
        if std::mem::replace(&mut self.peeking, true) {
            return Term::FALSE;
        }
        let nodes = (0..).zip(&self.program.proctypes[process.proctype as usize].nodes);
        let somewhere = Term::any(nodes.filter(|(_, node)| !node.in_d_step).map(|(id, node)| {
            let there = Process { node: id, ..process.clone() };
            let ways = node.transitions.iter().flat_map(|transition| self.ways(&there, transition));
            let step = match node.transitions.is_empty() {
                false => Term::any(ways.map(|way: Way| way.guard)),
                true => Term::Cell(self.process_count()).equals(process.thread as i32 + 1),
            };
            self.is_at(process, id).and(step)
        }));
        let result = self.provided(process).and(somewhere);
        self.peeking = false;
        result
    }

    /// Whether no process of higher priority can move.
    pub(super) fn has_top_priority(&mut self, thread: u32) -> Term {
        if !self.exposure.priorities {
            return Term::TRUE;
        }
        let own = Term::Cell(self.priority(thread));
        Term::all(self.everyone().iter().filter(|other| other.thread != thread).map(|other| {
            let higher = Term::binary(
                BinaryOp::Greater,
                Term::Cell(self.priority(other.thread)),
                own.clone(),
            );
            higher.and(self.can_move(other)).negated()
        }))
    }
}
