//! The symmetric eigenproblem: Householder reduction to tridiagonal form, then implicit QL steps.
//!
//! Every inner loop runs along a row, so that it vectorises.

use crate::{Matrix, add_scaled, dot, vectorised};

/// QL steps converge cubically, so only NaN needs this many for one eigenvalue.
const MOST_STEPS: usize = 60;

impl Matrix {
    /// Finds the eigenvalues of a symmetric matrix, in no order, and a row of `vectors` for each.
    ///
    /// The matrix is used up, and the squares of its elements must not overflow. Returns false if it
    /// holds NaN or an infinity.
    #[must_use]
    pub fn eigen(&mut self, values: &mut [f64], vectors: &mut Self) -> bool {
        assert_eq!([self.rows, self.columns], [values.len(); 2], "the sizes do not match");
        if !self.elements.iter().all(|element| element.is_finite()) {
            return false;
        }
        let mut couplings = vec![0.0; values.len()];
        vectorised(
            #[inline(always)]
            || {
                self.tridiagonalise(values, &mut couplings);
                self.gather_reflections(vectors);
                diagonalise(values, &mut couplings, vectors)
            },
        )
    }

    /// Leaves in row `k`, right of the diagonal, the `v` of the reflection `I - v * transpose(v)`.
    #[inline(always)]
    fn tridiagonalise(&mut self, diagonal: &mut [f64], couplings: &mut [f64]) {
        let size = self.rows;
        for step in 0..size {
            let (done, rest) = self.elements.split_at_mut((step + 1) * size);
            diagonal[step] = done[step * size + step];
            let normal = &mut done[step * size + step + 1..];
            let square = dot(normal, normal);
            if square < f64::MIN_POSITIVE {
                normal.fill(0.0);
                continue;
            }
            couplings[step] = -square.sqrt().copysign(normal[0]);
            let scale = 1.0 / (square - couplings[step] * normal[0]).sqrt();
            normal[0] -= couplings[step];
            normal.iter_mut().for_each(|element| *element *= scale);

            let image = &mut diagonal[step + 1..];
            for (image, row) in image.iter_mut().zip(rest.chunks_exact(size)) {
                *image = dot(&row[step + 1..], normal);
            }
            add_scaled(image, -0.5 * dot(image, normal), normal);
            for (index, row) in rest.chunks_exact_mut(size).enumerate() {
                let (own_normal, own_image) = (normal[index], image[index]);
                for ((element, normal), image) in row[step + 1..].iter_mut().zip(&*normal).zip(&*image) {
                    *element -= own_normal * image + own_image * normal;
                }
            }
        }
    }

    #[inline(always)]
    fn gather_reflections(&self, vectors: &mut Self) {
        vectors.reset(self.rows, self.rows);
        vectors.add_to_diagonal(1.0);
        for step in (0..self.rows).rev() {
            let normal = &self[step][step + 1..];
            for row in step + 1..self.rows {
                let row = &mut vectors[row][step + 1..];
                add_scaled(row, -dot(row, normal), normal);
            }
        }
    }
}

#[inline(always)]
fn diagonalise(diagonal: &mut [f64], couplings: &mut [f64], vectors: &mut Matrix) -> bool {
    let size = diagonal.len();
    let norm = diagonal.iter().chain(&*couplings).fold(0.0, |norm: f64, element| norm.max(element.abs()));
    for first in 0..size {
        for steps in 0.. {
            let negligible = |&index: &usize| couplings[index].abs() <= 0.5 * f64::EPSILON * norm;
            let last = (first..size - 1).find(negligible).unwrap_or(size - 1);
            if last == first {
                break;
            }
            if steps == MOST_STEPS {
                return false;
            }
            ql_step(diagonal, couplings, vectors, first, last);
        }
    }
    true
}

/// One step with Wilkinson's shift on the block from `first` to `last`.
#[inline(always)]
fn ql_step(diagonal: &mut [f64], couplings: &mut [f64], vectors: &mut Matrix, first: usize, last: usize) {
    let gap = (diagonal[first + 1] - diagonal[first]) / (2.0 * couplings[first]);
    let shift = diagonal[first] - couplings[first] / (gap + (gap * gap + 1.0).sqrt().copysign(gap));
    let (mut sine, mut cosine, mut carried, mut pivot) = (1.0, 1.0, 0.0, diagonal[last] - shift);
    for index in (first..last).rev() {
        let (bulge, coupling) = (sine * couplings[index], cosine * couplings[index]);
        let radius = (bulge * bulge + pivot * pivot).sqrt();
        couplings[index + 1] = radius;
        diagonal[index + 1] -= carried;
        if radius == 0.0 {
            couplings[last] = 0.0;
            return;
        }
        (sine, cosine) = (bulge / radius, pivot / radius);
        let mixed = (diagonal[index] - diagonal[index + 1]) * sine + 2.0 * cosine * coupling;
        carried = sine * mixed;
        diagonal[index + 1] += carried;
        pivot = cosine * mixed - coupling;
        let (upper, lower) = vectors.two_rows(index, index + 1);
        for (upper, lower) in upper.iter_mut().zip(lower) {
            (*upper, *lower) = (cosine * *upper - sine * *lower, sine * *upper + cosine * *lower);
        }
    }
    diagonal[first] -= carried;
    (couplings[first], couplings[last]) = (pivot, 0.0);
}

#[cfg(test)]
mod tests {
    use crate::matrix::scrambled;
    use crate::{Matrix, dot};

    #[test]
    fn finds_orthonormal_eigenvectors_also_for_repeated_values() {
        for (rank, size) in [(1, 1), (2, 2), (0, 5), (3, 12), (40, 31)] {
            let (factor, mut matrix) = (scrambled(rank, size), Matrix::identity(size));
            matrix.add_symmetric_product(&factor, &factor);
            let (mut values, mut vectors, mut image) = (vec![0.0; size], Matrix::default(), vec![0.0; size]);
            assert!(matrix.clone().eigen(&mut values, &mut vectors));
            for i in 0..size {
                matrix.apply(&vectors[i], &mut image);
                for j in 0..size {
                    assert!((image[j] - values[i] * vectors[i][j]).abs() < 1e-12);
                    assert!((dot(&vectors[i], &vectors[j]) - f64::from(i == j)).abs() < 1e-13);
                }
            }
        }
    }

    #[test]
    fn refuses_nan() {
        let mut matrix = Matrix::identity(3);
        matrix[1][1] = f64::NAN;
        assert!(!matrix.eigen(&mut [0.0; 3], &mut Matrix::default()));
    }
}
