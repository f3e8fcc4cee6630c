//! Messages between ranks, by way of the relay. One thread writes to it and another reads from it, so
//! no caller ever waits for a rank that is frozen, and a rank answers pings whatever else it is doing.

use crate::error::Context;
use crate::{Error, Result};
use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

/// The tags of frames between ranks.
const MESSAGE: i32 = 0;
const PING: i32 = 1;
const PONG: i32 = 2;

/// The peers that stand for the relay itself.
const CLOSE: i32 = -1;
const ABORT: i32 = -2;

/// What travels over the socket, as `relay.c` describes it.
pub struct Frame {
    peer: i32,
    tag: i32,
    bytes: Vec<u8>,
}

/// What MPI says about this process.
pub struct Identity {
    pub rank: usize,
    /// The number of ranks in the job.
    pub size: usize,
    pub host: String,
}

#[derive(Clone)]
pub struct Link {
    outgoing: Sender<Frame>,
    incoming: Receiver<Frame>,
}

impl Frame {
    fn empty(peer: i32, tag: i32) -> Self {
        Self { peer, tag, bytes: Vec::new() }
    }

    fn read(socket: &mut impl Read) -> io::Result<Self> {
        let mut head = [[0; 4]; 3];
        socket.read_exact(head.as_flattened_mut())?;
        let [peer, tag, length] = head.map(i32::from_ne_bytes);
        let mut bytes = vec![0; length as usize];
        socket.read_exact(&mut bytes)?;
        Ok(Self { peer, tag, bytes })
    }

    fn write(&self, socket: &mut impl Write) -> io::Result<()> {
        let head = [self.peer, self.tag, self.bytes.len() as i32].map(i32::to_ne_bytes);
        socket.write_all(head.as_flattened())?;
        socket.write_all(&self.bytes)
    }

    pub fn sender(&self) -> usize {
        self.peer as usize
    }

    /// The meaning of the relay's first frame.
    pub fn identity(&self) -> Identity {
        let host = String::from_utf8_lossy(&self.bytes).into_owned();
        Identity { rank: self.sender(), size: self.tag as usize, host }
    }

    /// What its sender has sent; `None` if it only answers a ping.
    pub fn message<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        let rank = self.sender();
        (self.tag == MESSAGE).then(|| serde_json::from_slice(&self.bytes)).transpose().map_err(|_| {
            Error::other(format!("rank {rank} is not understood; give every rank the same build of optiplug"))
        })
    }
}

fn write_frames(socket: UnixStream, frames: &Receiver<Frame>) -> io::Result<()> {
    let mut socket = BufWriter::new(socket);
    for frame in frames {
        frame.write(&mut socket)?;
        if frames.is_empty() {
            socket.flush()?;
        }
    }
    Ok(())
}

fn read_frames(socket: UnixStream, incoming: &Sender<Frame>, outgoing: &Sender<Frame>) -> io::Result<()> {
    let mut socket = BufReader::new(socket);
    let _ = incoming.send(Frame::read(&mut socket)?);
    loop {
        let _ = match Frame::read(&mut socket)? {
            Frame { peer, tag: PING, .. } => outgoing.send(Frame::empty(peer, PONG)),
            frame => incoming.send(frame),
        };
    }
}

impl Link {
    /// Its threads end with the relay, which is at the other end of `socket`.
    pub fn new(socket: UnixStream) -> io::Result<Self> {
        let (outgoing, to_write) = channel::unbounded();
        let (arrived, incoming) = channel::unbounded();
        let (reader, pongs) = (socket.try_clone()?, outgoing.clone());
        let thread = |name: &str| std::thread::Builder::new().name(name.into());
        thread("to-ranks").spawn(move || write_frames(socket, &to_write))?;
        thread("from-ranks").spawn(move || read_frames(reader, &arrived, &pongs))?;
        Ok(Self { outgoing, incoming })
    }

    /// A relay that cannot be written to has ended, which [`receive`](Self::receive) will show.
    fn post(&self, frame: Frame) {
        let _ = self.outgoing.send(frame);
    }

    /// Starts a message on its way. Those to one rank arrive in order.
    pub fn send(&self, rank: usize, message: &impl Serialize) -> Result<()> {
        let writing = format_args!("write to rank {rank}");
        let bytes = serde_json::to_vec(message).cannot(writing)?;
        i32::try_from(bytes.len()).map_err(|_| "the message is over 2 GB").cannot(writing)?;
        self.post(Frame { peer: rank as i32, tag: MESSAGE, bytes });
        Ok(())
    }

    /// Asks a rank for a sign of life.
    pub fn ping(&self, rank: usize) {
        self.post(Frame::empty(rank as i32, PING));
    }

    /// Has the relay leave MPI, once every other has been told the same.
    pub fn close(&self) {
        self.post(Frame::empty(CLOSE, 0));
    }

    /// Has the launcher kill every rank, and exit with `status`.
    pub fn abort(&self, status: u8) {
        self.post(Frame::empty(ABORT, status.into()));
    }

    /// The next frame, unless none comes within `timeout`. The error is that the relay has ended.
    pub fn receive(&self, timeout: Duration) -> Result<Option<Frame>> {
        match self.incoming.recv_timeout(timeout) {
            Ok(frame) => Ok(Some(frame)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(Error::other(
                "the process of this rank that calls MPI has ended; `resume` goes on from the run file",
            )),
        }
    }
}
