//! Takes packed states from a layout to a wider one, many fields and many states at a time.

use crate::layout::Layout;

/// The states that are converted together, so that the processor can use its vectors.
pub(crate) const LANES: usize = 16;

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
    /// Both by word and lane.
    old: Vec<[u64; LANES]>,
    new: Vec<[u64; LANES]>,
}

impl Conversion {
    pub fn new(from: &Layout, to: &Layout) -> Self {
        let (mut runs, mut start) = (Vec::new(), vec![0_u64; to.words()]);
        for (old, new) in from.fields().iter().zip(to.fields()) {
            let (from_word, to_word) = (old.word as usize, new.word as usize);
            start[to_word] |= u64::from(old.base.wrapping_sub(new.base)) << new.shift;
            let mask = u64::from(old.mask) << old.shift;
            let rotation = new.shift.wrapping_sub(old.shift) % 64;
            runs.extend((mask != 0).then_some(Run { from_word, to_word, mask, rotation }));
        }
        let way = |run: &Run| (run.from_word, run.to_word, run.rotation);
        runs.sort_unstable_by_key(way);
        runs.dedup_by(|later, earlier| {
            let is_same = way(later) == way(earlier);
            earlier.mask |= if is_same { later.mask } else { 0 };
            is_same
        });
        let [old, new] = [from, to].map(|layout| vec![[0; LANES]; layout.words()]);
        Self { runs, start, old, new }
    }

    /// Each slice has [`LANES`] states, end to end.
    pub fn apply(&mut self, old: &[u64], new: &mut [u64]) {
        for (lane, state) in (0..LANES).zip(old.chunks_exact(self.old.len())) {
            self.old.iter_mut().zip(state).for_each(|(lanes, &word)| lanes[lane] = word);
        }
        self.new.iter_mut().zip(&self.start).for_each(|(lanes, &word)| lanes.fill(word));
        for &Run { from_word, to_word, mask, rotation } in &self.runs {
            let old = self.old[from_word];
            for (new, old) in self.new[to_word].iter_mut().zip(old) {
                *new += (old & mask).rotate_left(rotation);
            }
        }
        for (lane, state) in (0..LANES).zip(new.chunks_exact_mut(self.new.len())) {
            state.iter_mut().zip(&self.new).for_each(|(word, lanes)| *word = lanes[lane]);
        }
    }
}
