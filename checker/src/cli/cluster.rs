//! The options that spread a check over several processes.

use super::arguments::parse_seconds;
use super::children::{self, Children};
use super::watchdog::Watchdog;
use clap::Args;
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_search::strategies::cluster::{Connections, Heartbeat, Link};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

const POLL: Duration = Duration::from_millis(20);
const ALONE: [&str; 6] = ["plugin", "audit", "shortest", "bitstate", "checkpoint", "resume"];

#[derive(Args)]
#[command(next_help_heading = "Several machines, on a trusted network")]
pub struct ClusterArguments {
    /// One HOST:PORT on each line; start the same command on each host, with its own --rank
    #[arg(long, value_name = "FILE", requires = "rank", conflicts_with_all = ALONE)]
    hosts: Option<PathBuf>,
    /// Which address in the hosts file is this process's, from 0
    #[arg(long, value_name = "K", requires = "hosts")]
    rank: Option<usize>,
    /// Start N such processes on this machine
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=64), conflicts_with_all = ALONE)]
    processes: Option<u8>,
    /// Give up on a process that has not joined, or is silent, for this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "60")]
    peer_timeout: Duration,
}

/// It joins the others in the background, so that a model that is slow to load does not make this
/// process look absent.
pub struct Cluster {
    joined: Receiver<Result<Connections, Diagnostic>>,
    shared: Arc<Shared>,
}

/// What the watchdog needs to leave the others in good order.
#[derive(Default)]
struct Shared {
    heartbeat: OnceLock<Heartbeat>,
    children: Mutex<Option<Children>>,
}

impl ClusterArguments {
    /// The processes of this check that share this machine's memory.
    pub fn local_processes(&self) -> u64 {
        self.processes.map_or(1, u64::from)
    }

    pub fn is_started_by_another(&self) -> bool {
        self.processes.is_some() && self.hosts.is_some()
    }

    pub fn start(&self, model: &Path, watchdog: &Watchdog) -> Result<Option<Cluster>, Diagnostic> {
        if self.is_started_by_another() {
            children::end_with_parent();
        }
        let shared = Arc::new(Shared::default());
        let hosts = match (&self.hosts, self.processes) {
            (None, None) => return Ok(None),
            // The processes that `--processes` starts get all its arguments, and `--hosts` too.
            (Some(path), _) => read_hosts(path)?,
            (None, Some(_)) if model == Path::new("-") || (model.exists() && !model.is_file()) => {
                return Err(Diagnostic::new(
                    "with `--processes` the model must be a file, for each of them to read",
                ));
            }
            (None, Some(count)) => {
                let children = Children::start(count).map_err(|error| {
                    Diagnostic::new(format!("cannot start the processes: {error}"))
                })?;
                read_hosts(shared.children().insert(children).hosts())?
            }
        };
        let (rank, patience) = (self.rank.unwrap_or(0), self.peer_timeout);
        if let Some(path) = self.hosts.as_ref().filter(|_| rank >= hosts.len()) {
            return Err(Diagnostic::new(format!(
                "{} has {} addresses, so there is no rank {rank}",
                path.display(),
                hosts.len()
            )));
        }
        let (sender, joined) = mpsc::channel();
        let cluster = Cluster { joined, shared: shared.clone() };
        let for_watchdog = shared.clone();
        watchdog.on_exit(move |stop| {
            for_watchdog.say_farewell(stop);
            *for_watchdog.children() = None;
        });
        let join = move || {
            let connections = Connections::open(&hosts, rank, patience);
            if let Ok(connections) = &connections {
                shared.heartbeat.get_or_init(|| connections.heartbeat.clone());
            }
            let _ = sender.send(connections);
        };
        thread::Builder::new()
            .spawn(join)
            .map_err(|error| Diagnostic::new(format!("cannot start a thread: {error}")))?;
        Ok(Some(cluster))
    }
}

impl Cluster {
    /// Waits for the others, and makes sure that all have the same `identity`. The link must be
    /// dropped first, to say goodbye to the children before they are killed.
    pub fn link(&self, identity: &str) -> Result<Link, Diagnostic> {
        loop {
            match self.joined.recv_timeout(POLL) {
                Ok(connections) => return Link::over(connections?, identity),
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                Err(error) => return Err(Diagnostic::new(format!("cannot join: {error}"))),
            }
            if let Some(failure) = self.shared.children().as_mut().and_then(Children::failure) {
                return Err(failure);
            }
        }
    }

    pub fn say_farewell(&self, stop: StopReason) {
        self.shared.say_farewell(stop);
    }

    /// After an error: the limit at which another process left, if that is why.
    pub fn farewell(&self) -> Option<StopReason> {
        self.shared.heartbeat.get()?.farewell()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        *self.shared.children() = None;
    }
}

impl Shared {
    fn children(&self) -> MutexGuard<'_, Option<Children>> {
        self.children.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn say_farewell(&self, stop: StopReason) {
        if let Some(heartbeat) = self.heartbeat.get() {
            heartbeat.say_farewell(stop);
        }
    }
}

fn read_hosts(path: &Path) -> Result<Vec<String>, Diagnostic> {
    let mut sources = dihom_base::source::Sources::default();
    let file = sources.read(path)?;
    let mut hosts = Vec::new();
    for (number, line) in (1..).zip(sources.text(file).lines()) {
        let host = line.split('#').next().unwrap_or_default().trim().to_owned();
        let has_port = host.rsplit_once(':').is_some_and(|(name, port)| {
            !name.is_empty() && port.parse::<std::num::NonZeroU16>().is_ok()
        });
        let cause =
            if hosts.contains(&host) { "is listed twice" } else { "is not of the form HOST:PORT" };
        match host.is_empty() {
            true => {}
            false if has_port && !hosts.contains(&host) => hosts.push(host),
            false => {
                return Err(Diagnostic::new(format!(
                    "{}:{number}: `{host}` {cause}",
                    path.display()
                )));
            }
        }
    }
    Ok(hosts)
}
