//! The shadow automaton: a finite presentation of the schedulings of a program with loops.
//!
//! It is due to Fajstrup, Goubault, Haucourt, Mimram and Raussen, "Trace Spaces: an Efficient New
//! Technique for State-Space Reduction", for programs `p0* | .. | pn*`. [`Piece`]s and [`Cell`]s
//! extend it to any control flow. To check a program along it, use [`Laps`].
//!
//! ```
//! use dihom_reduction::shadow::{Automaton, Scope};
//! use dihom_reduction::{Budget, pv::Program};
//!
//! let skeleton = Program::parse("(Pa.Va)* | (Pa.Va)*")?.skeleton()?;
//! let mut automaton = Automaton::new(&skeleton, Scope::Schedulings, &Budget::default())?;
//! assert_eq!(automaton.entering(0)?.len(), 4);
//! assert_eq!(automaton.states()?, 3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod automaton;
mod cell;
mod checking;
mod deterministic;
mod flow;
mod laps;
mod pieces;
mod walls;

pub use automaton::{Automaton, Transition};
pub use cell::Cell;
pub use checking::Shadows;
pub use deterministic::{Arrow, Label, Stage};
pub use flow::{Flow, Link, Step};
pub use laps::{Lap, Laps, Request};
pub use pieces::Piece;
pub use walls::Wall;

/// The runs that an [`Automaton`] must describe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// The complete runs of every delooping. For `p0* | .. | pn*` this is the paper's automaton,
    /// labelled by maximal matrices. With capacities above 1 it can miss a scheduling: a cell's
    /// maximal matrices may all order two threads that another cell forces to overlap.
    Schedulings,
    /// The same, labelled by matrices with one wall on each hole. It differs only with capacities
    /// above 1, where it is larger, and has a path for every scheduling without exception.
    EveryScheduling,
    /// Also the runs in which some threads stay at their first loop head. Every run that leaves each
    /// thread at a loop head or an end is covered.
    LoopHeads,
    /// Every run to a point where nothing can move, and an extension of every other run.
    Checking,
}
