//! The report of `dihom traces`, laid out as its parts arrive.

mod deadlocks;
mod json;
mod text;

pub use deadlocks::deadlock_points;
pub use json::Json;
pub use text::Text;
