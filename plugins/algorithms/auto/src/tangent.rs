//! A linear model around one point, and the best step on it that keeps whole numbers whole.

use optiplug_polyhedron::projection::{HalfSpace, project};
use optiplug_polyhedron::vector::{dot, norm, scaled};
use optiplug_sdk::{Kind, Problem, Results};

/// How far downhill a step aims, in move limits. The limits and constraints then cut it back.
const AIM: f64 = 10.0;

/// The objective and the constraints as linear functions of a step, measured in move limits.
pub struct Tangent {
    slope: Vec<f64>,
    constraints: Vec<HalfSpace>,
    /// The least and the greatest step of each coordinate.
    ranges: Vec<(f64, f64)>,
    /// The coordinates that are whole numbers, with the length of one unit of each.
    lattice: Vec<(usize, f64)>,
}

impl Tangent {
    /// Row `first` of `results` is at `x`, and the next rows are at its `probes`: each a coordinate
    /// and its shift. A coordinate without a probe that has a result is held.
    pub fn new(
        problem: &Problem,
        (x, limits): (&[f64], &[f64]),
        probes: &[(usize, f64)],
        (results, first): (&Results, usize),
    ) -> Self {
        let values = |row| [&[results.score(row).objective], results.constraints(row)].concat();
        let base = values(first);
        let mut slopes = vec![vec![0.0; x.len()]; base.len()];
        let (mut ranges, mut lattice) = (vec![(0.0, 0.0); x.len()], Vec::new());
        for (row, &(index, shift)) in (first + 1..).zip(probes) {
            let (probed, limit) = (values(row), limits[index]);
            if probed.iter().all(|value| value.is_finite()) {
                for ((slope, probed), base) in slopes.iter_mut().zip(probed).zip(&base) {
                    slope[index] = (probed - base) / shift * limit;
                }
                let room = |bound: f64| ((bound - x[index]) / limit).clamp(-1.0, 1.0);
                ranges[index] = (room(problem.lower[index]), room(problem.upper[index]));
                lattice.extend((problem.kinds[index] != Kind::Real).then_some((index, 1.0 / limit)));
            }
        }
        lattice.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut constraints = Vec::new();
        for ((condition, normal), value) in problem.constraints.iter().zip(&slopes[1..]).zip(&base[1..]) {
            for &sign in &[1.0, -1.0][..1 + usize::from(condition.equality)] {
                let limit = condition.tolerance - sign * value;
                constraints.push(HalfSpace { normal: scaled(sign, normal), limit });
            }
        }
        Self { slope: slopes.swap_remove(0), constraints, ranges, lattice }
    }

    /// Whether a violated constraint shows no way back, as a yes/no constraint does.
    pub fn is_blind(&self) -> bool {
        self.constraints.iter().any(|space| space.limit < 0.0 && norm(&space.normal) == 0.0)
    }

    /// The best step. It aims a little inside the constraints, since they curve. If no step meets
    /// them, it removes a share of each violation.
    pub fn step(&self) -> Option<Vec<f64>> {
        [1.1, 1.0, 0.7, 0.4, 0.2, 0.05, 0.0].into_iter().find_map(|share| self.dive(share))
    }

    /// Rounds the whole numbers in turn, coarsest first, each to the side that the rest make up for best.
    fn dive(&self, share: f64) -> Option<Vec<f64>> {
        let mut ranges = self.ranges.clone();
        let mut step = self.relaxed(&ranges, share)?;
        for &(index, unit) in &self.lattice {
            let units = step[index] / unit;
            let sides = [(units + 1e-6).floor(), (units - 1e-6).ceil()].into_iter().filter_map(|side| {
                ranges[index] = (side * unit, side * unit);
                self.relaxed(&ranges, share)
            });
            step = sides.min_by(|a, b| dot(a, &self.slope).total_cmp(&dot(b, &self.slope)))?;
            ranges[index] = (step[index], step[index]);
        }
        Some(step)
    }

    /// The best step within `ranges` if every coordinate were real.
    fn relaxed(&self, ranges: &[(f64, f64)], share: f64) -> Option<Vec<f64>> {
        let mut spaces = self.constraints.clone();
        for space in &mut spaces {
            space.limit *= if space.limit < 0.0 { share } else { 1.0 };
            space.limit -= if share > 1.0 { 1e-6 * norm(&space.normal) } else { 0.0 };
        }
        for (index, &(least, most)) in ranges.iter().enumerate() {
            for (sign, limit) in [(1.0, most), (-1.0, -least)] {
                let mut normal = vec![0.0; ranges.len()];
                normal[index] = sign;
                spaces.push(HalfSpace { normal, limit: limit + 1e-10 });
            }
        }
        let length = norm(&self.slope);
        let aim = scaled(if length > 0.0 { -AIM / length } else { 0.0 }, &self.slope);
        project(aim, spaces).map(|(step, _)| step)
    }
}
