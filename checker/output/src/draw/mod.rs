//! Pictures of a model's geometry.

mod axes;
mod canvas;
mod labels;
mod legend;
mod marks;
mod picture;
mod render;
mod space;
mod states;
mod view;

pub(crate) use canvas::{LETTER, shortened};
pub use picture::{Detail, Picture};
pub use space::{Paths, Request, picture};
pub use states::state_graph;
