//! One whole check: specialise, abstract, build the reduction, compile, and search.

use crate::abstraction::Abstraction;
use crate::engine::{Halt, compile};
use crate::outcome::{CheckOptions, Lock, Method, Outcome};
use crate::program::Program;
use crate::search::{Abort, Plan, search};
use crate::source::Diagnostic;
use crate::specialise::{self, specialise};
use dihom_reduction::{Corners, Reduction, Unreduced};

/// The locks of a model, without a search.
pub fn locks(program: &Program) -> Result<Vec<Lock>, Diagnostic> {
    let model = specialise(program, specialise::Options::default())?;
    Ok(Abstraction::of(program, &model, &[], &|_| 0).locks)
}

/// The search assumes that no semaphore overflows and that few processes are started. When it sees
/// otherwise, it starts again without that assumption.
pub fn check(program: &Program, options: &CheckOptions) -> Result<Outcome, Diagnostic> {
    let mut shape =
        specialise::Options { assertions: !options.ignore_assertions, ..Default::default() };
    let mut model = specialise(program, shape)?;
    let mut wrapped = Vec::new();
    loop {
        let abstraction = Abstraction::of(program, &model, &wrapped, &|_| 0);
        let (reduction, watched): (Box<dyn Reduction>, &[_]) = match options.method {
            Method::None => (Box::new(Unreduced), &[]),
            Method::Auto | Method::Corners => {
                (Box::new(Corners::new(&abstraction.skeleton)), &abstraction.watched)
            }
        };
        let code = compile(&model, &|thread, at| reduction.is_corner(thread, at), watched);
        match search(&Plan { model: &model, code: &code, reduction: &*reduction, options }) {
            Ok(outcome) => {
                return Ok(Outcome {
                    locks: abstraction.locks,
                    non_locks: abstraction.non_locks,
                    ..outcome
                });
            }
            Err(Abort::Halt(Halt::Wrapped(cell))) => wrapped.push(cell),
            Err(Abort::Halt(Halt::OutOfThreads)) => {
                shape.spare_threads *= 2;
                model = specialise(program, shape)?;
                wrapped.clear();
            }
            Err(Abort::Halt(Halt::Limit(_))) => {
                unreachable!("a limit ends a search with an outcome")
            }
            Err(Abort::Reduction(error)) => return Err(Diagnostic::new(error.to_string())),
        }
    }
}
