//! Remembers where one long walk has been, so that it ends even if an atomic loop does not, and
//! paths that meet again are followed once.

use crate::hash::HashSet;

#[derive(Default)]
pub(super) struct Joins {
    pub passed: u32,
    pub bytes: usize,
    /// This much of the undo log is accounted for in `written`.
    pub scanned: usize,
    seen: HashSet<Box<[u32]>>,
    /// Each cell written in this walk, with its value at the start.
    written: Vec<(u32, u32)>,
    is_written: Vec<bool>,
    key: Vec<u32>,
}

impl Joins {
    pub fn reset(&mut self, cells: usize) {
        self.is_written.resize(cells, false);
        self.written.drain(..).for_each(|(cell, _)| self.is_written[cell as usize] = false);
        self.seen.clear();
        (self.bytes, self.scanned) = (0, 0);
    }

    /// Returns whether the walk is at `place` with these values for the first time.
    pub fn record(&mut self, place: [u32; 2], registers: &[u32], undo: &[(u32, u32)]) -> bool {
        for &(cell, before) in &undo[self.scanned..] {
            if !std::mem::replace(&mut self.is_written[cell as usize], true) {
                self.written.push((cell, before));
            }
        }
        self.scanned = undo.len();
        self.key.clear();
        self.key.extend(place);
        let changed =
            self.written.iter().filter(|&&(cell, before)| registers[cell as usize] != before);
        self.key.extend(changed.flat_map(|&(cell, _)| [cell, registers[cell as usize]]));
        let is_new = !self.seen.contains(&self.key[..]);
        if is_new {
            self.bytes += 4 * self.key.len() + 64;
            self.seen.insert(self.key[..].into());
        }
        is_new
    }
}
