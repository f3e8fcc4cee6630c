//! The executor of an embedded model: it hands each batch to the caller's thread, and waits.

use crate::Result;
use crate::error::Context;
use crate::execute::{Board, Executor, Shape};
use crate::halt::Halt;
use crate::plugin::Description;
use crossbeam::channel::{Receiver, RecvTimeoutError, Sender};
use std::sync::Arc;
use std::time::Duration;

/// How often a waiting relay looks whether the run has been halted.
const GLANCE: Duration = Duration::from_millis(10);

pub struct Relay {
    pub description: Description,
    /// Gets the board each time that it holds a new batch.
    pub batches: Sender<Arc<Board>>,
    /// Says that every point of that batch has a result.
    pub told: Receiver<()>,
}

impl Executor for Relay {
    fn description(&self) -> &Description {
        &self.description
    }

    fn attach(&mut self, shape: Shape) -> Result<Arc<Board>> {
        Board::new(shape, None).map(Arc::new).cannot("reserve memory for a batch")
    }

    fn execute(&mut self, board: &Arc<Board>, halt: &Arc<Halt>) -> Result<()> {
        // The caller halts the run before it lets go of either channel.
        let _ = self.batches.send(board.clone());
        while !halt.is_set() && self.told.recv_timeout(GLANCE) == Err(RecvTimeoutError::Timeout) {}
        Ok(())
    }
}
