//! Units that turn a packed state straight into its packed successors.
//!
//! One such unit holds every path of a thread's segment. A thread that has none where it stands, or
//! whose unit gives up, is *left* to the usual walk.

#[cfg(target_arch = "x86_64")]
mod fields;
#[cfg(target_arch = "x86_64")]
pub(super) mod lower;
mod units;

use super::Tiering;
use crate::back_off::BackOff;
use crate::code::Code;
use crate::listing::{Listed, Listing};
use crate::successors::Successors;
use dihom_base::bits::ones;
use dihom_base::field::Field;
use units::Units;

/// A wider state takes longer to copy than its writes take to list.
const MOST_WORDS: usize = 8;
/// What one unit may write.
const UNIT_WORDS: usize = 1 << 9;
/// A layout that has lasted for so many states may well last for more.
const FIRST_WAIT: u32 = 1 << 16;

struct Packing {
    /// By register. Each lies within the `words`.
    fields: Vec<Field>,
    words: usize,
}

/// What a unit is compiled for.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    packing: &'a Packing,
    most_instructions: usize,
}

/// What the units say of one state. They set the bits of their own threads.
#[derive(Default)]
struct Report {
    /// The words of successors so far.
    used: u32,
    enabled: u64,
    /// What these have made counts for nothing.
    left: u64,
}

struct Lane {
    position: Field,
    first_stop: u32,
    /// Where its successors end.
    end: u32,
}

/// Units are worth running if they make half of the successors.
type Running = BackOff<{ 1 << 16 }, { 1 << 19 }, 2>;

/// One worker's units for one layout, and what they made of the last state.
pub struct Packed {
    packing: Packing,
    units: Units,
    running: Running,
    /// By thread.
    lanes: Vec<Lane>,
    made: Vec<u64>,
    report: Report,
}

impl Packed {
    /// The states that a layout must have lasted for, before it is worth units of its own.
    pub fn wait(code: &Code) -> u32 {
        if code.tiering == Tiering::AtOnce { 0 } else { FIRST_WAIT }
    }

    /// `fields` has one for each register. `None` if it cannot help.
    pub fn new(code: &Code, fields: &[Field], words: usize) -> Option<Self> {
        let helps = cfg!(target_arch = "x86_64")
            && code.tiering != Tiering::Never
            && code.laps.is_none()
            && code.threads() <= 64
            && words <= MOST_WORDS;
        if !helps {
            return None;
        }
        assert_eq!(fields.len(), code.initial_state().len());
        assert!(fields.iter().all(|field| (field.word as usize) < words));
        let lane = |(&position, &first_stop)| Lane { position, first_stop, end: 0 };
        Some(Self {
            lanes: fields[code.cells..].iter().zip(&code.first_stop).map(lane).collect(),
            packing: Packing { fields: fields.to_vec(), words },
            units: Units::new(code),
            running: Running::default(),
            made: Vec::new(),
            report: Report::default(),
        })
    }

    /// Whether one more state is better expanded without it.
    #[inline(always)]
    pub fn rests(&mut self) -> bool {
        self.running.skips()
    }

    /// Runs the units on `parent`, and gives `successors` its positions. Returns whether that must
    /// have the rest of the state too, before [`Successors::list_rest`].
    #[inline(always)]
    pub fn walk(&mut self, successors: &mut Successors<'_>, parent: &[u64]) -> bool {
        let code = successors.machine.code;
        self.run(parent, &mut successors.state_mut()[code.cells..]);
        if self.report.left != 0 {
            self.warm(successors);
        }
        self.report.left != 0 || self.report.enabled == 0
    }

    #[inline(never)]
    #[allow(unsafe_code, reason = "to run generated code, which is what makes a long search fast")]
    fn run(&mut self, parent: &[u64], positions: &mut [u32]) {
        assert_eq!(parent.len(), self.packing.words);
        let Self { packing, units, lanes, made, report, .. } = self;
        *report = Report::default();
        for (thread, (lane, position)) in lanes.iter_mut().zip(positions).enumerate() {
            *position = lane.position.decode(parent[lane.position.word as usize]);
            match units.functions[(lane.first_stop + *position) as usize] {
                // SAFETY: the function was made for `packing`, and `units` keeps it mapped. It reads
                // only `parent` and the fields, with each computed index clamped. It changes the
                // report, and writes at most `UNIT_WORDS` after those used. Since before it was
                // compiled, `made` has that many for each thread.
                Some(function) => unsafe {
                    let (parent, fields) =
                        (parent.as_ptr().cast_mut(), packing.fields.as_ptr().cast_mut());
                    function(
                        parent.cast(),
                        fields.cast(),
                        made.as_mut_ptr().cast(),
                        (&raw mut *report).cast(),
                    );
                },
                None => report.left |= 1 << thread,
            }
            lane.end = report.used;
        }
    }

    fn warm(&mut self, successors: &Successors<'_>) {
        let code = successors.machine.code;
        self.report.enabled &= !self.report.left;
        for thread in ones(0, self.report.left) {
            self.units.note((code.first_stop[thread] + successors.positions()[thread]) as usize);
        }
        if self.units.is_due() {
            if self.made.is_empty() {
                self.made = vec![0; code.threads() * UNIT_WORDS];
            }
            self.units.compile(code, &self.packing);
        }
    }

    /// Bits for the threads that have made successors.
    #[inline(always)]
    pub(crate) fn enabled(&self) -> u64 {
        self.report.enabled
    }

    #[inline(always)]
    pub(crate) fn left(&self) -> u64 {
        self.report.left
    }

    /// Adds the successors of the threads that have a bit in `chosen` to `states`, in their order.
    /// `pack` adds those of the `listing`, which [`Successors::list_rest`] has made.
    #[inline(always)]
    pub fn append(
        &mut self,
        chosen: u64,
        listing: &Listing,
        states: &mut Vec<u64>,
        mut pack: impl FnMut(Listed<'_>, &mut Vec<u64>),
    ) {
        let (mut pending, mut packed) = (chosen & self.report.enabled, 0);
        if pending == self.report.enabled && self.report.left == 0 && pending != 0 {
            states.extend_from_slice(&self.made[..self.report.used as usize]);
            return self.running.note(1, 1);
        }
        let own = pending.count_ones() as usize;
        for listed in listing.iter().filter(|listed| chosen >> listed.thread & 1 == 1) {
            let earlier = pending & ((1 << listed.thread) - 1);
            self.copy(earlier, states);
            pending &= !earlier;
            pack(listed, states);
            packed += 1;
        }
        self.copy(pending, states);
        self.running.note(own + packed, own);
    }

    #[inline(always)]
    fn copy(&self, threads: u64, states: &mut Vec<u64>) {
        for thread in ones(0, threads) {
            let start = thread.checked_sub(1).map_or(0, |before| self.lanes[before].end);
            states.extend_from_slice(&self.made[start as usize..self.lanes[thread].end as usize]);
        }
    }
}
