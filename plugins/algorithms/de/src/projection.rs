//! Moves points onto the linear equalities, by projecting onto them and clipping to the box in turn.
//!
//! Variables with ranges of like size are taken to share a unit, and distance is Euclidean. Otherwise it is measured
//! in widths of the box, or the narrowest variable would be thrown from bound to bound. Equalities that contradict
//! earlier ones are left to the penalty, and the run then reports its least violation.

use optiplug_linalg::{add_scaled, dot};
use optiplug_sdk::{Condition, Kind, Problem};

const MOST_ROUNDS: usize = 200;
/// The rounds end when clipping changes no equality by more than this share of its tolerance.
const SETTLED: f64 = 0.01;
/// A row that orthogonalising shortens to this share of its length depends on the earlier ones.
const DEPENDENT: f64 = 1e-10;
/// Ranges that differ by no more than this factor are of like size.
const LIKE_SIZE: f64 = 10.0;

/// The plane `normal · x + constant = 0`.
struct Plane {
    normal: Vec<f64>,
    constant: f64,
    /// The shortest step that raises the left side by 1, and changes no other plane's.
    step: Vec<f64>,
}

pub(crate) struct Projection<'a> {
    problem: &'a Problem,
    /// The equalities, orthonormal in all coordinates.
    planes: Vec<Plane>,
    /// The same in the real coordinates alone, for after rounding. `None` if no equality has a discrete one.
    real_planes: Option<Vec<Plane>>,
    /// The most that a unit of each coordinate changes an equality, in tolerances.
    sensitivity: Vec<f64>,
}

impl<'a> Projection<'a> {
    pub fn new(problem: &'a Problem, enabled: bool) -> Self {
        let equalities = problem.constraints.iter().filter(|condition| enabled && condition.equality);
        let linear =
            equalities.filter_map(|condition| Some((condition.linear.as_ref()?, condition.tolerance)));
        let mut sensitivity = vec![0.0f64; problem.dimension()];
        for (row, tolerance) in linear.clone() {
            for (most, coefficient) in sensitivity.iter_mut().zip(&row.coefficients) {
                *most = most.max(coefficient.abs() / tolerance).min(f64::MAX);
            }
        }
        let involved = (0..problem.dimension()).filter(|&i| sensitivity[i] > 0.0).map(|i| problem.width(i));
        let one_unit = involved.clone().fold(0.0, f64::max) <= LIKE_SIZE * involved.fold(f64::MAX, f64::min);
        let unit = |i: usize| if one_unit { 1.0 } else { problem.width(i) };
        let planes = |moves: fn(Kind) -> bool| {
            let reach = |i: usize| if moves(problem.kinds[i]) { unit(i) } else { 0.0 };
            let units: Vec<f64> = (0..problem.dimension()).map(reach).collect();
            orthonormalise(linear.clone().map(|(row, _)| (row.coefficients.clone(), row.constant)), &units)
        };
        let discrete =
            sensitivity.iter().zip(&problem.kinds).any(|(&most, &kind)| most > 0.0 && kind != Kind::Real);
        let real_planes = discrete.then(|| planes(|kind| kind == Kind::Real));
        Self { problem, planes: planes(|_| true), real_planes, sensitivity }
    }

    /// Whether repaired points meet this constraint, as far as the box allows.
    pub fn meets(&self, condition: &Condition) -> bool {
        !self.planes.is_empty() && condition.equality && condition.linear.is_some()
    }

    /// The coordinates that appear in a linear equality.
    pub fn coordinates(&self) -> impl Iterator<Item = usize> {
        (0..self.sensitivity.len()).filter(|&i| !self.planes.is_empty() && self.sensitivity[i] > 0.0)
    }

    pub fn repair(&self, points: &mut [f64]) {
        if self.planes.is_empty() {
            return;
        }
        for x in points.chunks_exact_mut(self.problem.dimension()) {
            self.alternate(&self.planes, x);
            if let Some(real_planes) = &self.real_planes {
                self.problem.snap(x);
                self.alternate(real_planes, x);
            }
        }
    }

    fn alternate(&self, planes: &[Plane], x: &mut [f64]) {
        for _ in 0..MOST_ROUNDS {
            for plane in planes {
                let distance = dot(&plane.normal, x) + plane.constant;
                add_scaled(x, -distance, &plane.step);
            }
            let mut disturbance = 0.0;
            for (i, value) in x.iter_mut().enumerate() {
                let clipped = value.clamp(self.problem.lower[i], self.problem.upper[i]);
                disturbance += (clipped - *value).abs() * self.sensitivity[i];
                *value = clipped;
            }
            if disturbance <= SETTLED {
                break;
            }
        }
    }
}

/// Gram-Schmidt on the rows, in coordinates measured in `units`. A coordinate whose unit is 0 does not move.
fn orthonormalise(rows: impl Iterator<Item = (Vec<f64>, f64)>, units: &[f64]) -> Vec<Plane> {
    let length = |normal: &[f64]| normal.iter().zip(units).map(|(a, unit)| a * unit).fold(0.0, libm::hypot);
    let mut planes: Vec<Plane> = Vec::new();
    for (mut normal, mut constant) in rows {
        let before = length(&normal);
        // The second pass removes what rounding left after the first.
        for plane in planes.iter().chain(&planes) {
            let overlap = dot(&normal, &plane.step);
            add_scaled(&mut normal, -overlap, &plane.normal);
            constant -= overlap * plane.constant;
        }
        let after = length(&normal);
        if after > DEPENDENT * before {
            normal.iter_mut().for_each(|a| *a /= after);
            let step = normal.iter().zip(units).map(|(a, unit)| a * unit * unit).collect();
            planes.push(Plane { normal, constant: constant / after, step });
        }
    }
    planes
}
