//! The default method for trace spaces, held to brute force and to closed formulas.

mod oracle;

use dihom_reduction::pv::Program;
use dihom_reduction::traces::Grid;
use oracle::{Kind, Oracle, random_grid};

fn grid(text: &str) -> Grid {
    Grid::new(Program::parse(text).unwrap().skeleton().unwrap()).unwrap()
}

#[test]
fn the_oracle_knows_small_programs() {
    for (text, count) in [
        ("Pa.Va.Pb.Vb | Pb.Vb.Pa.Va", 3),
        ("Pa.Va | Pa.Va | Pa.Va", 6),
        ("capacity a = 2; Pa.Va | Pa.Va | Pa.Va", 1),
        ("Px.Py.Pz.Vx.Pw.Vz.Vy.Vw | Pu.Pv.Px.Vu.Pz.Vv.Vx.Vz | Py.Pw.Vy.Pu.Vw.Pv.Vu.Vv", 7),
    ] {
        assert_eq!(Oracle::new(&grid(text)).count(), count, "{text}");
    }
    let oracle = Oracle::new(&grid("Pa.Va | Pa.Va"));
    assert_ne!(oracle.class_of(&[0, 0, 1, 1]), oracle.class_of(&[1, 1, 0, 0]));
    for invalid in [&[0, 1, 0, 1][..], &[0, 0, 1], &[0, 0, 0, 1], &[2]] {
        assert_eq!(oracle.class_of(invalid), None);
    }
}

#[test]
fn most_random_grids_have_several_schedulings() {
    let count = |seed| Oracle::new(&random_grid(seed, Kind::of(seed))).count();
    assert!((0..64).filter(|&seed| count(seed) > 1).count() > 32);
}
