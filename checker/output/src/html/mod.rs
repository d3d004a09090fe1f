//! Reports as one self-contained web page. All the markup is made here, from escaped text; the
//! page's script only chooses what to show.

mod chart;
mod check;
mod compare;
mod lanes;
mod messages;
mod page;
mod plane;
mod run;
mod source;
mod traces;

pub use check::check;
pub use compare::compare;
pub use traces::Recorder;
