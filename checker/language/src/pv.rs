//! A `.pv` file as a [`Program`]: a process for each thread, and a counter for each resource.

use crate::program::{
    Action, BinaryOp, Expr, InitialProcess, IntType, Meaning, Node, Place, Proctype, Program,
    Transition, Variable,
};
use dihom_base::source::{Diagnostic, Sources, Span};
use dihom_reduction::pv::{self, EdgeRanges};
use dihom_reduction::{Edge, Excess, Holdings, Resource, Skeleton, Units};
use std::collections::BTreeMap;
use std::ops::Range;

/// The program in `file`, and the warnings about it.
pub fn load(sources: &Sources, file: u32) -> Result<(Program, Vec<Diagnostic>), Diagnostic> {
    let diagnostic = |error| diagnostic(file, &error);
    let parsed = pv::Program::parse(sources.text(file)).map_err(diagnostic)?;
    let (skeleton, ranges) = parsed.skeleton_with_ranges().map_err(diagnostic)?;
    let lowering = Lowering { holdings: Holdings::of(&skeleton), skeleton, ranges, file };
    Ok((lowering.program(), parsed.warnings().into_iter().map(diagnostic).collect()))
}

pub fn diagnostic(file: u32, error: &pv::Error) -> Diagnostic {
    Diagnostic {
        help: error.help().map(str::to_owned),
        ..Diagnostic::at(span(file, error.range()), error.cause())
    }
}

fn span(file: u32, range: Range<usize>) -> Span {
    Span { file, start: range.start as u32, end: range.end as u32 }
}

struct Lowering {
    skeleton: Skeleton,
    holdings: Holdings,
    ranges: EdgeRanges,
    file: u32,
}

impl Lowering {
    fn program(&self) -> Program {
        let variable = |resource: &Resource| Variable {
            name_parts: vec![resource.name.clone()],
            dimensions: Vec::new(),
            int_type: IntType::INT,
            meaning: Meaning::Number,
            owner: None,
            initial: vec![resource.capacity as i32],
            hidden: false,
            span: span(self.file, 0..0),
        };
        let mut variables: Vec<_> = self.skeleton.resources().iter().map(variable).collect();
        for (t, thread) in self.skeleton.threads().iter().enumerate().rev() {
            for (p, position) in thread.positions.iter().enumerate().rev() {
                for (e, edge) in position.edges.iter().enumerate() {
                    for units in edge.acquires.iter().chain(&edge.releases) {
                        variables[units.resource as usize].span = self.span(t, p, e);
                    }
                }
            }
        }
        let threads = 0..self.skeleton.threads().len();
        let process = |t| InitialProcess { proctype: t as u32, priority: 1 };
        Program {
            variables,
            proctypes: threads.clone().map(|t| self.proctype(t)).collect(),
            initial: threads.map(process).collect(),
            ..Program::default()
        }
    }

    fn span(&self, thread: usize, position: usize, edge: usize) -> Span {
        span(self.file, self.ranges.get(thread, position as u32, edge).unwrap_or_default())
    }

    /// A position keeps its number. The nodes between a guard and its update come after them all.
    fn proctype(&self, t: usize) -> Proctype {
        let thread = &self.skeleton.threads()[t];
        let ends = thread.positions.iter().map(|position| position.may_end);
        let mut nodes: Vec<_> =
            ends.map(|valid_end| Node { valid_end, ..Node::default() }).collect();
        let mut statements = 0..;
        for (p, position) in thread.positions.iter().enumerate() {
            for (e, edge) in position.edges.iter().enumerate() {
                let mut step = Transition {
                    action: update(edge),
                    target: edge.target,
                    yields_to: Vec::new(),
                    atomic: false,
                    merged: false,
                    in_d_step: false,
                    escape: false,
                    statement: statements.next().filter(|_| !edge.label.is_empty()),
                    span: self.span(t, p, e),
                    calls: Vec::new(),
                    text: edge.label.clone(),
                };
                if let Some(guard) = self.guard(edge) {
                    let unshown =
                        Transition { statement: None, text: String::new(), ..step.clone() };
                    (step.action, step.atomic) = (Action::Guard(guard), true);
                    step.target = nodes.len() as u32;
                    nodes.push(Node { transitions: vec![unshown], ..Node::default() });
                }
                nodes[p].transitions.push(step);
            }
        }
        Proctype {
            name: thread.name.clone(),
            nodes,
            span: self.span(t, 0, 0),
            ..Proctype::default()
        }
    }

    fn guard(&self, edge: &Edge) -> Option<Expr> {
        let enough = edge.acquires.iter().map(|&Units { resource, count }| {
            against(BinaryOp::GreaterOrEqual, Expr::Read(counter(resource)), count)
        });
        let room = edge.releases.iter().filter_map(|&Units { resource, count }| {
            let Resource { capacity, excess, .. } = self.skeleton.resources()[resource as usize];
            (excess == Excess::Waits && !self.holdings.is_conservative(resource)).then(|| {
                let raised = against(BinaryOp::Add, Expr::Read(counter(resource)), count);
                against(BinaryOp::LessOrEqual, raised, capacity)
            })
        });
        enough.chain(room).reduce(|all, next| Expr::Binary(BinaryOp::And, all.into(), next.into()))
    }
}

fn counter(resource: u32) -> Place {
    Place { variable: resource, indices: Vec::new() }
}

fn against(operator: BinaryOp, left: Expr, constant: u32) -> Expr {
    Expr::Binary(operator, left.into(), Expr::Const(constant as i32).into())
}

/// Real variables steer nothing, so an assignment to one is a step that changes nothing.
fn update(edge: &Edge) -> Action {
    let mut changes = BTreeMap::<u32, i64>::new();
    for (list, sign) in [(&edge.acquires, -1), (&edge.releases, 1)] {
        for units in list {
            *changes.entry(units.resource).or_default() += sign * i64::from(units.count);
        }
    }
    changes.retain(|_, change| *change != 0);
    if changes.is_empty() {
        return Action::Skip;
    }
    let assignments = changes.into_iter().map(|(resource, change)| {
        let operator = if change < 0 { BinaryOp::Subtract } else { BinaryOp::Add };
        let value = against(operator, Expr::Read(counter(resource)), change.unsigned_abs() as u32);
        (counter(resource), value)
    });
    Action::Assign(assignments.collect())
}
