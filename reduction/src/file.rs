//! The skeleton file: a magic word, a version, a CRC-32 of the rest, and the skeleton in bincode.
//!
//! The two numbers take four bytes each, lowest first. The structs here *are* the versions and must
//! never change; the public types are free to grow. A skeleton is written in the lowest version
//! that can hold it.

use crate::{Condition, Edge, Excess, Position, Resource, Skeleton, Thread, Units};
use serde::{Deserialize, Serialize};
use std::fmt;

const MAGIC: &[u8; 8] = b"DIHOMSKL";
const LATEST_VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct SkeletonV1<'a> {
    resources: Vec<(&'a str, u32, ExcessV1)>,
    variables: Vec<&'a str>,
    #[serde(borrow)]
    threads: Vec<(&'a str, Vec<PositionV1<'a>>)>,
}

/// In version 2, this follows a [`SkeletonV1`].
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct AdditionsV2 {
    /// Indices of resources.
    implied: Vec<u32>,
    /// A thread, a position and an edge, with its enabling writes.
    enabling: Vec<([u32; 3], Vec<u32>)>,
}

#[derive(Serialize, Deserialize)]
struct PositionV1<'a> {
    #[serde(borrow)]
    edges: Vec<EdgeV1<'a>>,
    may_end: bool,
    pinned: bool,
}

#[derive(Serialize, Deserialize)]
struct EdgeV1<'a> {
    target: u32,
    acquires: Vec<(u32, u32)>,
    releases: Vec<(u32, u32)>,
    reads: Vec<u32>,
    writes: Vec<u32>,
    condition: ConditionV1,
    observed: bool,
    label: &'a str,
    line: u32,
}

#[derive(Serialize, Deserialize)]
enum ExcessV1 {
    Waits,
    Grows,
    Wraps,
}

#[derive(Serialize, Deserialize)]
enum ConditionV1 {
    Always,
    Branch,
    Blocking,
}

/// Why some bytes are no skeleton file that this version can read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError(String);

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for FileError {}

fn damaged(cause: impl fmt::Display) -> FileError {
    FileError(format!("the skeleton file is damaged: {cause}"))
}

impl Skeleton {
    /// The size of the largest file that [`from_bytes`](Self::from_bytes) reads.
    pub const MAX_FILE_BYTES: usize = 256 << 20;

    /// The contents of a skeleton file. Later versions of this crate will read it too.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut version, mut body) = (1_u32, encoded(SkeletonV1::from(self)));
        let additions = AdditionsV2::from(self);
        if additions != AdditionsV2::default() {
            version = 2;
            body.extend(encoded(additions));
        }
        [&MAGIC[..], &version.to_le_bytes(), &crc32fast::hash(&body).to_le_bytes(), &body].concat()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    ///
    /// # Errors
    /// If the bytes are no skeleton file, or one that is damaged, too large or too new.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FileError> {
        let mut rest = bytes
            .strip_prefix(MAGIC)
            .ok_or_else(|| FileError("this is not a skeleton file".into()))?;
        if bytes.len() > Self::MAX_FILE_BYTES {
            let limit = Self::MAX_FILE_BYTES >> 20;
            return Err(FileError(format!("the skeleton file is larger than {limit} MiB")));
        }
        let version = take_number(&mut rest)?;
        if !(1..=LATEST_VERSION).contains(&version) {
            return Err(FileError(format!(
                "the skeleton file has version {version}, but only 1 to {LATEST_VERSION} can be read"
            )));
        }
        if take_number(&mut rest)? != crc32fast::hash(rest) {
            return Err(damaged("its checksum is wrong"));
        }
        let stored: SkeletonV1<'_> = take_decoded(&mut rest)?;
        let additions =
            if version == 1 { AdditionsV2::default() } else { take_decoded(&mut rest)? };
        if !rest.is_empty() {
            return Err(damaged("there are bytes after its end"));
        }
        stored.with(additions)
    }
}

fn encoded(value: impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .expect("numbers, strings and vectors can always be encoded")
}

/// Strings are borrowed and serde grows vectors as it reads, so a false length costs nothing.
fn take_decoded<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, FileError> {
    let (value, used) =
        bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard())
            .map_err(damaged)?;
    *bytes = &bytes[used..];
    Ok(value)
}

fn take_number(bytes: &mut &[u8]) -> Result<u32, FileError> {
    let (number, rest) = bytes.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
    *bytes = rest;
    Ok(u32::from_le_bytes(*number))
}

impl<'a> From<&'a Skeleton> for SkeletonV1<'a> {
    fn from(skeleton: &'a Skeleton) -> Self {
        let resource = |Resource { name, capacity, excess, .. }: &'a Resource| {
            let excess = match excess {
                Excess::Waits => ExcessV1::Waits,
                Excess::Grows => ExcessV1::Grows,
                Excess::Wraps => ExcessV1::Wraps,
            };
            (name.as_str(), *capacity, excess)
        };
        let position = |&Position { ref edges, may_end, pinned }: &'a Position| PositionV1 {
            edges: edges.iter().map(EdgeV1::from).collect(),
            may_end,
            pinned,
        };
        let thread = |Thread { name, positions }: &'a Thread| {
            (name.as_str(), positions.iter().map(position).collect())
        };
        Self {
            resources: skeleton.resources().iter().map(resource).collect(),
            variables: skeleton.variables().iter().map(String::as_str).collect(),
            threads: skeleton.threads().iter().map(thread).collect(),
        }
    }
}

impl From<&Skeleton> for AdditionsV2 {
    fn from(skeleton: &Skeleton) -> Self {
        let implied = (0..).zip(skeleton.resources()).filter(|(_, resource)| resource.implied);
        let mut enabling = Vec::new();
        for (t, thread) in (0..).zip(skeleton.threads()) {
            for (p, position) in (0..).zip(&thread.positions) {
                let edges = (0..).zip(&position.edges).filter(|(_, it)| !it.enabling.is_empty());
                enabling.extend(edges.map(|(e, edge)| ([t, p, e], edge.enabling.clone())));
            }
        }
        Self { implied: implied.map(|(index, _)| index).collect(), enabling }
    }
}

impl SkeletonV1<'_> {
    fn with(self, additions: AdditionsV2) -> Result<Skeleton, FileError> {
        let resources = self.resources.into_iter().map(|(name, capacity, excess)| {
            let excess = match excess {
                ExcessV1::Waits => Excess::Waits,
                ExcessV1::Grows => Excess::Grows,
                ExcessV1::Wraps => Excess::Wraps,
            };
            Resource::new(name, capacity, excess)
        });
        let threads = self.threads.into_iter().map(|(name, positions)| {
            let positions = positions.into_iter().map(|PositionV1 { edges, may_end, pinned }| {
                Position { edges: edges.into_iter().map(Edge::from).collect(), may_end, pinned }
            });
            Thread::new(name, positions.collect())
        });
        let (mut resources, mut threads): (Vec<_>, Vec<_>) =
            (resources.collect(), threads.collect());
        for index in additions.implied {
            let resource = resources.get_mut(index as usize);
            resource.ok_or_else(|| damaged(format!("there is no resource {index}")))?.implied =
                true;
        }
        for (place, variables) in additions.enabling {
            let [t, p, e] = place.map(|index| index as usize);
            let edge = threads.get_mut(t).and_then(|it| it.positions.get_mut(p)?.edges.get_mut(e));
            let missing = || damaged(format!("thread {t} has no edge {e} at position {p}"));
            edge.ok_or_else(missing)?.enabling = variables;
        }
        let variables = self.variables.into_iter().map(str::to_owned).collect();
        Skeleton::new(resources, variables, threads).map_err(damaged)
    }
}

impl<'a> From<&'a Edge> for EdgeV1<'a> {
    fn from(edge: &'a Edge) -> Self {
        let pairs =
            |list: &[Units]| list.iter().map(|units| (units.resource, units.count)).collect();
        Self {
            target: edge.target,
            acquires: pairs(&edge.acquires),
            releases: pairs(&edge.releases),
            reads: edge.reads.clone(),
            writes: edge.writes.clone(),
            condition: match edge.condition {
                Condition::Always => ConditionV1::Always,
                Condition::Branch => ConditionV1::Branch,
                Condition::Blocking => ConditionV1::Blocking,
            },
            observed: edge.observed,
            label: &edge.label,
            line: edge.line,
        }
    }
}

impl From<EdgeV1<'_>> for Edge {
    fn from(edge: EdgeV1<'_>) -> Self {
        let units = |(resource, count)| Units { resource, count };
        Self {
            target: edge.target,
            acquires: edge.acquires.into_iter().map(units).collect(),
            releases: edge.releases.into_iter().map(units).collect(),
            reads: edge.reads,
            writes: edge.writes,
            enabling: Vec::new(),
            condition: match edge.condition {
                ConditionV1::Always => Condition::Always,
                ConditionV1::Branch => Condition::Branch,
                ConditionV1::Blocking => Condition::Blocking,
            },
            observed: edge.observed,
            label: edge.label.to_owned(),
            line: edge.line,
        }
    }
}
