//! The box in which points are drawn, and the formulas that move it.

use crate::cloud::Cloud;
use optiplug_sdk::{Kind, Problem, Rng};

/// Group 1 is the default up to this many values. Its range cannot follow a long move, so on a
/// longer list it closes before it arrives.
const SHORT_LIST: f64 = 16.0;

/// The two published ways to average an ordered variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    /// Group 1: the mean index, and the spread about that mean.
    Indices,
    /// Group 2: the mean draw, and the spread about the old centre.
    Draws,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Formulas {
    pub gamma: f64,
    pub q: f64,
    /// `None` picks by the number of values.
    pub group: Option<Group>,
}

/// One coordinate of the box.
#[derive(Clone, Copy, Debug)]
struct Axis {
    kind: Kind,
    bounds: (f64, f64),
    /// The weighted mean: the current answer.
    mean: f64,
    /// Draws lie within `half` of this. It differs from the mean only for an ordered variable.
    centre: f64,
    half: f64,
    first_half: f64,
}

/// Rounds halves up, so that each index owns an interval of the same length.
pub(crate) fn nearest_index(draw: f64) -> f64 {
    (draw + 0.5).floor()
}

impl Axis {
    /// `points` holds the weight and the coordinate of each point.
    fn update(&mut self, points: impl Iterator<Item = (f64, f64)> + Clone, formulas: Formulas) {
        let Formulas { gamma, q, group } = formulas;
        let usual = if self.first_half <= SHORT_LIST / 2.0 { Group::Indices } else { Group::Draws };
        let by_index = self.kind == Kind::Integer && group.unwrap_or(usual) == Group::Indices;
        let (centre, half) = (self.centre, self.half);
        let offsets =
            points.map(|(w, x)| (w, ((if by_index { nearest_index(x) } else { x }) - centre) / half));
        let shift: f64 = offsets.clone().map(|(w, u)| w * u).sum();
        // About the old centre, so that a long move keeps the box wide.
        let about = if by_index { shift } else { 0.0 };
        let moment: f64 = offsets.map(|(w, u)| w * libm::pow((u - about).abs(), q)).sum();
        let (mean, spread) = (centre + half * shift, gamma * half * libm::pow(moment, 1.0 / q));

        self.mean = mean.clamp(self.bounds.0, self.bounds.1);
        if self.kind == Kind::Real {
            self.centre = self.mean;
            self.half = spread.max(f64::EPSILON * self.yardstick()).min(2.0 * self.first_half);
        } else if by_index {
            self.cover(nearest_index(mean - spread), nearest_index(mean + spread));
        } else {
            // Rounded inwards: rounding to the nearest could keep two indices for ever.
            let index = nearest_index(mean);
            self.cover(index.min((mean - spread).ceil()), index.max((mean + spread).floor()));
        }
    }

    /// The first half-width, or the size of the mean where that dwarfs it.
    fn yardstick(&self) -> f64 {
        optiplug_unit_box::span(self.first_half, self.mean)
    }

    /// Makes the indices from `first` to `last` equally likely.
    fn cover(&mut self, first: f64, last: f64) {
        let [first, last] = [first, last].map(|index| index.clamp(self.bounds.0, self.bounds.1));
        (self.centre, self.half) = (first.midpoint(last), (last - first + 1.0) / 2.0);
    }

    /// Where it is drawn.
    fn span(&self) -> (f64, f64) {
        let (from, to) = (self.centre - self.half, self.centre + self.half);
        match self.kind {
            Kind::Real => (from.max(self.bounds.0), to.min(self.bounds.1)),
            Kind::Integer => (from, to.next_down()),
            Kind::Choice => (self.centre, self.centre),
        }
    }
}

/// The state of the method.
#[derive(Clone, Debug)]
pub(crate) struct Region(Vec<Axis>);

impl Region {
    /// The first box: the bounds, or `radius` times each real range around the start.
    /// Unordered variables are held at their values in `combination`.
    pub fn new(problem: &Problem, combination: &[f64], radius: Option<f64>) -> Self {
        let axis = |index: usize| {
            let (kind, bounds) = (problem.kinds[index], (problem.lower[index], problem.upper[index]));
            let (middle, half_range) = (bounds.0.midpoint(bounds.1), bounds.1 / 2.0 - bounds.0 / 2.0);
            let (centre, half) = match (kind, radius) {
                (Kind::Real, None) => (middle, half_range),
                (Kind::Real, Some(radius)) => {
                    (problem.start().map_or(middle, |start| start[index]), 2.0 * radius * half_range)
                }
                (Kind::Integer, _) => (middle, half_range + 0.5),
                (Kind::Choice, _) => (combination[index], 0.5),
            };
            Axis { kind, bounds, mean: centre, centre, half, first_half: half }
        };
        Self((0..problem.dimension()).map(axis).collect())
    }

    /// Moves and shrinks the box to the weighted mean and spread of `sample`.
    pub fn update(&mut self, sample: &Cloud, weights: &[f64], formulas: Formulas) {
        for (index, axis) in self.0.iter_mut().enumerate().filter(|(_, axis)| axis.kind != Kind::Choice) {
            let points = weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
            axis.update(points.map(|(point, &weight)| (weight, sample.point(point)[index])), formulas);
        }
    }

    /// Whether each real half-width is down to `tolerance` of its first, and one index is left of the rest.
    pub fn has_shrunk_to(&self, tolerance: f64) -> bool {
        self.0
            .iter()
            .all(|axis| axis.half <= if axis.kind == Kind::Real { tolerance * axis.yardstick() } else { 0.5 })
    }

    /// The current answer, before rounding.
    pub fn mean(&self) -> Vec<f64> {
        self.0.iter().map(|axis| axis.mean).collect()
    }

    /// The mean, moved onto each bound within `reach` first half-widths. `None` if there is none.
    pub fn mean_on_bounds(&self, reach: f64) -> Option<Vec<f64>> {
        let place = |axis: &Axis| match axis.bounds {
            _ if axis.kind != Kind::Real => axis.mean,
            (lower, _) if axis.mean - lower <= reach * axis.yardstick() => lower,
            (_, upper) if upper - axis.mean <= reach * axis.yardstick() => upper,
            _ => axis.mean,
        };
        Some(self.0.iter().map(place).collect()).filter(|moved| *moved != self.mean())
    }

    /// The squared distance of `x` from the mean, in half-widths.
    pub fn distance(&self, x: &[f64]) -> f64 {
        self.0.iter().zip(x).map(|(axis, x)| ((x - axis.mean) / axis.half).powi(2)).sum()
    }

    /// The part of the box that lies inside the bounds.
    pub fn window(&self) -> Window {
        Window(self.0.iter().map(Axis::span).collect())
    }
}

/// The least and greatest value that may be drawn for each coordinate.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Window(pub Vec<(f64, f64)>);

impl Window {
    /// Appends a uniform point to `points`.
    pub fn draw(&self, rng: &mut Rng, points: &mut Vec<f64>) {
        points.extend(self.0.iter().map(|&(from, to)| rng.between(from, to)));
    }

    pub fn holds(&self, x: &[f64]) -> bool {
        self.0.iter().zip(x).all(|(&(from, to), x)| (from..=to).contains(x))
    }

    pub fn widen_to_hold(&mut self, x: &[f64]) {
        self.0.iter_mut().zip(x).for_each(|(span, &x)| *span = (span.0.min(x), span.1.max(x)));
    }

    /// The least and greatest `t` for which it holds `x + t * direction`.
    pub fn chord(&self, x: &[f64], direction: &[f64]) -> (f64, f64) {
        let moving = self.0.iter().zip(x).zip(direction).filter(|(_, slope)| **slope != 0.0);
        moving.fold((f64::MIN, f64::MAX), |(least, most), ((&(from, to), x), slope)| {
            let (a, b) = ((from - x) / slope, (to - x) / slope);
            (least.max(a.min(b)), most.min(a.max(b)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn updated(kind: Kind, group: Group, gamma: f64, points: &[(f64, f64)]) -> Axis {
        let mut axis = Axis { kind, bounds: (0.0, 7.0), mean: 3.5, centre: 3.5, half: 4.0, first_half: 4.0 };
        axis.update(points.iter().copied(), Formulas { gamma, q: 2.0, group: Some(group) });
        axis
    }

    #[test]
    fn a_real_spread_is_taken_about_the_old_centre_and_capped() {
        let axis = updated(Kind::Real, Group::Indices, 1.0, &[(1.0, 6.5)]);
        assert_eq!((axis.centre, axis.half, axis.span()), (6.5, 3.0, (3.5, 7.0)));
        assert_eq!(updated(Kind::Real, Group::Indices, 5.0, &[(1.0, 6.5)]).half, 8.0);
    }

    #[test]
    fn the_groups_keep_different_index_ranges() {
        let points = [(0.5, 4.8), (0.5, 5.4)];
        let range = |group| {
            let (from, to) = updated(Kind::Integer, group, 1.0, &points).span();
            (nearest_index(from), nearest_index(to))
        };
        assert_eq!(range(Group::Indices), (5.0, 5.0));
        assert_eq!(range(Group::Draws), (4.0, 6.0));
    }

    #[test]
    fn a_chord_ends_at_the_nearest_sides() {
        let window = Window(vec![(0.0, 4.0), (0.0, 4.0), (2.0, 2.0)]);
        assert_eq!(window.chord(&[1.0, 1.0, 2.0], &[1.0, -2.0, 0.0]), (-1.0, 0.5));
    }
}
