//! Fills a step with feasible points: by rejection, and by walks where that is not enough.

use crate::cloud::{Cloud, Record};
use crate::gate::Gate;
use crate::region::Window;
use crate::walk;
use optiplug_sdk::{Result, Rng};

/// Rejection gives up after this many draws for each point wanted.
const DRAWS_PER_POINT: usize = 20;

/// The points of one step.
pub(crate) enum Sample {
    /// Feasible points with their objectives, which are infinite where the model failed.
    Feasible(Cloud),
    /// No feasible point is known yet. These have their violations.
    Infeasible(Cloud),
    /// The first feasible points have turned up. The next sample grows from them.
    Foothold,
}

pub(crate) struct Sampler {
    points: usize,
    rng: Rng,
    /// The feasible points of the last step.
    previous: Cloud,
    /// Whether the last sample was infeasible.
    seeking: bool,
    /// The best feasible point, with its objective.
    pub best: Record,
    /// Whether rejection has ever fallen short.
    pub thin: bool,
}

impl Sampler {
    pub fn new(gate: &mut Gate, points: usize) -> Self {
        let previous = Cloud::new(gate.problem.dimension());
        Self { points, rng: gate.run.rng(), previous, seeking: false, best: None, thin: false }
    }

    /// Draws and evaluates the points of one step.
    pub fn sample(&mut self, gate: &mut Gate, mut window: Window) -> Result<Sample> {
        let (mut kept, rejected) = self.draw(gate, &window)?;
        let mut anchors = self.previous.filtered(|x, _| window.holds(x));
        if kept.is_empty() && anchors.is_empty() {
            let Some((best, objective)) = &self.best else {
                self.seeking = true;
                return Ok(Sample::Infeasible(rejected));
            };
            window.widen_to_hold(best);
            anchors.push(best, *objective);
        }
        if std::mem::take(&mut self.seeking) {
            kept.improve(&mut self.best);
            self.previous = kept;
            return Ok(Sample::Foothold);
        }

        // Where each test is an evaluation, a step makes do with fewer feasible points.
        let enough = if gate.paid { (self.points / 2).max(2) } else { self.points };
        if kept.len() < enough {
            self.thin = true;
            walk::fill(gate, &mut self.rng, &window, anchors, &mut kept, enough)?;
        }
        if !gate.paid {
            kept.values = gate.evaluate(&kept.coordinates)?.iter().map(|score| score.objective).collect();
        }
        kept.improve(&mut self.best);
        self.previous = kept.filtered(|_, objective| objective.is_finite());
        Ok(Sample::Feasible(kept))
    }

    /// Uniform points: the feasible ones, and some of the others with their violations.
    fn draw(&mut self, gate: &mut Gate, window: &Window) -> Result<(Cloud, Cloud)> {
        let dimension = gate.problem.dimension();
        let (mut kept, mut rejected) = (Cloud::new(dimension), Cloud::new(dimension));
        let (mut draws, mut draws_left) = (Vec::new(), DRAWS_PER_POINT * self.points);
        while kept.len() < self.points && draws_left > 0 {
            let count = (self.points - kept.len()).max(self.points / 4).min(draws_left);
            draws_left -= count;
            draws.clear();
            (0..count).for_each(|_| window.draw(&mut self.rng, &mut draws));
            for (x, violation) in draws.chunks(dimension).zip(gate.test(&draws)?) {
                let (cloud, value) =
                    if violation == 0.0 { (&mut kept, f64::NAN) } else { (&mut rejected, violation) };
                if cloud.len() < self.points {
                    cloud.push(x, value);
                }
            }
        }
        if !gate.paid || kept.is_empty() {
            return Ok((kept, rejected));
        }
        let (mut feasible, mut infeasible) = (Cloud::new(dimension), Cloud::new(dimension));
        for ((x, _), score) in kept.iter().zip(gate.evaluate(&kept.coordinates)?) {
            if score.is_feasible() {
                feasible.push(x, score.objective);
            } else {
                infeasible.push(x, score.violation);
            }
        }
        Ok((feasible, infeasible))
    }
}
