//! What the user is told while a run goes on: how far it has come, and what may need their attention.

use crate::pipeline::{Context, Tally};
use crate::study::{Execution, Limits, Settings};
use crate::text;

/// A silence is pointed out once it is this long, and this many times any silence before it.
const SILENT_SECONDS: f64 = 10.0;
const SILENT_FACTOR: f64 = 20.0;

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
    /// The time that the limits are likely to allow yet, once that can be told.
    pub seconds_left: Option<f64>,
}

pub struct Monitor<'a> {
    context: &'a Context,
    limits: Limits,
    execution: Execution,
    /// The workers, until the user has been told that batches are too narrow for them.
    unwarned_workers: Option<usize>,
    /// Whether the user asked for that many.
    workers_chosen: bool,
    failure_shown: bool,
    /// Whether the model has no timeout, and could be given one. An embedded model cannot.
    lacks_timeout: bool,
    /// The evaluations and the time when this stretch of the run began, and at the latest result.
    first: (u64, f64),
    latest: (u64, f64),
    /// The longest wait for a result so far.
    longest_silence: f64,
}

impl<'a> Monitor<'a> {
    /// For a run that has already achieved `tally`.
    pub fn new(
        context: &'a Context,
        settings: &Settings,
        workers: usize,
        workers_chosen: bool,
        tally: &Tally,
    ) -> Self {
        let first = (tally.state.evaluations, tally.state.seconds);
        Self {
            context,
            limits: settings.budget,
            execution: settings.execution,
            unwarned_workers: Some(workers),
            workers_chosen,
            failure_shown: tally.first_failure.is_some(),
            lacks_timeout: settings.execution.timeout.is_none() && settings.model.is_some(),
            first,
            latest: first,
            longest_silence: 0.0,
        }
    }

    /// Gives the warnings that are due, and returns the progress.
    pub fn look(&mut self, tally: &Tally, seconds: f64) -> Progress {
        let (evaluations, objective) = (tally.state.evaluations, &self.context.problem.objective);
        if let Some(failure) =
            tally.first_failure.as_ref().filter(|_| !std::mem::replace(&mut self.failure_shown, true))
        {
            let (number, status) = (failure.entry.number, failure.entry.status.name());
            tracing::warn!(
                "evaluation {number} gave no result ({status}): {}; further failures are only counted",
                failure.message
            );
        }
        self.look_at_silence(evaluations, seconds);
        self.look_at_widths(10, seconds);

        let pace = (evaluations > self.first.0)
            .then(|| (seconds - self.first.1) / (evaluations - self.first.0) as f64);
        let by_pace = self
            .limits
            .evaluations
            .zip(pace)
            .map(|(limit, pace)| limit.saturating_sub(evaluations) as f64 * pace);
        let shares = [
            self.limits.evaluations.map(|limit| evaluations as f64 / limit as f64),
            self.limits.time.map(|time| seconds / time),
        ];
        Progress {
            evaluations,
            failed: tally.state.failed,
            best: tally
                .best
                .as_ref()
                .map(|best| (objective.signed(best.entry.score.objective), best.entry.score.violation)),
            seconds,
            share: shares.into_iter().flatten().reduce(f64::max).map(|share| share.min(1.0)),
            seconds_left: by_pace
                .into_iter()
                .chain(self.limits.time.map(|time| (time - seconds).max(0.0)))
                .reduce(f64::min),
        }
    }

    /// Points out a model that seems to hang, if nothing would end it.
    fn look_at_silence(&mut self, evaluations: u64, seconds: f64) {
        let silence = seconds - self.latest.1;
        let unusual = silence > SILENT_SECONDS.max(SILENT_FACTOR * self.longest_silence);
        if evaluations > self.latest.0 {
            (self.latest, self.longest_silence) = ((evaluations, seconds), self.longest_silence.max(silence));
        } else if unusual && evaluations > self.first.0 && self.lacks_timeout {
            self.longest_silence = silence;
            tracing::warn!(
                "no evaluation has finished for {}; if the model can hang, interrupt the run and resume it \
                 with --set execution.timeout=TIME",
                text::show_duration(silence)
            );
        }
    }

    /// Warns, once `least` batches have been seen, if they leave workers without work.
    pub fn look_at_widths(&mut self, least: u64, seconds: f64) {
        let (batches, points) = self.context.widths.get();
        let width = points as f64 / batches as f64;
        // Nobody needs to hear of idle cores that they did not ask for, unless the model is slow.
        let matters = self.workers_chosen || seconds - self.first.1 > points as f64 * 0.1;
        if let Some(workers) = self
            .unwarned_workers
            .take_if(|workers| batches >= least && matters && width.ceil() < *workers as f64)
        {
            let is_set = self.execution.batch.is_some_and(|batch| batch >= workers);
            let widen = if is_set { String::new() } else { format!("set execution.batch = {workers}, ") };
            tracing::warn!(
                "the mean batch size is {}, so some of the {workers} workers are idle; {widen}use `cmaes`, `de` or \
                 `lshade` with a population at least as large, or use fewer workers",
                text::number((width * 10.0).round() / 10.0)
            );
        }
    }
}
