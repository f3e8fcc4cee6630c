//! When a descent is over. No rule depends on the size or the offset of the objective.

use crate::generation::Generation;
use std::fmt;

/// Results that differ by less than this share of their size differ only by rounding.
const ROUNDING: f64 = 1e-14;
/// A descent whose results span less than this share of the gap to its rival will not close it.
const HOPELESS: f64 = 0.02;

/// Why a descent ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Flat,
    Outdone,
    Stagnant,
    Resolved,
    Degenerate,
    Lost,
}

impl fmt::Display for End {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Flat => "the objective no longer changes",
            Self::Outdone => "it was settling above a known value",
            Self::Stagnant => "it stopped improving",
            Self::Resolved => "the variables no longer change",
            Self::Degenerate => "the distribution degenerated",
            Self::Lost => "it found no way to a feasible point",
        })
    }
}

/// The best and the median merit of recent generations.
pub struct History {
    bests: Vec<f64>,
    medians: Vec<f64>,
    generations: usize,
    /// The generations that the distribution needs to react to a change.
    memory: usize,
    /// The generations without improvement that count as stagnation.
    patience: usize,
    rival: Option<f64>,
    sorted: Vec<f64>,
}

impl History {
    pub fn new(dimension: usize, population: usize, constrained: bool, rival: Option<f64>) -> Self {
        let memory = 10 + (30 * dimension).div_ceil(population);
        // A Lagrangian rises as its multipliers settle, which looks like stagnation for a while.
        let patience = (60 + 2 * memory) * if constrained { 4 } else { 1 };
        Self {
            bests: Vec::new(),
            medians: Vec::new(),
            generations: 0,
            memory,
            patience,
            rival,
            sorted: Vec::new(),
        }
    }

    /// Records a generation, and says whether the descent should end with it.
    pub fn judge(&mut self, generation: &Generation) -> Option<End> {
        generation.best.is_finite().then(|| self.record(generation.best, generation.median))?
    }

    fn record(&mut self, best: f64, median: f64) -> Option<End> {
        self.generations += 1;
        self.bests.push(best);
        self.medians.push(median);
        let span = self.patience.max(self.generations / 5).min(20_000);
        if self.bests.len() > 2 * span {
            self.bests.drain(..span);
            self.medians.drain(..span);
        }
        let (least, most) = range(last(&self.bests, self.memory)?);
        if most - least <= ROUNDING * least.abs() {
            return Some(End::Flat);
        }
        let (least, most) = range(last(&self.bests, self.memory / 2)?);
        if self.rival.is_some_and(|rival| most.max(median) - least < HOPELESS * (least - rival)) {
            return Some(End::Outdone);
        }
        if !self.generations.is_multiple_of(span / 20) {
            return None;
        }
        let mut improved = |values: &[f64]| {
            let values = last(values, span)?;
            let part = span * 3 / 10;
            Some(middle(&values[span - part..], &mut self.sorted) < middle(&values[..part], &mut self.sorted))
        };
        (!improved(&self.bests)? && !improved(&self.medians)?).then_some(End::Stagnant)
    }
}

fn last(values: &[f64], count: usize) -> Option<&[f64]> {
    values.get(values.len().checked_sub(count)?..)
}

fn range(values: &[f64]) -> (f64, f64) {
    values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), &value| (least.min(value), most.max(value)))
}

fn middle(values: &[f64], sorted: &mut Vec<f64>) -> f64 {
    values.clone_into(sorted);
    *sorted.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn end(rival: Option<f64>, value: impl Fn(f64) -> f64) -> Option<End> {
        let mut history = History::new(10, 10, false, rival);
        (0..1000).map(|generation| value(f64::from(generation))).find_map(|best| history.record(best, best))
    }

    #[test]
    fn a_descent_ends_for_the_same_reason_at_any_scale() {
        for scale in [1e-30, 1.0, 1e30] {
            assert_eq!(end(None, |time| scale * libm::pow(0.9, time)), None);
            assert_eq!(end(None, |time| scale * (1.0 + libm::pow(0.9, time))), Some(End::Flat));
            assert_eq!(
                end(Some(0.5 * scale), |time| scale * (1.0 + libm::pow(0.9, time))),
                Some(End::Outdone)
            );
            assert_eq!(end(Some(1.5 * scale), |time| scale * (1.0 + libm::pow(0.9, time))), Some(End::Flat));
            assert_eq!(end(None, |time| scale * libm::sin(time * time)), Some(End::Stagnant));
        }
    }
}
