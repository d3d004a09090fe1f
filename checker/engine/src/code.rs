//! The compiled form of a model: register code over the cells.

use crate::native::{Library, Tiering};
use dihom_language::program::{BinaryOp, IntType, UnaryOp};
use dihom_language::steps::{Step, Violation, ViolationKind};
use dihom_model::{CellId, Origin, Term};
use dihom_reduction::shadow::Laps;
use std::ops::Range;
use std::sync::Mutex;

/// The cells come first, then the threads' positions and the token, then constants and temporaries.
pub type Register = u32;
pub type MoveId = u32;
pub type SiteId = u32;

#[derive(Debug, Default)]
pub struct Code {
    /// The name of the reduction whose corners end the segments.
    pub(crate) reduction: String,
    /// If a move is a whole lap, the analysis that finds them.
    pub(crate) laps: Option<Laps>,
    pub(crate) instructions: Vec<Instruction>,
    pub(crate) moves: Vec<Move>,
    /// The positions of all threads, one thread after another.
    pub(crate) stops: Vec<Stop>,
    pub(crate) first_stop: Vec<u32>,
    pub(crate) valid_ends: Vec<Term>,
    /// Every register's value in the initial state.
    pub(crate) registers: Vec<u32>,
    pub(crate) cells: usize,
    /// The threads that are no monitors.
    pub(crate) processes: usize,
    pub(crate) timeout: Option<CellId>,
    /// For each stop, when a thread that is blocked there is going round a loop.
    pub(crate) spins: Vec<Term>,
    /// The statements of each move, each with the thread whose it is.
    pub(crate) origins: Vec<Vec<(Origin, u32)>>,
    pub(crate) sites: Vec<Site>,
    pub(crate) failures: Vec<Failure>,
    /// For each rendezvous channel, the threads that receive from it anywhere.
    pub(crate) receivers: Vec<Vec<u32>>,
    pub(crate) tiering: Tiering,
    pub(crate) library: Mutex<Library>,
}

/// A position, with what the machine needs to know of it.
#[derive(Clone, Debug)]
pub(crate) struct Stop {
    pub moves: Range<MoveId>,
    /// The moves that only a handshake can start.
    pub accepting: Range<MoveId>,
    /// The [`channel_bit`]s of those.
    pub channels: u64,
    pub corner: bool,
    /// Several edges lead here, so a segment may arrive twice with the same values.
    pub join: bool,
    /// An atomic run from here may never end.
    pub may_diverge: bool,
}

/// An edge, and the edges that must follow it within the segment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Move {
    /// The first test of the guard, kept here because most moves tried fail it.
    pub test: Test,
    pub start: u32,
    pub target: u32,
    pub thread: u32,
    pub atomic: bool,
    /// It ends with the first half of a handshake, on the channel with this number.
    pub offers: Option<u32>,
    /// It is that offer alone, and must report nothing unless somebody accepts.
    pub is_probed_offer: bool,
}

/// Holds when the register is within `low..=low + span`, counting round modulo 2^32.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Test {
    pub register: Register,
    pub low: u32,
    pub span: u32,
}

/// A statement that can go wrong, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Failure {
    pub kind: ViolationKind,
    pub origin: Origin,
}

/// One compiled copy of a [`Failure`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub failure: u32,
    /// The statements of its move up to and including it.
    pub statements: u32,
    /// The failure is not reported, and ends the search.
    pub halts: bool,
}

/// Truncation to a type as `((value + bias) & mask) - bias`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Width {
    pub bias: u32,
    pub mask: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    /// The move is disabled unless the test holds.
    Guard(Test),
    /// The same for a later edge of the move: it starts, but cannot run through.
    Await(Test),
    Copy {
        to: Register,
        from: Register,
    },
    Unary {
        op: UnaryOp,
        to: Register,
        from: Register,
    },
    Binary {
        op: BinaryOp,
        to: Register,
        left: Register,
        right: Register,
    },
    Index {
        to: Register,
        from: Register,
        length: u32,
    },
    Load {
        to: Register,
        first: CellId,
        length: u32,
        offset: Register,
    },
    /// Notes in `to` whether there was a fault, and forgets it for now.
    SetFaultAside {
        to: Register,
    },
    /// Sets `to` if `from` is not 0 or there was a fault since `to` was set aside.
    AbsorbFault {
        to: Register,
        from: Register,
    },
    JumpIfZero {
        from: Register,
        target: u32,
    },
    Jump {
        target: u32,
    },
    StoreSum {
        cell: CellId,
        left: Register,
        right: Register,
        width: Width,
    },
    StoreElement {
        first: CellId,
        length: u32,
        offset: Register,
        from: Register,
        width: Width,
    },
    Clear {
        first: CellId,
        end: CellId,
    },
    Assert {
        test: Test,
        site: SiteId,
    },
    /// Reports a fault of the instructions before it, if there was one.
    Blame {
        site: SiteId,
    },
    /// Halts the search if the cell is about to take a value outside the test.
    Watch {
        test: Test,
        cell: CellId,
    },
    /// The statement is the move's one at this index.
    OutOfThreads {
        statement: u32,
    },
    UnforeseenKey,
    /// The move would begin a round too many. It starts, but is not followed.
    Cut,
    Done,
}

/// Channels may share one.
#[inline(always)]
pub(crate) fn channel_bit(channel: u32) -> u64 {
    1 << (channel % 64)
}

impl Instruction {
    /// The array in which it reads or writes at a computed index.
    #[cfg(target_arch = "x86_64")]
    pub fn indexed(&self) -> Option<Range<CellId>> {
        match *self {
            Self::Load { first, length, .. } | Self::StoreElement { first, length, .. } => {
                Some(first..first + length)
            }
            _ => None,
        }
    }
}

impl Test {
    #[inline(always)]
    pub fn holds(self, registers: &[u32]) -> bool {
        registers[self.register as usize].wrapping_sub(self.low) <= self.span
    }

    pub fn between(register: Register, low: i32, high: i32) -> Self {
        Self { register, low: low as u32, span: high.wrapping_sub(low) as u32 }
    }

    pub fn other_than(register: Register, value: i32) -> Self {
        Self::between(register, value.wrapping_add(1), value.wrapping_sub(1))
    }
}

impl Width {
    pub fn of(int_type: IntType) -> Self {
        Self { bias: int_type.min().unsigned_abs(), mask: u32::MAX >> (32 - int_type.bits) }
    }

    #[inline(always)]
    pub fn truncate(self, value: u32) -> u32 {
        (value.wrapping_add(self.bias) & self.mask).wrapping_sub(self.bias)
    }
}

impl Code {
    /// Makes each move a transition of the shadow automaton. Every position must be a corner.
    #[must_use]
    pub fn along(self, laps: Laps) -> Self {
        Self { reduction: "shadow".to_owned(), laps: Some(laps), ..self }
    }

    #[must_use]
    pub fn with_tiering(self, tiering: Tiering) -> Self {
        Self { tiering, ..self }
    }

    /// Makes the search halt at every bad index or division, and at every failure if `at_any`.
    #[must_use]
    pub fn halting_at_faults(mut self, at_any: bool) -> Self {
        for instruction in &self.instructions {
            match *instruction {
                Instruction::Blame { site } => self.sites[site as usize].halts = true,
                Instruction::Assert { site, .. } => self.sites[site as usize].halts = at_any,
                _ => {}
            }
        }
        self
    }

    /// The instructions of a move.
    #[cfg(target_arch = "x86_64")]
    pub(crate) fn body(&self, id: MoveId) -> &[Instruction] {
        let rest = &self.instructions[self.moves[id as usize].start as usize..];
        rest.split(|instruction| matches!(instruction, Instruction::Done))
            .next()
            .unwrap_or_default()
    }

    /// By position.
    pub(crate) fn stops_of(&self, thread: usize) -> &[Stop] {
        let end = self.first_stop.get(thread + 1).map_or(self.stops.len(), |&end| end as usize);
        &self.stops[self.first_stop[thread] as usize..end]
    }

    pub fn reduction(&self) -> &str {
        &self.reduction
    }

    #[inline]
    pub fn threads(&self) -> usize {
        self.first_stop.len()
    }

    /// The registers that make up a state: the cells, the positions, and the reduction's token.
    #[inline]
    pub fn initial_state(&self) -> &[u32] {
        &self.registers[..=self.token_register() as usize]
    }

    #[inline]
    pub fn token_register(&self) -> Register {
        (self.cells + self.threads()) as Register
    }

    /// What gives a stored state its meaning: the initial values, the statements that leave each
    /// corner, and the numbering of failures. How the statements are compiled does not show.
    pub fn signature(&self) -> impl Iterator<Item = u32> {
        let place = |origin: &Origin| [origin.proctype, origin.node];
        let first_statements = self.stops.iter().flat_map(move |stop| {
            let moves = stop.moves.clone().filter(|_| stop.corner);
            moves
                .flat_map(move |id| place(&self.origins[id as usize][0].0))
                .chain([u32::from(stop.corner)])
        });
        let failures = self.failures.iter().flat_map(move |failure| place(&failure.origin));
        self.initial_state().iter().copied().chain(first_statements).chain(failures)
    }

    pub fn can_fail(&self) -> bool {
        use Instruction::{OutOfThreads, UnforeseenKey, Watch};
        let halts =
            |it: &Instruction| matches!(it, Watch { .. } | OutOfThreads { .. } | UnforeseenKey);
        !self.sites.is_empty() || self.instructions.iter().any(halts)
    }

    /// The program's steps along `path`.
    pub fn steps(&self, path: &[MoveId]) -> impl Iterator<Item = Step> {
        let statements = path.iter().flat_map(|&id| &self.origins[id as usize]);
        statements.map(|&(origin, pid)| Step { pid, choice: origin.choice })
    }

    /// For each move, its statements, each with the thread whose it is.
    pub fn statements(&self) -> impl Iterator<Item = &[(Origin, u32)]> {
        self.origins.iter().map(Vec::as_slice)
    }

    /// What goes wrong at `site` in the last move of `path`, with the steps that far.
    pub fn violation(&self, site: SiteId, path: &[MoveId]) -> Violation {
        let (earlier, last) = path.split_at(path.len() - 1);
        let Site { failure, statements, .. } = self.sites[site as usize];
        let Failure { kind, origin } = self.failures[failure as usize];
        let claim = (kind == ViolationKind::Claim).then_some(origin.node);
        let last = self.steps(last).take(if claim.is_some() { 0 } else { statements as usize });
        Violation { claim, ..Violation::new(kind, self.steps(earlier).chain(last).collect()) }
    }

    pub fn failures(&self) -> &[Failure] {
        &self.failures
    }

    /// The index of the site's failure.
    #[inline]
    pub fn failure_at(&self, site: SiteId) -> usize {
        self.sites[site as usize].failure as usize
    }
}
