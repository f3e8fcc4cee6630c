//! The host's side of a probe: a new worker for each, and a limit on how long it may keep silent.

use super::probe::{Point, Sample};
use super::{Probe, Seen};
use crate::error::Context;
use crate::execute::Job;
use crate::worker::{Order, Report, Worker};
use crate::{Error, Options, Result, os, text};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

pub struct Prober {
    pub options: Options,
    /// The seconds allowed for one evaluation, or one small run of an algorithm.
    pub timeout: f64,
    /// Whether each evaluation gets a process of its own, as under `isolation = "fresh"`.
    pub fresh: bool,
}

/// Why a worker has not finished. Shown, it completes a sentence whose subject is the plugin.
#[derive(Clone, Debug)]
pub enum Mishap {
    /// The whole reason why the plugin could not be used.
    Refused(String),
    Died(String),
    Hung(f64),
}

impl std::fmt::Display for Mishap {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Refused(message) => write!(out, "could not be set up: {message}"),
            Self::Died(death) => out.write_str(death),
            Self::Hung(timeout) => {
                write!(out, "did not return within {} (see --timeout)", text::show_duration(*timeout))
            }
        }
    }
}

/// What came of one point.
pub type Fate = Result<Sample, Mishap>;

impl Prober {
    /// Has a new worker follow `order`. Returns its reports, and why they broke off if they did.
    pub fn order(&self, order: &Order) -> Result<(Vec<Report>, Option<Mishap>)> {
        let memory = os::memory_file().cannot("reserve memory for a worker")?;
        let mut worker = Worker::spawn(&self.options.worker_program, &memory)?;
        worker.send(order);
        let (mut reports, mut heard, mut alive) = (Vec::new(), Instant::now(), true);
        while !self.options.interrupt.load(Relaxed) {
            match worker.next_report() {
                Some(Report::Refused(message)) => return Ok((reports, Some(Mishap::Refused(message)))),
                None if alive && heard.elapsed().as_secs_f64() < self.timeout => alive = worker.attend(),
                None if alive => return Ok((reports, Some(Mishap::Hung(self.timeout)))),
                None | Some(Report::Garbled) => {
                    return Ok((reports, Some(Mishap::Died(worker.end().to_string()))));
                }
                Some(report @ Report::Probed(_)) => {
                    reports.push(report);
                    heard = Instant::now();
                }
                Some(last) => {
                    reports.push(last);
                    Worker::dismiss([worker]);
                    return Ok((reports, None));
                }
            }
        }
        Err(Error::interrupted())
    }

    pub fn probe(&self, probe: Probe) -> Result<(Vec<Seen>, Option<Mishap>)> {
        let (reports, mishap) = self.order(&Order::Probe(probe))?;
        let seen = |report| if let Report::Probed(seen) = report { Some(seen) } else { None };
        Ok((reports.into_iter().filter_map(seen).collect(), mishap))
    }

    /// Evaluates the points in order, in one worker for as long as it lives. After a hang, each of
    /// which costs a whole timeout, the rest are left out.
    pub fn evaluate(&self, job: &Job, points: &[Point]) -> Result<Vec<Fate>> {
        tracing::info!("{}: evaluating {} points", job.source.label, points.len());
        let mut fates: Vec<Fate> = Vec::new();
        while fates.len() < points.len() && !matches!(fates.last(), Some(Err(Mishap::Hung(_)))) {
            let end = if self.fresh { fates.len() + 1 } else { points.len() };
            let (seen, mishap) =
                self.probe(Probe::Evaluate(job.clone(), points[fates.len()..end].to_vec()))?;
            let sample = |seen| if let Seen::Sample(sample) = seen { Some(Ok(sample)) } else { None };
            fates.extend(seen.into_iter().filter_map(sample));
            match (mishap, fates.get_mut(end - 1)) {
                (Some(mishap), Some(Ok(last))) => last.aftermath = Some(mishap.to_string()),
                (mishap, _) => fates.extend(mishap.map(Err)),
            }
        }
        Ok(fates)
    }
}
