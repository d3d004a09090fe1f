//! The page of `dihom traces`.

use super::lanes::{CONTROLS, Move, lanes};
use super::page::{Panel, bullets, figures, heading, joined, page, picker, remark, text};
use super::plane;
use dihom_base::limits::StopReason;
use dihom_base::source::Sources;
use dihom_geometry::traces::Report;
use dihom_geometry::traces::report::{
    Access, Action, Count, Deadlocks, Fork, Representative, Stages,
};
use dihom_geometry::{Geometry, StepId, Steps};
use dihom_reduction::traces::Grid;
use dihom_reduction::{Budget, Holdings, Units};
use num_bigint::BigUint;
use std::io;

const MAX_RUNS: usize = 100;

/// Passes a report on, and keeps what the page shows. It does not see the runs of a fork, so the
/// listing must be made on one thread.
pub struct Recorder<'a> {
    inner: &'a mut dyn Report,
    count: Option<BigUint>,
    figures: Vec<(&'static str, String)>,
    deadlocks: String,
    branch: u64,
    runs: Vec<Kept>,
    is_complete: bool,
}

struct Kept {
    number: BigUint,
    branch: u64,
    steps: Vec<StepId>,
    /// Over what, who goes first, and who second.
    decisions: Vec<(String, [(StepId, Access); 2])>,
}

impl<'a> Recorder<'a> {
    pub fn new(inner: &'a mut dyn Report) -> Self {
        Self {
            inner,
            count: None,
            figures: Vec::new(),
            deadlocks: String::new(),
            branch: 0,
            runs: Vec::new(),
            is_complete: false,
        }
    }

    pub fn page(&self, geometry: &Geometry, sources: &Sources, command: &str) -> String {
        let found = match &self.count {
            Some(count) if *count == 1_u32.into() => "1 scheduling".to_owned(),
            Some(count) => format!("{count} schedulings"),
            None => "the schedulings were not counted".to_owned(),
        };
        let mut body = match self.is_complete {
            true => heading(&found),
            false => heading(&format!("incomplete: the command ended early; {found}")),
        };
        body += &figures(&self.figures);
        body += &self.deadlocks;
        let (budget, branches) = (plane::budget(), geometry.branches());
        let grids = (1..).zip(branches.iter().flat_map(|branches| branches.iter()));
        let mut grids = grids.peekable();
        let panels = self.runs.iter().map_while(|run| {
            while grids.next_if(|(number, _)| *number < run.branch).is_some() {}
            let (_, grid) = grids.peek()?;
            Some(panel(run, grid, &geometry.steps(grid), &budget))
        });
        let (panels, shown) = picker("Scheduling", panels);
        if self.count.as_ref().is_some_and(|count| *count > shown.into()) {
            body += &remark(format_args!(
                "Left out: all but {shown} of the schedulings. --sample K draws from all of them."
            ));
        }
        page(command, sources, &(body + &panels))
    }
}

fn panel(run: &Kept, grid: &Grid, steps: &Steps, budget: &Budget) -> Panel {
    let thread = |id: StepId| steps.list[id as usize].thread as usize;
    let holdings = Holdings::of(grid.skeleton());
    let moves = run.steps.iter().map(|&id| {
        let edge = grid.step(thread(id), id - steps.id(thread(id), 0));
        let owned = |units: &Units, sign: i64| {
            let name = &grid.skeleton().resources()[units.resource as usize].name;
            let is_owned = holdings.is_conservative(units.resource);
            is_owned.then(|| (name.clone(), sign * i64::from(units.count)))
        };
        let taken = edge.acquires.iter().filter_map(|units| owned(units, 1));
        let locks = taken.chain(edge.releases.iter().filter_map(|units| owned(units, -1)));
        let text = edge.label.clone();
        Move { lane: thread(id), text, locks: locks.collect(), ..Move::default() }
    });
    let lanes = lanes(&steps.threads, &moves.collect::<Vec<_>>(), &[], None);
    let decisions = bullets(run.decisions.iter().map(|(name, sides)| {
        let [first, second] = sides.map(|(id, access)| {
            let verb = ["takes", "reads", "writes"][access as usize];
            format!("{} {verb}", steps.threads[thread(id)])
        });
        format!("{first} {name} before {second} it")
    }));
    let mut axes = match (grid.threads(), run.decisions.first()) {
        (threads @ ..=3, _) => (0..threads).collect(),
        (_, Some((_, sides))) => sides.map(|(id, _)| thread(id)).to_vec(),
        (_, None) => vec![0, 1],
    };
    axes.sort_unstable();
    let path: Vec<_> = run.steps.iter().map(|&id| thread(id) as u32).collect();
    let picture = match axes.len() {
        ..2 => String::new(),
        _ => plane::of_scheduling(grid, &axes, &path, budget),
    };
    let body = format!("{decisions}{CONTROLS}{}{picture}", lanes.html);
    Panel { title: text(&run.number), body }
}

impl Report for Recorder<'_> {
    fn count(&mut self, count: &Count) -> io::Result<()> {
        self.count = Some(count.schedulings.clone());
        self.figures.push(("branches", count.branches.to_string()));
        self.inner.count(count)
    }

    fn betti(&mut self, betti: &[BigUint]) -> io::Result<()> {
        let numbers = if betti.is_empty() { "all 0".to_owned() } else { joined(betti) };
        self.figures.push(("Betti numbers", numbers));
        self.inner.betti(betti)
    }

    fn deadlocks(&mut self, deadlocks: &Deadlocks) -> io::Result<()> {
        self.figures.push(("deadlocks", deadlocks.count.to_string()));
        self.deadlocks = bullets((1..).zip(&deadlocks.points).map(|(number, point)| {
            let wait = |Action(thread, step, _): &Action| format!("{thread} is blocked at {step}");
            format!("deadlock {number}: {}", joined(point.blocked.iter().map(wait)))
        }));
        self.inner.deadlocks(deadlocks)
    }

    fn branch(&mut self, number: u64, steps: &Steps) {
        self.branch = number;
        self.inner.branch(number, steps);
    }

    fn stages(&mut self, stages: &Stages) -> io::Result<()> {
        self.inner.stages(stages)
    }

    fn begin_runs(&mut self) -> io::Result<()> {
        self.inner.begin_runs()
    }

    fn run(&mut self, run: &Representative) -> io::Result<()> {
        if self.runs.len() < MAX_RUNS {
            let decisions = run.decisions.iter().map(|it| (it.name.clone(), [it.first, it.second]));
            self.runs.push(Kept {
                number: run.number.clone(),
                branch: self.branch,
                steps: run.steps.to_vec(),
                decisions: decisions.collect(),
            });
        }
        self.inner.run(run)
    }

    fn fork(&self) -> Box<dyn Fork> {
        self.inner.fork()
    }

    fn join(&mut self, runs: &[u8]) -> io::Result<()> {
        self.inner.join(runs)
    }

    fn end(&mut self, stop: StopReason) -> io::Result<()> {
        self.is_complete = stop == StopReason::Exhausted;
        self.inner.end(stop)
    }

    fn abandon(&mut self) -> io::Result<()> {
        self.inner.abandon()
    }
}
