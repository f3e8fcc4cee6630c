//! Fills a step with feasible points: by rejection, and by walks where that is not enough.

use crate::cloud::{Cloud, Record};
use crate::gate::Gate;
use crate::region::Window;
use crate::walk;
use optiplug_sdk::{Result, Rng};

/// Rejection gives up after this many draws for each point wanted.
const DRAWS_PER_POINT: usize = 20;
/// Where only the model can tell what is feasible, it gives up once a point costs more than this.
const EVALUATIONS_PER_POINT: usize = 5;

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
            // The box is about to be reset, and may then hold none of these points.
            if !gate.paid {
                kept.values.fill(f64::MAX);
            }
            kept.improve(&mut self.best);
            self.previous = kept;
            return Ok(Sample::Foothold);
        }

        if kept.len() < self.points {
            self.thin = true;
            walk::fill(gate, &mut self.rng, &window, anchors, &mut kept, self.points)?;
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
        let mut draws_left = DRAWS_PER_POINT * self.points;
        let (mut passed, rejected) = self.draw_free(gate, window, self.points, &mut draws_left)?;
        if !gate.paid || passed.is_empty() {
            return Ok((passed, rejected));
        }
        let dimension = gate.problem.dimension();
        let (mut feasible, mut infeasible) = (Cloud::new(dimension), Cloud::new(dimension));
        while !passed.is_empty() {
            for ((x, _), score) in passed.iter().zip(gate.evaluate(&passed.coordinates)?) {
                if score.is_feasible() {
                    feasible.push(x, score.objective);
                } else {
                    infeasible.push(x, score.violation);
                }
            }
            if feasible.len() + infeasible.len() > EVALUATIONS_PER_POINT * feasible.len() {
                break;
            }
            passed = self.draw_free(gate, window, self.points - feasible.len(), &mut draws_left)?.0;
        }
        Ok((feasible, infeasible))
    }

    /// Up to `wanted` uniform points that meet the free constraints, and as many that do not.
    fn draw_free(
        &mut self,
        gate: &mut Gate,
        window: &Window,
        wanted: usize,
        draws_left: &mut usize,
    ) -> Result<(Cloud, Cloud)> {
        let dimension = gate.problem.dimension();
        let (mut passed, mut rejected, mut draws) =
            (Cloud::new(dimension), Cloud::new(dimension), Vec::new());
        while passed.len() < wanted && *draws_left > 0 {
            let count = (wanted - passed.len()).max(wanted / 4).min(*draws_left);
            *draws_left -= count;
            draws.clear();
            (0..count).for_each(|_| window.draw(&mut self.rng, &mut draws));
            for (x, violation) in draws.chunks(dimension).zip(gate.test(&draws)?) {
                let cloud = if violation == 0.0 { &mut passed } else { &mut rejected };
                if cloud.len() < wanted {
                    cloud.push(x, violation);
                }
            }
        }
        Ok((passed, rejected))
    }
}
