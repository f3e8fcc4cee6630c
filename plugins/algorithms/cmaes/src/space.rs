//! How the unbounded, continuous distribution meets bounds and whole numbers.

use crate::gaussian::Gaussian;
use optiplug_sdk::{Kind, Problem};
use optiplug_unit_box::UnitBox;

/// The mean may lie this many deviations outside a bound, so that most samples are exactly on it.
const OVERHANG: f64 = 2.0;
/// A whole number counts as being at its margin up to this multiple of that deviation.
const AT_MARGIN: f64 = 1.2;
/// Beyond this size, the next step could overflow.
const HUGE: f64 = 1e150;

/// A coordinate that the normal distribution covers.
pub struct Axis {
    /// Its place among the problem's coordinates.
    pub coordinate: usize,
    lower: f64,
    upper: f64,
    /// Its range, or the size of its start if it has none.
    scale: f64,
    whole: bool,
}

impl Axis {
    /// The nearest value that the coordinate can take.
    #[inline]
    pub fn snap(&self, value: f64) -> f64 {
        (if self.whole { value.round() } else { value }).max(self.lower).min(self.upper)
    }

    /// How far `value` lies outside the values that clip or round into the range.
    #[inline]
    pub fn excess(&self, value: f64) -> f64 {
        ((self.lower - value).max(value - self.upper) - if self.whole { 0.5 } else { 0.0 }).max(0.0)
    }
}

/// The problem's coordinates, apart from unordered choices.
pub struct Space<'a> {
    pub problem: &'a Problem,
    pub unit: UnitBox,
    pub axes: Vec<Axis>,
    /// The deviation at which a whole number still changes often enough.
    margin: f64,
}

/// Whether a coordinate has no order. Any two values are in order.
pub fn is_unordered(problem: &Problem, coordinate: usize) -> bool {
    problem.kinds[coordinate] == Kind::Choice && problem.width(coordinate) > 1.0
}

impl<'a> Space<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let unit = UnitBox::of_plausible_ranges(problem);
        let axis = |coordinate: usize| {
            let whole = problem.kinds[coordinate] != Kind::Real;
            let scale = unit.scales()[coordinate] + f64::from(whole);
            Axis {
                coordinate,
                lower: problem.lower[coordinate],
                upper: problem.upper[coordinate],
                scale,
                whole,
            }
        };
        let ordered = (0..problem.dimension()).filter(|&coordinate| !is_unordered(problem, coordinate));
        let axes: Vec<Axis> = ordered.map(axis).collect();
        let whole = axes.iter().filter(|axis| axis.whole).count();
        // A draw beyond half a unit has a probability of about exp(-1 / (8 deviation^2)) / 3.
        let changing = 0.3 / (whole as f64 + 1.0);
        Self { problem, unit, axes, margin: (-8.0 * libm::log(3.0 * changing)).sqrt().recip() }
    }

    /// The ordered coordinates of a point.
    pub fn project(&self, x: &[f64]) -> Vec<f64> {
        self.axes.iter().map(|axis| x[axis.coordinate]).collect()
    }

    /// A distribution around `x` whose deviations are `step` times each range.
    pub fn gaussian(&self, x: &[f64], step: f64, diagonal: bool) -> Gaussian {
        let deviations = self.axes.iter().map(|axis| step * axis.scale).collect();
        let mut gaussian = Gaussian::new(self.project(x), deviations, diagonal);
        self.confine(&mut gaussian);
        gaussian
    }

    /// Moves the mean of each whole number at its margin to the weighted mean of the selected values.
    ///
    /// Otherwise a rare success at the next value would barely shift it. A wider one is left alone:
    /// at a bound its steps would keep pointing outwards, and inflate the step size.
    pub fn centre<'x>(
        &self,
        gaussian: &mut Gaussian,
        parents: impl Iterator<Item = (&'x [f64], f64)> + Clone,
    ) {
        for ((axis, mean), &deviation) in self.axes.iter().zip(&mut gaussian.mean).zip(&gaussian.deviations) {
            if axis.whole && deviation < AT_MARGIN * self.margin {
                *mean = parents.clone().map(|(x, weight)| weight * x[axis.coordinate]).sum();
            }
        }
    }

    /// Keeps the distribution near the box, no wider than it, and wide enough to change whole numbers.
    pub fn confine(&self, gaussian: &mut Gaussian) {
        for ((axis, mean), deviation) in
            self.axes.iter().zip(&mut gaussian.mean).zip(&mut gaussian.deviations)
        {
            let least =
                if axis.whole { self.margin } else { (f64::EPSILON * mean.abs()).max(1e-30 * axis.scale) };
            let most = 0.4 * (axis.upper - axis.lower + f64::from(axis.whole));
            *deviation = deviation.min(most).max(least);
            *mean = mean.max(axis.lower - OVERHANG * *deviation).min(axis.upper + OVERHANG * *deviation);
        }
    }

    /// Whether there are real coordinates, and none of them moves any more.
    pub fn is_resolved(&self, gaussian: &Gaussian) -> bool {
        let mut reals = self.axes.iter().enumerate().filter(|(_, axis)| !axis.whole).peekable();
        reals.peek().is_some()
            && reals.all(|(index, axis)| {
                let size = gaussian.mean[index].abs();
                let resolution = 1e-12 * size.clamp(1e-3 * axis.scale.min(1e3), axis.scale);
                gaussian.deviations[index] <= resolution + 4.0 * f64::EPSILON * size
            })
    }

    /// Whether the distribution is running off along an infinite range.
    pub fn is_diverging(&self, gaussian: &Gaussian) -> bool {
        self.axes.iter().zip(&gaussian.deviations).any(|(axis, &deviation)| deviation > HUGE.max(axis.scale))
    }
}
