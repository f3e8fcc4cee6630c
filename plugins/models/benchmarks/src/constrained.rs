//! Continuous problems with inequalities, each written as `g <= 0`.

use crate::classic::bowl;
use optiplug_sdk::Variable;

pub(crate) fn rosen_suzuki_variables() -> Vec<Variable> {
    vec![Variable::real("x", -10.0, 10.0).size(4).start(0.0)]
}

/// The sum of `squares[i] * x[i]^2 + slopes[i] * x[i]`.
fn quadratic(x: &[f64], squares: [f64; 4], slopes: [f64; 4]) -> f64 {
    (0..4).map(|i| (squares[i] * x[i] + slopes[i]) * x[i]).sum()
}

pub(crate) fn rosen_suzuki(x: &[f64]) -> f64 {
    quadratic(x, [1.0, 1.0, 2.0, 1.0], [-5.0, -5.0, -21.0, 7.0])
}

pub(crate) fn rosen_suzuki_constraints(x: &[f64], g: &mut [f64]) {
    g[0] = quadratic(x, [1.0, 1.0, 1.0, 1.0], [1.0, -1.0, 1.0, -1.0]) - 8.0;
    g[1] = quadratic(x, [1.0, 2.0, 1.0, 2.0], [-1.0, 0.0, 0.0, -1.0]) - 10.0;
    g[2] = quadratic(x, [2.0, 1.0, 1.0, 0.0], [2.0, -1.0, 0.0, -1.0]) - 5.0;
}

pub(crate) fn simplex_bowl(x: &[f64]) -> f64 {
    bowl(x, 0.2)
}

/// Leaves one part in 3.6 million of the unit cube in ten dimensions.
pub(crate) fn simplex(x: &[f64], g: &mut [f64]) {
    g[0] = x.iter().sum::<f64>() - 1.0;
}

/// Keeps the variables of each pair within 0.01 of each other.
pub(crate) fn slabs(x: &[f64], g: &mut [f64]) {
    for (g, pair) in g.iter_mut().zip(x.chunks(2)) {
        *g = (pair[0] - pair[1]).abs() - 0.01;
    }
}
