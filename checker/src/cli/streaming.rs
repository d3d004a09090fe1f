//! The report of `traces` is printed as it is made. Here the watchdog can end it between two parts,
//! so that it stays well formed.

use super::output;
use super::watchdog::Watchdog;
use dihom_base::limits::StopReason;
use dihom_geometry::Steps;
use dihom_geometry::traces::Report;
use dihom_geometry::traces::report::{Count, Deadlocks, Fork, Representative, Stages};
use dihom_output::traces::{Json, Text};
use num_bigint::BigUint;
use std::io::{self, BufWriter};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const BUFFER_BYTES: usize = 1 << 16;

type Printer = Box<dyn Report + Send>;

pub struct Stream<'a> {
    printer: Arc<Mutex<Printer>>,
    watchdog: &'a Watchdog,
}

impl<'a> Stream<'a> {
    pub fn new(json: bool, watchdog: &'a Watchdog) -> Self {
        let out = BufWriter::with_capacity(BUFFER_BYTES, io::stdout());
        let printer: Printer =
            if json { Box::new(Json::new(out)) } else { Box::new(Text::new(out)) };
        let printer = Arc::new(Mutex::new(printer));
        let shared = printer.clone();
        watchdog.fall_back_on(move |stop| {
            let mut printer = shared.lock().unwrap_or_else(PoisonError::into_inner);
            let _ = printer.end(stop);
            // The work still runs, and must add nothing after the end.
            std::mem::forget(printer);
            super::incomplete::note(stop)
        });
        Self { printer, watchdog }
    }

    fn printer(&self) -> MutexGuard<'_, Printer> {
        self.printer.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Report for Stream<'_> {
    fn count(&mut self, count: &Count) -> io::Result<()> {
        output::begin_report();
        self.printer().count(count)
    }

    fn betti(&mut self, betti: &[BigUint]) -> io::Result<()> {
        self.printer().betti(betti)
    }

    fn deadlocks(&mut self, deadlocks: &Deadlocks) -> io::Result<()> {
        self.printer().deadlocks(deadlocks)
    }

    fn branch(&mut self, number: u64, steps: &Steps) {
        self.printer().branch(number, steps);
    }

    fn stages(&mut self, stages: &Stages) -> io::Result<()> {
        output::begin_report();
        self.printer().stages(stages)
    }

    fn begin_runs(&mut self) -> io::Result<()> {
        self.printer().begin_runs()
    }

    fn run(&mut self, run: &Representative) -> io::Result<()> {
        self.printer().run(run)
    }

    fn fork(&self) -> Box<dyn Fork> {
        self.printer().fork()
    }

    fn join(&mut self, runs: &[u8]) -> io::Result<()> {
        self.printer().join(runs)
    }

    fn end(&mut self, stop: StopReason) -> io::Result<()> {
        self.watchdog.finish();
        output::begin_report();
        self.printer().end(stop)
    }

    fn abandon(&mut self) -> io::Result<()> {
        self.watchdog.finish();
        self.printer().abandon()
    }
}
