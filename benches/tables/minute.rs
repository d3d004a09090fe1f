//! The largest size of a model that each tool finishes in a minute.

use crate::measure::{Bench, Run, number};
use crate::{Table, heading};
use dihom_benches::CASES;

const MINUTE: f64 = 60.0;
const MOST_PROCESSES: u32 = 255;
/// Each with the size to begin at.
const MODELS: [(&str, u32); 4] =
    [("philosophers", 9), ("bank", 5), ("barrier", 7), ("filter_lock", 3)];

/// Raises the size by steps that should take at most six times as long, judging by the last two.
/// It ends once a run takes over half a minute, or the next size would take two minutes.
fn largest(first: u32, mut run: impl FnMut(u32) -> Option<Run>) -> (u32, Run) {
    let mut best = (first, run(first).expect("the first size is small"));
    let mut step = 1;
    while best.1.seconds < MINUTE / 2.0 && best.0 < MOST_PROCESSES {
        let size = MOST_PROCESSES.min(best.0 + step);
        let Some(next) = run(size).filter(|run| run.seconds <= MINUTE) else {
            if step == 1 {
                break;
            }
            step /= 2;
            continue;
        };
        // States grow as the time does, and have no share of start-up.
        let growth =
            (next.seconds / best.1.seconds).max(next.states() as f64 / best.1.states() as f64);
        let growth = growth.max(1.01).powf(1.0 / f64::from(size - best.0));
        let room = (MINUTE * 0.9 / next.seconds).min(6.0);
        step = (room.log(growth) as u32).clamp(1, size / 2);
        best = (size, next);
        if best.1.seconds * growth > 2.0 * MINUTE {
            break;
        }
    }
    best
}

pub fn largest_sizes(bench: &Bench) -> Table {
    let mut table = heading(&["Model", "SPIN: N", "States", "Time", "dihom: N", "States", "Time"]);
    for (model, first) in MODELS {
        let path = CASES.iter().find(|case| case.model == model).expect("it is shipped").path();
        let theirs = largest(first, |size| {
            bench.build_pan(&path, [format!("-DN={size}")].into_iter(), &["-DSAFETY", "-DNOFAIR"]);
            bench.pan_within(MINUTE, &["-w26", "-m20000000"])
        });
        let ours = largest(first, |size| {
            let options = format!("-DN={size} --all --json --threads 1 --timeout {MINUTE}");
            Some(bench.dihom("check", &path, &options))
                .filter(|run| run.json()["stop"] == "exhausted")
        });
        let cells =
            [theirs, ours].map(|(size, run)| [size.to_string(), number(run.states()), run.time()]);
        table.push([model.to_owned()].into_iter().chain(cells.into_iter().flatten()).collect());
    }
    table
}
