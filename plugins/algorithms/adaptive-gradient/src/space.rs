//! The box, and the weighted norm in which steps and slopes are measured.

use optiplug_sdk::{Problem, Rng};
use optiplug_unit_box::UnitBox;

/// The default first step moves the variables by this share of their ranges, as a root mean square.
const FIRST_SHARE: f64 = 0.1;

/// A vector's norm is the Euclidean one of its elements over their `units`.
pub(crate) struct Space {
    lower: Vec<f64>,
    upper: Vec<f64>,
    units: Vec<f64>,
    /// The point from which the size of another is measured.
    origin: Vec<f64>,
    pub first_step: f64,
}

/// A direction of norm 1, in the variables' own units.
pub(crate) type Direction = Vec<f64>;

impl Space {
    /// With a `first_step`, variables keep their own units. Without, they are measured as in `unit_box`.
    pub fn new(problem: &Problem, unit_box: &UnitBox, first_step: Option<f64>, weights: &[f64]) -> Self {
        let size = problem.dimension();
        let (mut units, mut origin) = (vec![1.0; size], vec![0.0; size]);
        if first_step.is_none() {
            unit_box.to_problem(&vec![0.0; size], &mut origin);
            units.copy_from_slice(unit_box.scales());
        }
        let weights = || weights.iter().cycle().take(size);
        units.iter_mut().zip(weights()).for_each(|(unit, weight)| *unit /= weight.sqrt());
        let first_step = first_step.unwrap_or_else(|| FIRST_SHARE * weights().sum::<f64>().sqrt());
        Self { lower: problem.lower.clone(), upper: problem.upper.clone(), units, origin, first_step }
    }

    pub fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        euclidean((0..from.len()).map(|i| (to[i] - from[i]) / self.units[i]))
    }

    /// `max(|x|, s0)`: the length against which distances near `x` are judged.
    pub fn size(&self, x: &[f64]) -> f64 {
        self.distance(&self.origin, x).max(self.first_step)
    }

    /// The direction from one point to another, unless they are the same.
    pub fn direction(&self, from: &[f64], to: &[f64]) -> Option<Direction> {
        let distance = self.distance(from, to);
        (distance > 0.0).then(|| from.iter().zip(to).map(|(from, to)| (to - from) / distance).collect())
    }

    /// Writes the direction of steepest descent at `x`, and returns the slope G along it.
    /// Coordinates that sit on a bound and push outward take no part in either.
    pub fn downhill(&self, x: &[f64], derivatives: &[f64], direction: &mut Direction) -> f64 {
        direction.clear();
        direction.extend(derivatives.iter().enumerate().map(|(i, &derivative)| {
            let blocked = if derivative > 0.0 { x[i] <= self.lower[i] } else { x[i] >= self.upper[i] };
            if blocked { 0.0 } else { -derivative * self.units[i] }
        }));
        let slope = euclidean(direction.iter().copied());
        if slope > 0.0 {
            direction.iter_mut().zip(&self.units).for_each(|(part, unit)| *part = *part / slope * unit);
        }
        slope
    }

    /// `to = P(from + length * direction)`, where P clips to the box.
    pub fn step(&self, from: &[f64], direction: &[f64], length: f64, to: &mut [f64]) {
        for (i, to) in to.iter_mut().enumerate() {
            *to = (from[i] + length * direction[i]).clamp(self.lower[i], self.upper[i]);
        }
    }

    /// Draws a point from the box. An infinite range is cut off at a random reach around `near`,
    /// from a tenth to a thousand times its size.
    pub fn sample(&self, rng: &mut Rng, near: Option<&[f64]>, x: &mut [f64]) {
        let reach = libm::pow(10.0, rng.between(-1.0, 3.0));
        for (i, x) in x.iter_mut().enumerate() {
            let (mut lower, mut upper) = (self.lower[i], self.upper[i]);
            if let Some(near) = near.filter(|_| (upper - lower).is_infinite()) {
                let reach = reach * near[i].abs().max(1.0);
                (lower, upper) = (lower.max(near[i] - reach), upper.min(near[i] + reach));
            }
            *x = rng.between(lower, upper);
        }
    }
}

/// The Euclidean norm, scaled so that no square overflows or vanishes.
fn euclidean(parts: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = parts.clone().fold(0.0, |largest, part| part.abs().max(largest));
    if largest == 0.0 {
        0.0
    } else {
        largest * parts.map(|part| (part / largest).powi(2)).sum::<f64>().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The box [0, 1]^3 with the weights 4, 1 and 1.
    fn space() -> Space {
        let (lower, upper) = (vec![0.0; 3], vec![1.0; 3]);
        Space { origin: lower.clone(), lower, upper, units: vec![0.5, 1.0, 1.0], first_step: 0.1 }
    }

    #[test]
    fn a_step_follows_the_weighted_gradient_and_has_its_length() {
        let (space, x, mut direction, mut to) = (space(), [0.5, 0.5, 0.0], Vec::new(), [0.0; 3]);
        // The third derivative pushes against its bound. The gradient is (6/4, -4), of norm 5.
        assert_eq!(space.downhill(&x, &[6.0, -4.0, 100.0], &mut direction), 5.0);
        assert_eq!(direction, [-0.3, 0.8, 0.0]);
        space.step(&x, &direction, 0.25, &mut to);
        assert!((space.distance(&x, &to) - 0.25).abs() < 1e-15);
        space.step(&x, &direction, 10.0, &mut to);
        assert_eq!(to, [0.0, 1.0, 0.0]);
    }

    #[test]
    fn extreme_slopes_keep_their_direction() {
        for scale in [1e-300, 1e300] {
            let mut direction = Vec::new();
            assert_eq!(space().downhill(&[0.5; 3], &[0.0, scale, 0.0], &mut direction), scale);
            assert_eq!(direction, [0.0, -1.0, 0.0]);
        }
    }
}
