//! Keeps SQLite off the hot path: rows are gathered in flat blocks, and a thread commits them.

use super::database::RETRY;
use super::{Entry, LogLine, Reading, State, Store};
use crate::error::Context;
use crate::halt::Halt;
use crate::{Error, Result};
use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::Arc;
use std::thread::JoinHandle;

/// A block is sent once it holds this many numbers.
const BLOCK_VALUES: usize = 1 << 15;
/// The blocks that may wait. A run that is faster than its disk is held back, so memory stays level.
const WAITING_BLOCKS: usize = 4;

/// What has happened since the last block.
#[derive(Default)]
pub struct Block {
    pub(super) entries: Vec<Entry>,
    /// `x` and `y` of each entry.
    pub(super) values: Vec<f64>,
    /// The message and gradient of the few entries that have one, by row.
    extras: Vec<(usize, String, Vec<f64>)>,
    pub readings: Vec<Reading>,
    pub log: Vec<LogLine>,
    /// The totals at which the algorithm starts afresh.
    pub restart: Option<State>,
    pub result: Option<serde_json::Value>,
    pub state: State,
    /// Whether it must be synced to the disk.
    pub durable: bool,
    /// Closed once the block is committed.
    receipt: Option<Sender<()>>,
}

impl Block {
    #[inline]
    pub fn push(&mut self, entry: Entry, x: &[f64], y: &[f64], message: &str, gradient: &[f64]) {
        if !message.is_empty() || !gradient.is_empty() {
            self.extras.push((self.entries.len(), message.to_owned(), gradient.to_vec()));
        }
        self.entries.push(entry);
        self.values.extend_from_slice(x);
        self.values.extend_from_slice(y);
    }

    pub(super) fn extras(&self, row: usize) -> (&str, &[f64]) {
        let found = self.extras.binary_search_by_key(&row, |extra| extra.0).map(|index| &self.extras[index]);
        found.map_or(("", &[]), |(_, message, gradient)| (message, gradient))
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.values.len() + 8 * self.entries.len() >= BLOCK_VALUES
    }

    /// Whether it holds anything beside the totals.
    pub fn has_news(&self) -> bool {
        !(self.entries.is_empty() && self.readings.is_empty() && self.log.is_empty())
    }
}

pub struct Writer {
    blocks: Sender<Block>,
    thread: JoinHandle<Result<()>>,
}

impl Writer {
    /// A failure to write sets `halt`, since results that cannot be kept are not worth computing.
    pub fn start(store: Store, halt: Arc<Halt>) -> Result<Self> {
        let (blocks, arrivals) = channel::bounded(WAITING_BLOCKS);
        let work = move || commit_all(store, &arrivals).inspect_err(|error| halt.fail(error.clone()));
        Ok(Self {
            blocks,
            thread: std::thread::Builder::new()
                .name("journal".into())
                .spawn(work)
                .cannot("start a thread")?,
        })
    }

    /// After a failure to write, blocks are dropped; [`finish`](Self::finish) reports it.
    pub fn send(&self, block: Block) {
        let _ = self.blocks.send(block);
    }

    /// Sends a block, and waits until it is committed.
    pub fn commit(&self, mut block: Block) {
        let (receipt, closed) = channel::bounded(0);
        block.receipt = Some(receipt);
        self.send(block);
        let _ = closed.recv();
    }

    /// Waits until everything is committed, and closes the file.
    pub fn finish(self) -> Result<()> {
        drop(self.blocks);
        self.thread.join().unwrap_or_else(|_| Err(Error::other("the journal's thread panicked")))
    }
}

fn commit_all(mut store: Store, arrivals: &Receiver<Block>) -> Result<()> {
    loop {
        match arrivals.recv_timeout(RETRY) {
            Ok(first) => {
                let blocks: Vec<Block> =
                    std::iter::once(first).chain(arrivals.try_iter().take(WAITING_BLOCKS)).collect();
                store.write(&blocks)?;
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return store.database.close(),
        }
        store.database.tend()?;
    }
}
