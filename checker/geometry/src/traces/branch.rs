//! The schedulings of each branch, by either method, less those that the data rules out.

use super::{Method, Request};
use crate::geometry::{Data, Failure, Geometry, StepId, Steps};
use dihom_reduction::Budget;
use dihom_reduction::traces::{Branches, Grid, Matrices, Schedulings};
use num_bigint::BigUint;
use std::cell::{Cell, OnceCell};

/// More branches or runs than this to go through are announced.
const LONG_WORK: u32 = 1_000_000;
/// The runs between two looks at the clock.
const BATCH: u64 = 64;

pub struct Space<'a> {
    pub request: &'a Request<'a>,
    pub budget: Budget,
    /// Only if it can rule a run out.
    data: Option<&'a Data>,
    geometry: &'a Geometry,
    branches: Branches,
    /// The only branch is solved once. Several are solved on each pass, to bound the memory.
    only: OnceCell<Branch<'a>>,
    announced: Cell<bool>,
}

pub struct Branch<'a> {
    /// From 1.
    pub number: u64,
    pub grid: Grid,
    pub steps: Steps,
    classes: Classes,
    data: Option<&'a Data>,
    budget: Budget,
    count: BigUint,
}

enum Classes {
    Auto(Schedulings),
    Matrices(Matrices),
}

/// Gets a run as threads and as steps, and says whether to go on.
pub type Visit<'a> = dyn FnMut(&[u32], &[StepId]) -> Result<bool, Failure> + 'a;

impl<'a> Space<'a> {
    pub fn new(geometry: &'a Geometry, request: &'a Request<'a>) -> Result<Self, Failure> {
        let space = Self {
            request,
            budget: request.limits.budget(),
            data: geometry.data.as_ref().filter(|data| data.steers()),
            geometry,
            branches: geometry.branches()?,
            only: OnceCell::new(),
            announced: Cell::new(false),
        };
        space.announce_if_long(&space.branches.count(), "branches must be solved one by one");
        Ok(space)
    }

    /// Calls `visit` until it returns `false`.
    pub fn each_branch(
        &self,
        mut visit: impl FnMut(&Branch) -> Result<bool, Failure>,
    ) -> Result<(), Failure> {
        if let Some(branch) = self.only.get() {
            return visit(branch).map(drop);
        }
        let is_alone = self.branches.count() == 1_u32.into();
        for (number, grid) in (1..).zip(self.branches.iter()) {
            self.budget.check(0)?;
            let branch = self.solve(number, grid)?;
            if !visit(&branch)? {
                break;
            }
            if is_alone {
                self.only.get_or_init(|| branch);
            }
        }
        Ok(())
    }

    fn solve(&self, number: u64, grid: Grid) -> Result<Branch<'a>, Failure> {
        let classes = match self.request.method {
            Method::Auto => Classes::Auto(Schedulings::new(&grid, &self.budget)?),
            Method::Matrices => Classes::Matrices(Matrices::new(&grid, &self.budget)?),
        };
        let (steps, budget) = (self.geometry.steps(&grid), self.budget.clone());
        let count = classes.count();
        let mut branch = Branch { number, grid, steps, classes, data: self.data, budget, count };
        if self.data.is_some() {
            self.announce_if_long(&branch.count, "runs must be tried on the data to count them");
            let mut allowed = 0_u64;
            branch.each_run(&mut |_, _| {
                allowed += 1;
                Ok(true)
            })?;
            branch.count = allowed.into();
        }
        Ok(branch)
    }

    fn announce_if_long(&self, number: &BigUint, work: &str) {
        if *number > LONG_WORK.into() && !self.announced.replace(true) {
            (self.request.announce)(&format!("{number} {work}; --timeout or Ctrl-C ends it"));
        }
    }
}

impl Classes {
    fn count(&self) -> BigUint {
        match self {
            Self::Auto(schedulings) => schedulings.count().clone(),
            Self::Matrices(matrices) => matrices.components().len().into(),
        }
    }
}

impl Branch<'_> {
    pub fn count(&self) -> &BigUint {
        &self.count
    }

    pub fn matrices(&self) -> Option<&Matrices> {
        if let Classes::Matrices(matrices) = &self.classes { Some(matrices) } else { None }
    }

    /// Whether the data rules out some scheduling of the grid.
    pub fn is_thinned(&self) -> bool {
        self.count != self.classes.count()
    }

    /// The schedulings, if a run can be found from its place in the listing alone.
    pub fn ranked(&self) -> Option<&Schedulings> {
        match &self.classes {
            Classes::Auto(schedulings) if !self.is_thinned() => Some(schedulings),
            _ => None,
        }
    }

    /// Dihomotopic runs agree on data, so one run decides for its scheduling.
    pub fn each_run(&self, visit: &mut Visit) -> Result<(), Failure> {
        let (mut steps, mut taken, mut tried) = (Vec::new(), Vec::new(), 0_u64);
        let mut offer = |run: &[u32]| {
            if tried.is_multiple_of(BATCH) {
                self.budget.check(0)?;
            }
            tried += 1;
            self.steps.translate(run, &mut taken, &mut steps);
            match self.data {
                Some(data) if !data.allows(&self.grid, run, &self.budget)? => Ok(true),
                _ => visit(run, &steps),
            }
        };
        match &self.classes {
            Classes::Auto(schedulings) => {
                let mut runs = schedulings.runs();
                while let Some(run) = runs.next_run()
                    && offer(run)?
                {}
            }
            Classes::Matrices(matrices) => {
                for component in 0..matrices.components().len() {
                    if !offer(&matrices.representative(component))? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// The runs at some places of [`each_run`](Self::each_run)'s order, which must ascend.
    pub fn runs_at(&self, places: &[BigUint], visit: &mut Visit) -> Result<(), Failure> {
        if let Some(schedulings) = self.ranked() {
            let (mut steps, mut taken) = (Vec::new(), Vec::new());
            for place in places {
                self.budget.check(0)?;
                let run = schedulings.nth(place).expect("the place is below the count");
                self.steps.translate(&run, &mut taken, &mut steps);
                visit(&run, &steps)?;
            }
            return Ok(());
        }
        let (mut wanted, mut place) = (places.iter().peekable(), BigUint::ZERO);
        self.each_run(&mut |run, steps| {
            if wanted.next_if_eq(&&place).is_some() {
                visit(run, steps)?;
            }
            place += 1_u32;
            Ok(wanted.peek().is_some())
        })
    }
}
