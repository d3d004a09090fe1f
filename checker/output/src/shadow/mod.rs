//! What `dihom shadow` shows: the stages of the shadow automaton, as sizes and as graphs.

mod drawing;
mod report;
mod words;

pub use drawing::Drawing;
pub use report::Report;
