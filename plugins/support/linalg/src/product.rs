//! Matrix products, in tiles that stay in registers. Each element is summed in index order.

use crate::{Matrix, vectorised};

/// The left factor, which may be a transposed matrix.
#[derive(Clone, Copy)]
struct Left<'a> {
    elements: &'a [f64],
    row_stride: usize,
    column_stride: usize,
}

impl Matrix {
    /// Makes it `left * right`.
    pub fn set_product(&mut self, left: &Self, right: &Self) {
        assert_eq!(left.columns, right.rows, "the sizes do not match");
        self.reset(left.rows, right.columns);
        let left = Left { elements: &left.elements, row_stride: left.columns, column_stride: 1 };
        self.accumulate(left, right, false);
    }

    /// Adds `transpose(left) * right` to a symmetric matrix, when that product is symmetric too.
    pub fn add_symmetric_product(&mut self, left: &Self, right: &Self) {
        let size = self.rows;
        assert_eq!(left.rows, right.rows, "the sizes do not match");
        assert_eq!([self.columns, left.columns, right.columns], [size; 3], "the sizes do not match");
        self.accumulate(Left { elements: &left.elements, row_stride: 1, column_stride: size }, right, true);
        for row in 1..size {
            for column in 0..row {
                self.elements[row * size + column] = self.elements[column * size + row];
            }
        }
    }

    fn accumulate(&mut self, left: Left, right: &Self, upper_only: bool) {
        vectorised(
            #[inline(always)]
            || {
                let mut row = 0;
                while row < self.rows {
                    let first_column = if upper_only { row } else { 0 };
                    row += match self.rows - row {
                        4.. => self.add_band::<4>(left, right, row, first_column),
                        2.. => self.add_band::<2>(left, right, row, first_column),
                        _ => self.add_band::<1>(left, right, row, first_column),
                    };
                }
            },
        )
    }

    /// Returns the number of rows done.
    #[inline(always)]
    fn add_band<const ROWS: usize>(
        &mut self,
        left: Left,
        right: &Self,
        row: usize,
        mut column: usize,
    ) -> usize {
        while column < self.columns {
            column += match self.columns - column {
                8.. => self.add_tile::<ROWS, 8>(left, right, row, column),
                4.. => self.add_tile::<ROWS, 4>(left, right, row, column),
                2.. => self.add_tile::<ROWS, 2>(left, right, row, column),
                _ => self.add_tile::<ROWS, 1>(left, right, row, column),
            };
        }
        ROWS
    }

    /// Returns the number of columns done.
    #[inline(always)]
    fn add_tile<const ROWS: usize, const COLUMNS: usize>(
        &mut self,
        left: Left,
        right: &Self,
        row: usize,
        column: usize,
    ) -> usize {
        let mut sums = [[0.0; COLUMNS]; ROWS];
        for (inner, right) in right.elements.chunks_exact(right.columns).enumerate() {
            let right = &right[column..][..COLUMNS];
            for (offset, sums) in sums.iter_mut().enumerate() {
                let factor = left.elements[(row + offset) * left.row_stride + inner * left.column_stride];
                for lane in 0..COLUMNS {
                    sums[lane] += factor * right[lane];
                }
            }
        }
        for (offset, sums) in sums.iter().enumerate() {
            let target = &mut self[row + offset][column..][..COLUMNS];
            for lane in 0..COLUMNS {
                target[lane] += sums[lane];
            }
        }
        COLUMNS
    }
}

#[cfg(test)]
mod tests {
    use crate::Matrix;
    use crate::matrix::scrambled;

    #[test]
    fn products_have_the_bits_of_the_plain_sums_at_every_tile_size() {
        for (rows, inner, columns) in [(1, 1, 1), (7, 5, 15), (4, 9, 8), (13, 2, 23)] {
            let (left, right) = (scrambled(rows, inner), scrambled(inner, columns));
            let (mut product, mut gram) = (Matrix::default(), Matrix::zeros(columns, columns));
            product.set_product(&left, &right);
            gram.add_symmetric_product(&right, &right);
            for j in 0..columns {
                for i in 0..rows {
                    assert_eq!(product[i][j], (0..inner).map(|k| left[i][k] * right[k][j]).sum::<f64>());
                }
                for i in 0..columns {
                    assert_eq!(gram[i][j], (0..inner).map(|k| right[k][i] * right[k][j]).sum::<f64>());
                }
            }
        }
    }
}
