//! The points at which a model or constraint is tried.

use super::probe::Point;
use crate::pipeline::derive_seed;
use crate::problem::{Space, Variable};
use crate::text;
use optiplug_sdk::Rng;

/// How many variables are tried one by one, at their bounds and for their derivatives.
const SINGLED_OUT: usize = 24;
/// How many points are drawn at most, in search of some that the hard constraints allow.
const DRAWS: usize = 10_000;

/// Whether the plugin may be called at a point.
pub type Allows<'a> = &'a mut dyn FnMut(&[f64]) -> bool;

pub struct Domain<'a> {
    /// Scalars, in the order of the plugin's `x`.
    pub variables: Vec<Variable>,
    pub allows: Allows<'a>,
    space: Space,
}

/// Points with distinct numbers and seeds, as in a run.
fn numbered(points: Vec<Vec<f64>>) -> Vec<Point> {
    let point = |(x, number)| Point { x, number, seed: derive_seed(1, number), gradients: false };
    points.into_iter().zip(1..).map(point).collect()
}

impl<'a> Domain<'a> {
    pub fn new(variables: Vec<Variable>, allows: Allows<'a>) -> Self {
        Self { space: Space::new(&variables), variables, allows }
    }

    /// The start or centre, then random points: `count` in all, if the hard constraints allow as many.
    pub fn inside(&mut self, count: usize) -> Vec<Point> {
        let (space, mut rng) = (&self.space, Rng::new(1));
        let centre = space.default_point();
        let around = space.encode(&centre);
        let mut draw = || {
            let coordinate = |((&lower, &upper), &around): ((&f64, &f64), &f64)| {
                let reach = if (upper - lower).is_finite() { f64::INFINITY } else { around.abs().max(1.0) };
                rng.between(lower.max(around - reach), upper.min(around + reach))
            };
            let z: Vec<f64> = space.lower.iter().zip(&space.upper).zip(&around).map(coordinate).collect();
            let mut x = centre.clone();
            space.admit(&z, &space.lower, &space.upper, &mut x);
            x
        };
        let drawn = std::iter::once(centre.clone()).chain((0..DRAWS.max(count)).map(|_| draw()));
        numbered(drawn.filter(|x| (self.allows)(x)).take(count).collect())
    }

    /// The two extreme corners, and `base` with one variable at a time moved to a bound.
    pub fn at_bounds(&mut self, base: &[f64]) -> Vec<Point> {
        let mut points = Vec::new();
        let moved = self
            .singled_out(|variable| variable.min < variable.max)
            .into_iter()
            .map(|index| index..index + 1);
        for range in moved.chain(std::iter::once(0..base.len())) {
            for bound in [|variable: &Variable| variable.min, |variable: &Variable| variable.max] {
                let mut x = base.to_vec();
                for index in range.clone().filter(|&index| bound(&self.variables[index]).is_finite()) {
                    x[index] = bound(&self.variables[index]);
                }
                if x != base && !points.contains(&x) && (self.allows)(&x) {
                    points.push(x);
                }
            }
        }
        numbered(points)
    }

    /// The `eligible` variables; of many, an even selection with the first and the last.
    pub fn singled_out(&self, eligible: impl Fn(&Variable) -> bool) -> Vec<usize> {
        let all: Vec<usize> =
            (0..self.variables.len()).filter(|&index| eligible(&self.variables[index])).collect();
        if all.len() <= SINGLED_OUT {
            return all;
        }
        (0..SINGLED_OUT).map(|pick| all[pick * (all.len() - 1) / (SINGLED_OUT - 1)]).collect()
    }

    /// A point as the arguments of `optiplug eval`.
    pub fn show(&self, x: &[f64]) -> String {
        let pairs = self
            .variables
            .iter()
            .zip(x)
            .map(|(variable, &value)| format!("{}={}", variable.name, variable.show(value)));
        let all = pairs.collect::<Vec<_>>().join(" ");
        if all.len() > 300 { format!("{} ...", text::cut(&all, 300)) } else { all }
    }
}
