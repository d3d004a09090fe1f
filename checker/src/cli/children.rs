//! The processes that `--processes` starts on this machine.

use dihom_base::source::Diagnostic;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use tempfile::NamedTempFile;

/// They are killed when this is dropped.
pub struct Children {
    /// From rank 1, each with what it has written to standard error.
    processes: Vec<(Child, File)>,
    hosts: NamedTempFile,
}

impl Children {
    /// Starts all but the first of `count` processes, which is this one.
    pub fn start(count: u8) -> io::Result<Self> {
        let free = (0..count)
            .map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)))
            .collect::<io::Result<Vec<_>>>()?;
        let mut children = Self { processes: Vec::new(), hosts: NamedTempFile::new()? };
        for listener in free {
            writeln!(children.hosts, "{}", listener.local_addr()?)?;
        }
        for rank in 1..count {
            let errors = tempfile::tempfile()?;
            let mut command = Command::new(std::env::current_exe()?);
            command.args(["check", "--rank", &rank.to_string(), "--hosts"]).arg(children.hosts());
            // This process reports for all of them.
            command
                .args(std::env::args_os().skip(2))
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(errors.try_clone()?);
            children.processes.push((command.spawn()?, errors));
        }
        Ok(children)
    }

    pub fn hosts(&self) -> &Path {
        self.hosts.path()
    }

    /// Why one of them has ended, if one has.
    pub fn failure(&mut self) -> Option<Diagnostic> {
        (1..).zip(&mut self.processes).find_map(|(rank, (child, errors))| {
            let status = child.try_wait().ok()??;
            let mut said = String::new();
            let _ = errors.rewind().and_then(|()| errors.read_to_string(&mut said));
            let cause = said.lines().find_map(|line| line.strip_prefix("error: "));
            let cause = cause.map_or_else(|| status.to_string(), str::to_owned);
            Some(Diagnostic::new(format!("process {rank} ended before it joined: {cause}")))
        })
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        for (child, _) in &mut self.processes {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

/// In a child, which would not notice during a long set-up that its parent was killed.
pub fn end_with_parent() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
}
