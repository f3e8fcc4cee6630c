//! A functional of a control `u` on [0, 1], with two maxima and an exact gradient.
//!
//! With `a` the mean of `u`, `J = exp(-(a+2)^2/2) + 3 exp(-(a+7)^2/2) - |u - 2ax|^2/2`. The control is
//! stored at the midpoints of equal cells, and the norm weights each value by its cell's width.

use optiplug_sdk::{Error, Result, Variable};

const CELLS: usize = 20;
const WIDTH: f64 = 1.0 / CELLS as f64;

pub(crate) fn variables() -> Vec<Variable> {
    vec![Variable::real("u", f64::NEG_INFINITY, 0.0).size(CELLS).start(0.0)]
}

/// Returns `J` and `a`. The gradient holds plain partial derivatives, not divided by the width.
pub(crate) fn evaluate(u: &[f64], gradient: Option<&mut [f64]>) -> Result<(f64, f64)> {
    let integral = |f: &dyn Fn(usize) -> f64| (0..CELLS).map(f).sum::<f64>() * WIDTH;
    let a = integral(&|i| u[i]);
    if a < -9.0 {
        return Err(Error::failed(format!("the mean of u is {a}, below -9")));
    }
    let ramp = |i: usize| 2.0 * (i as f64 + 0.5) * WIDTH;
    let residual = |i: usize| u[i] - a * ramp(i);
    let (near, far) = (libm::exp(-(a + 2.0).powi(2) / 2.0), 3.0 * libm::exp(-(a + 7.0).powi(2) / 2.0));
    if let Some(gradient) = gradient {
        let by_mean = -(a + 2.0) * near - (a + 7.0) * far + integral(&|i| residual(i) * ramp(i));
        for (i, derivative) in gradient.iter_mut().enumerate() {
            *derivative = (by_mean - residual(i)) * WIDTH;
        }
    }
    Ok((near + far - integral(&|i| residual(i).powi(2)) / 2.0, a))
}
