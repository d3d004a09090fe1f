//! The holes that protocols make, and the data that nothing protects.

use super::names::{Input, Location};
use dihom_search::holes::{Gap, Hole, Unprotected};
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct ShownHole {
    pub protects: Vec<String>,
    /// Several readers may be inside at once.
    pub shared: bool,
    /// The statements that lead into it.
    pub entries: Vec<Location>,
}

#[derive(Clone, Debug, Serialize)]
pub struct UnprotectedGroup {
    pub names: Vec<String>,
    pub reason: String,
    /// For a race, the write and the other access.
    pub locations: Vec<Location>,
}

impl ShownHole {
    pub fn new(model: Input, hole: &Hole) -> Self {
        let mut entries: Vec<_> = hole.entries.iter().map(|&span| model.location(span)).collect();
        entries.sort_by_key(|it| (it.file.clone(), it.line, it.column));
        entries.dedup_by_key(|it| (it.file.clone(), it.line));
        Self { protects: hole.protects.clone(), shared: hole.has_readers, entries }
    }
}

impl UnprotectedGroup {
    /// Neighbours with the same cause make one group.
    pub fn all(model: Input, unprotected: &[Unprotected]) -> Vec<Self> {
        let group = |run: &[Unprotected]| {
            let names = run.iter().map(|it| it.name.clone()).collect();
            let (reason, locations) = match &run[0].gap {
                Gap::Other(reason) => ((*reason).to_owned(), Vec::new()),
                Gap::Race([(writer, write), (user, other)]) => {
                    let [write, other] = [write, other].map(|&span| model.location(span));
                    let reason =
                        format!("{writer} can write it at {write} while {user} is at {other}");
                    (reason, vec![write, other])
                }
            };
            Self { names, reason, locations }
        };
        let places = |it: &Unprotected| match &it.gap {
            Gap::Race([(_, write), (_, other)]) => Ok([*write, *other]),
            Gap::Other(reason) => Err(*reason),
        };
        unprotected.chunk_by(|a, b| places(a) == places(b)).map(group).collect()
    }
}
