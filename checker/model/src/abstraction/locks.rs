//! What a user is told of each variable that might have been a lock.

use dihom_base::source::Span;
use dihom_language::program::VariableId;

/// One element of a global variable that was recognised as a lock or a semaphore.
#[derive(Clone, Debug)]
pub struct Lock {
    pub variable: VariableId,
    pub element: u32,
    /// The units that are free at the start. A write that moves the variable away from its
    /// initial value takes a lock of capacity 1, and one that moves it back gives it.
    pub capacity: u32,
    /// Its value then; for a channel, its length.
    pub initial: i32,
    /// For counting locks: taking a unit adds 1 to the variable, instead of subtracting 1.
    pub counts_up: bool,
    /// One process may release what another took.
    pub signals: bool,
}

/// One element of a global variable that the model uses, but not as a lock.
#[derive(Clone, Debug)]
pub struct NonLock {
    pub variable: VariableId,
    pub element: u32,
    /// A phrase that follows the variable's name, such as "is also read here".
    pub reason: String,
    pub span: Span,
}
