//! Fills fresh slots from the strings.
//!
//! To put each entry straight into its slot costs a cache miss. So the entries of a large table are
//! first sorted into *regions*, each small enough for the cache, and parked in that region's own
//! slots. Then one region after another is put in order. That needs no second table.

use super::{Block, Full, Stop, Table, straddling};
use dihom_base::hash::hash_words;
use dihom_base::parallel::in_parallel;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

const REGION: usize = 1 << 16;
/// Entries are parked this many at a time, followed by their homes in the region, two to a slot.
const PARCEL: usize = 32;
const PARCEL_SLOTS: usize = PARCEL + PARCEL / 2;
/// Each thread that sorts has a parcel for every region.
const MOST_THREADS: usize = 8;
const HASH_BATCH: usize = 256;
/// So few strings are not worth a thread, or a look at the limits.
const FEW: usize = 1 << 16;

type Parcel = [u32; PARCEL_SLOTS];

/// An entry with its home slot.
type Stray = (usize, u32);

/// What one thread has not parked.
struct Leftovers {
    /// By region, a parcel and its number of entries.
    parcels: Vec<Parcel>,
    counts: Vec<u8>,
    strays: Vec<Stray>,
}

fn unpack(parcel: &[u32], count: usize) -> impl Iterator<Item = (usize, u32)> {
    let homes: &[u16] = bytemuck::cast_slice(&parcel[PARCEL..]);
    homes.iter().zip(&parcel[..count]).map(|(&home, &entry)| (home.into(), entry))
}

impl Table {
    /// The slots must be empty.
    pub(super) fn rebuild(&self, threads: usize, stop: Stop<'_>) -> Result<(), Full> {
        let filled = self.filled();
        if self.len() < FEW {
            return self.fill_directly(&filled, false, &|| false);
        }
        let has_parking = self.len() / PARCEL * PARCEL_SLOTS < self.slots.len() / 32 * 31;
        let threads = if has_parking { threads.min(MOST_THREADS) } else { threads };
        let bound = |part: usize| (self.handed_out.load(Relaxed) * part / threads) as u32;
        let shares = (0..threads).map(|part| {
            let own = |run: &Block| run.start.max(bound(part))..run.end.min(bound(part + 1));
            filled.iter().map(own).collect::<Vec<_>>()
        });
        if has_parking {
            return self.fill_by_regions(shares.collect(), stop);
        }
        in_parallel(shares, |own| self.fill_directly(&own, threads > 1, stop)).into_iter().collect()
    }

    /// Shows `see` the hashes of these strings a batch at a time, after the index of the first.
    fn hash_all(
        &self,
        runs: &[Block],
        stop: Stop<'_>,
        mut see: impl FnMut(u32, &[u64]),
    ) -> Result<(), Full> {
        let (mut string, mut hashes) = (vec![0; self.words], Vec::with_capacity(HASH_BATCH));
        for run in runs {
            for first in run.clone().step_by(HASH_BATCH) {
                if stop() {
                    return Err(Full);
                }
                hashes.clear();
                let indices = first..run.end.min(first.saturating_add(HASH_BATCH as u32));
                match self.words {
                    1 => self.hash_each(indices, &mut [0; 1], &mut hashes),
                    2 => self.hash_each(indices, &mut [0; 2], &mut hashes),
                    3 => self.hash_each(indices, &mut [0; 3], &mut hashes),
                    _ => self.hash_each(indices, &mut string, &mut hashes),
                }
                see(first, &hashes);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn hash_each(&self, indices: Block, string: &mut [u64], hashes: &mut Vec<u64>) {
        let (mut next, last) = (indices.start, string.len() - 1);
        while next < indices.end {
            // One segment at a time, in which the strings follow each other.
            let (segment, first, offset) = self.locate(next);
            let words = &self.segments[segment].get().expect("a string was written there")[..];
            let count = (indices.end - next).min((1 << self.shift) - next % (1 << self.shift));
            let (start, bits, mask) =
                (64 * first + offset as usize, self.bits, self.last_word_mask);
            for number in 0..count as usize {
                let bit = start + number * bits;
                let pairs = words[bit / 64..][..=string.len()].windows(2);
                string
                    .iter_mut()
                    .zip(pairs)
                    .for_each(|(word, pair)| *word = straddling(pair, bit as u32 % 64));
                string[last] &= mask;
                hashes.push(hash_words(string));
            }
            next += count;
        }
    }

    fn fill_directly(&self, runs: &[Block], shared: bool, stop: Stop<'_>) -> Result<(), Full> {
        self.hash_all(runs, stop, |first, hashes| {
            let touch = |sum, &hash| sum ^ self.slots[self.home(hash)].load(Relaxed);
            std::hint::black_box(hashes.iter().fold(0, touch));
            for (index, &hash) in (first..).zip(hashes) {
                self.settle((self.home(hash), self.entry(hash, index)), shared);
            }
        })
    }

    #[inline(always)]
    fn settle(&self, (mut slot, entry): Stray, shared: bool) {
        while self.slots[slot].load(Relaxed) != 0 || !self.claim(slot, entry, shared) {
            slot = self.after(slot);
        }
    }

    fn fill_by_regions(&self, shares: Vec<Vec<Block>>, stop: Stop<'_>) -> Result<(), Full> {
        let (threads, regions) = (shares.len(), self.slots.len().div_ceil(REGION));
        let parked: Vec<_> = (0..regions).map(|_| AtomicUsize::new(0)).collect();
        let sorted = in_parallel(shares.iter(), |runs| self.sort(runs, &parked, stop));
        let leftovers = sorted.into_iter().collect::<Result<Vec<_>, _>>()?;
        let overflowing = in_parallel(0..threads, |part| {
            let mut strays = Vec::new();
            let own = regions * part / threads..regions * (part + 1) / threads;
            for (region, parked) in own.clone().zip(&parked[own]) {
                if stop() {
                    return Err(Full);
                }
                self.order(region, parked.load(Relaxed), &leftovers, &mut strays);
            }
            Ok(strays)
        });
        for strays in overflowing.into_iter().chain(leftovers.into_iter().map(|it| Ok(it.strays))) {
            strays?.into_iter().for_each(|stray| self.settle(stray, false));
        }
        Ok(())
    }

    fn region(&self, region: usize) -> Range<usize> {
        region * REGION..self.slots.len().min((region + 1) * REGION)
    }

    /// `parked` counts the parcels that were meant for each region.
    fn sort(
        &self,
        runs: &[Block],
        parked: &[AtomicUsize],
        stop: Stop<'_>,
    ) -> Result<Leftovers, Full> {
        let mut own = Leftovers {
            parcels: vec![[0; PARCEL_SLOTS]; parked.len()],
            counts: vec![0; parked.len()],
            strays: Vec::new(),
        };
        let Leftovers { parcels, counts, strays } = &mut own;
        self.hash_all(runs, stop, |first, hashes| {
            let (parcels, counts) = (&mut parcels[..], &mut counts[..]);
            for (index, &hash) in (first..).zip(hashes) {
                let (home, entry) = (self.home(hash), self.entry(hash, index));
                let (region, home) = (home / REGION, home % REGION);
                let (parcel, at) = (&mut parcels[region], counts[region] as usize % PARCEL);
                counts[region] = ((at + 1) % PARCEL) as u8;
                parcel[at] = entry;
                bytemuck::cast_slice_mut(&mut parcel[PARCEL..])[at] = home as u16;
                if at + 1 == PARCEL {
                    self.park(parcel, region, &parked[region], strays);
                }
            }
        })?;
        Ok(own)
    }

    #[inline(never)]
    fn park(&self, parcel: &Parcel, region: usize, parked: &AtomicUsize, strays: &mut Vec<Stray>) {
        let start = parked.fetch_add(1, Relaxed) * PARCEL_SLOTS;
        let slots = &self.slots[self.region(region)];
        match slots.get(start..start + PARCEL_SLOTS) {
            Some(place) => {
                place.iter().zip(parcel).for_each(|(slot, &word)| slot.store(word, Relaxed))
            }
            None => {
                strays.extend(unpack(parcel, PARCEL).map(|(home, it)| (region * REGION + home, it)))
            }
        }
    }

    /// Moves the entries of a region from its `parcels` and the `leftovers` to their slots.
    fn order(
        &self,
        region: usize,
        parcels: usize,
        leftovers: &[Leftovers],
        strays: &mut Vec<Stray>,
    ) {
        let slots = &self.slots[self.region(region)];
        let parking = &slots[..parcels.min(slots.len() / PARCEL_SLOTS) * PARCEL_SLOTS];
        let words: Vec<_> = parking.iter().map(|slot| slot.load(Relaxed)).collect();
        parking.iter().for_each(|slot| slot.store(0, Relaxed));
        // A bit for each slot finds the next free one with hardly a branch. The last word stays free.
        let mut taken = [0_u64; REGION / 64 + 1];
        let mut place = |(home, entry): (usize, u32)| {
            let (mut word, mut free) = (home / 64, !taken[home / 64] & u64::MAX << (home % 64));
            while free == 0 {
                word += 1;
                free = !taken[word];
            }
            match slots.get(64 * word + free.trailing_zeros() as usize) {
                Some(slot) => {
                    taken[word] |= free & free.wrapping_neg();
                    slot.store(entry, Relaxed);
                }
                None => strays.push((region * REGION + home, entry)),
            }
        };
        for parcel in words.as_chunks::<PARCEL_SLOTS>().0 {
            unpack(parcel, PARCEL).for_each(&mut place);
        }
        for own in leftovers {
            unpack(&own.parcels[region], own.counts[region].into()).for_each(&mut place);
        }
    }
}
