//! Sets of walls.

use bitvec::prelude::{BitBox, BitSlice, Lsb0, bitbox};
use std::fmt;

/// A row for each hole and a column for each thread.
///
/// A 1 is a *wall*: that thread may not enter that hole until another of the hole's threads has
/// left it. The matrix is shown a row to a line, with spaces between the digits.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    bits: BitBox,
}

impl Matrix {
    /// The matrix that has a 1 at each `(hole, thread)` of `walls`.
    ///
    /// # Panics
    /// If a wall lies outside the matrix.
    pub fn new(
        rows: usize,
        columns: usize,
        walls: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let mut matrix = Self { rows, columns, bits: bitbox![0; rows * columns] };
        for (hole, thread) in walls {
            let bit = matrix.bit(hole, thread);
            matrix.bits.as_raw_mut_slice()[bit / WORD] |= 1 << (bit % WORD);
        }
        matrix
    }

    /// The number of holes; the paper's l.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of threads; the paper's n.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Whether `thread` is walled at `hole`.
    ///
    /// # Panics
    /// If either is out of range.
    pub fn get(&self, hole: usize, thread: usize) -> bool {
        let bit = self.bit(hole, thread);
        self.words()[bit / WORD] >> (bit % WORD) & 1 == 1
    }

    /// The walls of one hole, a bit for each thread.
    ///
    /// # Panics
    /// If `hole` is out of range.
    pub fn row(&self, hole: usize) -> &BitSlice<usize, Lsb0> {
        assert!(hole < self.rows, "there is no row {hole}");
        &self.bits[hole * self.columns..][..self.columns]
    }

    /// Each 1 as `(hole, thread)`, row by row.
    pub fn walls(&self) -> impl Iterator<Item = (usize, usize)> {
        ones(self.words()).map(|bit| (bit / self.columns, bit % self.columns))
    }

    fn bit(&self, hole: usize, thread: usize) -> usize {
        assert!(hole < self.rows && thread < self.columns, "there is no entry ({hole}, {thread})");
        hole * self.columns + thread
    }

    pub(super) fn words(&self) -> &[usize] {
        self.bits.as_raw_slice()
    }

    /// The memory that a matrix of this shape takes.
    pub(super) fn bytes(rows: usize, columns: usize) -> usize {
        size_of::<Self>() + (rows * columns).div_ceil(WORD) * size_of::<usize>()
    }
}

/// The bits in a word.
pub(in crate::traces) const WORD: usize = usize::BITS as usize;

/// The indices of the bits that are set.
pub(in crate::traces) fn ones(words: &[usize]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(index, &word)| {
        dihom_common::bits::ones(0, word as u64).map(move |bit| index * WORD + bit)
    })
}

impl fmt::Display for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for hole in 0..self.rows {
            for thread in 0..self.columns {
                let before = match (hole, thread) {
                    (0, 0) => "",
                    (_, 0) => "\n",
                    _ => " ",
                };
                write!(f, "{before}{}", u8::from(self.get(hole, thread)))?;
            }
        }
        Ok(())
    }
}
