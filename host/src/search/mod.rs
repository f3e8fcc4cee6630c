//! Runs an algorithm, and the algorithms that it runs, on top of the pipeline.
//!
//! [`bridge`] is the C face that an algorithm calls. Behind it the [`Driver`] keeps one [`Frame`]
//! for each running algorithm, and applies the stop rules between batches.

mod algorithms;
mod bridge;
mod differences;
mod doubts;
mod driver;
mod frame;
mod noise;
mod view;

pub use algorithms::Algorithms;
pub use doubts::{Findings, Warning, near_miss};
pub use driver::{Driver, Reported};
pub use noise::Mean;
pub use view::{Facts, View};

use crate::halt::{Stop, lock};
use crate::journal::{HOST, Purpose, RunFile};
use crate::pipeline::{Context, Replay, Verdict, derive_seed};
use crate::study::{Key, PluginUse};
use crate::{Error, Result, limits};
use frame::{Found, Frame};
use optiplug_abi as abi;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// Everything that the algorithm's thread works with.
pub struct Search {
    /// Locked for one call of the algorithm at a time. The supervisor takes it away when the run ends.
    pub driver: Mutex<Option<Driver>>,
    pub context: Arc<Context>,
    pub facts: Facts,
    pub algorithms: Algorithms,
    pub algorithm: PluginUse,
    pub run_file: Option<PathBuf>,
}

/// How the algorithm is to begin.
pub enum Beginning {
    /// From these start points, in the user's variables. The host evaluates them first.
    Fresh(Vec<Vec<f64>>),
    /// From the best point that there was at the run file's latest restart.
    Restarted,
    /// From the best point so far, because replay is not possible.
    Restart,
}

/// How an algorithm's `search` ended.
enum Ending {
    Returned,
    Unsuitable(String),
    Broken(String),
}

impl Search {
    /// Runs the algorithm to its end. `replay` is the run file, if the run is being resumed.
    pub fn run(&self, mut beginning: Beginning, mut replay: Option<RunFile>) -> Result<Stop> {
        loop {
            self.with_driver(|driver| self.begin(driver, &beginning, replay.take())).transpose()?;
            let ending = match self
                .with_driver(|driver| (driver.view(&self.facts), driver.is_stopped(), driver.frame().seed))
            {
                Some((view, false, seed)) if view.dimension() > 0 => {
                    self.search(&self.algorithm, &view, seed)
                }
                _ => Ending::Returned,
            };
            match ending {
                Ending::Returned => {}
                Ending::Unsuitable(message) => return Err(Error::input(message)),
                Ending::Broken(message) => return Err(Error::other(message)),
            }
            match self.with_driver(Driver::conclude).unwrap_or(Ok(Stop::Interrupted)) {
                Ok(stop) => return Ok(stop),
                Err(number) => self.warn(&format!(
                    "the algorithm no longer proposes what it did at evaluation {number} (as after a change of its version or parameters); \
                     every recorded evaluation is kept and counted, and the run goes on from the best of them"
                )),
            }
            beginning = Beginning::Restart;
        }
    }

    /// `None` once the supervisor has ended the run.
    fn with_driver<T>(&self, work: impl FnOnce(&mut Driver) -> T) -> Option<T> {
        lock(&self.driver).as_mut().map(work)
    }

    /// Shows a warning, and keeps it in the run file.
    fn warn(&self, message: &str) {
        tracing::warn!("{message}");
        self.with_driver(|driver| {
            lock(&driver.pipeline.ledger).note(driver.pipeline.budget.number, HOST, message)
        });
    }

    /// Sets up the outermost frame, and the replay of `file`.
    fn begin(&self, driver: &mut Driver, beginning: &Beginning, file: Option<RunFile>) -> Result<()> {
        let (space, pipeline) = (&self.context.space, &mut driver.pipeline);
        let limit = pipeline.budget.search_evaluations().unwrap_or(u64::MAX);
        let mut frame = Frame::outermost(space, self.context.seed, limit);
        pipeline.replay = Replay::default();
        if let (Beginning::Restart | Beginning::Restarted, Some(path)) = (beginning, &self.run_file) {
            if matches!(beginning, Beginning::Restart) {
                lock(&pipeline.ledger).mark_restart();
            }
            let file = RunFile::open_own(path)?;
            let state = file.restart()?.unwrap_or_default();
            pipeline.start_after(&state, &file)?;
            frame.seed = derive_seed(frame.seed, !state.last);
            (frame.first, frame.first_failed) = (state.evaluations, state.failed);
            frame.best = file.evaluation(state.best)?.map(|best| Found {
                z: space.encode(&best.x),
                score: best.entry.score,
                y: best.y,
            });
            frame.improved_at = state.best.unwrap_or(0).min(state.evaluations);
            frame.starts = frame.best.iter().flat_map(|best| best.z.clone()).collect();
        }
        if let Some(file) = file {
            pipeline.budget.replay_readings(file.readings()?);
            pipeline.replay = Replay::new(file)?;
        }
        let starts = if let Beginning::Fresh(starts) = beginning { starts.as_slice() } else { &[] };
        frame.starts.extend(starts.iter().flat_map(|x| space.encode(x)));
        let z = frame.starts.clone();
        driver.begin(frame);
        if !starts.is_empty() {
            let mut rejected = 0;
            driver.evaluate(starts.len(), &z, Purpose::Start, |_, answer| {
                rejected += usize::from(answer.verdict == Verdict::Rejected)
            });
            if rejected > 0 {
                tracing::warn!(
                    "{rejected} of {} start points violate a hard constraint, or give a constraint no value, and are not evaluated",
                    starts.len()
                );
            }
        }
        Ok(())
    }

    /// Describes an algorithm for the innermost frame, and lets it search there.
    fn search(&self, used: &PluginUse, view: &View, seed: u64) -> Ending {
        let mut instance = match self.algorithms.instantiate(used, Some(view)) {
            Ok(instance) => instance,
            Err(refusal) => return Ending::Unsuitable(refusal.message),
        };
        let name = instance.description.identity.name.clone();
        match bridge::search(self, &mut instance, view, seed) {
            (abi::OK | abi::STOP, _) => Ending::Returned,
            (abi::REJECTED, Some(cause)) => {
                Ending::Unsuitable(format!("the algorithm `{name}` cannot solve this problem: {cause}"))
            }
            (_, Some(cause)) => Ending::Broken(format!("the algorithm `{name}` has failed: {cause}")),
            (status, None) => {
                Ending::Broken(format!("the algorithm `{name}` returned status {status} without saying why"))
            }
        }
    }

    /// Runs a sub-run in a frame of its own. Returns its status for the parent, and its answer.
    fn solve(&self, algorithm: &str, part: &frame::Part) -> (i32, Option<Found>) {
        let entered = self.with_driver(|driver| {
            driver.enter(part).then(|| (driver.view(&self.facts), driver.frame().seed, driver.depth()))
        });
        let Some((view, seed, depth)) = entered.flatten() else { return (abi::STOP, None) };
        let ending = match PluginUse::parse(algorithm, Key::default()) {
            _ if depth > limits::SUBRUN_DEPTH => Ending::Broken(format!(
                "algorithms are nested deeper than the limit of {}",
                limits::SUBRUN_DEPTH
            )),
            _ if view.dimension() == 0 => {
                self.with_driver(|driver| driver.evaluate(1, &[], Purpose::Search, |_, _| {}));
                Ending::Returned
            }
            Ok(used) => self.search(&used, &view, seed),
            Err(message) => Ending::Unsuitable(message),
        };
        // A part that breaks down leaves the others to its parent, which is told what it had found.
        match &ending {
            Ending::Returned => {}
            Ending::Unsuitable(message) | Ending::Broken(message) if !self.algorithms.is_news(message) => {}
            Ending::Unsuitable(message) => tracing::info!("a sub-run was left out: {message}"),
            Ending::Broken(message) => self.warn(message),
        }
        match self.with_driver(|driver| (driver.leave(), driver.is_stopped())) {
            None | Some((_, true)) => (abi::STOP, None),
            Some((None, _)) if matches!(ending, Ending::Unsuitable(_)) => (abi::REJECTED, None),
            Some((None, _)) => (abi::FAILED, None),
            Some((answer, _)) => (abi::OK, answer),
        }
    }
}
