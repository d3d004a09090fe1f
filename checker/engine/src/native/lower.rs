//! Turns the register code of one unit into a Cranelift function.
//!
//! Within a move, cells that it writes stay in the processor. A first move that ends at a corner
//! goes straight to the listing. Any other stores them, logs their earlier values, calls
//! [`arrive`], and restores them.

use super::function::{TRUSTED, signature};
use super::operations::Operand::{self, Constant, Number};
use super::operations::{FALSE, Operations};
use super::terms::{Known, Terms};
use super::walk::{UNUSUAL, arrive, refute};
use super::{Entry, MOVE_WRITES, UNIT_WORDS, Unit};
use crate::code::{Code, Instruction, Move, MoveId, Register, SiteId};
use crate::listing::HEAD;
use crate::machine::Machine;
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{self, Block, InstBuilder, SigRef, StackSlot, Value};
use cranelift_codegen::isa::CallConv;
use dihom_language::steps::ViolationKind;
use dihom_model::CellId;
use std::mem::offset_of;
use std::ops::Range;

const MOST_INSTRUCTIONS: usize = 1 << 13;
const EVENTS: i32 = offset_of!(Machine<'_>, native.events) as i32;
const USED: i32 = offset_of!(Machine<'_>, listing.used) as i32;
const LOG_ENTRY: i32 = size_of::<(u32, u32)>() as i32;
const LOG_REGISTER: i32 = offset_of!((u32, u32), 0) as i32;
const LOG_VALUE: i32 = offset_of!((u32, u32), 1) as i32;

type Helper = extern "C" fn(&mut Machine<'_>, u32, u32) -> u32;

struct Lowerer<'a> {
    code: &'a Code,
    entry: Entry,
    at: Operations<'a>,
    /// The function's parameters.
    machine: Value,
    registers: Value,
    log: Value,
    words: Value,
    helper: SigRef,
    result: StackSlot,
    listed_words: usize,
    course: Course,
}

/// What is known within one move.
#[derive(Default)]
struct Course {
    known: Known,
    /// The cells whose values are yet to be stored.
    deferred: Vec<CellId>,
    /// By entry of the log, its cell if that is known.
    logged: Vec<Option<CellId>>,
    /// The arrays that the move indexes. Writes to them cannot be deferred.
    indexed: Vec<Range<CellId>>,
}

/// `None` if the unit is too large.
pub fn unit(
    code: &Code,
    unit: Unit,
    convention: CallConv,
    function: &mut ir::Function,
) -> Option<()> {
    let moves = unit.moves(code);
    if moves.clone().map(|id| code.body(id).len() + 1).sum::<usize>() > MOST_INSTRUCTIONS {
        return None;
    }
    let helper = function.import_signature(signature(&[I64, I32, I32], convention));
    let (mut at, [machine, registers, log, words]) = Operations::begin(function, convention);
    let result = at.variable();
    let mut lowerer = Lowerer {
        code,
        entry: unit.entry(),
        at,
        machine,
        registers,
        log,
        words,
        helper,
        result,
        listed_words: 0,
        course: Course::default(),
    };
    lowerer.moves(moves)
}

impl<'a> Terms<'a> for Lowerer<'a> {
    fn code(&self) -> &'a Code {
        self.code
    }

    fn at(&mut self) -> &mut Operations<'a> {
        &mut self.at
    }

    fn known(&mut self) -> &mut Known {
        &mut self.course.known
    }

    fn fetch(&mut self, register: Register) -> Operand {
        Number(self.at.load(self.registers, Self::offset(register)))
    }

    fn fetch_element(&mut self, array: Range<CellId>, index: Operand) -> Operand {
        let index = self.at.clamp(index, &array);
        let address = self.register_address(index);
        Number(self.at.load(address, Self::offset(array.start)))
    }
}

impl Lowerer<'_> {
    fn moves(&mut self, moves: Range<MoveId>) -> Option<()> {
        let code = self.code;
        for (test, ids) in code.by_first_test(moves) {
            let after_all = self.at.block();
            self.course = Course::default();
            let holds = self.test(test);
            self.at.require(holds, after_all);
            for id in ids.clone() {
                let next = if id + 1 == ids.end { after_all } else { self.at.block() };
                self.one_move(id, &code.moves[id as usize], next)?;
                self.at.cursor.insert_block(next);
                self.course = Course::default();
            }
        }
        let result = self.at.get(self.result);
        self.at.cursor.ins().return_(&[result]);
        (self.listed_words <= UNIT_WORDS).then_some(())
    }

    fn one_move(&mut self, id: MoveId, step: &Move, next: Block) -> Option<()> {
        let body = self.code.body(id);
        self.course.indexed = body.iter().filter_map(Instruction::indexed).collect();
        for &instruction in body {
            if matches!(instruction, Instruction::Await(_)) {
                // A move that is blocked is not disabled.
                let blocked = self.at.block();
                self.instruction(instruction, blocked)?;
                self.aside(blocked, next, |this| this.at.set(this.result, Constant(1)));
            } else {
                self.instruction(instruction, next)?;
            }
            if self.course.logged.len() + self.course.deferred.len() > MOVE_WRITES {
                return None;
            }
        }
        let target = (self.code.first_stop[step.thread as usize] + step.target) as usize;
        let ends = !step.atomic && step.offers.is_none() && self.code.stops[target].corner;
        if ends && self.entry == Entry::Starts {
            self.list(id, step);
        } else {
            self.go_on(id, step);
        }
        self.restore();
        self.at.cursor.ins().jump(next, &[]);
        Some(())
    }

    /// A test that fails leads to `exit`.
    fn instruction(&mut self, instruction: Instruction, exit: Block) -> Option<()> {
        match instruction {
            Instruction::Guard(test) | Instruction::Await(test) => {
                let holds = self.test(test);
                if self.course.logged.is_empty() {
                    self.at.require(holds, exit);
                } else {
                    let undoing = self.at.block();
                    self.at.require(holds, undoing);
                    self.aside(undoing, exit, Self::restore);
                }
            }
            Instruction::StoreSum { cell, left, right, width } => {
                let value = self.sum(left, right, width);
                self.write(cell, value);
            }
            Instruction::Clear { first, end } if (end - first) as usize > MOVE_WRITES => {
                return None;
            }
            Instruction::Clear { first, end } => {
                (first..end).for_each(|cell| self.write(cell, FALSE))
            }
            Instruction::StoreElement { first, length, offset, from, width } => {
                let value = self.truncated(from, width);
                self.write_element(first..first + length, offset, value);
            }
            Instruction::Assert { test, site } if self.reports(site) => {
                let (holds, report) = (self.test(test), self.at.block());
                let resumed = self.at.require(holds, report);
                self.aside(report, resumed, |this| _ = this.call(refute, site, 0));
            }
            _ => {
                let is_unusual = self.other(instruction)?;
                self.give_up_if(is_unusual);
            }
        }
        Some(())
    }

    /// A search for cycles reads its atoms off the monitors, so their reports are no rare event.
    fn reports(&self, site: SiteId) -> bool {
        let kind = self.code.failures[self.code.failure_at(site)].kind;
        kind == ViolationKind::Claim && !self.code.sites[site as usize].halts
    }

    /// The move runs on, but nothing that it lists will count.
    fn give_up_if(&mut self, condition: Operand) {
        const { assert!(UNUSUAL == 1) };
        if !matches!(condition, Constant(0)) {
            let condition = self.at.truth(condition);
            let before = self.at.cursor.ins().load(I8, TRUSTED, self.machine, EVENTS);
            let after = self.at.cursor.ins().bor(before, condition);
            self.at.cursor.ins().store(TRUSTED, after, self.machine, EVENTS);
        }
    }

    fn list(&mut self, id: MoveId, step: &Move) {
        let mut writes = Vec::new();
        for (entry, cell) in (0..).zip(self.course.logged.clone()) {
            writes.push(match cell {
                Some(cell) => [Constant(cell), self.read(cell)],
                None => {
                    let (register, address) = self.logged_element(entry);
                    [Number(register), Number(self.at.load(address, 0))]
                }
            });
        }
        writes.extend(
            self.course
                .deferred
                .iter()
                .map(|&cell| [Constant(cell), self.course.known.values[&cell]]),
        );
        writes.push([Constant(self.code.cells as u32 + step.thread), Constant(step.target)]);
        let head: [u32; HEAD] = [step.thread, 1, writes.len() as u32];
        let record: Vec<_> = head
            .into_iter()
            .chain([id])
            .map(Constant)
            .chain(writes.into_iter().flatten())
            .collect();
        let used = self.at.cursor.ins().load(I64, TRUSTED, self.machine, USED);
        let bytes = self.at.cursor.ins().ishl_imm_u(used, 2);
        let start = self.at.cursor.ins().iadd(self.words, bytes);
        for (index, &word) in (0..).zip(&record) {
            self.at.store(word, start, Self::offset(index));
        }
        let used = self.at.cursor.ins().iadd_imm_u(used, record.len() as i64);
        self.at.cursor.ins().store(TRUSTED, used, self.machine, USED);
        self.listed_words += record.len();
    }

    fn go_on(&mut self, id: MoveId, step: &Move) {
        for cell in std::mem::take(&mut self.course.deferred) {
            self.store_cell(cell, self.course.known.values[&cell]);
        }
        let counts = self.call(arrive, id, self.course.logged.len() as u32);
        // A receiver has accepted, even if nobody takes an offer that it goes on to make.
        if step.offers.is_some() && self.entry != Entry::Accepts {
            let before = self.at.get(self.result);
            let after = self.at.cursor.ins().bor(before, counts);
            self.at.set(self.result, Number(after));
        } else {
            self.at.set(self.result, Constant(1));
        }
    }

    fn call(&mut self, helper: Helper, first: u32, second: u32) -> Value {
        let [first, second] = [first, second].map(|it| self.at.number(Constant(it)));
        let callee = self.at.cursor.ins().iconst(I64, helper as usize as i64);
        let call =
            self.at.cursor.ins().call_indirect(self.helper, callee, &[self.machine, first, second]);
        self.at.cursor.func.dfg.first_result(call)
    }

    fn write(&mut self, cell: CellId, value: Operand) {
        self.course.known.values.insert(cell, value);
        if self.course.indexed.iter().any(|array| array.contains(&cell)) {
            self.store_cell(cell, value);
        } else if !self.course.deferred.contains(&cell) {
            self.course.deferred.push(cell);
        }
    }

    fn store_cell(&mut self, cell: CellId, value: Operand) {
        self.replace(Constant(cell), self.registers, Self::offset(cell), value);
        self.course.logged.push(Some(cell));
    }

    fn write_element(&mut self, array: Range<CellId>, offset: Register, value: Operand) {
        let index = self.read(offset);
        let index = self.at.clamp(index, &array);
        let address = self.register_address(index);
        let register = self.at.add(Number(index), Constant(array.start));
        self.replace(register, address, Self::offset(array.start), value);
        self.course.logged.push(None);
        self.course.known.values.retain(|register, _| !array.contains(register));
    }

    /// Stores `value`, and the register with its earlier one in the next entry of the log.
    fn replace(&mut self, register: Operand, base: Value, offset: i32, value: Operand) {
        let (entry, old) =
            (self.course.logged.len() as i32 * LOG_ENTRY, self.at.load(base, offset));
        self.at.store(register, self.log, entry + LOG_REGISTER);
        self.at.store(Number(old), self.log, entry + LOG_VALUE);
        self.at.store(value, base, offset);
    }

    fn restore(&mut self) {
        for (entry, cell) in self.course.logged.clone().into_iter().enumerate().rev() {
            let old = Number(self.at.load(self.log, entry as i32 * LOG_ENTRY + LOG_VALUE));
            let (base, offset) = match cell {
                Some(cell) => (self.registers, Self::offset(cell)),
                None => (self.logged_element(entry as i32).1, 0),
            };
            self.at.store(old, base, offset);
        }
    }

    /// The register in an entry of the log, and its address.
    fn logged_element(&mut self, entry: i32) -> (Value, Value) {
        let register = self.at.load(self.log, entry * LOG_ENTRY + LOG_REGISTER);
        (register, self.register_address(register))
    }

    fn register_address(&mut self, register: Value) -> Value {
        self.at.item(self.registers, register, 2)
    }

    fn offset(word: u32) -> i32 {
        4 * word as i32
    }

    /// Fills `block`, which leads to `next`, and comes back to the block at hand.
    fn aside(&mut self, block: Block, next: Block, fill: impl FnOnce(&mut Self)) {
        let position = self.at.cursor.position();
        self.at.cursor.insert_block(block);
        fill(self);
        self.at.cursor.ins().jump(next, &[]);
        self.at.cursor.set_position(position);
    }
}
