//! Turns every path of a segment into one Cranelift function, in the order of the interpreter.
//!
//! No write reaches memory before its path ends, so nothing is ever undone. A guard whose value is
//! known cuts off its path, which unrolls short loops and leaves only the receives that can match.

use super::fields::{Fields, Write};
use super::{Report, Target, UNIT_WORDS};
use crate::code::{Code, Instruction, Move, MoveId, Register, Test, channel_bit};
use crate::native::function::TRUSTED;
use crate::native::operations::Operand::{self, Constant, Number};
use crate::native::operations::{FALSE, Operations};
use crate::native::terms::{Known, Terms};
use crate::native::{Entry, Unit};
use crate::visitor::JOINS_UNRECORDED;
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, Block, InstBuilder, StackSlot, Value};
use cranelift_codegen::isa::CallConv;
use dihom_language::program::{BinaryOp, UnaryOp};
use dihom_model::CellId;
use std::mem::offset_of;
use std::ops::Range;

/// Bounds the work on paths that are cut off, and the depth of the recursion.
const MOST_WORK: usize = 1 << 13;
const MOST_DEPTH: usize = 64;
const USED: i32 = offset_of!(Report, used) as i32;
const ENABLED: i32 = offset_of!(Report, enabled) as i32;
const LEFT: i32 = offset_of!(Report, left) as i32;

struct Lowerer<'a> {
    code: &'a Code,
    at: Operations<'a>,
    fields: Fields<'a>,
    /// The addresses of the successors, and of the report.
    made: Value,
    report: Value,
    thread: usize,
    /// The words that it may write.
    most_used: usize,
    path: Path,
    /// Where a test that fails leads, once there is one.
    exit: Option<Block>,
    joins: u32,
    work: usize,
    most_instructions: usize,
}

/// What has happened on the way to one place in the code.
#[derive(Clone, Default)]
struct Path {
    known: Known,
    writes: Vec<Write>,
    depth: usize,
}

/// If anybody asks, a variable to set when a move is not disabled.
type Started = Option<StackSlot>;

/// `None` if the unit is too large, or its segment may loop.
pub(in crate::native) fn unit(
    code: &Code,
    unit: Unit,
    Target { packing, most_instructions }: Target<'_>,
    convention: CallConv,
    function: &mut ir::Function,
) -> Option<()> {
    let (mut at, [parent, table, made, report]) = Operations::begin(function, convention);
    let started = code.stops[unit.stop()].may_diverge.then(|| at.variable());
    let mut lowerer = Lowerer {
        code,
        at,
        fields: Fields { packing, parent, table },
        made,
        report,
        thread: code.first_stop.partition_point(|&first| first as usize <= unit.stop()) - 1,
        most_used: 0,
        path: Path::default(),
        exit: None,
        joins: 0,
        work: 0,
        most_instructions,
    };
    lowerer.moves(unit.moves(code), Entry::Starts, started)?;
    if let Some(started) = started {
        lowerer.give_up_if_barren(started);
    }
    let nothing = lowerer.at.number(FALSE);
    lowerer.at.cursor.ins().return_(&[nothing]);
    Some(())
}

impl<'a> Terms<'a> for Lowerer<'a> {
    fn code(&self) -> &'a Code {
        self.code
    }

    fn at(&mut self) -> &mut Operations<'a> {
        &mut self.at
    }

    fn known(&mut self) -> &mut Known {
        &mut self.path.known
    }

    fn fetch(&mut self, register: Register) -> Operand {
        let before = self.fields.read(&mut self.at, register);
        self.after_writes(&(register..register + 1), FALSE, before)
    }

    fn fetch_element(&mut self, array: Range<CellId>, index: Operand) -> Operand {
        if let Constant(index) = index {
            return self.read(array.start + index.min(array.len() as u32 - 1));
        }
        let before = self.fields.read_element(&mut self.at, &array, index);
        self.after_writes(&array, index, before)
    }
}

impl Lowerer<'_> {
    /// What an element holds now, if it was `before` in the parent.
    fn after_writes(
        &mut self,
        among: &Range<Register>,
        index: Operand,
        before: Operand,
    ) -> Operand {
        let overlaps =
            |write: &&Write| write.among.start < among.end && among.start < write.among.end;
        self.path.writes.iter().filter(overlaps).fold(before, |value, write| {
            let written =
                self.at.add(write.index, Constant(write.among.start.wrapping_sub(among.start)));
            let (is_same, _) = self.at.binary(BinaryOp::Equal, index, written);
            self.at.select(is_same, write.value, value)
        })
    }

    /// Lowers code that a failing test leaves, and comes back to what was known before it.
    fn branch(&mut self, body: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        let (path, outer) = (self.path.clone(), self.exit.take());
        body(self)?;
        if let Some(exit) = std::mem::replace(&mut self.exit, outer) {
            self.at.cursor.ins().jump(exit, &[]);
            self.at.cursor.insert_block(exit);
        }
        self.path = path;
        Some(())
    }

    /// Leaves the branch unless `holds`. Returns whether it can.
    fn require(&mut self, holds: Operand) -> bool {
        if let Constant(value) = holds {
            return value != 0;
        }
        let exit = *self.exit.get_or_insert_with(|| self.at.block());
        self.at.require(holds, exit);
        true
    }

    fn guard(&mut self, test: Test) -> bool {
        let holds = self.test(test);
        if test.span == 0 {
            self.path.known.values.insert(test.register, Constant(test.low));
        }
        self.require(holds)
    }

    /// A branch that is taken if the test holds.
    fn under(&mut self, test: Test, body: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        self.branch(|this| if this.guard(test) { body(this) } else { Some(()) })
    }

    fn moves(&mut self, moves: Range<MoveId>, entry: Entry, started: Started) -> Option<()> {
        for (test, mut ids) in self.code.by_first_test(moves) {
            self.spend(1)?;
            self.under(test, |this| {
                ids.try_for_each(|id| this.branch(|this| this.one_move(id, entry, started)))
            })?;
        }
        Some(())
    }

    fn spend(&mut self, work: usize) -> Option<()> {
        self.work += work;
        let is_small = self.at.cursor.func.dfg.num_insts() <= self.most_instructions;
        (is_small && self.work <= MOST_WORK && self.path.depth <= MOST_DEPTH).then_some(())
    }

    fn one_move(&mut self, id: MoveId, entry: Entry, started: Started) -> Option<()> {
        self.path.depth += 1;
        self.path.known.faulted = None;
        for &instruction in self.code.body(id) {
            self.spend(1)?;
            if !self.instruction(instruction, started)? {
                return Some(());
            }
        }
        let step = &self.code.moves[id as usize];
        // An offer that nobody takes is disabled. But a receiver that goes on to make one has accepted.
        let depends = step.offers.is_some() && entry != Entry::Accepts;
        if let Some(started) = started.filter(|_| !depends) {
            self.at.set(started, Constant(1));
        }
        match step.offers {
            Some(channel) => self.offer(step, channel, started.filter(|_| depends)),
            None => self.go_on(step),
        }
    }

    /// Returns whether the path can go on.
    fn instruction(&mut self, instruction: Instruction, started: Started) -> Option<bool> {
        match instruction {
            Instruction::Guard(test) => return Some(self.guard(test)),
            Instruction::Await(test) => {
                // A move that is blocked is not disabled.
                if let Some(started) = started {
                    let (holds, before) = (self.test(test), Number(self.at.get(started)));
                    let after = self.at.select(holds, before, Constant(1));
                    self.at.set(started, after);
                }
                return Some(self.guard(test));
            }
            Instruction::StoreSum { cell, left, right, width } => {
                let value = self.sum(left, right, width);
                self.write(cell, value);
            }
            Instruction::Clear { first, end } => {
                self.spend((end - first) as usize)?;
                self.path.writes.retain(|write| write.among.start < first || end < write.among.end);
                (first..end).for_each(|cell| self.write(cell, FALSE));
            }
            Instruction::StoreElement { first, length, offset, from, width } => {
                let (index, value) = (self.read(offset), self.truncated(from, width));
                self.write_element(first..first + length, index, value);
            }
            _ => {
                let is_unusual = self.other(instruction)?;
                self.give_up_if(is_unusual);
                return Some(!matches!(is_unusual, Constant(1)));
            }
        }
        Some(true)
    }

    fn write(&mut self, register: Register, value: Operand) {
        let among = register..register + 1;
        self.path.known.values.insert(register, value);
        self.path.writes.retain(|write| write.among != among);
        self.path.writes.push(Write { among, index: FALSE, value });
    }

    fn write_element(&mut self, array: Range<CellId>, index: Operand, value: Operand) {
        match index {
            Constant(index) => self.write(array.start + index.min(array.len() as u32 - 1), value),
            _ if array.len() == 1 => self.write(array.start, value),
            _ => {
                self.path.known.values.retain(|register, _| !array.contains(register));
                self.path.writes.push(Write { among: array, index, value });
            }
        }
    }

    fn go_on(&mut self, step: &Move) -> Option<()> {
        let stop =
            &self.code.stops[(self.code.first_stop[step.thread as usize] + step.target) as usize];
        if stop.corner && !step.atomic {
            return self.end(step);
        }
        // Beyond these the interpreter follows paths that meet only once.
        self.joins += u32::from(stop.join);
        (self.joins <= JOINS_UNRECORDED).then_some(())?;
        let started = step.atomic.then(|| self.at.variable());
        self.moves(stop.moves.clone(), Entry::GoesOn, started)?;
        let Some(started) = started else { return Some(()) };
        let started = Number(self.at.get(started));
        let is_blocked = self.at.unary(UnaryOp::Not, started);
        if !stop.corner {
            self.give_up_if(is_blocked);
            return Some(());
        }
        self.require(is_blocked);
        self.end(step)
    }

    fn offer(&mut self, step: &Move, channel: u32, started: Started) -> Option<()> {
        let code = self.code;
        self.arrive(step);
        for &thread in code.receivers[channel as usize].iter().filter(|&&it| it != step.thread) {
            let register = code.cells as Register + thread;
            self.read(register);
            // A receiver stands at one position, so its joins are passed at one.
            let (before, mut most) = (self.joins, self.joins);
            for (position, stop) in (0..).zip(code.stops_of(thread as usize)) {
                if stop.channels & channel_bit(channel) != 0 {
                    self.joins = before;
                    self.under(Test::between(register, position, position), |this| {
                        this.moves(stop.accepting.clone(), Entry::Accepts, started)
                    })?;
                    most = most.max(self.joins);
                }
            }
            self.joins = most;
        }
        Some(())
    }

    fn arrive(&mut self, step: &Move) {
        self.write(self.code.cells as Register + step.thread, Constant(step.target));
    }

    fn end(&mut self, step: &Move) -> Option<()> {
        self.arrive(step);
        let words = self.fields.packing.words;
        self.most_used += words;
        (self.most_used <= UNIT_WORDS).then_some(())?;
        let used = self.at.load(self.report, USED);
        let target = self.at.item(self.made, used, 3);
        let excess = self.fields.store(&mut self.at, &self.path.writes, target);
        self.give_up_if(excess);
        let used = self.at.add(Number(used), Constant(words as u32));
        self.at.store(used, self.report, USED);
        self.mark(ENABLED, Constant(1));
        self.spend(self.path.writes.len())
    }

    /// The unit runs on, but nothing that it makes will count.
    fn give_up_if(&mut self, condition: Operand) {
        self.mark(LEFT, condition);
    }

    /// For a segment that may never end.
    fn give_up_if_barren(&mut self, started: StackSlot) {
        let enabled = self.at.cursor.ins().load(I64, TRUSTED, self.report, ENABLED);
        // No later thread has run yet.
        let own = self.at.cursor.ins().ushr_imm_u(enabled, self.thread as i64);
        let own = Number(self.at.cursor.ins().ireduce(I32, own));
        let started = Number(self.at.get(started));
        let diverges = self.at.select(own, FALSE, started);
        self.give_up_if(diverges);
    }

    /// Sets the thread's bit in a set of the report, if the `condition` holds.
    fn mark(&mut self, set: i32, condition: Operand) {
        if matches!(condition, Constant(0)) {
            return;
        }
        let bit = match condition {
            Constant(_) => self.at.cursor.ins().iconst(I64, 1 << self.thread),
            _ => {
                let truth = self.at.truth(condition);
                let wide = self.at.cursor.ins().uextend(I64, truth);
                self.at.cursor.ins().ishl_imm_u(wide, self.thread as i64)
            }
        };
        let before = self.at.cursor.ins().load(I64, TRUSTED, self.report, set);
        let after = self.at.cursor.ins().bor(before, bit);
        self.at.cursor.ins().store(TRUSTED, after, self.report, set);
    }
}
