//! Reads and writes the fields of packed states in native code.

use super::Packing;
use crate::code::Register;
use crate::native::function::TRUSTED;
use crate::native::operations::Operand::{self, Constant, Number};
use crate::native::operations::{FALSE, Operations};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use dihom_base::field::Field;
use dihom_language::program::{BinaryOp, UnaryOp};
use dihom_model::CellId;
use std::mem::offset_of;
use std::ops::Range;

/// A write that no memory has seen yet.
#[derive(Clone)]
pub struct Write {
    /// A single register, or an array.
    pub among: Range<Register>,
    pub index: Operand,
    pub value: Operand,
}

#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    pub packing: &'a Packing,
    /// The addresses of the parent's words, and of the packing's fields.
    pub parent: Value,
    pub table: Value,
}

impl Fields<'_> {
    /// The value in the parent.
    pub fn read(self, at: &mut Operations<'_>, register: Register) -> Operand {
        let Field { word, shift, base, mask } = self.packing.fields[register as usize];
        if mask == 0 {
            return Constant(base);
        }
        let mut bits = at.cursor.ins().load(I64, TRUSTED, self.parent, 8 * word as i32);
        if shift > 0 {
            bits = at.cursor.ins().ushr_imm_u(bits, i64::from(shift));
        }
        Self::value(at, bits, Constant(base), Constant(mask))
    }

    pub fn read_element(
        self,
        at: &mut Operations<'_>,
        array: &Range<CellId>,
        index: Operand,
    ) -> Operand {
        let ([word, shift], [base, mask]) = self.look_up(at, array, index);
        let address = at.item(self.parent, word, 3);
        let word = at.cursor.ins().load(I64, TRUSTED, address, 0);
        let bits = at.cursor.ins().ushr(word, shift);
        Self::value(at, bits, base, mask)
    }

    fn value(at: &mut Operations<'_>, bits: Value, base: Operand, mask: Operand) -> Operand {
        let low = Number(at.cursor.ins().ireduce(I32, bits));
        let (stored, _) = at.binary(BinaryOp::BitAnd, low, mask);
        at.add(stored, base)
    }

    /// The word and shift of an element, and its base and mask. Those are mostly alike for all.
    fn look_up(
        self,
        at: &mut Operations<'_>,
        array: &Range<CellId>,
        index: Operand,
    ) -> ([Value; 2], [Operand; 2]) {
        const { assert!(size_of::<Field>() == 1 << 4) };
        let fields = &self.packing.fields[array.start as usize..array.end as usize];
        let index = at.clamp(index, array);
        let address = at.item(self.table, index, 4);
        let mut part =
            |offset| at.load(address, (array.start as usize * size_of::<Field>() + offset) as i32);
        let place = [offset_of!(Field, word), offset_of!(Field, shift)].map(&mut part);
        let Field { base, mask, .. } = fields[0];
        if fields.iter().all(|field| (field.base, field.mask) == (base, mask)) {
            return (place, [base, mask].map(Constant));
        }
        (place, [offset_of!(Field, base), offset_of!(Field, mask)].map(part).map(Number))
    }

    /// Stores the parent with these `writes` at `target`. The result is not 0 if a value does not fit.
    pub fn store(self, at: &mut Operations<'_>, writes: &[Write], target: Value) -> Operand {
        // A write to a known register comes first, unless it may replace an element written before it.
        let (mut early, mut late) = (Vec::new(), Vec::<&Write>::new());
        for write in writes {
            let is_covered = late.iter().any(|it| it.among.contains(&write.among.start));
            if write.among.len() > 1 || is_covered { late.push(write) } else { early.push(write) }
        }
        let mut excess = FALSE;
        for number in 0..self.packing.words as u32 {
            let (mut cleared, mut constant, mut parts) = (0, 0, Vec::new());
            for write in &early {
                let Field { word, shift, base, mask } =
                    self.packing.fields[write.among.start as usize];
                if word != number {
                    continue;
                }
                cleared |= u64::from(mask) << shift;
                match Self::stored(at, write.value, [base, mask].map(Constant), &mut excess) {
                    Constant(stored) => constant |= u64::from(stored) << shift,
                    stored => {
                        let wide = Self::wide(at, stored);
                        parts.push(at.cursor.ins().ishl_imm_u(wide, i64::from(shift)));
                    }
                }
            }
            let mut word = at.cursor.ins().load(I64, TRUSTED, self.parent, 8 * number as i32);
            if cleared != 0 {
                word = at.cursor.ins().band_imm_u(word, !cleared as i64);
            }
            if constant != 0 {
                word = at.cursor.ins().bor_imm_u(word, constant as i64);
            }
            word = parts.into_iter().fold(word, |word, part| at.cursor.ins().bor(word, part));
            at.cursor.ins().store(TRUSTED, word, target, 8 * number as i32);
        }
        late.into_iter().for_each(|write| self.store_element(at, write, target, &mut excess));
        excess
    }

    fn store_element(
        self,
        at: &mut Operations<'_>,
        write: &Write,
        target: Value,
        excess: &mut Operand,
    ) {
        let ([word, shift], [base, mask]) = self.look_up(at, &write.among, write.index);
        let stored = Self::stored(at, write.value, [base, mask], excess);
        let [stored, mask] = [stored, mask].map(|bits| {
            let wide = Self::wide(at, bits);
            at.cursor.ins().ishl(wide, shift)
        });
        let address = at.item(target, word, 3);
        let (before, kept) =
            (at.cursor.ins().load(I64, TRUSTED, address, 0), at.cursor.ins().bnot(mask));
        let cleared = at.cursor.ins().band(before, kept);
        let after = at.cursor.ins().bor(cleared, stored);
        at.cursor.ins().store(TRUSTED, after, address, 0);
    }

    /// The bits for `value`. Those that are too many are added to `excess`.
    fn stored(
        at: &mut Operations<'_>,
        value: Operand,
        [base, mask]: [Operand; 2],
        excess: &mut Operand,
    ) -> Operand {
        let (offset, beyond) =
            (at.unary(UnaryOp::Negate, base), at.unary(UnaryOp::Complement, mask));
        let stored = at.add(value, offset);
        let (own, _) = at.binary(BinaryOp::BitAnd, stored, beyond);
        (*excess, _) = at.binary(BinaryOp::BitOr, *excess, own);
        stored
    }

    fn wide(at: &mut Operations<'_>, bits: Operand) -> Value {
        let number = at.number(bits);
        at.cursor.ins().uextend(I64, number)
    }
}
