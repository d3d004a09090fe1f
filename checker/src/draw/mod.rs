//! Pictures of a model's geometry.

mod axes;
mod canvas;
mod labels;
mod legend;
mod picture;
mod render;
mod view;

pub use picture::Picture;
