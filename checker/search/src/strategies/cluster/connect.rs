//! Connects to every other process, in bounded time. timely's own way waits for ever.

use super::heartbeat::Heartbeat;
use dihom_base::source::Diagnostic;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

const GREETING: &[u8; 8] = b"dihom\0\0\x02";
const RETRY: Duration = Duration::from_millis(20);
const ATTEMPT: Duration = Duration::from_secs(2);
/// To each peer there is one connection for the states, and one for the heartbeat.
const LINES: usize = 2;

/// Processes that hear each other, but have not yet compared their models.
pub struct Connections {
    pub(super) hosts: Vec<String>,
    pub(super) rank: usize,
    pub(super) patience: Duration,
    /// By rank; `None` for this process.
    pub(super) streams: Vec<Option<TcpStream>>,
    pub heartbeat: Heartbeat,
}

impl Connections {
    /// A peer that does not join within `patience`, or is later silent for that long, is an error.
    pub fn open(hosts: &[String], rank: usize, patience: Duration) -> Result<Self, Diagnostic> {
        let lines = connect(hosts, rank, patience).map_err(Diagnostic::new)?;
        let (streams, beats): (Vec<_>, Vec<_>) =
            lines.into_iter().map(|[states, beats]| (states, beats)).unzip();
        let heartbeat = Heartbeat::start(beats.into_iter().flatten().collect(), patience)
            .map_err(|error| Diagnostic::new(format!("cannot set up the connections: {error}")))?;
        Ok(Self { hosts: hosts.to_vec(), rank, patience, streams, heartbeat })
    }
}

/// A process listens on its own address only. It calls those of lower rank, and is called by the rest.
fn connect(
    hosts: &[String],
    rank: usize,
    patience: Duration,
) -> Result<Vec<[Option<TcpStream>; LINES]>, String> {
    let deadline = Instant::now().checked_add(patience);
    let listener = TcpListener::bind(&hosts[rank])
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    let listener =
        listener.map_err(|error| format!("cannot listen on {}: {error}", hosts[rank]))?;
    let mut streams: Vec<[Option<TcpStream>; LINES]> =
        hosts.iter().map(|_| Default::default()).collect();
    loop {
        let peers = (0..hosts.len()).filter(|&peer| peer != rank);
        let mut lines = peers.flat_map(|peer| (0..LINES).map(move |line| (peer, line)));
        let Some((missing, line)) = lines.find(|&(peer, line)| streams[peer][line].is_none())
        else {
            return Ok(streams);
        };
        if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(format!(
                "process {missing} at {} did not join within {} s",
                hosts[missing],
                patience.as_secs_f64()
            ));
        }
        let joined = if missing < rank {
            call(&hosts[missing], rank, line).map(|stream| (missing, line, stream))
        } else {
            answer(&listener)
        };
        match joined {
            Ok((peer, line, stream))
                if peer != rank && streams.get(peer).is_some_and(|own| own[line].is_none()) =>
            {
                streams[peer][line] = Some(stream)
            }
            // Not there yet, or a stranger.
            _ => std::thread::sleep(RETRY),
        }
    }
}

fn call(host: &str, rank: usize, line: usize) -> io::Result<TcpStream> {
    let mut streams = host
        .to_socket_addrs()?
        .filter_map(|address| TcpStream::connect_timeout(&address, ATTEMPT).ok());
    let mut stream = streams.next().ok_or(io::ErrorKind::NotConnected)?;
    stream.set_nodelay(true)?;
    let number = (rank * LINES + line) as u64;
    stream.write_all(&[&GREETING[..], &number.to_le_bytes()].concat())?;
    Ok(stream)
}

/// The caller's rank, and which of its lines this is.
fn answer(listener: &TcpListener) -> io::Result<(usize, usize, TcpStream)> {
    let (mut stream, _) = listener.accept()?;
    let (mut greeting, mut number) = ([0; 8], [0; 8]);
    stream.set_nonblocking(false)?;
    stream.set_read_timeout(Some(ATTEMPT))?;
    stream.read_exact(&mut greeting).and_then(|()| stream.read_exact(&mut number))?;
    stream.set_read_timeout(None)?;
    stream.set_nodelay(true)?;
    if greeting != *GREETING {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let number = u64::from_le_bytes(number) as usize;
    Ok((number / LINES, number % LINES, stream))
}
