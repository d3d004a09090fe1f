//! The result of `dihom compare`. A [`Table`] is plain data, which JSON shows as it is; [`render`]
//! lays it out in the other formats.

pub mod render;
mod table;

pub use table::{Disagreement, Measurement, Row, RowVerdict, Stop, Table};
