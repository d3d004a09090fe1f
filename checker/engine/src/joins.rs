//! Remembers where one long walk has been, so that it ends even if an atomic loop does not, and
//! paths that meet again are followed once.
//!
//! A loop that fills an array changes ever more cells. So arrivals are looked up by a hash that is
//! kept up to date, and the more a record takes, the fewer arrivals get one.

use dihom_base::hash::{HashMap, hash_words};

/// Each arrival pays for this many cells of a record.
const CELLS_PER_ARRIVAL: usize = 16;

#[derive(Default)]
pub(crate) struct Joins {
    pub passed: u32,
    pub bytes: usize,
    /// This much of the undo log is the same as when it was last looked at.
    pub scanned: usize,
    /// The cells in that log.
    logged: Vec<u32>,
    seen: HashMap<u64, Vec<Box<[u32]>>>,
    /// Each cell written in this walk, with its value at the start.
    written: Vec<(u32, u32)>,
    /// By cell, the value that is part of `hash`, if it was written.
    hashed: Vec<Option<u32>>,
    hash: u64,
    unrecorded: usize,
    /// Then each arrival that is not recorded would be walked on from again and again.
    paths_meet: bool,
    key: Vec<u32>,
}

impl Joins {
    pub fn reset(&mut self, cells: usize) {
        self.hashed.resize(cells, None);
        self.written.drain(..).for_each(|(cell, _)| self.hashed[cell as usize] = None);
        self.logged.clear();
        self.seen.clear();
        self.paths_meet = false;
        (self.bytes, self.scanned, self.hash, self.unrecorded) = (0, 0, 0, 0);
    }

    /// Returns `false` only if the walk has been at `place` with these values before.
    pub fn record(&mut self, place: [u32; 2], registers: &[u32], undo: &[(u32, u32)]) -> bool {
        self.catch_up(registers, undo);
        let hash = self.hash ^ hash_words(&place.map(u64::from));
        self.unrecorded += 1;
        let is_due = self.paths_meet || self.unrecorded * CELLS_PER_ARRIVAL >= self.written.len();
        if !is_due && !self.seen.contains_key(&hash) {
            return true;
        }
        self.key.clear();
        self.key.extend(place);
        let changed =
            self.written.iter().filter(|&&(cell, before)| registers[cell as usize] != before);
        self.key.extend(changed.flat_map(|&(cell, _)| [cell, registers[cell as usize]]));
        let alike = self.seen.entry(hash).or_default();
        let is_new = alike.iter().all(|known| **known != *self.key);
        if is_new {
            alike.reserve_exact(1);
            alike.push(self.key[..].into());
            self.bytes += 4 * self.key.len() + 96;
            self.unrecorded = 0;
        }
        self.paths_meet |= !is_new;
        is_new
    }

    /// Takes in the writes that were undone, and those that were made, since the last arrival.
    fn catch_up(&mut self, registers: &[u32], undo: &[(u32, u32)]) {
        let undone = self.logged.len();
        for &(cell, before) in &undo[self.scanned..] {
            if self.hashed[cell as usize].is_none() {
                self.hashed[cell as usize] = Some(before);
                self.written.push((cell, before));
            }
            self.logged.push(cell);
        }
        let part = |cell: u32, value: u32| hash_words(&[u64::from(cell) << 32 | u64::from(value)]);
        for &cell in &self.logged[self.scanned..] {
            let now = registers[cell as usize];
            if let Some(before) = self.hashed[cell as usize].replace(now) {
                self.hash ^= part(cell, before) ^ part(cell, now);
            }
        }
        self.logged.drain(self.scanned..undone);
        self.scanned = undo.len();
    }
}
