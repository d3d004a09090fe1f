//! The table's own source, under every order of two writers that the memory model allows.

mod memory;
#[allow(dead_code, unused_imports, reason = "the store uses the rest")]
#[path = "../../src/table/mod.rs"]
mod table;

use loom::sync::Arc;
use loom::thread;
use table::Table;

/// No multiple of 64, so that neighbours share a word.
const BITS: usize = 70;
/// Every string gets it, so that all fight for the same slots.
const HASH: u64 = 7;

type Bits = [u64; 2];

const FIRST: Bits = [u64::MAX, 0x3f];
const A: Bits = [0xa000_0000_0000_000a, 0x2a];
const B: Bits = [0xa000_0000_0000_000a, 0x15];

fn insert_all(table: &Table, strings: &[Bits], hash: u64) -> Vec<(Bits, u32, bool)> {
    let (mut block, mut added) = (0..0, Vec::new());
    for string in strings {
        let (index, is_new) = table.insert(string, hash, &mut block, true).unwrap();
        // A worker reads the states that it is told of, whoever wrote them.
        let mut read = [0; 2];
        table.read(index, &mut read);
        assert_eq!(read, *string);
        added.push((*string, index, is_new));
    }
    table.hand_back(&mut block);
    added
}

/// With `has_segment`, making the segment cannot be what orders the two writers.
fn race(one: &'static [Bits], other: &'static [Bits], has_segment: bool) {
    let mut model = loom::model::Builder::new();
    model.max_branches = 20_000;
    model.check(move || {
        let mut table = Table::new(BITS);
        table.grow(usize::MAX, 1, &|| false).unwrap();
        let mut added = insert_all(&table, if has_segment { &[FIRST] } else { &[] }, u64::MAX);
        let table = Arc::new(table);
        let shared = Arc::clone(&table);
        let rival = thread::spawn(move || insert_all(&shared, other, HASH));
        added.extend(insert_all(&table, one, HASH));
        added.extend(rival.join().unwrap());

        for &(string, index, _) in &added {
            let alike = || added.iter().filter(|other| other.0 == string);
            assert_eq!(alike().filter(|other| other.2).count(), 1, "new once: {added:?}");
            assert!(alike().all(|other| other.1 == index), "one index: {added:?}");
            let mut read = [0; 2];
            table.read(index, &mut read);
            assert_eq!(read, string);
        }
        let mut new: Vec<_> = added.iter().filter(|it| it.2).map(|it| it.1).collect();
        new.sort_unstable();
        assert_eq!(table.filled().into_iter().flatten().collect::<Vec<_>>(), new);
    });
}

#[test]
fn a_string_that_two_writers_add_is_new_to_one() {
    race(&[A], &[A], true);
}

#[test]
fn strings_that_want_the_same_slot_are_both_kept() {
    race(&[A], &[B], true);
}

#[test]
fn the_loser_of_a_slot_uses_its_room_for_the_next_string() {
    race(&[A, B], &[A], true);
}

#[test]
fn two_writers_that_both_make_a_segment_use_the_same() {
    race(&[A], &[B], false);
}
