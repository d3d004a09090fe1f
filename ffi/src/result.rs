//! Result codes, their messages, and the boundary that no panic crosses.

use dihom_reduction::Error;
use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// `DIHOM_OK`, or why a call failed. Later releases may add codes.
pub type Code = u32;

/// The call succeeded.
pub const DIHOM_OK: Code = 0;
/// A pointer that must not be NULL was.
pub const DIHOM_NULL: Code = 1;
/// An index is out of range, a flag is unknown, or the arguments do not fit together.
pub const DIHOM_INVALID: Code = 2;
/// The buffer is too short. The length that it needs has been written.
pub const DIHOM_SHORT_BUFFER: Code = 3;
/// A text or a skeleton file cannot be read.
pub const DIHOM_MALFORMED: Code = 4;
/// The program is outside the method's reach.
pub const DIHOM_DECLINED: Code = 5;
/// `dihom_budget_cancel` was called.
pub const DIHOM_CANCELLED: Code = 6;
/// The budget's time ran out.
pub const DIHOM_TIMEOUT: Code = 7;
/// The budget's memory ran out.
pub const DIHOM_MEMORY: Code = 8;
/// A bug in the library. The handles given to the call are now good only for freeing.
pub const DIHOM_PANIC: Code = 9;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

pub(crate) struct Failure(Code, String);

impl Failure {
    pub fn new(code: Code, message: impl ToString) -> Self {
        Self(code, message.to_string())
    }

    pub fn invalid(message: impl ToString) -> Self {
        Self::new(DIHOM_INVALID, message)
    }

    pub fn missing(kind: &str, index: impl std::fmt::Display) -> Self {
        Self::invalid(format!("there is no {kind} {index}"))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Timeout => DIHOM_TIMEOUT,
            Error::Memory => DIHOM_MEMORY,
            Error::Cancelled => DIHOM_CANCELLED,
            _ => DIHOM_DECLINED,
        };
        Self::new(code, error)
    }
}

/// Runs the body of an exported function.
#[inline]
pub(crate) fn boundary(body: impl FnOnce() -> Result<(), Failure>) -> Code {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => DIHOM_OK,
        Ok(Err(failure)) => remember(failure),
        Err(panic) => {
            let formatted = panic.downcast_ref::<String>().map(String::as_str);
            let cause = formatted.or(panic.downcast_ref().copied()).unwrap_or("no message");
            remember(Failure(DIHOM_PANIC, format!("a bug in libdihom: {cause}")))
        }
    }
}

#[cold]
fn remember(Failure(code, message): Failure) -> Code {
    let message = CString::new(message.replace('\0', "\\0")).unwrap_or_default();
    // A thread that is ending has lost its storage, and gets the code alone.
    _ = LAST_ERROR.try_with(|last| last.replace(message));
    code
}

/// Why the calling thread's last failed call failed; never NULL. It lasts until the next failure.
#[unsafe(no_mangle)]
pub extern "C" fn dihom_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        let message = || LAST_ERROR.with_borrow(|last| last.to_str().unwrap().to_owned());
        assert_eq!(boundary(|| panic!("plain")), DIHOM_PANIC);
        assert_eq!(message(), "a bug in libdihom: plain");
        assert_eq!(boundary(|| std::panic::panic_any("a\0b".to_owned())), DIHOM_PANIC);
        assert_eq!(message(), "a bug in libdihom: a\\0b");
    }
}
