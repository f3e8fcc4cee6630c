//! Problems with ordered and unordered discrete variables.

use optiplug_sdk::Variable;
use std::f64::consts::PI;

pub(crate) fn ten_potentials_variables() -> Vec<Variable> {
    vec![Variable::real("x", -12.0, 12.0), Variable::values("y", [-9.0, -5.0, -2.0, 1.0, 4.0, 6.0, 8.0, 9.0])]
}

/// The lowest of ten wells. Factors, centres and heights are Ruban's; the exponents are assumed.
pub(crate) fn ten_potentials(point: &[f64]) -> f64 {
    // Factor, centre and exponent along x, the same along y, and the height.
    const WELLS: [([f64; 3], [f64; 3], f64); 10] = [
        ([3.0, -1.0, 2.0], [3.0, 9.0, 2.0], 0.0),
        ([4.0, 8.0, 1.5], [4.0, 8.0, 1.5], 9.0),
        ([7.0, -8.0, 0.8], [6.0, 6.0, 1.6], 5.0),
        ([4.0, 0.0, 1.2], [4.0, 4.0, 1.8], 10.0),
        ([7.0, 5.0, 0.8], [7.0, 1.0, 0.6], 6.0),
        ([5.0, -9.0, 1.2], [6.0, -2.0, 1.3], 7.5),
        ([5.0, -2.0, 1.3], [5.0, -2.0, 1.3], 7.0),
        ([5.0, 9.0, 1.0], [5.0, -5.0, 1.0], 8.0),
        ([2.0, 2.0, 2.0], [2.0, -5.0, 2.0], 3.0),
        ([7.0, -7.0, 0.8], [7.0, -9.0, 1.2], 8.5),
    ];
    let rise =
        |at: f64, [factor, centre, exponent]: [f64; 3]| factor * libm::pow((at - centre).abs(), exponent);
    let wells = WELLS.iter().map(|&(x, y, height)| rise(point[0], x) + rise(point[1], y) + height);
    wells.fold(f64::INFINITY, f64::min)
}

pub(crate) fn ten_potentials_constraint(point: &[f64], g: &mut [f64]) {
    g[0] = 0.5 * point[0] + point[1] - 7.0;
}

pub(crate) fn metal_joint_variables() -> Vec<Variable> {
    vec![
        Variable::real("x1", -5.0, 5.0),
        Variable::real("x2", -5.0, 5.0),
        Variable::choices("metal", ["steel", "brass", "alloy"]),
        Variable::choices("joint", ["weld", "bolt"]),
    ]
}

/// A rippled bowl whose centre and height depend on two choices.
pub(crate) fn metal_joint(x: &[f64]) -> f64 {
    const HEIGHTS: [[f64; 2]; 3] = [[1.5, 2.0], [0.5, 1.0], [0.0, 1.25]];
    let (metal, joint) = (x[2] as usize, x[3] as usize);
    let (u, v) = (x[0] - [-2.0, 1.0, 3.0][metal], x[1] - [2.0, -1.0][joint]);
    HEIGHTS[metal][joint] + u * u + v * v + 2.0 * (2.0 - libm::cos(PI * u) - libm::cos(PI * v))
}

pub(crate) fn metal_joint_constraint(x: &[f64], g: &mut [f64]) {
    g[0] = x[0] + x[1] - 2.5;
}
