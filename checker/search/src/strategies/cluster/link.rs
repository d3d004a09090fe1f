//! Rounds of all-to-all exchange, as epochs of one timely dataflow.

use super::connect::Connections;
use super::heartbeat::Heartbeat;
use super::message::Message;
use dihom_base::source::Diagnostic;
use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Once;
use std::time::{Duration, Instant};
use timely::communication::Hooks;
use timely::communication::allocator::zero_copy::initialize::{
    CommsGuard, initialize_networking_from_sockets,
};
use timely::communication::allocator::{Allocator, ProcessBuilder};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::operators::{Exchange, Input, Inspect, Probe};
use timely::dataflow::{InputHandle, ProbeHandle};
use timely::worker::Worker;

const PARK: Duration = Duration::from_millis(50);

/// The round, the receiver, the sender, and what it says.
type Letter = (u64, usize, usize, Message);

pub struct Link {
    pub rank: usize,
    pub size: usize,
    patience: Duration,
    heartbeat: Heartbeat,
    /// `None` once a peer is lost.
    dataflow: Option<Dataflow>,
}

struct Dataflow {
    input: InputHandle<u64, CapacityContainerBuilder<Vec<Letter>>>,
    probe: ProbeHandle<u64>,
    inbox: Rc<RefCell<Vec<Letter>>>,
    worker: Worker,
    threads: CommsGuard,
}

impl Link {
    /// Joins the processes at `hosts`, and makes sure that all have the same `identity`. A peer
    /// that is silent for longer than `patience`, now or later, is an error.
    pub fn open(
        hosts: &[String],
        rank: usize,
        patience: Duration,
        identity: &str,
    ) -> Result<Self, Diagnostic> {
        Self::over(Connections::open(hosts, rank, patience)?, identity)
    }

    /// The same for processes that have joined already.
    pub fn over(connections: Connections, identity: &str) -> Result<Self, Diagnostic> {
        static SILENCED: Once = Once::new();
        SILENCED.call_once(silence_lost_connections);
        let Connections { hosts, rank, patience, streams, heartbeat } = connections;
        let hooks = Hooks::default();
        let local = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), hooks.spill.clone());
        let (mut builders, threads) = initialize_networking_from_sockets(
            local, streams, rank, 1, hooks,
        )
        .map_err(|error| Diagnostic::new(format!("cannot set up the connections: {error}")))?;
        let allocator = Allocator::Tcp(builders.remove(0).build());
        let mut worker =
            Worker::new(timely::WorkerConfig::default(), allocator, Some(Instant::now()));
        let (mut input, probe, inbox) =
            (InputHandle::new(), ProbeHandle::new(), Rc::<RefCell<Vec<Letter>>>::default());
        let arrived = Rc::clone(&inbox);
        worker.dataflow(|scope| {
            let letters = scope.input_from(&mut input).exchange(|letter: &Letter| letter.1 as u64);
            letters
                .inspect_core(move |event: Result<(_, &Vec<Letter>), _>| {
                    if let Ok((_, letters)) = event {
                        arrived.borrow_mut().extend_from_slice(letters);
                    }
                })
                .probe_with(&probe);
        });
        let dataflow = Some(Dataflow { input, probe, inbox, worker, threads });
        let mut link = Self { rank, size: hosts.len(), patience, heartbeat, dataflow };
        let own = format!("{identity} of {}", hosts.len());
        let identities = link.exchange(|_| Message::Identity(own.clone()))?;
        match identities
            .iter()
            .position(|other| !matches!(other, Message::Identity(other) if *other == own))
        {
            None => Ok(link),
            Some(peer) => Err(Diagnostic::new(format!(
                "process {peer} at {} has another model, other options or another version of dihom",
                hosts[peer]
            ))),
        }
    }

    /// Sends `message(k)` to each process `k`, and returns what each has sent to this one.
    pub(super) fn exchange(
        &mut self,
        mut message: impl FnMut(usize) -> Message,
    ) -> Result<Vec<Message>, Diagnostic> {
        let lost =
            || Diagnostic::new("the connection to another process was lost; it may have died");
        let Dataflow { input, probe, inbox, worker, .. } =
            self.dataflow.as_mut().ok_or_else(lost)?;
        let round = *input.time();
        // timely reports a lost connection by a panic.
        let delivered = panic::catch_unwind(AssertUnwindSafe(|| {
            (0..self.size).for_each(|to| input.send((round, to, self.rank, message(to))));
            input.advance_to(round + 1);
            worker.step_or_park_while(Some(PARK), || {
                probe.less_than(input.time()) && self.heartbeat.longest_silence() < self.patience
            });
            !probe.less_than(input.time())
        }));
        let mut letters: Vec<_> =
            inbox.borrow_mut().extract_if(.., |letter| letter.0 == round).collect();
        if matches!(delivered, Ok(true)) && letters.len() == self.size {
            letters.sort_unstable_by_key(|letter| letter.2);
            return Ok(letters.into_iter().map(|letter| letter.3).collect());
        }
        // To drop it would wait for the threads that talk to the lost peer.
        std::mem::forget(self.dataflow.take());
        let silent = || {
            Diagnostic::new(format!(
                "another process has been silent for {} s",
                self.patience.as_secs_f64()
            ))
        };
        Err(if matches!(delivered, Ok(false)) {
            silent().help("it is stopped, or the network is down; `--peer-timeout` sets the wait")
        } else {
            lost()
        })
    }
}

/// Lets the others receive all that was sent, but waits for them only so long.
impl Drop for Link {
    fn drop(&mut self) {
        let Some(Dataflow { input, mut worker, threads, .. }) = self.dataflow.take() else {
            return;
        };
        let start = Instant::now();
        let closed = panic::catch_unwind(AssertUnwindSafe(|| {
            drop(input);
            while worker.step_or_park(Some(PARK)) && start.elapsed() < self.patience {}
        }));
        if closed.is_err() || worker.has_dataflows() {
            return std::mem::forget((worker, threads));
        }
        let _ = panic::catch_unwind(AssertUnwindSafe(|| drop(worker)));
        let (done, joined) = std::sync::mpsc::channel::<()>();
        let _ = std::thread::Builder::new()
            .name("timely:close".into())
            .spawn(move || drop((threads, done)));
        let _ = joined.recv_timeout(self.patience);
    }
}

/// timely's panics are reported as errors instead.
fn silence_lost_connections() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let in_timely =
            std::thread::current().name().is_some_and(|name| name.starts_with("timely:"));
        if !in_timely && !panic.payload_as_str().is_some_and(|cause| cause.contains("MergeQueue")) {
            report(panic);
        }
    }));
}
