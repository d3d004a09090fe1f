//! Skeleton files: old ones stay readable, and damaged ones are errors.

use dihom_reduction::{Condition, Edge, Excess, Load, Position, Resource, Skeleton, Thread};

const VERSION_1: &[u8] = include_bytes!("samples/v1.skeleton");
const VERSION_2: &[u8] = include_bytes!("samples/v2.skeleton");
/// The magic word and the version, and then the checksum.
const CHECKSUM: std::ops::Range<usize> = 12..16;

/// Uses every field and every variant.
fn sample() -> Skeleton {
    let mut take = Edge::to(1).acquiring(0, 1).acquiring(1, 300);
    (take.label, take.line, take.condition) = ("P(é)".into(), 70_000, Condition::Blocking);
    let mut test = Edge::to(2).releasing(2, 2);
    (test.reads, test.writes) = (vec![0, 1], vec![1]);
    (test.condition, test.observed) = (Condition::Branch, true);
    let mut positions = [vec![take], vec![test, Edge::to(0)], vec![]].map(Position::new);
    positions[1].pinned = true;
    let resources = vec![
        Resource::new("é", 1, Excess::Waits),
        Resource::new("pool", 300, Excess::Grows),
        Resource::new("signal", 0, Excess::Wraps),
    ];
    let idle = Thread::new("", vec![Position::default()]);
    let threads = vec![Thread::new("worker", positions.into()), idle];
    Skeleton::new(resources, vec!["x".into(), "y".into()], threads).unwrap()
}

/// Uses all that version 2 adds.
fn sample_with_a_hole() -> Skeleton {
    let sample = sample();
    let mut threads = sample.threads().to_vec();
    threads[0].positions[1].edges[0].enabling = vec![1];
    let skeleton = Skeleton::new(sample.resources().into(), sample.variables().into(), threads);
    skeleton.unwrap().with_hole("inside", 2, &[Load::new(0, 1, 2)]).unwrap()
}

fn error(bytes: &[u8]) -> String {
    Skeleton::from_bytes(bytes).unwrap_err().to_string()
}

fn with_checksum(mut file: Vec<u8>) -> Vec<u8> {
    let checksum = crc32fast::hash(&file[CHECKSUM.end..]);
    file[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
    file
}

#[test]
fn each_version_is_read_and_the_lowest_that_fits_is_written() {
    for (file, skeleton) in [(VERSION_1, sample()), (VERSION_2, sample_with_a_hole())] {
        assert_eq!(skeleton.to_bytes(), file);
        assert_eq!(Skeleton::from_bytes(file), Ok(skeleton));
    }
}

#[test]
fn every_cut_and_every_flipped_bit_is_an_error() {
    for at in 0..VERSION_1.len() {
        assert!(Skeleton::from_bytes(&VERSION_1[..at]).is_err(), "cut at {at}");
        for bit in 0..8 {
            let mut file = VERSION_1.to_vec();
            file[at] ^= 1 << bit;
            assert!(Skeleton::from_bytes(&file).is_err(), "bit {bit} of byte {at}");
        }
    }
}

#[test]
fn errors_name_their_cause() {
    assert_eq!(error(b"Pa.Va | Pa.Va"), "this is not a skeleton file");
    assert!(error(b"DIHOMSKL\x03\0\0\0").contains("has version 3"));
    // The file ends with the indices of a thread, a position and an edge, and a list of one variable.
    for (from_end, cause) in [(3, "no edge 7"), (1, "which it does not write")] {
        let mut file = VERSION_2.to_vec();
        file[VERSION_2.len() - from_end] = 7;
        assert!(error(&with_checksum(file)).contains(cause));
    }
    assert!(error(&with_checksum([VERSION_1, &[0]].concat())).contains("bytes after its end"));
    let mut huge = vec![0; Skeleton::MAX_FILE_BYTES + 1];
    huge[..VERSION_1.len()].copy_from_slice(VERSION_1);
    assert!(error(&huge).contains("larger than 256 MiB"));
}

#[test]
fn a_huge_number_behind_a_right_checksum_is_an_error() {
    // In bincode, 253 announces a number of eight bytes.
    let huge = [253, 0, 0, 0, 0, 0, 0, 0, 64];
    for at in CHECKSUM.end..VERSION_1.len() {
        let file = with_checksum([&VERSION_1[..at], &huge, &VERSION_1[at + 1..]].concat());
        assert!(error(&file).contains("damaged"), "byte {at}");
    }
}
