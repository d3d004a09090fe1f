//! Changes a state for a while.

use std::ops::Deref;

/// The registers written, each with its earlier value.
#[derive(Default)]
pub struct UndoLog(Vec<(u32, u32)>);

impl UndoLog {
    #[inline(always)]
    pub fn write(&mut self, state: &mut [u32], writes: &[(u32, u32)]) {
        let replace = |&(register, value): &(u32, u32)| {
            (register, std::mem::replace(&mut state[register as usize], value))
        };
        self.0.extend(writes.iter().map(replace));
    }

    /// Takes back all but the first `kept` writes.
    #[inline(always)]
    pub fn rewind(&mut self, state: &mut [u32], kept: usize) {
        for &(register, value) in self.0[kept..].iter().rev() {
            state[register as usize] = value;
        }
        self.0.truncate(kept);
    }
}

impl Deref for UndoLog {
    type Target = [(u32, u32)];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
