//! Runs the algorithm on a thread of its own, and watches it from the calling thread. So the time
//! limit, an interrupt and the journal do not depend on the algorithm, or an inline model, returning.

use super::monitor::{Monitor, Progress};
use super::{Outcome, Run};
use crate::error::Context;
use crate::execute::STACK_BYTES;
use crate::halt::{Halt, Stop, lock};
use crate::journal::Writer;
use crate::pipeline::{Clock, Ledger, Replay};
use crate::search::{Driver, Search};
use crate::{Error, ErrorKind, Result};
use crossbeam::channel::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, TryLockError};
use std::time::{Duration, Instant};

/// How often results go to the journal, and the limits are looked at.
const TICK: Duration = Duration::from_millis(25);
/// How long an algorithm gets to return once a stop rule has refused it a batch.
const OBEDIENCE: Duration = Duration::from_secs(3);
/// How long an algorithm gets to return once the run has been halted.
const GRACE: Duration = Duration::from_millis(500);

struct Supervisor<'a> {
    search: &'a Search,
    ledger: Arc<Mutex<Ledger>>,
    clock: Arc<Clock>,
    time: Option<f64>,
    monitor: Monitor<'a>,
}

pub fn execute(run: Run, watch: impl FnMut(&Progress)) -> Result<Outcome> {
    let Run { assembly, algorithms, header, store, tally, beginning, replay, earlier } = run;
    let (context, facts, settings) =
        (assembly.context.clone(), assembly.facts.clone(), assembly.settings.clone());
    let (store, name) = store.unzip();
    let run_file = store.as_ref().map(|store| store.path().to_owned());
    let journal = store.map(|store| Writer::start(store, context.halt.clone())).transpose()?;
    let monitor = Monitor::new(&context, &settings, header.workers, assembly.workers_chosen, &tally);
    let pipeline = assembly.pipeline(tally, journal)?;
    let (ledger, clock) = (pipeline.ledger.clone(), pipeline.budget.clock.clone());
    let driver = Mutex::new(Some(Driver::new(pipeline, header.starts.first().map(Vec::as_slice))));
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
    let mut supervisor = Supervisor { search: &search, ledger, clock, time: settings.budget.time, monitor };
    let ending = supervisor.watch(&ended, watch);
    if ending.is_some() {
        let _ = thread.join();
    }
    supervisor.monitor.look_at_widths(1, supervisor.clock.seconds());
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
            warnings: earlier.warnings,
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
    outcome.warnings.iter().for_each(|warning| tracing::warn!("{}", warning.message));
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
            let left = self.time.map(|time| time - self.clock.seconds());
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
        let mut ledger = lock(&self.ledger);
        ledger.tick();
        self.monitor.look(&ledger.tally, self.clock.seconds())
    }
}
