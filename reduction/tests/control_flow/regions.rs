use crate::brute::{State, for_each_case};
use crate::{philosophers, skeleton};
use dihom_reduction::traces::{Grid, Region, Regions};
use dihom_reduction::{Budget, Error, Excess, Units};
use std::ops::RangeInclusive;

fn points(ranges: &[RangeInclusive<u32>]) -> Vec<Vec<u32>> {
    ranges.iter().fold(vec![Vec::new()], |points, range| {
        points.iter().flat_map(|p| range.clone().map(move |at| [&p[..], &[at]].concat())).collect()
    })
}

fn is_forbidden(grid: &Grid, point: &[u32]) -> bool {
    (0..).zip(grid.skeleton().resources()).any(|(r, resource)| {
        let sum = |list: &[Units]| -> i64 {
            list.iter().filter(|u| u.resource == r).map(|u| i64::from(u.count)).sum()
        };
        let steps = point.iter().enumerate().flat_map(|(t, &at)| grid.steps(t).take(at as usize));
        let held: i64 = steps.map(|step| sum(&step.acquires) - sum(&step.releases)).sum();
        held > resource.capacity.into() || (held < 0 && resource.excess == Excess::Waits)
    })
}

#[test]
fn regions_are_exact_and_their_boxes_maximal() {
    for_each_case(300, |seed, dice| {
        let program = match seed % 2 {
            0 => dice.graphs(1, |_, from, _| from + 1),
            _ => skeleton(&dice.program(2 + seed as u32 % 4 / 2, 2, ".LL")),
        };
        let grid = Grid::new(program.clone()).unwrap();
        let regions = Regions::new(&grid, &Budget::default()).unwrap();
        let whole: Vec<_> = (0..grid.threads()).map(|t| 0..=grid.length(t)).collect();
        let (all, reached) = (points(&whole), State::start(&program).reach(&program).unwrap());
        let completes = |from: &State| {
            from.clone().reach(&program).unwrap().iter().any(|to| Some(&to.at) == all.last())
        };
        for point in &all {
            let expected = match reached.iter().find(|state| state.at == *point) {
                Some(state) if completes(state) => Region::Safe,
                Some(_) => Region::Doomed,
                None if is_forbidden(&grid, point) => Region::Forbidden,
                None => Region::Unreachable,
            };
            assert_eq!(regions.classify(point), Some(expected), "seed {seed}: {point:?}");
        }
        for (region, blocks) in [
            (Region::Forbidden, regions.forbidden()),
            (Region::Doomed, regions.doomed()),
            (Region::Unreachable, regions.unreachable()),
        ] {
            let inside = |point: &Vec<u32>| regions.classify(point) == Some(region);
            let boxes: Vec<_> = blocks.iter().map(|block| points(block.ranges())).collect();
            let covers = |point| boxes.iter().filter(|points| points.contains(point)).count();
            assert!(all.iter().all(|point| inside(point) == (covers(point) > 0)), "seed {seed}");
            assert!(boxes.iter().all(|own| own.iter().any(|p| covers(p) == 1)), "seed {seed}");
            assert_eq!(regions.points(region), all.iter().filter(|p| inside(p)).count() as u64);
            for (block, thread) in blocks.iter().flat_map(|b| (0..whole.len()).map(move |t| (b, t)))
            {
                let mut beside = block.ranges().to_vec();
                let (low, high) = beside[thread].clone().into_inner();
                for layer in low.checked_sub(1).into_iter().chain([high + 1]) {
                    beside[thread] = layer..=layer;
                    assert!(!points(&beside).iter().all(inside), "seed {seed}: {block:?}");
                }
            }
        }
        !regions.doomed().is_empty() && !regions.unreachable().is_empty()
    });
}

#[test]
fn a_large_grid_is_declined() {
    let grid = Grid::new(philosophers(100)).unwrap();
    assert!(matches!(Regions::new(&grid, &Budget::default()), Err(Error::Declined(_))));
}
