//! Streams the representatives: all of them, the first few, or a sample.

use super::branch::Space;
use super::decisions::Decider;
use super::report::{Report, Representative};
use super::{Listing, parallel, sample};
use crate::geometry::{Failure, StepId};
use num_bigint::BigUint;

/// Finding a run's decisions takes far longer than printing it.
const MAX_EXPLAINED: u32 = 10_000;
const LONG_LISTING: u32 = 10_000_000;

pub fn list(
    space: &Space,
    listing: Listing,
    total: &BigUint,
    report: &mut dyn Report,
) -> Result<(), Failure> {
    let length = match listing {
        Listing::All => total.clone(),
        Listing::First(size) | Listing::Sample { size, .. } => total.clone().min(size.into()),
    };
    let request = space.request;
    let explains = request.decisions && length <= MAX_EXPLAINED.into();
    if length > LONG_LISTING.into() {
        (request.announce)(&format!(
            "listing {length} runs; --count, --first K or --sample K asks for less, and --timeout \
             or Ctrl-C ends it"
        ));
    } else if request.decisions && !explains {
        (request.announce)(&format!(
            "a listing of over {MAX_EXPLAINED} runs leaves out what each decides; --first K or \
             --sample K shows it"
        ));
    }
    let mut drawn = match listing {
        Listing::Sample { size, seed } if length < *total => {
            Some(sample::draw(total, size, seed, &space.budget)?.into_iter().peekable())
        }
        _ => None,
    };
    report.begin_runs()?;
    if length == BigUint::ZERO {
        return Ok(());
    }
    let mut passed = BigUint::ZERO;
    space.each_branch(|branch| {
        report.branch(branch.number, &branch.steps);
        if drawn.is_none() && !explains {
            let share = (&length - &passed).min(branch.count().clone());
            if parallel::list(space, branch, &passed, &share, report)? {
                passed += share;
                return Ok(passed < length);
            }
        }
        let decider = explains.then(|| Decider::new(&branch.grid, &branch.steps));
        let mut show = |number: &BigUint, run: &[u32], steps: &[StepId]| {
            let decisions = decider.as_ref().map(|it| it.decisions(run)).unwrap_or_default();
            report.run(&Representative { number, steps, decisions: &decisions })
        };
        let Some(drawn) = &mut drawn else {
            branch.each_run(&mut |run, steps| {
                passed += 1_u32;
                show(&passed, run, steps)?;
                Ok(passed < length)
            })?;
            return Ok(passed < length);
        };
        let end = &passed + branch.count();
        let here = std::iter::from_fn(|| drawn.next_if(|place| *place < end));
        let places: Vec<_> = here.map(|place| place - &passed).collect();
        let mut numbers = places.iter().map(|place| place + &passed + 1_u32);
        branch.runs_at(&places, &mut |run, steps| {
            show(&numbers.next().expect("one run for each place"), run, steps)?;
            Ok(true)
        })?;
        passed = end;
        Ok(drawn.peek().is_some())
    })
}
