//! One search over several processes. Each state belongs to the process that its hash names.
//!
//! In each round every process expands some of its states, sends the successors to their owners,
//! and tells all how it stands. Each then knows the same, and so decides the same: to widen the
//! layout, to stop, or to go on.

mod connect;
mod heartbeat;
mod ignoring;
mod link;
mod message;
mod node;
mod worker;

pub use connect::Connections;
pub use heartbeat::Heartbeat;
pub use link::Link;
pub(crate) use node::search;
