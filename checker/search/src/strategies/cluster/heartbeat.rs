//! Tells a process that is busy from one that is stopped or cut off.
//!
//! A thread of its own sends a byte to every peer at intervals, on connections that carry no states.
//! So a process is heard however long it spends on set-up or on growing its table.

use dihom_base::limits::StopReason;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

const BEATS_PER_PATIENCE: u32 = 8;
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);
const LONGEST_PERIOD: Duration = Duration::from_millis(100);
const BEAT: u8 = 0;
/// The last byte of a process that leaves at a limit.
const FAREWELLS: [(u8, StopReason); 3] =
    [(1, StopReason::Timeout), (2, StopReason::Memory), (3, StopReason::Interrupted)];

/// Beats until its last clone is dropped.
#[derive(Clone)]
pub struct Heartbeat {
    peers: Arc<Mutex<Vec<Peer>>>,
    period: Duration,
}

struct Peer {
    stream: TcpStream,
    /// Counted in our own beats, so that a pause of this process is not held against the peer.
    silence: Duration,
    farewell: Option<StopReason>,
}

impl Heartbeat {
    pub(super) fn start(streams: Vec<TcpStream>, patience: Duration) -> io::Result<Self> {
        let mut peers = Vec::new();
        for stream in streams {
            stream.set_nonblocking(true)?;
            peers.push(Peer { stream, silence: Duration::ZERO, farewell: None });
        }
        let period = (patience / BEATS_PER_PATIENCE).clamp(SHORTEST_PERIOD, LONGEST_PERIOD);
        let peers = Arc::new(Mutex::new(peers));
        let weak = Arc::downgrade(&peers);
        thread::Builder::new().spawn(move || {
            while let Some(peers) = weak.upgrade() {
                Self { peers, period }.beat();
                thread::sleep(period);
            }
        })?;
        Ok(Self { peers, period })
    }

    fn peers(&self) -> MutexGuard<'_, Vec<Peer>> {
        self.peers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn beat(&self) {
        for peer in self.peers().iter_mut() {
            peer.silence += self.period;
            peer.listen();
            // A peer that cannot be written to will be silent as well.
            let _ = peer.stream.write(&[BEAT]);
        }
    }

    pub(super) fn longest_silence(&self) -> Duration {
        self.peers().iter().map(|peer| peer.silence).max().unwrap_or_default()
    }

    /// If `stop` is a limit, lets the others end for that reason instead of with an error.
    pub fn say_farewell(&self, stop: StopReason) {
        let Some(&(byte, _)) = FAREWELLS.iter().find(|(_, reason)| *reason == stop) else { return };
        for peer in self.peers().iter_mut() {
            // To close a connection with unread bytes resets it, which may lose the farewell.
            peer.listen();
            let _ = peer.stream.write(&[byte]);
        }
    }

    /// After an exchange has failed: the limit at which a peer left, if that is why.
    pub fn farewell(&self) -> Option<StopReason> {
        // It travels on another connection than the failure did.
        thread::sleep(self.period);
        self.beat();
        self.peers().iter().find_map(|peer| peer.farewell)
    }
}

impl Peer {
    fn listen(&mut self) {
        let mut bytes = [0; 256];
        while let Ok(count @ 1..) = self.stream.read(&mut bytes) {
            self.silence = Duration::ZERO;
            let said = FAREWELLS.iter().find(|(byte, _)| bytes[..count].contains(byte));
            self.farewell = self.farewell.or(said.map(|&(_, reason)| reason));
        }
    }
}
