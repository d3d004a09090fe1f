//! Compiles each edge, together with the edges that must follow it up to a corner or a choice.

use crate::code::{Code, Failure, Instruction, Move, Site, SiteId, Stop, Test, Width, channel_bit};
use crate::emit::Emitter;
use dihom_base::hash::HashMap;
use dihom_language::steps::ViolationKind;
use dihom_model::{CellId, Edge, Effect, Model, Origin, Term, Thread};
use dihom_reduction::Reduction;
use std::ops::RangeInclusive;

/// Edges that several others lead to are copied into each move only up to this many.
const MAX_COPIED: usize = 8;

/// The `reduction` is asked about visible positions only. An overflow of a `watched` cell halts.
pub fn compile(
    model: &Model,
    reduction: &dyn Reduction,
    watched: &[(CellId, RangeInclusive<i32>)],
) -> Code {
    let cells = model.cells.iter().map(|cell| cell.initial as u32);
    let mut compiler = Compiler {
        model,
        watched: watched.iter().cloned().collect(),
        emitter: Emitter::new(cells.chain(vec![0; model.threads.len() + 1]).collect()),
        code: Code {
            reduction: reduction.name().to_owned(),
            cells: model.cells.len(),
            processes: model.processes,
            timeout: model.timeout(),
            ..Code::default()
        },
        failures: HashMap::default(),
        channels: HashMap::default(),
    };
    for (t, thread) in model.threads.iter().enumerate() {
        let corner = |at: u32| (at as usize) < thread.visible && reduction.is_corner(t, at);
        compiler
            .thread(thread, &(0..thread.positions.len() as u32).map(corner).collect::<Vec<_>>());
    }
    let Emitter { instructions, registers, .. } = compiler.emitter;
    Code { instructions, registers, ..compiler.code }
}

struct Compiler<'a> {
    model: &'a Model,
    watched: HashMap<CellId, RangeInclusive<i32>>,
    emitter: Emitter,
    code: Code,
    failures: HashMap<Failure, u32>,
    /// The number of each rendezvous channel, by its length cell.
    channels: HashMap<CellId, u32>,
}

impl Compiler<'_> {
    fn thread(&mut self, thread: &Thread, corner: &[bool]) {
        let (entries, loops) = (thread.entries(), thread.leads_to_atomic_loop());
        let (offers, first) = (thread.leads_to_offer(), self.code.stops.len());
        self.code.first_stop.push(first as u32);
        for (at, position) in thread.positions.iter().enumerate() {
            let (join, may_diverge) = (entries[at] > 1, loops[at] || offers[at]);
            self.code.spins.push(position.spins.clone());
            self.code.stops.push(Stop {
                moves: 0..0,
                accepting: 0..0,
                channels: 0,
                corner: corner[at],
                join,
                may_diverge,
            });
            self.code.valid_ends.push(position.valid_end.clone());
        }
        // Positions that moves only pass through need no moves of their own.
        let mut needed = corner.to_vec();
        let mut pending: Vec<_> = (0..corner.len()).filter(|&at| corner[at]).collect();
        while let Some(at) = pending.pop() {
            let [moves, accepting] = [false, true].map(|accepting| {
                let start = self.code.moves.len() as u32;
                let accepts = |edge: &&Edge| edge.accepts().is_some() == accepting;
                for edge in thread.positions[at].edges.iter().filter(accepts) {
                    let target = self.chain(thread, edge, corner, &entries) as usize;
                    if !std::mem::replace(&mut needed[target], true) {
                        pending.push(target);
                    }
                    // A chain may hide a join, and handshakes may go round in a circle.
                    self.code.stops[first + target].join |=
                        accepting || target != edge.target as usize;
                }
                start..self.code.moves.len() as u32
            });
            let stop = &mut self.code.stops[first + at];
            (stop.moves, stop.accepting) = (moves, accepting);
            for length in thread.positions[at].edges.iter().filter_map(Edge::accepts) {
                self.note_receiver(first + at, length);
            }
        }
    }

    fn note_receiver(&mut self, stop: usize, length: CellId) {
        let (channel, thread) = (self.channel(length), self.code.first_stop.len() as u32 - 1);
        self.code.stops[stop].channels |= channel_bit(channel);
        let receivers = &mut self.code.receivers[channel as usize];
        if receivers.last() != Some(&thread) {
            receivers.push(thread);
        }
    }

    fn channel(&mut self, length: CellId) -> u32 {
        *self.channels.entry(length).or_insert_with(|| {
            self.code.receivers.push(Vec::new());
            self.code.receivers.len() as u32 - 1
        })
    }

    /// Compiles one move, and returns the position where it ends.
    fn chain<'t>(
        &mut self,
        thread: &'t Thread,
        mut edge: &'t Edge,
        corner: &[bool],
        entries: &[u32],
    ) -> u32 {
        let mut start = self.emitter.instructions.len();
        self.code.origins.push(Vec::new());
        self.edge(edge, Instruction::Guard);
        let mut copied = 0;
        while let [next] = &thread.positions[edge.target as usize].edges[..] {
            copied += usize::from(copied > 0 || entries[edge.target as usize] > 1);
            let stops =
                if edge.atomic { !next.guard.is_true() } else { corner[edge.target as usize] };
            if stops || edge.offers().is_some() || next.is_probed_offer() || copied > MAX_COPIED {
                break;
            }
            self.edge(next, Instruction::Await);
            edge = next;
        }
        self.emitter.push(Instruction::Done);
        let test = if let Instruction::Guard(test) = self.emitter.instructions[start] {
            start += 1;
            test
        } else {
            Test::between(self.emitter.constant(0), 0, 0)
        };
        let offers = edge.offers().map(|length| self.channel(length));
        self.code.moves.push(Move {
            test,
            start: start as u32,
            target: edge.target,
            thread: self.code.first_stop.len() as u32 - 1,
            atomic: edge.atomic,
            offers,
            is_probed_offer: edge.is_probed_offer(),
        });
        edge.target
    }

    fn edge(&mut self, edge: &Edge, require: fn(Test) -> Instruction) {
        for conjunct in edge.guard.conjuncts() {
            let test = self.emitter.test(conjunct);
            self.emitter.push(require(test));
            self.emitter.free_temporaries();
        }
        let thread = self.code.first_stop.len() as u32 - 1;
        for statement in &edge.statements {
            self.code.origins[self.code.moves.len()]
                .push((statement.origin, statement.as_step(thread).pid));
            for effect in &statement.effects {
                self.effect(effect, statement.origin);
                self.emitter.free_temporaries();
            }
        }
    }

    fn effect(&mut self, effect: &Effect, origin: Origin) {
        let width = |cell: CellId| Width::of(self.model.cells[cell as usize].int_type);
        let instruction = match effect {
            Effect::Assign(cell, value) => {
                let width = width(*cell);
                if let Some(values) = self.watched.get(cell) {
                    let test =
                        Test::between(self.emitter.value(value), *values.start(), *values.end());
                    self.emitter.push(Instruction::Watch { test, cell: *cell });
                }
                let (left, right) = self.emitter.summands(value);
                Some(Instruction::StoreSum { cell: *cell, left, right, width })
            }
            Effect::AssignElement { cells, offset, value } => {
                let (first, width) = (cells.start, width(cells.start));
                let (offset, from) = (self.emitter.value(offset), self.emitter.value(value));
                Some(Instruction::StoreElement {
                    first,
                    length: cells.len() as u32,
                    offset,
                    from,
                    width,
                })
            }
            Effect::Assert(condition) => {
                Some(self.assert(condition, ViolationKind::Assertion, origin))
            }
            Effect::Clear(cells) => Some(Instruction::Clear { first: cells.start, end: cells.end }),
            Effect::Fault => Some(self.assert(&Term::FALSE, ViolationKind::Runtime, origin)),
            Effect::Evaluate(term) => {
                self.emitter.value(term);
                None
            }
            Effect::Refute => {
                let report = self.assert(&Term::FALSE, ViolationKind::Claim, origin);
                self.emitter.push(report);
                Some(Instruction::Guard(self.emitter.test(&Term::FALSE)))
            }
            Effect::UnforeseenKey => Some(Instruction::UnforeseenKey),
            Effect::Cut => Some(Instruction::Cut),
            Effect::OutOfThreads => {
                let statement = self.code.origins[self.code.moves.len()].len() as u32 - 1;
                Some(Instruction::OutOfThreads { statement })
            }
        };
        if effect.terms().any(Term::may_fault) {
            let site = self.site(ViolationKind::Runtime, origin);
            self.emitter.push(Instruction::Blame { site });
        }
        self.emitter.instructions.extend(instruction);
    }

    fn assert(&mut self, condition: &Term, kind: ViolationKind, origin: Origin) -> Instruction {
        Instruction::Assert { test: self.emitter.test(condition), site: self.site(kind, origin) }
    }

    fn site(&mut self, kind: ViolationKind, origin: Origin) -> SiteId {
        let failure = *self.failures.entry(Failure { kind, origin }).or_insert_with(|| {
            self.code.failures.push(Failure { kind, origin });
            self.code.failures.len() as u32 - 1
        });
        let statements = self.code.origins[self.code.moves.len()].len() as u32;
        self.code.sites.push(Site { failure, statements, halts: false });
        self.code.sites.len() as SiteId - 1
    }
}
