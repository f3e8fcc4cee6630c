//! A quadratic in the axes of the search distribution, where its least squares are well conditioned.

use crate::gaussian::Gaussian;
use crate::quadratic::{Quadratic, term_count};
use crate::space::Space;
use optiplug_linalg::{Matrix, add_scaled};

/// A fit to the objective, up to a constant. It keeps its axes when the distribution moves on.
#[derive(Default)]
pub struct Fit {
    quadratic: Quadratic,
    origin: Vec<f64>,
    units: Vec<f64>,
    /// Turns steps from the origin, in `units`, into the quadratic's variables.
    whitening: Matrix,
    steps: Matrix,
    whitened: Matrix,
}

impl Fit {
    /// Fits points and objectives that are sorted best first. Returns false if that fails.
    pub fn renew(&mut self, gaussian: &Gaussian, data: &[(&[f64], f64)]) -> bool {
        let (best, least) = data[0];
        best.clone_into(&mut self.origin);
        self.units.clone_from(&gaussian.deviations);
        gaussian.whiten(&Matrix::identity(best.len()), &mut self.whitening);
        self.whiten(data.iter().map(|&(x, _)| x));
        let rows =
            data.iter().enumerate().map(|(row, (_, objective))| (&self.whitened[row], objective - least));
        self.quadratic.fit(term_count(best.len(), data.len()), rows)
    }

    fn whiten<'a>(&mut self, points: impl ExactSizeIterator<Item = &'a [f64]>) {
        self.steps.reset(points.len(), self.origin.len());
        for (row, x) in points.enumerate() {
            for (index, step) in self.steps[row].iter_mut().enumerate() {
                *step = (x[index] - self.origin[index]) / self.units[index];
            }
        }
        self.whitened.set_product(&self.steps, &self.whitening);
    }

    /// Replaces `predictions` with one for each point.
    pub fn predict<'a>(
        &mut self,
        points: impl ExactSizeIterator<Item = &'a [f64]>,
        predictions: &mut Vec<f64>,
    ) {
        self.whiten(points);
        predictions.clear();
        predictions.extend((0..self.whitened.rows()).map(|row| self.quadratic.predict(&self.whitened[row])));
    }

    /// Roughly the best of the points that the problem allows. `gaussian` is that of the latest fit.
    pub fn minimum(&mut self, space: &Space, gaussian: &Gaussian) -> Option<Vec<f64>> {
        let dimension = self.origin.len();
        self.whitened.reset(1, dimension);
        if !self.quadratic.minimum(&mut self.whitened[0]) {
            return None;
        }
        gaussian.correlate(&self.whitened, &mut self.steps);
        let mut x: Vec<f64> = (0..dimension)
            .map(|index| self.origin[index] + self.units[index] * self.steps[0][index])
            .collect();
        if space.axes.iter().zip(&x).any(|(axis, &value)| axis.snap(value) != value) {
            gaussian.correlate(&Matrix::identity(dimension), &mut self.whitened);
            (0..dimension).for_each(|row| self.quadratic.divide_by_hessian(&mut self.whitened[row]));
            gaussian.correlate(&self.whitened, &mut self.steps);
            snap_in_turn(|index, value| space.axes[index].snap(value), &self.units, &mut self.steps, &mut x);
        }
        x.iter().all(|value| value.is_finite()).then_some(x)
    }
}

/// Rounds or clips one coordinate of a quadratic's minimum at a time, the stiffest first, and moves
/// the others to the minimum that is left (Babai, 1986).
///
/// `compliance` is the inverse of the Hessian, with each coordinate measured in its `unit`.
fn snap_in_turn(snap: impl Fn(usize, f64) -> f64, units: &[f64], compliance: &mut Matrix, x: &mut [f64]) {
    let mut free: Vec<usize> = (0..x.len()).collect();
    loop {
        let give = |index: usize| compliance[index][index].sqrt() * units[index];
        let astray = free.iter().copied().filter(|&index| snap(index, x[index]) != x[index]);
        let Some(fixed) = astray.min_by(|&a, &b| give(a).total_cmp(&give(b))) else { return };
        free.retain(|&index| index != fixed);
        let (pivot, target) = (compliance[fixed].to_vec(), snap(fixed, x[fixed]));
        let shift = (target - x[fixed]) / units[fixed];
        x[fixed] = target;
        for &index in &free {
            let coupling = pivot[index] / pivot[fixed];
            x[index] += units[index] * coupling * shift;
            add_scaled(&mut compliance[index], -coupling, &pivot);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_real_variable_follows_the_rounding_of_a_whole_one_along_their_valley() {
        // (n - 2.4)^2 + 100 (y - 3 n)^2, with y in units of 3.
        let mut compliance = Matrix::identity(2);
        compliance.elements_mut().copy_from_slice(&[1.0, 1.0, 1.0, 1.0 + 1.0 / 900.0]);
        let mut x = [2.4, 7.2];
        snap_in_turn(
            |index, value| if index == 0 { value.round() } else { value },
            &[1.0, 3.0],
            &mut compliance,
            &mut x,
        );
        assert!(x[0] == 2.0 && (x[1] - 6.0).abs() < 1e-12, "{x:?}");
    }
}
