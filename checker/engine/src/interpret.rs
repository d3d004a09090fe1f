//! Runs the instructions of one move.

use crate::code::{Code, Instruction, MoveId};
use crate::error::Halt;
use crate::visitor::Visitor;

#[derive(PartialEq)]
pub(crate) enum Ran {
    Disabled,
    /// It started, but a later edge of it cannot be taken.
    Blocked,
    Through,
}

pub(crate) struct Interpreter {
    pub registers: Vec<u32>,
    /// Registers written, with their earlier values.
    pub undo: Vec<(u32, u32)>,
    pub path: Vec<MoveId>,
    pub halt: Option<Halt>,
    /// Some move was cut, since this was last reset.
    pub was_cut: bool,
}

impl Interpreter {
    pub fn new(code: &Code) -> Self {
        Self {
            registers: code.registers.clone(),
            undo: Vec::new(),
            path: Vec::new(),
            halt: None,
            was_cut: false,
        }
    }

    /// The registers of a state, with the token.
    #[inline(always)]
    pub fn state(&self, code: &Code) -> &[u32] {
        &self.registers[..=code.token_register() as usize]
    }

    #[inline(always)]
    pub fn state_mut(&mut self, code: &Code) -> &mut [u32] {
        &mut self.registers[..=code.token_register() as usize]
    }

    #[inline(always)]
    pub fn run<V: Visitor>(&mut self, code: &Code, id: MoveId, visitor: &mut V) -> Ran {
        let step = &code.moves[id as usize];
        let registers = &mut self.registers[..];
        if !step.test.holds(registers) {
            return Ran::Disabled;
        }
        if V::RECORDS {
            self.path.push(id);
        }
        let (mut next, mut faulted) = (step.start as usize, false);
        loop {
            next += 1;
            let (to, value) = match code.instructions[next - 1] {
                Instruction::Done => return Ran::Through,
                Instruction::Guard(test) if !test.holds(registers) => return Ran::Disabled,
                Instruction::Await(test) if !test.holds(registers) => return Ran::Blocked,
                Instruction::Guard(_) | Instruction::Await(_) => continue,
                Instruction::StoreSum { cell, left, right, width } => {
                    let sum = registers[left as usize].wrapping_add(registers[right as usize]);
                    self.undo.push((cell, registers[cell as usize]));
                    (cell, width.truncate(sum))
                }
                Instruction::StoreElement { first, offset, from, width, .. } => {
                    let cell = first + registers[offset as usize];
                    self.undo.push((cell, registers[cell as usize]));
                    (cell, width.truncate(registers[from as usize]))
                }
                Instruction::Clear { first, end } => {
                    let cells = (first..).zip(&mut registers[first as usize..end as usize]);
                    let set = cells.filter(|(_, value)| **value != 0);
                    self.undo.extend(set.map(|(cell, value)| (cell, std::mem::take(value))));
                    continue;
                }
                Instruction::Copy { to, from } => (to, registers[from as usize]),
                Instruction::Unary { op, to, from } => {
                    (to, op.apply(registers[from as usize] as i32) as u32)
                }
                Instruction::Binary { op, to, left, right } => {
                    let value =
                        op.apply(registers[left as usize] as i32, registers[right as usize] as i32);
                    faulted |= value.is_none();
                    (to, value.unwrap_or(0) as u32)
                }
                Instruction::Index { to, from, length } => {
                    let index = registers[from as usize];
                    faulted |= index >= length;
                    (to, if index < length { index } else { 0 })
                }
                Instruction::Load { to, first, offset, .. } => {
                    (to, registers[(first + registers[offset as usize]) as usize])
                }
                Instruction::SetFaultAside { to } => (to, std::mem::take(&mut faulted).into()),
                Instruction::AbsorbFault { to, from } => {
                    let absorbed = std::mem::replace(&mut faulted, registers[to as usize] != 0);
                    (to, u32::from(absorbed || registers[from as usize] != 0))
                }
                Instruction::JumpIfZero { from, .. } if registers[from as usize] != 0 => continue,
                Instruction::JumpIfZero { target, .. } | Instruction::Jump { target } => {
                    next = target as usize;
                    continue;
                }
                Instruction::Assert { test, .. } if test.holds(registers) => continue,
                Instruction::Blame { .. } if !std::mem::take(&mut faulted) => continue,
                Instruction::Assert { site, .. } | Instruction::Blame { site } => {
                    if code.sites[site as usize].halts {
                        self.halt = Some(Halt::Failure);
                        return Ran::Blocked;
                    }
                    visitor.failure(site, &self.path);
                    continue;
                }
                Instruction::Watch { test, .. } if test.holds(registers) => continue,
                Instruction::Watch { cell, .. } => {
                    self.halt = Some(Halt::Wrapped(cell));
                    return Ran::Blocked;
                }
                Instruction::UnforeseenKey => {
                    self.halt = Some(Halt::UnforeseenKey);
                    return Ran::Blocked;
                }
                Instruction::Cut => {
                    self.was_cut = true;
                    return Ran::Blocked;
                }
                Instruction::OutOfThreads { statement } => {
                    let (run, _) = code.origins[id as usize][statement as usize];
                    self.halt = Some(Halt::OutOfThreads(run));
                    return Ran::Blocked;
                }
            };
            registers[to as usize] = value;
        }
    }
}
