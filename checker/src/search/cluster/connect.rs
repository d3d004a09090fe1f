//! Opens one connection to every other process, in bounded time. timely's own way waits for ever.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

const GREETING: &[u8; 8] = b"dihom\0\0\x01";
const RETRY: Duration = Duration::from_millis(20);
const ATTEMPT: Duration = Duration::from_secs(2);

/// A process listens on its own address only. It calls those of lower rank, and is called by the rest.
pub fn connect(
    hosts: &[String],
    rank: usize,
    patience: Duration,
) -> Result<Vec<Option<TcpStream>>, String> {
    let deadline = Instant::now().checked_add(patience);
    let listener = TcpListener::bind(&hosts[rank])
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    let listener =
        listener.map_err(|error| format!("cannot listen on {}: {error}", hosts[rank]))?;
    let mut streams: Vec<_> = hosts.iter().map(|_| None).collect();
    while let Some(missing) = (0..hosts.len()).find(|&peer| peer != rank && streams[peer].is_none())
    {
        if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(format!(
                "process {missing} at {} did not join within {} s",
                hosts[missing],
                patience.as_secs_f64()
            ));
        }
        let joined = if missing < rank {
            call(&hosts[missing], rank).map(|stream| (missing, stream))
        } else {
            answer(&listener)
        };
        match joined {
            Ok((peer, stream))
                if peer != rank && streams.get(peer).is_some_and(Option::is_none) =>
            {
                streams[peer] = Some(stream)
            }
            // Not there yet, or a stranger.
            _ => std::thread::sleep(RETRY),
        }
    }
    Ok(streams)
}

fn call(host: &str, rank: usize) -> io::Result<TcpStream> {
    let mut streams = host
        .to_socket_addrs()?
        .filter_map(|address| TcpStream::connect_timeout(&address, ATTEMPT).ok());
    let mut stream = streams.next().ok_or(io::ErrorKind::NotConnected)?;
    stream.set_nodelay(true)?;
    stream.write_all(&[&GREETING[..], &(rank as u64).to_le_bytes()].concat())?;
    Ok(stream)
}

fn answer(listener: &TcpListener) -> io::Result<(usize, TcpStream)> {
    let (mut stream, _) = listener.accept()?;
    let (mut greeting, mut rank) = ([0; 8], [0; 8]);
    stream.set_nonblocking(false)?;
    stream.set_read_timeout(Some(ATTEMPT))?;
    stream.read_exact(&mut greeting).and_then(|()| stream.read_exact(&mut rank))?;
    stream.set_read_timeout(None)?;
    stream.set_nodelay(true)?;
    (greeting == *GREETING)
        .then(|| (u64::from_le_bytes(rank) as usize, stream))
        .ok_or(io::ErrorKind::InvalidData.into())
}
