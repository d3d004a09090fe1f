//! One model under several methods. A [`Table`] is plain data, which JSON shows as it is;
//! [`render`] lays it out in the other formats.

pub mod child;
pub mod measure;
pub mod render;
mod sweep;
mod table;

pub use sweep::Sweep;
pub use table::{Disagreement, Measurement, Row, RowVerdict, Stop, Table};
