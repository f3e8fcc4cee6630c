//! What the coordinator and the other ranks say to each other, and how points and results get from
//! one board to another. Messages are JSON, in which reals travel as their bits.

use super::model::{Loaded, Model};
use crate::execute::{Board, Shape, Status, Timing};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// From the coordinator.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Answered by `Loaded`.
    Load {
        model: Box<Model>,
        /// `budget.time`, by which the job should have ended.
        time: Option<f64>,
    },
    /// Make a board for such chunks.
    Attach(Shape),
    /// Answered by `Done`.
    Evaluate(Chunk),
    /// Drop everything. Answered by `Gone`.
    Quit,
}

/// To the coordinator.
#[derive(Serialize, Deserialize)]
pub enum Reply {
    Loaded {
        host: String,
        model: Result<Box<Loaded>, String>,
    },
    /// One for each point of the chunk; `None` only before `Failed` or `Interrupted`.
    Done(Vec<Option<Answer>>),
    /// The rank can do nothing more.
    Failed(String),
    /// The rank has had a signal.
    Interrupted,
    /// A rank's last message.
    Gone,
}

fn bits(reals: &[f64]) -> Vec<u64> {
    reals.iter().map(|real| real.to_bits()).collect()
}

fn reals(bits: &[u64]) -> Vec<f64> {
    bits.iter().copied().map(f64::from_bits).collect()
}

/// The points of one call of the model.
#[derive(Serialize, Deserialize)]
pub struct Chunk {
    numbers: Vec<u64>,
    seeds: Vec<u64>,
    x: Vec<u64>,
    gradient: bool,
}

impl Chunk {
    pub fn read(board: &Board, slots: Range<usize>) -> Self {
        Self {
            numbers: board.numbers(slots.clone()).to_vec(),
            seeds: board.seeds(slots.clone()).to_vec(),
            x: bits(board.x(slots)),
            gradient: board.wants_gradient(),
        }
    }

    /// Makes it the whole batch of a board.
    pub fn publish(&self, board: &Board) {
        let x = reals(&self.x);
        for (slot, (&number, &seed)) in self.numbers.iter().zip(&self.seeds).enumerate() {
            board.stage(slot, number, seed, &x[slot * board.shape().inputs..]);
        }
        board.publish(self.numbers.len(), self.gradient);
    }
}

/// The result of one point.
#[derive(Serialize, Deserialize)]
pub struct Answer {
    status: Status,
    y: Vec<u64>,
    gradient: Vec<u64>,
    message: String,
    /// The nanoseconds from the chunk's arrival to the point's start. Machines share no clock.
    delay: u64,
    nanos: u64,
}

impl Answer {
    /// The result in a slot, if it has one, of a chunk that `arrived` at that time of this machine.
    pub fn read(board: &Board, slot: usize, arrived: u64) -> Option<Self> {
        let (status, timing) = (board.status(slot)?, board.timing(slot));
        let if_ok = |reals: &[f64]| if status == Status::Ok { bits(reals) } else { Vec::new() };
        Some(Self {
            status,
            y: if_ok(board.y(slot)),
            gradient: if_ok(board.gradient()),
            message: board.message(slot).into_owned(),
            delay: timing.started.saturating_sub(arrived),
            nanos: timing.nanos,
        })
    }

    /// Puts it in a slot whose chunk was `sent` to a lane's rank at that time of this machine.
    pub fn post(&self, board: &Board, slot: usize, lane: usize, sent: u64) {
        let timing = Timing { worker: lane as u32, started: sent + self.delay, nanos: self.nanos };
        match self.status {
            Status::Ok => board.succeed(slot, &reals(&self.y), &reals(&self.gradient), timing),
            status => board.fail(slot, status, &self.message, timing),
        }
    }
}
