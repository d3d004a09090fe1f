//! The options that spread a check over several processes.

use super::arguments::parse_seconds;
use crate::search::cluster::Link;
use crate::source::Diagnostic;
use clap::Args;
use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use tempfile::NamedTempFile;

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

pub struct Cluster {
    pub link: Link,
    /// Dropped after the link, which has then said goodbye to them.
    _local: Option<LocalProcesses>,
}

struct LocalProcesses {
    children: Vec<Child>,
    hosts: NamedTempFile,
}

impl ClusterArguments {
    /// The processes of this check that share this machine's memory.
    pub fn local_processes(&self) -> u64 {
        self.processes.map_or(1, u64::from)
    }

    pub fn is_started_by_another(&self) -> bool {
        self.processes.is_some() && self.hosts.is_some()
    }

    pub fn join(&self, model: &Path, identity: &str) -> Result<Option<Cluster>, Diagnostic> {
        // The processes that `--processes` starts get all its arguments, and `--hosts` too.
        let local = match (&self.hosts, self.processes) {
            (None, Some(_)) if !model.is_file() || model == Path::new("-") => {
                return Err(Diagnostic::new(
                    "with `--processes` the model must be a file, for each of them to read",
                ));
            }
            (None, Some(count)) => Some(LocalProcesses::start(count).map_err(|error| {
                Diagnostic::new(format!("cannot start the processes: {error}"))
            })?),
            _ => None,
        };
        let Some(path) = local.as_ref().map(|local| local.hosts.path()).or(self.hosts.as_deref())
        else {
            return Ok(None);
        };
        let (hosts, rank) = (read_hosts(path)?, self.rank.unwrap_or(0));
        if rank >= hosts.len() {
            return Err(Diagnostic::new(format!(
                "{} has {} addresses, so there is no rank {rank}",
                path.display(),
                hosts.len()
            )));
        }
        Ok(Some(Cluster {
            link: Link::open(&hosts, rank, self.peer_timeout, identity)?,
            _local: local,
        }))
    }
}

fn read_hosts(path: &Path) -> Result<Vec<String>, Diagnostic> {
    let mut sources = crate::source::Sources::default();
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

impl LocalProcesses {
    fn start(count: u8) -> io::Result<Self> {
        let free = (0..count)
            .map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)))
            .collect::<io::Result<Vec<_>>>()?;
        let mut local = Self { children: Vec::new(), hosts: NamedTempFile::new()? };
        for listener in free {
            writeln!(local.hosts, "{}", listener.local_addr()?)?;
        }
        for rank in 1..count {
            let mut command = Command::new(std::env::current_exe()?);
            command.args(["check", "--rank", &rank.to_string(), "--hosts"]).arg(local.hosts.path());
            // This process reports for all of them.
            command
                .args(std::env::args_os().skip(2))
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(Stdio::null());
            local.children.push(command.spawn()?);
        }
        Ok(local)
    }
}

impl Drop for LocalProcesses {
    fn drop(&mut self) {
        for child in &mut self.children {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
