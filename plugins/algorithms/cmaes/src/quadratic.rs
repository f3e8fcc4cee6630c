//! A linear, separable or full quadratic, fitted by weighted least squares.

use optiplug_linalg::{Matrix, add_scaled, dot};

/// A fit needs this many points for each coefficient.
const POINTS_PER_TERM: f64 = 1.1;
/// Above this many variables, a fit with products of variables takes too long.
const MOST_COUPLED: usize = 22;
/// The best point's residual weighs this many times as much as the worst one's.
const BEST_WEIGHT: f64 = 20.0;

/// A polynomial in the order 1, each variable, each square, each product.
#[derive(Default)]
pub struct Quadratic {
    coefficients: Vec<f64>,
    design: Matrix,
    gram: Matrix,
    terms: Vec<f64>,
}

/// The number of coefficients of the richest form that `points` support.
pub fn term_count(dimension: usize, points: usize) -> usize {
    let full = (dimension <= MOST_COUPLED).then_some((dimension + 1) * (dimension + 2) / 2);
    let mut richer = full.into_iter().chain([2 * dimension + 1]);
    richer.find(|&terms| points as f64 >= POINTS_PER_TERM * terms as f64).unwrap_or(dimension + 1)
}

/// Fills `terms` with as many of the terms at `z` as it holds.
fn expand(z: &[f64], terms: &mut [f64]) {
    let dimension = z.len();
    terms[0] = 1.0;
    let (linear, rest) = terms[1..].split_at_mut(dimension);
    linear.copy_from_slice(z);
    let Some((squares, mut products)) = rest.split_at_mut_checked(dimension) else { return };
    squares.iter_mut().zip(z).for_each(|(square, z)| *square = z * z);
    for first in 1..dimension {
        let Some((row, rest)) = products.split_at_mut_checked(first) else { return };
        row.iter_mut().zip(z).for_each(|(product, second)| *product = z[first] * second);
        products = rest;
    }
}

impl Quadratic {
    /// Fits `count` terms to `data`, which is sorted best first. Returns false if that fails.
    pub fn fit<'a>(&mut self, count: usize, data: impl ExactSizeIterator<Item = (&'a [f64], f64)>) -> bool {
        let points = data.len();
        self.design.reset(points, count);
        self.terms.resize(count, 0.0);
        self.coefficients.clear();
        self.coefficients.resize(count, 0.0);
        for (rank, (z, value)) in data.enumerate() {
            let weight = BEST_WEIGHT - (BEST_WEIGHT - 1.0) * rank as f64 / points as f64;
            expand(z, &mut self.terms);
            add_scaled(&mut self.design[rank], weight, &self.terms);
            add_scaled(&mut self.coefficients, weight * value, &self.design[rank]);
        }
        self.gram.reset(count, count);
        self.gram.add_symmetric_product(&self.design, &self.design);
        // The ridge settles the coefficients that the points leave open.
        for term in 0..count {
            self.gram[term][term] = self.gram[term][term] * (1.0 + 1e-11) + 1e-30;
        }
        if !self.gram.cholesky() {
            return false;
        }
        self.gram.solve_cholesky(&mut self.coefficients);
        self.coefficients.iter().all(|coefficient| coefficient.is_finite())
    }

    pub fn predict(&mut self, z: &[f64]) -> f64 {
        expand(z, &mut self.terms);
        dot(&self.terms, &self.coefficients)
    }

    /// Writes the place of the minimum to `z`, or returns false if the fit has no curvature.
    ///
    /// A saddle is first bent upwards until it has a minimum.
    pub fn minimum(&mut self, z: &mut [f64]) -> bool {
        let dimension = z.len();
        let (slope, curvature) = self.coefficients[1..].split_at(dimension);
        let Some((squares, products)) = curvature.split_at_checked(dimension) else { return false };
        let size = curvature.iter().fold(0.0, |size: f64, coefficient| size.max(coefficient.abs()));
        let bends = std::iter::successors(Some(1e-3 * size), |bend| Some(4.0 * bend));
        let hessian = &mut self.gram;
        let definite = [1e-12 * size].into_iter().chain(bends).take(10).any(|bend| {
            hessian.reset(dimension, dimension);
            for row in 0..dimension {
                hessian[row][row] = 2.0 * squares[row] + bend;
                if let Some(products) = products.get(row * row.saturating_sub(1) / 2..row * (row + 1) / 2) {
                    hessian[row][..row].copy_from_slice(products);
                }
            }
            hessian.cholesky()
        });
        if definite {
            z.iter_mut().zip(slope).for_each(|(z, slope)| *z = -slope);
            hessian.solve_cholesky(z);
        }
        definite
    }

    /// After [`minimum`](Self::minimum), multiplies `vector` by the inverse of the Hessian.
    pub fn divide_by_hessian(&self, vector: &mut [f64]) {
        self.gram.solve_cholesky(vector);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use optiplug_sdk::Rng;

    #[test]
    fn recovers_a_coupled_quadratic_and_its_minimum() {
        let function =
            |z: &[f64]| (z[0] - 1.0).powi(2) + (z[0] + z[2]).powi(2) + 5.0 * (z[1] - 2.0 * z[2]).powi(2);
        let mut rng = Rng::new(1);
        let points: Vec<[f64; 3]> = (0..12).map(|_| [(); 3].map(|()| rng.normal())).collect();
        assert_eq!([5, 8, 12].map(|count| term_count(3, count)), [4, 7, 10]);

        let (mut quadratic, mut z) = (Quadratic::default(), [0.0; 3]);
        assert!(quadratic.fit(10, points.iter().map(|z| (&z[..], function(z)))));
        assert!((quadratic.predict(&[3.0, 1.0, 2.0]) - 74.0).abs() < 1e-4);
        assert!(quadratic.minimum(&mut z));
        assert!(
            z.iter().zip([1.0, -2.0, -1.0]).all(|(found, wanted)| (found - wanted).abs() < 1e-5),
            "{z:?}"
        );
    }
}
