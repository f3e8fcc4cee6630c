//! Getting a model or constraint to evaluate points.
//!
//! The pipeline puts points on a [`Board`], and an [`Executor`] has workers fill in the results. An
//! executor knows nothing of budgets or journals, and the results do not depend on which one it is.

mod board;
mod evaluator;
mod pauses;
mod processes;
mod shortage;
mod threads;
mod vigil;

pub use board::{Board, Shape, Status, Timing};
pub use evaluator::{Evaluator, cause};
pub use pauses::Pauses;
pub use processes::{Processes, Rules};
pub use threads::{STACK_BYTES, Threads};

use crate::halt::Halt;
use crate::plugin::{Description, Instance, Kind, Log, Plugin, Request, Source};
use crate::problem::Variable;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub trait Executor: Send {
    /// What the plugin has said about itself.
    fn description(&self) -> &Description;

    /// Makes the board that this executor works from, with a lane for each worker. Called once.
    fn attach(&mut self, shape: Shape) -> Result<Arc<Board>>;

    /// Returns once every published point of `board` has a result, or promptly once `halt` is set.
    fn execute(&mut self, board: &Arc<Board>, halt: &Arc<Halt>) -> Result<()>;
}

/// All that a process needs to make an instance of a model or constraint.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub source: Source,
    /// `None` takes whichever kind the source holds.
    pub kind: Option<Kind>,
    /// TOML text, since JSON has no infinity.
    pub params: String,
    /// What it is offered. `None` without a study: any variable that it asks for is then made up.
    pub variables: Option<Vec<Variable>>,
    pub folder: PathBuf,
}

impl Job {
    pub fn new(
        source: Source,
        kind: Kind,
        params: &toml::Table,
        variables: Option<Vec<Variable>>,
        folder: &Path,
    ) -> Self {
        let params = toml::Value::Table(params.clone()).to_string();
        Self { source, kind: Some(kind), params, variables, folder: folder.to_owned() }
    }

    /// Loads the plugin into this process, and has it describe itself.
    pub fn instantiate(&self, log: Log) -> Result<Instance, String> {
        let plugin = Plugin::load(&self.source, self.kind)?;
        let params = self.params.parse::<toml::Value>().map_err(|error| error.to_string())?;
        let params = params.as_table().ok_or("the parameters are not a table")?;
        Ok(Instance::new(
            plugin,
            &Request {
                params,
                variables: self.variables.as_deref(),
                folder: &self.folder,
                problem: None,
                log,
            },
        ))
    }
}

/// Decides how many workers a batch is worth waking, from what evaluations have cost so far.
#[derive(Default)]
struct Pace {
    /// Nanoseconds of work for one point; `None` before the first batch.
    cost: Option<f64>,
    busy_before: u64,
}

impl Pace {
    /// Waking a worker costs some 20 µs, so each must get several times that in work.
    const WORTH_WAKING: f64 = 60_000.0;
    /// Workers that share a board slow each other by about this much on every point.
    const WORTH_SHARING: f64 = 400.0;

    fn workers(&self, board: &Board) -> usize {
        let worth = |cost: f64| {
            if cost < Self::WORTH_SHARING {
                1
            } else {
                (cost * board.count() as f64 / Self::WORTH_WAKING) as usize
            }
        };
        self.cost.map_or(usize::MAX, worth).clamp(1, board.shape().lanes)
    }

    fn learn(&mut self, board: &Board) {
        let busy = board.busy_nanos();
        let cost = busy.wrapping_sub(self.busy_before) as f64 / board.count().max(1) as f64;
        // Quick to believe that points are dear, and slow to believe that they are cheap.
        self.cost = Some(self.cost.map_or(cost, |known| cost.max(known / 2.0)));
        self.busy_before = busy;
    }
}

/// Copies a row of outputs. Most models have one, for which a call of `memcpy` costs more than it saves.
#[inline]
pub fn copy_row(to: &mut [f64], from: &[f64]) {
    match (to, from) {
        ([to], [from]) => *to = *from,
        (to, from) => to.copy_from_slice(from),
    }
}

/// Refuses a further instance that differs from the first.
fn check_same(first: &Description, further: &Description) -> Result<()> {
    if first.matches(further) {
        return Ok(());
    }
    let how = further
        .refusal
        .as_ref()
        .map_or("it declares other variables or outputs than the first", |refusal| &refusal.message);
    Err(Error::other(format!(
        "a further worker cannot use the {} `{}`: {how}",
        first.identity.kind.name(),
        first.identity.name
    )))
}

/// The error for a plugin that has returned `OPTIPLUG_FATAL`.
fn gave_up(plugin: &Description, message: &str) -> Error {
    Error::other(format!(
        "the {} `{}` cannot go on: {message}",
        plugin.identity.kind.name(),
        plugin.identity.name
    ))
}
