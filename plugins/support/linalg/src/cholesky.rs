//! Symmetric positive definite systems.

use crate::{Matrix, add_scaled, dot, vectorised};

impl Matrix {
    /// Overwrites the lower triangle of a symmetric matrix with `L`, where the matrix is `L * transpose(L)`.
    ///
    /// Returns false, and leaves rubbish, if the matrix is not positive definite.
    #[must_use]
    pub fn cholesky(&mut self) -> bool {
        assert_eq!(self.rows, self.columns, "the matrix is not square");
        vectorised(
            #[inline(always)]
            || {
                for column in 0..self.rows {
                    let done = &self[column][..column];
                    let square = self[column][column] - dot(done, done);
                    if !(square > 0.0 && square.is_finite()) {
                        return false;
                    }
                    self[column][column] = square.sqrt();
                    let inverse = 1.0 / square.sqrt();
                    for row in column + 1..self.rows {
                        let (pivot, row) = self.two_rows(column, row);
                        row[column] = (row[column] - dot(&row[..column], &pivot[..column])) * inverse;
                    }
                }
                true
            },
        )
    }

    /// After [`cholesky`](Self::cholesky), replaces a right-hand side with the system's solution.
    pub fn solve_cholesky(&self, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.rows, "the sizes do not match");
        for row in 0..self.rows {
            vector[row] = (vector[row] - dot(&self[row][..row], &vector[..row])) / self[row][row];
        }
        for row in (0..self.rows).rev() {
            let solved = vector[row] / self[row][row];
            vector[row] = solved;
            add_scaled(&mut vector[..row], -solved, &self[row][..row]);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::Matrix;
    use crate::matrix::scrambled;

    #[test]
    fn solves_a_definite_system_and_refuses_an_indefinite_one() {
        let (factor, mut matrix) = (scrambled(9, 11), Matrix::identity(11));
        matrix.add_symmetric_product(&factor, &factor);
        let mut indefinite = matrix.clone();
        indefinite.add_to_diagonal(-1.5);
        assert!(!indefinite.cholesky());

        let mut vector = [0.0; 11];
        matrix.apply(&factor[0], &mut vector);
        assert!(matrix.cholesky());
        matrix.solve_cholesky(&mut vector);
        assert!(vector.iter().zip(&factor[0]).all(|(found, wanted)| (found - wanted).abs() < 1e-12));
    }
}
