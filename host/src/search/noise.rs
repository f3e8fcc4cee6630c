//! The answer of a noisy run: the mean of repeats at the recommended point, since the best sample
//! is mostly luck.

use super::frame::Frame;
use crate::Result;
use crate::journal::Purpose;
use crate::pipeline::{Break, Pipeline, Slice, Verdict};

/// The answer of a noisy run.
#[derive(Clone, Debug)]
pub struct Mean {
    /// The first of the repeats.
    pub number: u64,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub repeats: u64,
    /// The standard error of the objective, given two repeats or more.
    pub error: Option<f64>,
}

/// How the repeats are spent: how many, and up to what total of evaluations.
#[derive(Clone, Copy)]
pub struct Repeats {
    pub count: u64,
    pub limit: u64,
}

/// Repeats the outermost recommendation, or the best sample if there is none that meets the free
/// constraints. `None` if no repeat succeeds.
pub fn mean_at_answer(pipeline: &mut Pipeline, frames: &[Frame], repeats: Repeats) -> Result<Option<Mean>> {
    let frame = &frames[0];
    let Some(best) = &frame.best else { return Ok(None) };
    let context = pipeline.context.clone();
    let slice = |count, z| Slice { count, z, lower: &frame.lower, upper: &frame.upper };
    // What a running algorithm says comes before what a finished sub-run has left.
    let running = frames.iter().find_map(|frame| frame.recommended.as_ref());
    let mut z =
        running.or_else(|| frames.iter().rev().find_map(|frame| frame.inherited.as_ref())).unwrap_or(&best.z);
    pipeline.admit(slice(1, z))?;
    if context.judge.free_score(pipeline.sheet.y(0)).violation > context.judge.free_score(&best.y).violation {
        z = &best.z;
    }
    let Repeats { count: mut left, limit } = repeats;
    let copies = z.repeat(pipeline.capacity().min(left as usize));
    let (mut mean, mut objective, mut squares) = (None::<Mean>, 0.0, 0.0);
    while left > 0 && pipeline.budget.spent < limit && !context.halt.is_set() {
        let count = pipeline.capacity().min(left as usize);
        left -= count as u64;
        if let Err(Break::Error(error)) = pipeline.evaluate(slice(count, &copies), Purpose::Repeat, limit) {
            return Err(error);
        }
        let sheet = &pipeline.sheet;
        for point in (0..count).filter(|&point| sheet.verdicts[point] == Verdict::Ok) {
            let first = || Mean {
                number: sheet.numbers[point],
                x: sheet.x(point).to_vec(),
                y: sheet.y(point).to_vec(),
                repeats: 0,
                error: None,
            };
            let mean = mean.get_or_insert_with(first);
            mean.repeats += 1;
            // Welford's form leaves an output without noise exactly as it is.
            let (repeats, sample) = (mean.repeats as f64, sheet.scores[point].objective);
            mean.y
                .iter_mut()
                .zip(sheet.y(point))
                .for_each(|(mean, value)| *mean += (value - *mean) / repeats);
            let step = sample - objective;
            objective += step / repeats;
            squares += step * (sample - objective);
            mean.error = (mean.repeats > 1).then(|| (squares / (repeats - 1.0) / repeats).sqrt());
        }
    }
    Ok(mean)
}
