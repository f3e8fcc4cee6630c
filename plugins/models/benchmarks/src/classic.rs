//! The standard functions on a box.

use optiplug_sdk::Variable;
use std::f64::consts::PI;

/// The squared distance of `x` from the point whose coordinates all equal `centre`.
pub(crate) fn bowl(x: &[f64], centre: f64) -> f64 {
    x.iter().map(|x| (x - centre).powi(2)).sum()
}

/// Its minimum lies off the middle of the box, where a method could find it by symmetry.
pub(crate) fn sphere(x: &[f64]) -> f64 {
    bowl(x, 1.0)
}

pub(crate) fn rosenbrock(x: &[f64]) -> f64 {
    x.windows(2).map(|x| 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)).sum()
}

pub(crate) fn branin_variables() -> Vec<Variable> {
    vec![Variable::real("x1", -5.0, 10.0), Variable::real("x2", 0.0, 15.0)]
}

pub(crate) fn branin(x: &[f64]) -> f64 {
    let valley = x[1] - 5.1 / (4.0 * PI * PI) * x[0] * x[0] + 5.0 / PI * x[0] - 6.0;
    valley * valley + 10.0 * (1.0 - 1.0 / (8.0 * PI)) * libm::cos(x[0]) + 10.0
}

pub(crate) fn easom(x: &[f64]) -> f64 {
    -libm::cos(x[0]) * libm::cos(x[1]) * libm::exp(-bowl(x, PI))
}

pub(crate) fn goldstein_price(x: &[f64]) -> f64 {
    let (a, b) = (x[0], x[1]);
    let first = 19.0 - 14.0 * a + 3.0 * a * a - 14.0 * b + 6.0 * a * b + 3.0 * b * b;
    let second = 18.0 - 32.0 * a + 12.0 * a * a + 48.0 * b - 36.0 * a * b + 27.0 * b * b;
    (1.0 + (a + b + 1.0).powi(2) * first) * (30.0 + (2.0 * a - 3.0 * b).powi(2) * second)
}

pub(crate) fn shekel_5(x: &[f64]) -> f64 {
    const WELLS: [([f64; 4], f64); 5] =
        [([4.0; 4], 0.1), ([1.0; 4], 0.2), ([8.0; 4], 0.2), ([6.0; 4], 0.4), ([3.0, 7.0, 3.0, 7.0], 0.4)];
    let distance = |centre: &[f64; 4]| x.iter().zip(centre).map(|(x, c)| (x - c).powi(2)).sum::<f64>();
    WELLS.iter().map(|(centre, width)| -1.0 / (distance(centre) + width)).sum()
}

fn hartmann<const N: usize>(x: &[f64], steepness: &[[f64; N]; 4], centres: &[[f64; N]; 4]) -> f64 {
    const DEPTHS: [f64; 4] = [1.0, 1.2, 3.0, 3.2];
    let distance = |i: usize| (0..N).map(|j| steepness[i][j] * (x[j] - centres[i][j]).powi(2)).sum::<f64>();
    (0..4).map(|i| -DEPTHS[i] * libm::exp(-distance(i))).sum()
}

pub(crate) fn hartmann_3(x: &[f64]) -> f64 {
    const STEEPNESS: [[f64; 3]; 4] =
        [[3.0, 10.0, 30.0], [0.1, 10.0, 35.0], [3.0, 10.0, 30.0], [0.1, 10.0, 35.0]];
    const CENTRES: [[f64; 3]; 4] = [
        [0.3689, 0.1170, 0.2673],
        [0.4699, 0.4387, 0.7470],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ];
    hartmann(x, &STEEPNESS, &CENTRES)
}

pub(crate) fn hartmann_6(x: &[f64]) -> f64 {
    const STEEPNESS: [[f64; 6]; 4] = [
        [10.0, 3.0, 17.0, 3.5, 1.7, 8.0],
        [0.05, 10.0, 17.0, 0.1, 8.0, 14.0],
        [3.0, 3.5, 1.7, 10.0, 17.0, 8.0],
        [17.0, 8.0, 0.05, 10.0, 0.1, 14.0],
    ];
    const CENTRES: [[f64; 6]; 4] = [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ];
    hartmann(x, &STEEPNESS, &CENTRES)
}

/// The three components of Charalambous and Bandler's second minimax problem.
pub(crate) fn cb2(x: &[f64], phi: &mut [f64]) {
    phi[0] = x[0].powi(2) + x[1].powi(4);
    phi[1] = bowl(x, 2.0);
    phi[2] = 2.0 * libm::exp(x[1] - x[0]);
}
