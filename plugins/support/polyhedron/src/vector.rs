//! Vector arithmetic, and an orthonormal basis that grows one vector at a time.

pub use optiplug_linalg::{add_scaled, dot};

/// The Euclidean length, also where its square would overflow or vanish.
pub fn norm(a: &[f64]) -> f64 {
    let square = dot(a, a);
    if square.is_normal() {
        square.sqrt()
    } else {
        a.iter().fold(0.0, |length, &value| libm::hypot(value, length))
    }
}

/// The largest magnitude in `a`.
pub fn largest(a: &[f64]) -> f64 {
    a.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// `factor * a`
pub fn scaled(factor: f64, a: &[f64]) -> Vec<f64> {
    a.iter().map(|value| factor * value).collect()
}

/// `a - b`
pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Splits `vector` into its coordinates in an orthonormal `basis`, and the rest.
pub fn split(basis: &[Vec<f64>], vector: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut inside, mut rest) = (vec![0.0; basis.len()], vector.to_vec());
    // One pass of Gram-Schmidt loses orthogonality when the rest is small; two are enough.
    for _ in 0..2 {
        for (axis, coordinate) in basis.iter().zip(&mut inside) {
            let share = dot(axis, &rest);
            *coordinate += share;
            add_scaled(&mut rest, -share, axis);
        }
    }
    (inside, rest)
}

/// A lower triangular matrix `L`, by rows.
#[derive(Clone, Debug, Default)]
pub struct Triangle(pub Vec<Vec<f64>>);

impl Triangle {
    /// The `L` with `L Lᵀ = matrix`. A pivot that rounding has eaten is raised to a tiny positive one.
    pub fn cholesky(matrix: &[Vec<f64>]) -> Self {
        let mut factor = Self::default();
        for (index, row) in matrix.iter().enumerate() {
            let mut next = factor.solve(&row[..index]);
            let least = (1e-14 * row[index].abs()).max(f64::MIN_POSITIVE);
            next.push((row[index] - dot(&next, &next)).abs().max(least).sqrt());
            factor.0.push(next);
        }
        factor
    }

    /// `L⁻¹ b`
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut x = Vec::with_capacity(b.len() + 1);
        for (index, row) in self.0.iter().enumerate() {
            x.push((b[index] - dot(&row[..index], &x)) / row[index]);
        }
        x
    }

    /// `L⁻ᵀ b`
    pub fn solve_transposed(&self, b: &[f64]) -> Vec<f64> {
        let mut x = b.to_vec();
        for (index, row) in self.0.iter().enumerate().rev() {
            let value = x[index] / row[index];
            x[index] = value;
            add_scaled(&mut x[..index], -value, &row[..index]);
        }
        x
    }
}
