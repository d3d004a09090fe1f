//! A body as a graph of control points, in which jumps and the ends of selections are still points
//! of their own. Where atomicity ends and where labels land both depend on those.

use crate::program::{Action, Expr, Labels};
use crate::promela::ast::{BlockKind, Body, Kind, Label, ScopeId, Site, Statement};
use crate::promela::spelling::suggest;
use dihom_base::source::Diagnostic;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

pub type PointId = usize;

/// The end of the body.
pub const END: PointId = 0;

pub struct Graph<'a> {
    pub points: Vec<Point<'a>>,
    pub start: PointId,
    pub escapes: Vec<Escape>,
    labels: HashMap<(&'a str, ScopeId), PointId>,
    /// An inline that is called twice has its labels twice: the first and last point of each name.
    label_range: HashMap<&'a str, (PointId, PointId)>,
    watched: &'a HashSet<&'a str>,
    gotos: Vec<(PointId, &'a Label)>,
}

pub struct Point<'a> {
    pub shape: Shape<'a>,
    /// What follows it; for a jump, the destination.
    pub next: PointId,
    pub atomicity: Atomicity,
    /// The entry of the `d_step` that it is inside.
    pub d_step: Option<PointId>,
    /// The innermost `unless` that guards it.
    pub escape: Option<usize>,
    pub labels: Vec<&'a str>,
    /// Only the end of the body has none.
    pub site: Option<&'a Site>,
}

pub enum Shape<'a> {
    End,
    Step(&'a Action),
    /// `goto` or `break`.
    Jump,
    /// Where the options of an `if`, or the two sides of an `unless`, meet.
    Join,
    /// Just after a `do`.
    LoopExit,
    /// The options of a selection.
    Choice(Vec<PointId>),
    /// Plain or atomic braces, with their first point.
    Block(PointId),
    DStep(PointId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Atomicity {
    Outside,
    /// The process keeps control after this point.
    Inside,
    /// In an atomic sequence, which ends with this point.
    Last,
}

pub struct Escape {
    pub entry: PointId,
    pub outer: Option<usize>,
    guarded: Range<PointId>,
    /// The guarded statement itself, unless it is in braces.
    head: Option<PointId>,
}

impl Escape {
    /// SPIN's verifier adds escapes to its states in the order that they were parsed. A point that
    /// comes after this escape in that order takes it over together with the escapes from it, all
    /// with one rank. Elsewhere the outer escape outranks the inner.
    pub fn is_complete_before(&self, point: PointId) -> bool {
        !self.guarded.contains(&point) || self.head == Some(point)
    }
}

#[derive(Clone, Copy)]
struct Context {
    /// For a sequence, that of its last statement.
    atomicity: Atomicity,
    d_step: Option<PointId>,
    escape: Option<usize>,
    loop_exit: PointId,
}

impl Context {
    fn not_last(self) -> Self {
        match self.atomicity {
            Atomicity::Last => Self { atomicity: Atomicity::Inside, ..self },
            _ => self,
        }
    }
}

impl<'a> Graph<'a> {
    /// `watched` holds the labels that remote references name.
    pub fn new(body: &'a Body, watched: &'a HashSet<&'a str>) -> Result<Self, Diagnostic> {
        let mut graph = Self {
            points: Vec::new(),
            start: END,
            escapes: Vec::new(),
            labels: HashMap::new(),
            label_range: HashMap::new(),
            watched,
            gotos: Vec::new(),
        };
        let context =
            Context { atomicity: Atomicity::Outside, d_step: None, escape: None, loop_exit: END };
        graph.add(Shape::End, END, None, context);
        graph.start = graph.sequence(&body.statements, END, context)?;
        graph.resolve_gotos(body)?;
        graph.settle_jump_atomicity();
        Ok(graph)
    }

    pub fn first_label(&self, name: &str) -> Option<PointId> {
        self.label_range.get(name).map(|&(first, _)| first)
    }

    /// Whether `step` is the first statement of its `d_step`, and no option of a selection in it.
    pub fn opens_d_step(&self, step: PointId) -> bool {
        let Some(mut point) = self.points[step].d_step else { return false };
        while let Shape::DStep(first) | Shape::Block(first) = self.points[point].shape {
            point = first;
        }
        point == step
    }

    pub fn is_watched(&self, point: PointId) -> bool {
        self.points[point].labels.iter().any(|label| self.watched.contains(label))
    }

    pub fn label_names(&self) -> impl Iterator<Item = &str> {
        self.label_range.keys().copied()
    }

    fn add(
        &mut self,
        shape: Shape<'a>,
        next: PointId,
        site: Option<&'a Site>,
        at: Context,
    ) -> PointId {
        let Context { atomicity, d_step, escape, .. } = at;
        self.points.push(Point {
            shape,
            next,
            atomicity,
            d_step,
            escape,
            labels: Vec::new(),
            site,
        });
        self.points.len() - 1
    }

    /// Builds from the last statement to the first, and returns the entry.
    fn sequence(
        &mut self,
        statements: impl IntoIterator<Item = &'a Statement, IntoIter: DoubleEndedIterator>,
        mut next: PointId,
        mut context: Context,
    ) -> Result<PointId, Diagnostic> {
        for statement in statements.into_iter().rev() {
            next = self.statement(statement, next, context)?;
            for label in &statement.labels {
                self.define(label, next).map_err(|error| statement.site.explain(error))?;
            }
            context = context.not_last();
        }
        Ok(next)
    }

    fn statement(
        &mut self,
        statement: &'a Statement,
        next: PointId,
        context: Context,
    ) -> Result<PointId, Diagnostic> {
        let site = Some(&statement.site);
        let inner = context.not_last();
        Ok(match &statement.kind {
            Kind::Basic(action) => self.add(Shape::Step(action), next, site, context),
            Kind::Goto(_) | Kind::Break => self.jump(statement, context),
            Kind::If(options) => {
                let join = self.add(Shape::Join, next, site, context);
                let entries = self.options(options, join, inner)?;
                self.add(Shape::Choice(entries), join, site, inner)
            }
            Kind::Do(options) => {
                let loop_exit = self.add(Shape::LoopExit, next, site, context);
                let head = self.add(Shape::End, loop_exit, site, inner);
                let entries = self.options(options, head, Context { loop_exit, ..inner })?;
                self.points[head].shape = Shape::Choice(entries);
                head
            }
            Kind::Block(BlockKind::DStep, body) if context.d_step.is_none() => {
                let entry = self.add(Shape::End, next, site, context);
                let inside = Context { d_step: Some(entry), escape: None, ..inner };
                self.points[entry].shape = Shape::DStep(self.sequence(body, next, inside)?);
                entry
            }
            Kind::Block(kind, body) => {
                let opens = *kind == BlockKind::Atomic && context.atomicity == Atomicity::Outside;
                let atomicity = if opens { Atomicity::Last } else { context.atomicity };
                let first = self.sequence(body, next, Context { atomicity, ..context })?;
                self.add(Shape::Block(first), next, site, inner)
            }
            Kind::Unless { .. } if context.d_step.is_some() => {
                let message = "`unless` cannot be used inside a `d_step`";
                return Err(statement.site.explain(Diagnostic::at(statement.site.span, message)));
            }
            Kind::Unless { main, escape, main_is_block } => {
                let join = self.add(Shape::Join, next, site, context);
                let entry = self.sequence(escape, join, inner)?;
                let (index, first) = (self.escapes.len(), self.points.len());
                self.escapes.push(Escape {
                    entry,
                    outer: context.escape,
                    guarded: 0..0,
                    head: None,
                });
                let start = self.sequence(main, join, Context { escape: Some(index), ..inner })?;
                self.escapes[index].guarded = first..self.points.len();
                self.escapes[index].head = (!main_is_block).then_some(start);
                start
            }
        })
    }

    fn options(
        &mut self,
        options: &'a [Vec<Statement>],
        next: PointId,
        context: Context,
    ) -> Result<Vec<PointId>, Diagnostic> {
        let mut entries = Vec::new();
        for option in options.iter().rev() {
            let needed = (0..option.len()).filter(|&index| !is_redundant_skip(option, index));
            entries.push(self.sequence(needed.map(|index| &option[index]), next, context)?);
        }
        entries.reverse();
        Ok(entries)
    }

    fn jump(&mut self, statement: &'a Statement, context: Context) -> PointId {
        let site = Some(&statement.site);
        let jump = self.add(Shape::Jump, context.loop_exit, site, context);
        if let Kind::Goto(label) = &statement.kind {
            self.gotos.push((jump, label));
        }
        // A process never rests at a jump, so a label that must be seen gets a step of its own.
        let is_seen = |label: &Label| {
            ["end", "accept", "progress"].iter().any(|prefix| label.name.starts_with(prefix))
                || self.watched.contains(&*label.name)
        };
        if statement.labels.iter().any(is_seen) {
            return self.add(Shape::Step(&Action::Skip), jump, site, context.not_last());
        }
        jump
    }

    fn define(&mut self, label: &'a Label, point: PointId) -> Result<(), Diagnostic> {
        if let Some(later) = self.labels.insert((&label.name, label.scope), point) {
            let message = format!("the label `{}` is defined twice", label.name);
            let later = self.points[later].site.map_or(label.span, |site| site.span);
            return Err(Diagnostic::at(label.span, message).note(later, "it also labels this"));
        }
        self.points[point].labels.push(&label.name);
        self.label_range.entry(&label.name).or_insert((point, point)).0 = point;
        Ok(())
    }

    /// A `goto` prefers the label in the nearest scope round it, but reaches any in the body.
    fn resolve_gotos(&mut self, body: &Body) -> Result<(), Diagnostic> {
        for (jump, Label { name, scope, span }) in std::mem::take(&mut self.gotos).into_iter().rev()
        {
            let mut scopes =
                std::iter::successors(Some(*scope), |&scope| body.parent_scopes[scope as usize]);
            let found = scopes
                .find_map(|scope| self.labels.get(&(&**name, scope)).copied())
                .or_else(|| self.label_range.get(&**name).map(|&(_, last)| last));
            let from = &self.points[jump];
            let error = match found.map(|point| (point, self.points[point].d_step)) {
                Some((point, d_step)) if d_step.is_none() || d_step == from.d_step => {
                    self.points[jump].next = point;
                    continue;
                }
                Some(_) => Diagnostic::at(*span, "a `goto` cannot lead into a `d_step`"),
                None => {
                    let error = Diagnostic::at(*span, format!("there is no label `{name}`"));
                    suggest(error, name, self.label_names())
                }
            };
            return Err(from.site.iter().fold(error, |error, site| site.explain(error)));
        }
        Ok(())
    }

    /// A jump from an atomic sequence keeps control just when it lands inside one. The label on an
    /// `atomic` is outside it.
    fn settle_jump_atomicity(&mut self) {
        for index in 0..self.points.len() {
            let point = &self.points[index];
            if matches!(point.shape, Shape::Jump) && point.atomicity != Atomicity::Outside {
                self.points[index].atomicity = match self.points[point.next].atomicity {
                    Atomicity::Outside => Atomicity::Last,
                    _ => Atomicity::Inside,
                };
            }
        }
    }
}

impl Point<'_> {
    pub fn is_jump(&self) -> bool {
        matches!(self.shape, Shape::Jump | Shape::Join | Shape::LoopExit)
    }

    pub fn label_kinds(&self) -> Labels {
        let has = |prefix| self.labels.iter().any(|label| label.starts_with(prefix));
        Labels { end: has("end"), accept: has("accept"), progress: has("progress") }
    }

    pub fn is_never_executable(&self) -> bool {
        matches!(self.shape, Shape::Step(Action::Guard(Expr::Const(0))))
    }
}

/// SPIN drops a `skip` that follows another or a print, in the middle of an option.
fn is_redundant_skip(option: &[Statement], index: usize) -> bool {
    let [.., previous, this] = &option[..=index] else { return false };
    index + 1 < option.len()
        && previous.labels.is_empty()
        && this.labels.is_empty()
        && matches!(previous.kind, Kind::Basic(Action::Skip | Action::Print { .. }))
        && matches!(this.kind, Kind::Basic(Action::Skip))
}
