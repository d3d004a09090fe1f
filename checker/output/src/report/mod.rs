//! What a user is told. A report is plain data, which JSON shows as it is; `text` lays it out
//! for a terminal.

mod answers;
mod audit;
mod channels;
mod classes;
mod coverage;
mod cycle;
mod deadlock;
mod explain;
mod holes;
mod lasso;
mod names;
mod stored;
mod summary;
pub mod text;
mod values;

pub use answers::ShownAnswer;
pub use audit::{AuditReport, AuditResult};
pub use coverage::{UnreachedStatement, Warning};
pub use cycle::ShownCycle;
pub use deadlock::{Deadlock, Holding, StuckProcess, Wait};
pub(crate) use explain::describe;
pub use explain::{Counterexample, ExplainedStep, ReplayError, confirm, explain};
pub(crate) use names::is_users;
pub use names::{Change, Input, Location, Message, ProcessName, Statement, Value};
pub(crate) use stored::{StoredChoice, StoredKind};
pub use summary::{CheckReport, UncheckedClaim, Verdict, unchecked};
pub use values::View;
