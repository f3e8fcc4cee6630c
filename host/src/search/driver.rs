//! Takes the batches of the innermost algorithm down the pipeline, and decides when it must stop.

use super::doubts::Doubts;
use super::frame::{Found, Frame, Part};
use super::noise::{Repeats, mean_at_answer};
use super::{Facts, Mean, View};
use crate::halt::{Stop, lock};
use crate::journal::Purpose;
use crate::limits;
use crate::pipeline::{Break, Budget, Context, Pipeline, Slice, Verdict};
use optiplug_sdk::Score;
use std::sync::Arc;
use std::time::Instant;

/// What asking for something that needs no evaluation adds to a frame's idle count, and the counts
/// at which the whole run and a sub-run are exhausted: after 200,000 and 20,000 such points.
const IDLE_POINT: u64 = 10;
const IDLE_TEST: u64 = 1;
const IDLE_SUBRUN: u64 = 1000;
const EXHAUSTED: [u64; 2] = [2_000_000, 200_000];

/// What an algorithm learns of one point.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    pub verdict: Verdict,
    pub score: Score,
    /// Empty if nothing is known.
    pub y: &'a [f64],
}

pub const STOPPED: Answer = Answer { verdict: Verdict::Stopped, score: Score::WORST, y: &[] };

/// A point that an algorithm wants in the result, in the user's variables.
#[derive(Clone, Debug)]
pub struct Reported {
    pub list: String,
    pub x: Vec<f64>,
    pub outputs: Vec<f64>,
    pub score: Score,
    pub note: String,
}

pub struct Driver {
    pub pipeline: Pipeline,
    pub reported: Vec<Reported>,
    pub mean: Option<Mean>,
    pub doubts: Doubts,
    pub(super) context: Arc<Context>,
    /// The running algorithms, outermost first.
    frames: Vec<Frame>,
    /// The rule that ended the run.
    stop: Option<Stop>,
    diverged: Option<u64>,
    /// The total of spent evaluations from which a noisy run may next try for its target.
    next_trial: u64,
    points_in_space: f64,
    z: Vec<f64>,
}

impl Driver {
    /// `start` is the run's first start point, in the user's variables.
    pub fn new(pipeline: Pipeline, start: Option<&[f64]>) -> Self {
        let context = pipeline.context.clone();
        let frames = vec![Frame::outermost(&context.space, context.seed, 0)];
        Self {
            points_in_space: context.space.points(),
            next_trial: 0,
            pipeline,
            reported: Vec::new(),
            mean: None,
            doubts: Doubts::new(&context.problem, start),
            context,
            frames,
            stop: None,
            diverged: None,
            z: Vec::new(),
        }
    }

    pub(super) fn begin(&mut self, mut frame: Frame) {
        frame.stall = self.pipeline.budget.limits.stall;
        (self.frames, self.stop, self.diverged, self.next_trial) = (vec![frame], None, None, 0);
    }

    pub(super) fn depth(&self) -> usize {
        self.frames.len() - 1
    }

    pub(super) fn frame(&self) -> &Frame {
        &self.frames[self.depth()]
    }

    pub(super) fn frame_mut(&mut self) -> &mut Frame {
        let depth = self.depth();
        &mut self.frames[depth]
    }

    pub(super) fn view(&self, facts: &Facts) -> View {
        View::new(&self.context, facts, self.frame())
    }

    /// The rule that ends the frame at `depth`, if one does. Rules are judged between batches only,
    /// so that the workers have no say in them.
    fn rule(&self, depth: usize) -> Option<Stop> {
        let (frame, budget) = (&self.frames[depth], &self.pipeline.budget);
        let (limits, whole) = (&budget.limits, depth == 0);
        // Under noise a sample proves nothing, and only a mean can reach the target.
        let achieved = match &self.mean {
            Some(mean) => Some(self.context.judge.score(&mean.y)),
            None => frame.best.as_ref().map(|best| best.score).filter(|_| budget.repeats == 0),
        };
        if whole && achieved.is_some_and(|score| self.meets_target(score)) {
            Some(Stop::Target)
        } else if budget.spent >= frame.limit {
            Some(Stop::Evaluations)
        } else if whole && !budget.any_success && budget.fresh_failures >= limits.failures {
            Some(Stop::Error)
        } else if frame.stall.is_some_and(|stall| budget.spent - frame.improved_at >= stall) {
            Some(Stop::Stall)
        } else if frame.idle >= EXHAUSTED[depth.min(1)]
            || (whole && self.pipeline.has_seen_all(self.points_in_space))
        {
            Some(Stop::Exhausted)
        } else {
            // The supervisor ends a run on time. A noisy one ends its search earlier.
            (whole && budget.needs_time_for_repeats() && !self.pipeline.replay.is_behind(budget.number))
                .then_some(Stop::Time)
        }
    }

    fn meets_target(&self, score: Score) -> bool {
        let target = self.pipeline.budget.limits.target;
        score.is_feasible()
            && target.is_some_and(|target| score.objective <= self.context.judge.objective.signed(target))
    }

    fn take_mean(&mut self, repeats: Repeats) -> Option<Mean> {
        let mean = mean_at_answer(&mut self.pipeline, &self.frames, repeats);
        mean.map_err(|error| self.context.halt.fail(error)).ok().flatten()
    }

    /// Once a sample of a noisy model has met the target, tries now and then whether a mean does.
    /// The count does not follow the budget, which a resume may raise.
    fn try_target(&mut self) {
        let (budget, whole) = (&self.pipeline.budget, &self.frames[0]);
        let repeats = Repeats { count: budget.limits.repeats.unwrap_or(10), limit: whole.limit };
        let due = budget.repeats > 0
            && budget.spent >= self.next_trial
            && whole.best.as_ref().is_some_and(|best| self.meets_target(best.score));
        if due && !self.is_stopped() {
            let convincing = |driver: &Self, mean: &Mean| {
                2 * mean.repeats > repeats.count && driver.meets_target(driver.context.judge.score(&mean.y))
            };
            self.mean = self.take_mean(repeats).filter(|mean| convincing(self, mean));
            let spent = self.pipeline.budget.spent;
            self.next_trial = spent + (spent / 5).max(5 * repeats.count);
        }
    }

    /// Whether the innermost algorithm must stop.
    pub(super) fn is_stopped(&mut self) -> bool {
        let mut stopped = self.context.halt.is_set() || self.diverged.is_some();
        if let (None, false) = (self.stop, stopped)
            && let Some(stop) = self.rule(0)
        {
            self.stop = Some(stop);
            *lock(&self.context.told_to_stop) = Some((stop, Instant::now()));
        }
        stopped |= self.stop.is_some();
        for depth in 1..self.frames.len() {
            stopped |= self.frames[depth].stopped || self.rule(depth).is_some();
            self.frames[depth].stopped = stopped;
        }
        stopped
    }

    fn add_idle(&mut self, amount: u64) {
        self.frames.iter_mut().for_each(|frame| frame.idle += amount);
    }

    /// Evaluates `count` points in the innermost frame's coordinates, and tells `each` of every one.
    /// Returns false if any was left out.
    pub(super) fn evaluate(
        &mut self,
        count: usize,
        own: &[f64],
        purpose: Purpose,
        each: impl FnMut(usize, Answer),
    ) -> bool {
        self.try_target();
        let (before, limit) = (self.pipeline.budget.spent, self.frame().limit);
        let complete = self.in_slices(count, own, each, |pipeline, doubts, slice| {
            pipeline.evaluate(slice, purpose, limit)?;
            doubts.observe(&pipeline.context.problem, &pipeline.sheet);
            Ok(())
        });
        match self.pipeline.budget.spent - before {
            0 => self.add_idle(IDLE_POINT * count.max(1) as u64),
            _ => {
                self.frames.iter_mut().for_each(|frame| frame.idle = 0);
                if purpose != Purpose::Start && !self.pipeline.replay.is_active() {
                    self.context.widths.add(count);
                }
            }
        }
        complete
    }

    /// The same for the free constraints alone.
    pub(super) fn test(&mut self, count: usize, own: &[f64], mut each: impl FnMut(usize, Answer)) -> bool {
        let context = self.context.clone();
        let scored = |point, answer: Answer| match answer.verdict {
            Verdict::Waiting => each(
                point,
                Answer { verdict: Verdict::Ok, score: context.judge.free_score(answer.y), y: answer.y },
            ),
            Verdict::Rejected => each(point, Answer { score: context.judge.free_score(answer.y), ..answer }),
            _ => each(point, answer),
        };
        let complete = self.in_slices(count, own, scored, |pipeline, _, slice| Ok(pipeline.admit(slice)?));
        self.add_idle(IDLE_TEST * count.max(1) as u64);
        complete
    }

    #[inline]
    fn in_slices(
        &mut self,
        count: usize,
        own: &[f64],
        mut each: impl FnMut(usize, Answer),
        mut stages: impl FnMut(&mut Pipeline, &mut Doubts, Slice) -> Result<(), Break>,
    ) -> bool {
        let (size, capacity, depth) = (self.frame().free.len(), self.pipeline.capacity(), self.depth());
        let (mut done, mut complete) = (0, !self.is_stopped());
        while complete && done < count {
            let (frame, length) = (&self.frames[depth], capacity.min(count - done));
            let mut z = &own[done * size..][..length * size];
            if !frame.is_whole() {
                self.z.clear();
                (0..length).for_each(|point| frame.expand(&z[point * size..][..size], &mut self.z));
                z = &self.z;
            }
            if let Err(cause) = stages(
                &mut self.pipeline,
                &mut self.doubts,
                Slice { count: length, z, lower: &frame.lower, upper: &frame.upper },
            ) {
                match cause {
                    Break::Error(error) => self.context.halt.fail(error),
                    Break::Diverged(number) => self.diverged = Some(number),
                }
                break;
            }
            let (sheet, mut best) = (&self.pipeline.sheet, None::<usize>);
            for (point, (&verdict, &score)) in sheet.verdicts.iter().zip(&sheet.scores).enumerate() {
                complete &= verdict != Verdict::Stopped;
                let known = matches!(verdict, Verdict::Ok | Verdict::Rejected | Verdict::Waiting);
                each(done + point, Answer { verdict, score, y: if known { sheet.y(point) } else { &[] } });
                if verdict == Verdict::Ok && best.is_none_or(|best| score.beats(sheet.scores[best])) {
                    best = Some(point);
                }
            }
            let improves = |frame: &Frame, point: usize| {
                frame.best.as_ref().is_none_or(|known| sheet.scores[point].beats(known.score))
            };
            if let Some(point) = best.filter(|&point| improves(frame, point)) {
                let z =
                    frame.snapped(&self.context.space, &z[point * frame.lower.len()..][..frame.lower.len()]);
                let found = Found { z, y: sheet.y(point).to_vec(), score: sheet.scores[point] };
                let spent =
                    if sheet.numbers[point] == 0 { self.pipeline.budget.spent } else { sheet.spent[point] };
                for frame in self.frames.iter_mut().filter(|frame| improves(frame, point)) {
                    (frame.best, frame.improved_at) = (Some(found.clone()), spent);
                }
            }
            done += length;
        }
        (done..count).for_each(|point| each(point, STOPPED));
        complete &= done == count;
        if !complete {
            // The algorithm may never call again, so the reason is noted now.
            self.is_stopped();
        }
        complete
    }

    /// How far the innermost algorithm has come, as it may know it.
    pub(super) fn progress(&mut self) -> optiplug_abi::Progress {
        let reading = self.pipeline.reading();
        let (frame, budget) = (self.frame(), &self.pipeline.budget);
        let end = reading.evaluations.unwrap_or(u64::MAX).min(frame.share);
        optiplug_abi::Progress {
            evaluations: budget.spent - frame.first,
            failed: budget.failed - frame.first_failed,
            left: if end == u64::MAX { end } else { end.saturating_sub(budget.spent) },
            seconds_used: reading.seconds,
            seconds_left: reading.time.map_or(f64::INFINITY, |time| time - reading.seconds),
        }
    }

    /// Begins a sub-run, unless its parent must stop.
    pub(super) fn enter(&mut self, part: &Part) -> bool {
        self.add_idle(IDLE_SUBRUN);
        if self.is_stopped() {
            return false;
        }
        let (depth, budget) = (self.depth(), &self.pipeline.budget);
        let child = self.frames[depth].child(&self.context.space, part, budget.spent, budget.failed);
        self.frames.push(child);
        true
    }

    /// Ends a sub-run, and returns its answer.
    pub(super) fn leave(&mut self) -> Option<Found> {
        let child = self.frames.pop()?;
        let Some(recommended) = child.recommendation().filter(|_| self.context.problem.noisy).cloned() else {
            return child.best;
        };
        self.frame_mut().inherited = Some(recommended.clone());
        child.best.map(|best| Found { z: recommended, ..best })
    }

    /// Adds a point in the innermost frame's coordinates to a list in the result.
    pub(super) fn report(&mut self, own: &[f64], mut reported: Reported) {
        let (space, frame) = (&self.context.space, self.frame());
        match frame.whole(space, own) {
            None => self.doubts.proposals.listed_without_value += 1,
            Some(_) if self.reported.len() >= limits::REPORTED => self.doubts.proposals.past_limit += 1,
            Some(z) => {
                reported.x.resize(self.context.problem.variables.len(), 0.0);
                space.admit(&z, &frame.lower, &frame.upper, &mut reported.x);
                self.reported.push(reported);
            }
        }
    }

    /// Says why the run ended, once the outermost algorithm has returned, and finds a noisy run's
    /// answer. The error is the evaluation at which replay broke off.
    pub(super) fn conclude(&mut self) -> Result<Stop, u64> {
        let (stopped, number) = (self.is_stopped(), self.pipeline.budget.number);
        *lock(&self.context.told_to_stop) = None;
        let unfinished = (!stopped && self.pipeline.replay.is_behind(number)).then_some(number + 1);
        if let Some(number) = self.diverged.or(unfinished) {
            return Err(number);
        }
        if let Some((stop, _)) = self.context.halt.reason() {
            return Ok(stop);
        }
        let Budget { repeats: count, limits, .. } = self.pipeline.budget;
        if count > 0 && self.mean.is_none() {
            self.mean = self.take_mean(Repeats { count, limit: limits.evaluations.unwrap_or(u64::MAX) });
        }
        if let Some((Stop::Interrupted, _)) = self.context.halt.reason() {
            return Ok(Stop::Interrupted);
        }
        let unsearched = if self.context.space.dimension() == 0 { Stop::Exhausted } else { Stop::Converged };
        Ok(self.stop.unwrap_or(unsearched))
    }
}
