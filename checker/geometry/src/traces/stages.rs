//! The stages of the paper's method, the regions and the homology, branch by branch.

use super::Stage;
use super::branch::{Branch, Space};
use super::report::{Hole, Matrix, Region, Regions, Report, Side, Stages};
use crate::geometry::Failure;
use dihom_base::source::Diagnostic;
use dihom_reduction::Budget;
use dihom_reduction::traces::{self, Block, Cause, Grid, Matrices};
use num_bigint::BigUint;

/// The trace space is the disjoint union of those of the branches.
pub fn betti(space: &Space) -> Result<Vec<BigUint>, Failure> {
    let mut total = Vec::new();
    space.each_branch(|branch| {
        if *branch.count() == BigUint::ZERO {
            return Ok(true);
        }
        let numbers = traces::betti(&branch.grid, &space.budget)?;
        let mut numbers: Vec<_> = numbers.into_iter().map(BigUint::from).collect();
        if branch.is_thinned() {
            if numbers.len() > 1 {
                let cause = "the data rules out some schedulings, and the Betti numbers of the \
                             others cannot be told apart from theirs";
                return Err(Diagnostic::new(cause).help("leave out `--homology`").into());
            }
            numbers = vec![branch.count().clone()];
        }
        total.resize(total.len().max(numbers.len()), BigUint::ZERO);
        total.iter_mut().zip(numbers).for_each(|(sum, number)| *sum += number);
        Ok(true)
    })?;
    Ok(total)
}

pub fn show(space: &Space, wanted: &[Stage], report: &mut dyn Report) -> Result<(), Failure> {
    space.each_branch(|branch| {
        let stages = stages(branch, wanted, &space.budget)?;
        report.branch(branch.number, &branch.steps);
        report.stages(&stages)?;
        Ok(true)
    })
}

fn stages(branch: &Branch, wanted: &[Stage], budget: &Budget) -> Result<Stages, Failure> {
    let (grid, wants) = (&branch.grid, |stage| wanted.contains(&stage));
    let mut stages = Stages::default();
    if wants(Stage::Holes) {
        stages.holes = Some(traces::holes(grid, budget)?.iter().map(|it| hole(grid, it)).collect());
    }
    if wants(Stage::Dead) || wants(Stage::Alive) || wants(Stage::Components) {
        let matrices = match branch.matrices() {
            Some(matrices) => matrices,
            None => &Matrices::new(grid, budget)?,
        };
        let shown = |stage, list: &[_]| wants(stage).then(|| digits(list, budget)).transpose();
        stages.dead = shown(Stage::Dead, matrices.dead())?;
        stages.alive = shown(Stage::Alive, matrices.maximal_alive())?;
        stages.components = wants(Stage::Components).then(|| matrices.components().to_vec());
    }
    if wants(Stage::Regions) {
        let regions = traces::Regions::new(grid, budget)?;
        stages.regions = Some(Regions {
            forbidden: region(regions.forbidden()),
            doomed: region(regions.doomed()),
            unreachable: region(regions.unreachable()),
        });
    }
    Ok(stages)
}

fn hole(grid: &Grid, hole: &traces::Hole) -> Hole {
    let name = match hole.cause() {
        Cause::Resource(index) => grid.skeleton().resources()[index as usize].name.clone(),
        Cause::Variable(index) => grid.skeleton().variables()[index as usize].clone(),
        other => format!("{other:?}"),
    };
    let side = |side: &traces::Side| Side {
        thread: side.thread,
        from: side.enter,
        to: side.leave.map(|step| step + 1),
    };
    Hole { name, sides: hole.sides().iter().map(side).collect() }
}

fn digits(matrices: &[traces::Matrix], budget: &Budget) -> Result<Vec<Matrix>, Failure> {
    let spell = |matrix: &traces::Matrix| {
        budget.check(matrices.len() * matrix.rows() * (matrix.columns() + size_of::<String>()))?;
        let digit = |row, column| if matrix.get(row, column) { '1' } else { '0' };
        let row = |row| (0..matrix.columns()).map(|column| digit(row, column)).collect();
        Ok((0..matrix.rows()).map(row).collect())
    };
    matrices.iter().map(spell).collect()
}

fn region(blocks: &[Block]) -> Region {
    let sides = |block: &Block| block.ranges().iter().map(|it| [*it.start(), *it.end()]).collect();
    blocks.iter().map(sides).collect()
}
