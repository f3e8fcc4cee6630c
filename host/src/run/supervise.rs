//! Runs the algorithm on a thread of its own, and watches it from the calling thread. So the time
//! limit, an interrupt and the journal do not depend on the algorithm, or an inline model, returning.

use super::{Outcome, Run};
use crate::error::Context;
use crate::execute::STACK_BYTES;
use crate::halt::{Halt, Stop, lock};
use crate::journal::Writer;
use crate::pipeline::{Clock, Ledger, Replay};
use crate::search::{Driver, Search};
use crate::study::Limits;
use crate::{Error, ErrorKind, Result, text};
use crossbeam::channel::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, TryLockError};
use std::time::{Duration, Instant};

/// How often results go to the journal, and the limits are looked at.
const TICK: Duration = Duration::from_millis(25);
/// How long an algorithm gets to return once a stop rule has refused it a batch.
const OBEDIENCE: Duration = Duration::from_secs(3);
/// How long an algorithm gets to return once the run has been halted.
const GRACE: Duration = Duration::from_millis(500);

/// How far a run has come, earlier stretches included.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The evaluations so far.
    pub evaluations: u64,
    /// How many of them gave no result.
    pub failed: u64,
    /// The objective and violation of the best point.
    pub best: Option<(f64, f64)>,
    /// The time used.
    pub seconds: f64,
    /// The share of the budget that is spent, if evaluations or time are limited.
    pub share: Option<f64>,
}

struct Supervisor<'a> {
    search: &'a Search,
    ledger: Arc<Mutex<Ledger>>,
    clock: Arc<Clock>,
    limits: Limits,
    /// The workers, until the user has been told that batches are too narrow for them.
    unwarned_workers: Option<usize>,
    /// Whether the user asked for that many.
    workers_chosen: bool,
    failure_shown: bool,
}

pub fn execute(run: Run, watch: impl FnMut(&Progress)) -> Result<Outcome> {
    let Run { assembly, algorithms, header, store, tally, beginning, replay, earlier } = run;
    let (context, facts, settings) =
        (assembly.context.clone(), assembly.facts.clone(), assembly.settings.clone());
    let (store, name) = store.unzip();
    let run_file = store.as_ref().map(|store| store.path().to_owned());
    let journal = store.map(|store| Writer::start(store, context.halt.clone())).transpose()?;
    let (failure_shown, workers_chosen) = (tally.first_failure.is_some(), assembly.workers_chosen);
    let pipeline = assembly.pipeline(tally, journal)?;
    let (ledger, clock) = (pipeline.ledger.clone(), pipeline.budget.clock.clone());
    let driver = Mutex::new(Some(Driver::new(pipeline)));
    let search = Arc::new(Search {
        driver,
        context: context.clone(),
        facts,
        algorithms,
        algorithm: settings.algorithm,
        run_file,
    });

    let (sender, ended) = channel::bounded(1);
    let searcher = search.clone();
    let thread = std::thread::Builder::new().name("algorithm".into()).stack_size(STACK_BYTES);
    let thread =
        thread.spawn(move || _ = sender.send(searcher.run(beginning, replay))).cannot("start a thread")?;
    let mut supervisor = Supervisor {
        search: &search,
        ledger,
        clock,
        limits: settings.budget,
        unwarned_workers: Some(header.workers),
        workers_chosen,
        failure_shown,
    };
    let ending = supervisor.watch(&ended, watch);
    if ending.is_some() {
        let _ = thread.join();
    }
    supervisor.look_at_widths(1);
    // Only an inline model that never returns keeps the driver from us.
    let mut driver = match search.driver.try_lock() {
        Ok(mut driver) => driver.take(),
        Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner().take(),
        Err(TryLockError::WouldBlock) => None,
    };
    // An open reader would keep the run file from being folded into one file.
    driver.iter_mut().for_each(|driver| driver.pipeline.replay = Replay::default());
    let (stop, error) = stop_and_error(ending, &context.halt);

    let mut ledger = lock(&supervisor.ledger);
    ledger.close();
    ledger.tally.state.seconds = supervisor.clock.seconds();
    let mut outcome = Outcome::new(&header, &ledger.tally, Some(stop), driver.as_ref());
    if let Some(earlier) =
        earlier.filter(|earlier| context.halt.is_set() && earlier.evaluations == outcome.evaluations)
    {
        // Halted during replay, before it could find again what only a live run knows.
        outcome = Outcome {
            status: earlier.status,
            best: earlier.best,
            reported: earlier.reported,
            rejected: earlier.rejected,
            ..outcome
        };
    }
    let stored = ledger.finish(outcome.with_error(error.as_ref()).to_json());
    drop((ledger, driver));
    if let Some(error) = error.filter(|error| error.kind() == ErrorKind::BadInput && outcome.evaluations == 0)
    {
        // The study was wrong, and must not leave a file in the way of the corrected one.
        search.run_file.iter().for_each(|path| _ = std::fs::remove_file(path));
        return Err(error);
    }
    outcome.with_error(stored.err().as_ref()).run_file = name;
    Ok(outcome)
}

/// A halt's reason comes first: whatever the algorithm did after it was in answer to it.
fn stop_and_error(ending: Option<Result<Stop>>, halt: &Halt) -> (Stop, Option<Error>) {
    match (ending, halt.reason()) {
        (Some(Ok(stop)), Some((_, None))) | (Some(Ok(stop)), None) => (stop, None),
        (_, Some(reason)) => reason,
        (Some(Err(error)), None) => (Stop::Error, Some(error)),
        (None, None) => {
            (Stop::Error, Some(Error::other("optiplug itself has panicked; please report the message above")))
        }
    }
}

impl Supervisor<'_> {
    /// Returns what the algorithm's thread ended with, or `None` if it has not ended.
    fn watch(
        &mut self,
        ended: &Receiver<Result<Stop>>,
        mut watch: impl FnMut(&Progress),
    ) -> Option<Result<Stop>> {
        let (halt, mut halted) = (&self.search.context.halt, None);
        loop {
            let left = self.limits.time.map(|time| time - self.clock.seconds());
            if left.is_some_and(|left| left <= 0.0) {
                halt.request(Stop::Time);
            }
            if let Some((stop, _)) =
                lock(&self.search.context.told_to_stop).take_if(|(_, told)| told.elapsed() > OBEDIENCE)
            {
                tracing::warn!(
                    "the algorithm was told to stop and has not returned, so the run ends without it"
                );
                halt.request(stop);
            }
            if halt.is_set() && halted.get_or_insert_with(Instant::now).elapsed() > GRACE {
                return None;
            }
            let ending = ended.recv_timeout(
                left.filter(|left| *left > 0.0)
                    .map_or(TICK, |left| Duration::from_secs_f64(left.min(TICK.as_secs_f64()))),
            );
            watch(&self.tick());
            if ending != Err(RecvTimeoutError::Timeout) {
                return ending.ok();
            }
        }
    }

    fn tick(&mut self) -> Progress {
        let problem = &self.search.context.problem;
        self.look_at_widths(10);
        let mut ledger = lock(&self.ledger);
        ledger.tick();
        let (tally, seconds) = (&ledger.tally, self.clock.seconds());
        if let Some(failure) =
            tally.first_failure.as_ref().filter(|_| !std::mem::replace(&mut self.failure_shown, true))
        {
            let (number, status) = (failure.entry.number, failure.entry.status.name());
            tracing::warn!(
                "evaluation {number} gave no result ({status}): {}; further failures are only counted",
                failure.message
            );
        }
        let spent = self.limits.evaluations.map(|limit| tally.state.evaluations as f64 / limit as f64);
        Progress {
            evaluations: tally.state.evaluations,
            failed: tally.state.failed,
            best: tally.best.as_ref().map(|best| {
                (problem.objective.signed(best.entry.score.objective), best.entry.score.violation)
            }),
            seconds,
            share: spent
                .into_iter()
                .chain(self.limits.time.map(|time| seconds / time))
                .reduce(f64::max)
                .map(|share| share.min(1.0)),
        }
    }

    /// Warns, once `least` batches have been seen, if they leave workers without work.
    fn look_at_widths(&mut self, least: u64) {
        let (batches, points) = self.search.context.widths.get();
        let width = points as f64 / batches as f64;
        // Nobody needs to hear of idle cores that they did not ask for, unless the model is slow.
        let matters = self.workers_chosen || self.clock.seconds() > points as f64 * 0.01;
        if let Some(workers) = self
            .unwarned_workers
            .take_if(|workers| batches >= least && matters && width.ceil() < *workers as f64)
        {
            tracing::warn!(
                "batches hold {} points on average, so some of the {workers} workers are idle; set execution.batch = {workers}, \
                 raise the algorithm's population in algorithm.params, or use fewer workers",
                text::number((width * 10.0).round() / 10.0)
            );
        }
    }
}
