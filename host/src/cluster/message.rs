//! What the coordinator and the other ranks say to each other, and how points and results get from
//! one board to another. Messages are JSON, in which reals travel as their bits.

use crate::execute::{Board, Job, Rules, Shape, Status, Timing};
use crate::plugin::{self, Description, Finder, Found, Kind};
use crate::study::{Key, PluginUse};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::path::PathBuf;

/// From the coordinator.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Answered by `Loaded`.
    Load(Box<Model>),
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

/// All that a rank needs to load the model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    /// The coordinator's, since mpirun does not pass `OPTIPLUG_PATH` to other machines.
    pub finder: Finder,
    pub plugin: String,
    pub sources: Vec<String>,
    /// Its source may be in the coordinator's cache, so each rank finds its own.
    pub job: Job,
    pub rules: Rules,
}

impl Model {
    /// Finds the model on this machine, and compiles it if need be.
    pub fn find(&self) -> Result<Found, String> {
        let (key, plugin, sources) = (Key::parse("model"), self.plugin.clone(), self.sources.clone());
        self.finder.find(&PluginUse { key, plugin, params: Default::default(), sources }, Some(Kind::Model))
    }
}

/// The model as one rank sees it.
#[derive(Serialize, Deserialize)]
pub struct Loaded {
    pub description: Description,
    pub files: Hashes,
}

/// Files, each with the hash of its content.
pub type Hashes = Vec<(PathBuf, String)>;

/// The model's library or sources, then the files that it declares, as they are on this machine.
pub fn hashes(found: &Found, description: &Description) -> Result<Hashes, String> {
    let declared = description.files.iter().filter(|_| description.refusal.is_none());
    found.files.iter().chain(declared).map(|file| Ok((file.clone(), plugin::file_hash(file)?))).collect()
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
