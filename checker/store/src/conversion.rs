//! Takes packed states from a layout to a wider one, many fields at a time.

use crate::layout::Layout;

/// Fields that go the same way.
struct Run {
    from_word: usize,
    to_word: usize,
    mask: u64,
    rotation: u32,
}

pub(crate) struct Conversion {
    runs: Vec<Run>,
    /// What the state of all zeroes becomes. A field adds to that, and never carries into the next.
    start: Vec<u64>,
}

impl Conversion {
    pub fn new(from: &Layout, to: &Layout) -> Self {
        let (mut runs, mut start) = (Vec::new(), vec![0_u64; to.words()]);
        for ([from_word, from_shift, from_base, mask], [word, shift, base, _]) in
            from.fields().zip(to.fields())
        {
            let (from_word, to_word) = (from_word as usize, word as usize);
            start[to_word] |= u64::from(from_base.wrapping_sub(base)) << shift;
            let (mask, rotation) =
                (u64::from(mask) << from_shift, shift.wrapping_sub(from_shift) % 64);
            runs.extend((mask != 0).then_some(Run { from_word, to_word, mask, rotation }));
        }
        let way = |run: &Run| (run.from_word, run.to_word, run.rotation);
        runs.sort_unstable_by_key(way);
        runs.dedup_by(|later, earlier| {
            let is_same = way(later) == way(earlier);
            earlier.mask |= if is_same { later.mask } else { 0 };
            is_same
        });
        Self { runs, start }
    }

    #[inline]
    pub fn apply(&self, old: &[u64], new: &mut [u64]) {
        new.copy_from_slice(&self.start);
        for run in &self.runs {
            new[run.to_word] += (old[run.from_word] & run.mask).rotate_left(run.rotation);
        }
    }
}
