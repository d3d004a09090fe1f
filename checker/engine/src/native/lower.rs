//! Turns the register code of one unit into a Cranelift function.
//!
//! Within a move, cells that it writes stay in the processor. A first move that ends at a corner
//! goes straight to the listing. Any other stores them, logs their earlier values, calls
//! [`arrive`], and restores them. Both arms of a conditional term are computed.

use super::operations::Operand::{self, Constant, Number};
use super::operations::{FALSE, Operations};
use super::walk::{UNUSUAL, arrive, refute};
use super::{Entry, MOVE_WRITES, UNIT_WORDS, Unit};
use crate::code::{Code, Instruction, Move, MoveId, Register, SiteId, Test};
use crate::listing::HEAD;
use crate::machine::Machine;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{
    self, AbiParam, Block, InstBuilder, MemFlagsData, SigRef, Signature, StackSlot, StackSlotData,
    StackSlotKind, Type, Value,
};
use cranelift_codegen::isa::CallConv;
use dihom_base::hash::HashMap;
use dihom_language::program::UnaryOp;
use dihom_language::steps::ViolationKind;
use dihom_model::CellId;
use std::mem::offset_of;
use std::ops::Range;

const MOST_INSTRUCTIONS: usize = 1 << 13;
const TRUSTED: MemFlagsData = MemFlagsData::trusted();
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
    values: HashMap<Register, Operand>,
    /// The cells whose values are yet to be stored.
    deferred: Vec<CellId>,
    /// By entry of the log, its cell if that is known.
    logged: Vec<Option<CellId>>,
    /// The arrays that the move indexes. Writes to them cannot be deferred.
    indexed: Vec<Range<CellId>>,
    faulted: Option<Operand>,
    conditionals: Vec<Conditional>,
}

struct Conditional {
    condition: Operand,
    faulted_before: Option<Operand>,
    /// The value and the fault of the first arm, once that is over.
    then: Option<(Operand, Operand)>,
}

/// `None` if the unit is too large.
pub fn unit(
    code: &Code,
    unit: Unit,
    convention: CallConv,
    function: &mut ir::Function,
) -> Option<()> {
    let moves = unit.moves(code);
    if moves.clone().map(|id| instructions(code, id).len() + 1).sum::<usize>() > MOST_INSTRUCTIONS {
        return None;
    }
    let signature = |parameters: &[Type]| Signature {
        params: parameters.iter().copied().map(AbiParam::new).collect(),
        returns: vec![AbiParam::new(I32)],
        call_conv: convention,
    };
    function.signature = signature(&[I64; 4]);
    let helper = function.import_signature(signature(&[I64, I32, I32]));
    let result =
        function.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 4, 2));
    let start = function.dfg.make_block();
    let [machine, registers, log, words] =
        [I64; 4].map(|it| function.dfg.append_block_param(start, it));
    let mut cursor = FuncCursor::new(function);
    cursor.insert_block(start);
    let mut lowerer = Lowerer {
        code,
        entry: unit.entry(),
        at: Operations { cursor },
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

fn instructions(code: &Code, id: MoveId) -> &[Instruction] {
    let rest = &code.instructions[code.moves[id as usize].start as usize..];
    rest.split(|instruction| matches!(instruction, Instruction::Done)).next().unwrap_or_default()
}

impl Lowerer<'_> {
    fn moves(&mut self, moves: Range<MoveId>) -> Option<()> {
        self.set_result(FALSE);
        let (code, mut id) = (self.code, moves.start);
        let all = &code.moves[moves.start as usize..moves.end as usize];
        for alike in all.chunk_by(|a, b| a.test == b.test) {
            let after_all = self.block();
            self.course = Course::default();
            let holds = self.test(alike[0].test);
            self.require(holds, after_all);
            for (index, step) in alike.iter().enumerate() {
                let next = if index + 1 == alike.len() { after_all } else { self.block() };
                self.one_move(id, step, next)?;
                self.at.cursor.insert_block(next);
                self.course = Course::default();
                id += 1;
            }
        }
        let result = self.get_result();
        self.at.cursor.ins().return_(&[result]);
        (self.listed_words <= UNIT_WORDS).then_some(())
    }

    fn one_move(&mut self, id: MoveId, step: &Move, next: Block) -> Option<()> {
        let body = instructions(self.code, id);
        self.course.indexed = body.iter().filter_map(Instruction::indexed).collect();
        for &instruction in body {
            if matches!(instruction, Instruction::Await(_)) {
                // A move that is blocked is not disabled.
                let blocked = self.block();
                self.instruction(instruction, blocked)?;
                self.aside(blocked, next, |this| this.set_result(Constant(1)));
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
                    self.require(holds, exit);
                } else {
                    let undoing = self.block();
                    self.require(holds, undoing);
                    self.aside(undoing, exit, Self::restore);
                }
            }
            Instruction::StoreSum { cell, left, right, width } => {
                let (left, right) = (self.read(left), self.read(right));
                let sum = self.at.add(left, right);
                let value = self.at.truncate(sum, width);
                self.write(cell, value);
            }
            Instruction::Clear { first, end } if (end - first) as usize > MOVE_WRITES => {
                return None;
            }
            Instruction::Clear { first, end } => {
                (first..end).for_each(|cell| self.write(cell, FALSE))
            }
            Instruction::StoreElement { first, length, offset, from, width } => {
                let value = self.read(from);
                let value = self.at.truncate(value, width);
                self.write_element(first..first + length, offset, value);
            }
            Instruction::Assert { test, site } if self.reports(site) => {
                let (holds, report) = (self.test(test), self.block());
                let resumed = self.require(holds, report);
                self.aside(report, resumed, |this| _ = this.call(refute, site, 0));
            }
            Instruction::Assert { test, .. } | Instruction::Watch { test, .. } => {
                let holds = self.test(test);
                let fails = self.at.unary(UnaryOp::Not, holds);
                self.give_up_if(fails);
            }
            Instruction::Blame { .. } => {
                let faulted = self.course.faulted.take().unwrap_or(FALSE);
                self.give_up_if(faulted);
            }
            Instruction::OutOfThreads { .. } | Instruction::UnforeseenKey | Instruction::Cut => {
                self.give_up_if(Constant(1));
            }
            _ => self.term(instruction)?,
        }
        Some(())
    }

    /// An instruction that computes part of a term.
    fn term(&mut self, instruction: Instruction) -> Option<()> {
        let (to, value) = match instruction {
            Instruction::Unary { op, to, from } => {
                let value = self.read(from);
                (to, self.at.unary(op, value))
            }
            Instruction::Binary { op, to, left, right } => {
                let (left, right) = (self.read(left), self.read(right));
                let (value, faults) = self.at.binary(op, left, right);
                self.fault_if(faults);
                (to, value)
            }
            Instruction::Index { to, from, length } => {
                let value = self.read(from);
                let is_beyond =
                    self.at.compare(IntCC::UnsignedGreaterThanOrEqual, value, Constant(length));
                self.fault_if(is_beyond);
                (to, self.at.select(is_beyond, Constant(0), value))
            }
            Instruction::Load { to, first, length, offset } => {
                let (_, address) = self.element(length, offset);
                (to, Number(self.load(address, Self::offset(first))))
            }
            Instruction::SetFaultAside { to } => (to, self.course.faulted.take().unwrap_or(FALSE)),
            Instruction::AbsorbFault { to, from } => {
                let (earlier, value) = (self.read(to), self.read(from));
                let absorbed = self.course.faulted.replace(earlier).unwrap_or(FALSE);
                (to, self.at.or(absorbed, value))
            }
            Instruction::JumpIfZero { from, .. } => {
                let (condition, faulted_before) = (self.read(from), self.course.faulted);
                self.course.conditionals.push(Conditional {
                    condition,
                    faulted_before,
                    then: None,
                });
                return Some(());
            }
            Instruction::Copy { to, from } => (to, self.end_arm(from)?),
            _ => return Some(()),
        };
        self.course.values.insert(to, value);
        Some(())
    }

    /// Each arm of a conditional ends with a copy.
    fn end_arm(&mut self, from: Register) -> Option<Operand> {
        let (value, faulted) = (self.read(from), self.course.faulted.unwrap_or(FALSE));
        let conditional = self.course.conditionals.pop()?;
        let Some((then, then_faulted)) = conditional.then else {
            self.course.faulted = conditional.faulted_before;
            self.course
                .conditionals
                .push(Conditional { then: Some((value, faulted)), ..conditional });
            return Some(value);
        };
        self.course.faulted = Some(self.at.select(conditional.condition, then_faulted, faulted));
        Some(self.at.select(conditional.condition, then, value))
    }

    fn fault_if(&mut self, faults: Operand) {
        self.course.faulted = Some(self.at.or(self.course.faulted.unwrap_or(FALSE), faults));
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
                    [Number(register), Number(self.load(address, 0))]
                }
            });
        }
        writes.extend(
            self.course.deferred.iter().map(|&cell| [Constant(cell), self.course.values[&cell]]),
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
        let start = self.word_address(self.words, used);
        for (index, &word) in (0..).zip(&record) {
            self.store(word, start, Self::offset(index));
        }
        let used = self.at.cursor.ins().iadd_imm_u(used, record.len() as i64);
        self.at.cursor.ins().store(TRUSTED, used, self.machine, USED);
        self.listed_words += record.len();
    }

    fn go_on(&mut self, id: MoveId, step: &Move) {
        for cell in std::mem::take(&mut self.course.deferred) {
            self.store_cell(cell, self.course.values[&cell]);
        }
        let counts = self.call(arrive, id, self.course.logged.len() as u32);
        // A receiver has accepted, even if nobody takes an offer that it goes on to make.
        if step.offers.is_some() && self.entry != Entry::Accepts {
            let before = self.get_result();
            let after = self.at.cursor.ins().bor(before, counts);
            self.set_result(Number(after));
        } else {
            self.set_result(Constant(1));
        }
    }

    fn call(&mut self, helper: Helper, first: u32, second: u32) -> Value {
        let [first, second] = [first, second].map(|it| self.at.number(Constant(it)));
        let callee = self.at.cursor.ins().iconst(I64, helper as usize as i64);
        let call =
            self.at.cursor.ins().call_indirect(self.helper, callee, &[self.machine, first, second]);
        self.at.cursor.func.dfg.first_result(call)
    }

    fn read(&mut self, register: Register) -> Operand {
        if let Some(&known) = self.course.values.get(&register) {
            return known;
        }
        // A temporary is written before it is read.
        if register > self.code.token_register() {
            return Constant(self.code.registers[register as usize]);
        }
        let value = Number(self.load(self.registers, Self::offset(register)));
        self.course.values.insert(register, value);
        value
    }

    fn test(&mut self, test: Test) -> Operand {
        let value = self.read(test.register);
        self.at.test(test, value)
    }

    fn write(&mut self, cell: CellId, value: Operand) {
        self.course.values.insert(cell, value);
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
        let (index, address) = self.element(array.len() as u32, offset);
        let register = self.at.add(Number(index), Constant(array.start));
        self.replace(register, address, Self::offset(array.start), value);
        self.course.logged.push(None);
        self.course.values.retain(|register, _| !array.contains(register));
    }

    /// Stores `value`, and the register with its earlier one in the next entry of the log.
    fn replace(&mut self, register: Operand, base: Value, offset: i32, value: Operand) {
        let (entry, old) = (self.course.logged.len() as i32 * LOG_ENTRY, self.load(base, offset));
        self.store(register, self.log, entry + LOG_REGISTER);
        self.store(Number(old), self.log, entry + LOG_VALUE);
        self.store(value, base, offset);
    }

    fn restore(&mut self) {
        for (entry, cell) in self.course.logged.clone().into_iter().enumerate().rev() {
            let old = Number(self.load(self.log, entry as i32 * LOG_ENTRY + LOG_VALUE));
            let (base, offset) = match cell {
                Some(cell) => (self.registers, Self::offset(cell)),
                None => (self.logged_element(entry as i32).1, 0),
            };
            self.store(old, base, offset);
        }
    }

    /// The register in an entry of the log, and its address.
    fn logged_element(&mut self, entry: i32) -> (Value, Value) {
        let register = self.load(self.log, entry * LOG_ENTRY + LOG_REGISTER);
        (register, self.register_address(register))
    }

    /// The index in `offset`, and the address of the register with that number. A valid one is
    /// within the array, but one in an arm that is not taken need not be.
    fn element(&mut self, length: u32, offset: Register) -> (Value, Value) {
        let index = self.read(offset);
        let (index, last) = (self.at.number(index), self.at.number(Constant(length - 1)));
        let index = self.at.cursor.ins().umin(index, last);
        (index, self.register_address(index))
    }

    fn register_address(&mut self, register: Value) -> Value {
        let index = self.at.cursor.ins().uextend(I64, register);
        self.word_address(self.registers, index)
    }

    fn word_address(&mut self, base: Value, index: Value) -> Value {
        let bytes = self.at.cursor.ins().ishl_imm_u(index, 2);
        self.at.cursor.ins().iadd(base, bytes)
    }

    fn offset(word: u32) -> i32 {
        4 * word as i32
    }

    fn load(&mut self, base: Value, offset: i32) -> Value {
        self.at.cursor.ins().load(I32, TRUSTED, base, offset)
    }

    fn store(&mut self, value: Operand, base: Value, offset: i32) {
        let value = self.at.number(value);
        self.at.cursor.ins().store(TRUSTED, value, base, offset);
    }

    fn get_result(&mut self) -> Value {
        let address = self.at.cursor.ins().stack_addr(I64, self.result, 0);
        self.load(address, 0)
    }

    fn set_result(&mut self, value: Operand) {
        let address = self.at.cursor.ins().stack_addr(I64, self.result, 0);
        self.store(value, address, 0);
    }

    fn block(&mut self) -> Block {
        self.at.cursor.func.dfg.make_block()
    }

    /// Goes on in the block that it returns if `holds`, and otherwise in `exit`.
    fn require(&mut self, holds: Operand, exit: Block) -> Block {
        let (holds, onward) = (self.at.truth(holds), self.block());
        self.at.cursor.ins().brif(holds, onward, &[], exit, &[]);
        self.at.cursor.insert_block(onward);
        onward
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
