//! The one way by which a point reaches the model:
//!
//! ```text
//! admit -> cache -> budget -> replay -> execute -> judge -> journal
//! ```
//!
//! A [`Sheet`] carries a slice of a batch through the stages, in flat buffers that are used again.
//! Everything that shapes the journal happens here, on the algorithm's thread and in the order of
//! the points, so it cannot depend on the workers.

mod budget;
mod cache;
mod free;
mod ledger;
mod replay;
mod sheet;

pub use budget::{Budget, Clock};
pub use free::{ConstraintPlugin, FreeConstraints};
pub use ledger::{Ledger, Tally};
pub use replay::Replay;
pub use sheet::{Sheet, Verdict};

use crate::execute::{Board, Executor, Status};
use crate::halt::{Halt, Stop, lock};
use crate::journal::{Filter, Purpose, Reading, RunFile};
use crate::problem::{Judge, Problem, Space};
use crate::{Error, Result, os};
use cache::{Cache, Lookup};
use optiplug_sdk::Score;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// A problem in the forms that every part of a run needs.
pub struct Context {
    pub problem: Problem,
    pub space: Space,
    pub judge: Judge,
    /// The formula constraints that need the model's outputs.
    pub derived: Vec<crate::problem::Formula>,
    pub seed: u64,
    pub halt: Arc<Halt>,
    pub widths: Widths,
    /// Why and when the algorithm was told to stop, for as long as it has not returned.
    pub told_to_stop: Mutex<Option<(Stop, Instant)>>,
}

/// Counts the batches that needed evaluations, and their points.
#[derive(Default)]
pub struct Widths(Mutex<(u64, u64)>);

impl Widths {
    pub fn add(&self, points: usize) {
        let mut counts = lock(&self.0);
        *counts = (counts.0 + 1, counts.1 + points as u64);
    }

    pub fn get(&self) -> (u64, u64) {
        *lock(&self.0)
    }
}

/// Why a slice was abandoned.
pub enum Break {
    Error(Error),
    /// On resume, the algorithm proposed something else as this evaluation than was recorded.
    Diverged(u64),
}

impl From<Error> for Break {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// At most [`Pipeline::capacity`] points in the coordinates of the [`Space`], and their box.
#[derive(Clone, Copy)]
pub struct Slice<'a> {
    pub count: usize,
    pub z: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

pub struct Pipeline {
    pub context: Arc<Context>,
    pub ledger: Arc<Mutex<Ledger>>,
    pub budget: Budget,
    pub replay: Replay,
    pub free: FreeConstraints,
    pub sheet: Sheet,
    cache: Option<Cache>,
    retries: u64,
    model: Box<dyn Executor>,
    board: Arc<Board>,
    /// The point in each slot of the board.
    staged: Vec<usize>,
    /// When the last slice ended. Time spent on replay since then is given back to the clock.
    last_slice: u64,
}

/// A well-mixed seed for the `index`th use of `seed`: the output function of SplitMix64.
pub fn derive_seed(seed: u64, index: u64) -> u64 {
    let mix = |mut bits: u64| {
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    };
    mix(mix(seed ^ 0x6a09_e667_f3bc_c908).wrapping_add(index.wrapping_mul(0x9e37_79b9_7f4a_7c15)))
}

impl Pipeline {
    /// `model` must be attached to the ledger's board.
    pub fn new(
        ledger: Ledger,
        budget: Budget,
        model: Box<dyn Executor>,
        free: FreeConstraints,
        cache: bool,
        retries: u64,
    ) -> Self {
        let (context, board) = (ledger.context.clone(), ledger.board.clone());
        let (inputs, outputs) = (context.problem.variables.len(), context.problem.outputs.len());
        Self {
            cache: (cache && !context.problem.noisy).then(|| Cache::new(inputs, outputs, board.capacity())),
            sheet: Sheet::new(inputs, outputs),
            ledger: Arc::new(Mutex::new(ledger)),
            replay: Replay::default(),
            staged: Vec::new(),
            last_slice: os::nanos(),
            context,
            budget,
            free,
            retries,
            model,
            board,
        }
    }

    /// The most points that a slice may hold.
    pub fn capacity(&self) -> usize {
        self.board.capacity()
    }

    /// Whether every point of a finite space is known.
    pub fn has_seen_all(&self, points: f64) -> bool {
        self.cache.as_ref().is_some_and(|cache| cache.len() as f64 >= points)
    }

    /// The limits and the clock as the algorithm may know them.
    pub fn reading(&mut self) -> Reading {
        let replaying = self.replay.is_behind(self.budget.number);
        self.budget.reading(replaying, |reading| lock(&self.ledger).note_reading(reading))
    }

    /// Clips and rounds the points into the sheet, and gives them their free constraints.
    pub fn admit(&mut self, slice: Slice) -> Result<()> {
        self.sheet.fill(&self.context.space, slice);
        self.free.apply(&mut self.sheet, &self.context)
    }

    /// Gives every point of the slice a verdict in the sheet. Evaluates until `limit` have been spent.
    pub fn evaluate(&mut self, slice: Slice, purpose: Purpose, limit: u64) -> Result<(), Break> {
        self.admit(slice)?;
        let cached = purpose != Purpose::Gradient;
        self.staged.clear();
        for point in 0..slice.count {
            if self.sheet.verdicts[point] != Verdict::Waiting {
                continue;
            }
            let lookup =
                self.cache.as_mut().filter(|_| cached).map(|cache| cache.look_up(&mut self.sheet, point));
            if lookup == Some(Lookup::Known) {
                continue;
            }
            if !self.assign(point, purpose, limit)? {
                self.sheet.verdicts[point..].fill(Verdict::Stopped);
                break;
            }
            if let (Some(cache), Some(Lookup::New(hash))) = (&mut self.cache, lookup) {
                cache.expect(hash, &self.sheet, point);
            }
        }
        self.execute(purpose)?;
        for _ in 0..if cached { self.retries } else { 0 } {
            // A repeat stays one, or a resume would take it for the algorithm's own.
            self.retry(if purpose == Purpose::Repeat { purpose } else { Purpose::Retry }, limit)?;
        }
        if let Some(cache) = &mut self.cache {
            cache.settle(&mut self.sheet);
        }
        self.sheet.score(&self.context.judge);
        Ok(())
    }

    /// Evaluates once more the points that have just failed, each under a new number.
    fn retry(&mut self, purpose: Purpose, limit: u64) -> Result<(), Break> {
        self.staged.clear();
        for point in 0..self.sheet.count() {
            let failed_now = self.sheet.verdicts[point] == Verdict::Failed && self.sheet.numbers[point] != 0;
            if failed_now && (self.context.halt.is_set() || !self.assign(point, purpose, limit)?) {
                break;
            }
        }
        Ok(self.execute(purpose)?)
    }

    /// Gives a point the next number, and either its recorded result or a slot on the board.
    /// Returns false if the budget has no room for it.
    #[inline]
    fn assign(&mut self, point: usize, purpose: Purpose, limit: u64) -> Result<bool, Break> {
        while let Some(number) = self.budget.spend(limit) {
            (self.sheet.numbers[point], self.sheet.spent[point]) = (number, self.budget.spent);
            let Some(recorded) = self.replay.take(number)? else {
                self.board.stage(
                    self.staged.len(),
                    number,
                    derive_seed(self.context.seed, number),
                    self.sheet.x(point),
                );
                self.staged.push(point);
                return Ok(true);
            };
            let variables = &self.context.problem.variables;
            if recorded.entry.purpose == purpose
                && replay::is_same_point(variables, &recorded.x, self.sheet.x(point))
            {
                self.sheet.set_result(point, recorded.entry.status == Status::Ok, &recorded.y);
                self.sheet.gradient = recorded.gradient;
                self.budget.note(recorded.entry.status, false);
                return Ok(true);
            }
            // The repeats that closed an earlier stretch of a noisy run count, but answer nothing.
            if recorded.entry.purpose != Purpose::Repeat && purpose != Purpose::Repeat {
                return Err(Break::Diverged(number));
            }
        }
        Ok(false)
    }

    /// Has the workers evaluate what is staged, and the ledger judge and journal it.
    fn execute(&mut self, purpose: Purpose) -> Result<()> {
        if self.staged.is_empty() {
            if self.replay.is_active() {
                let now = os::nanos();
                self.budget.clock.give_back(now - std::mem::replace(&mut self.last_slice, now));
            }
            return Ok(());
        }
        lock(&self.ledger).open(purpose, self.staged.iter().map(|&point| self.sheet.y(point)));
        self.board.publish(self.staged.len(), purpose == Purpose::Gradient);
        let began = (self.budget.repeats > 0).then(Instant::now);
        let executed = self.model.execute(&self.board, &self.context.halt);
        if let Some(began) = began {
            self.budget.batch_seconds = began.elapsed().as_secs_f64().max(0.9 * self.budget.batch_seconds);
        }
        let mut ledger = lock(&self.ledger);
        ledger.close();
        for (slot, &point) in self.staged.iter().enumerate() {
            match ledger.result(slot) {
                Some((status, y)) => {
                    self.sheet.set_result(point, status == Status::Ok, y);
                    self.budget.note(status, true);
                }
                None => self.sheet.verdicts[point] = Verdict::Stopped,
            }
        }
        self.board.gradient().clone_into(&mut self.sheet.gradient);
        if self.replay.is_active() {
            self.last_slice = os::nanos();
        }
        executed
    }

    /// Takes up the count where `state` leaves it, with the rows of `file` until then in the cache.
    pub fn start_after(&mut self, state: &crate::journal::State, file: &RunFile) -> Result<()> {
        self.budget.start_after(state);
        let Some(cache) = &mut self.cache else { return Ok(()) };
        cache.clear();
        let recent = Filter::Range {
            after: state.last.saturating_sub(cache.capacity() as u64),
            last: state.last,
            count: state.last,
        };
        file.each(recent, |row| {
            self.sheet.reset(1);
            self.sheet.x_mut(0).copy_from_slice(&row.x);
            if let (Lookup::New(hash), true) =
                (cache.look_up(&mut self.sheet, 0), row.entry.score != Score::WORST)
            {
                cache.expect(hash, &self.sheet, 0);
                self.sheet.set_result(0, true, &row.y);
                cache.settle(&mut self.sheet);
            }
            Ok(())
        })
    }
}
