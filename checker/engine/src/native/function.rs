//! The frame of a unit's function: its parameters, variables, branches and memory.

use super::operations::Operand::{self, Constant};
use super::operations::{FALSE, Operations};
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    self, AbiParam, Block, InstBuilder, MemFlagsData, Signature, StackSlot, StackSlotData,
    StackSlotKind, Type, Value,
};
use cranelift_codegen::isa::CallConv;
use dihom_model::CellId;
use std::ops::Range;

pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();

pub fn signature(parameters: &[Type], convention: CallConv) -> Signature {
    Signature {
        params: parameters.iter().copied().map(AbiParam::new).collect(),
        returns: vec![AbiParam::new(I32)],
        call_conv: convention,
    }
}

impl<'a> Operations<'a> {
    /// Stands at the start of a [`Function`](super::Function), and gives its parameters.
    pub fn begin(function: &'a mut ir::Function, convention: CallConv) -> (Self, [Value; 4]) {
        function.signature = signature(&[I64; 4], convention);
        let start = function.dfg.make_block();
        let parameters = [I64; 4].map(|it| function.dfg.append_block_param(start, it));
        let mut cursor = FuncCursor::new(function);
        cursor.insert_block(start);
        (Self { cursor }, parameters)
    }

    /// It is 0 from here on.
    pub fn variable(&mut self) -> StackSlot {
        let data = StackSlotData::new(StackSlotKind::ExplicitSlot, 4, 2);
        let variable = self.cursor.func.create_sized_stack_slot(data);
        self.set(variable, FALSE);
        variable
    }

    pub fn get(&mut self, variable: StackSlot) -> Value {
        let address = self.cursor.ins().stack_addr(I64, variable, 0);
        self.load(address, 0)
    }

    pub fn set(&mut self, variable: StackSlot, value: Operand) {
        let address = self.cursor.ins().stack_addr(I64, variable, 0);
        self.store(value, address, 0);
    }

    pub fn load(&mut self, base: Value, offset: i32) -> Value {
        self.cursor.ins().load(I32, TRUSTED, base, offset)
    }

    pub fn store(&mut self, value: Operand, base: Value, offset: i32) {
        let value = self.number(value);
        self.cursor.ins().store(TRUSTED, value, base, offset);
    }

    /// The address of an item in a list of items of `1 << size_bits` bytes.
    pub fn item(&mut self, list: Value, index: Value, size_bits: i64) -> Value {
        let index = self.cursor.ins().uextend(I64, index);
        let bytes = self.cursor.ins().ishl_imm_u(index, size_bits);
        self.cursor.ins().iadd(list, bytes)
    }

    /// An index that is safe to use, whatever it was.
    pub fn clamp(&mut self, index: Operand, array: &Range<CellId>) -> Value {
        let (index, last) = (self.number(index), self.number(Constant(array.len() as u32 - 1)));
        self.cursor.ins().umin(index, last)
    }

    pub fn block(&mut self) -> Block {
        self.cursor.func.dfg.make_block()
    }

    /// Goes on in the block that it returns if `holds`, and otherwise in `exit`.
    pub fn require(&mut self, holds: Operand, exit: Block) -> Block {
        let (holds, onward) = (self.truth(holds), self.block());
        self.cursor.ins().brif(holds, onward, &[], exit, &[]);
        self.cursor.insert_block(onward);
        onward
    }
}
