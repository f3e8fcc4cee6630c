//! The storage of a matrix.

use crate::{dot, vectorised};
use std::ops::{Index, IndexMut};

/// A dense matrix, stored by rows. `matrix[i]` is a row, and `matrix[i][j]` an element.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) elements: Vec<f64>,
}

impl Matrix {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, elements: vec![0.0; rows * columns] }
    }

    /// The identity matrix.
    pub fn identity(size: usize) -> Self {
        let mut matrix = Self::zeros(size, size);
        matrix.add_to_diagonal(1.0);
        matrix
    }

    /// Makes it a matrix of zeros, in the memory that it has if that is enough.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        (self.rows, self.columns) = (rows, columns);
        self.elements.clear();
        self.elements.resize(rows * columns, 0.0);
    }

    /// Makes it `factor * other`, in the memory that it has if that is enough.
    pub fn set_scaled(&mut self, factor: f64, other: &Self) {
        (self.rows, self.columns) = (other.rows, other.columns);
        self.elements.clear();
        self.elements.extend(other.elements.iter().map(|element| factor * element));
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// All elements, row after row.
    pub fn elements(&self) -> &[f64] {
        &self.elements
    }

    /// All elements, row after row.
    pub fn elements_mut(&mut self) -> &mut [f64] {
        &mut self.elements
    }

    /// Adds `amount` to each element of the diagonal.
    pub fn add_to_diagonal(&mut self, amount: f64) {
        for index in 0..self.rows.min(self.columns) {
            self[index][index] += amount;
        }
    }

    /// `image = self * vector`.
    pub fn apply(&self, vector: &[f64], image: &mut [f64]) {
        assert_eq!((image.len(), vector.len()), (self.rows, self.columns), "the sizes do not match");
        vectorised(
            #[inline(always)]
            || {
                for (row, image) in image.iter_mut().enumerate() {
                    *image = dot(&self[row], vector);
                }
            },
        )
    }

    /// Two different rows at once; `first < second`.
    #[inline(always)]
    pub(crate) fn two_rows(&mut self, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
        let (before, after) = self.elements.split_at_mut(second * self.columns);
        (&mut before[first * self.columns..][..self.columns], &mut after[..self.columns])
    }
}

impl Index<usize> for Matrix {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, row: usize) -> &[f64] {
        &self.elements[row * self.columns..][..self.columns]
    }
}

impl IndexMut<usize> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.elements[row * self.columns..][..self.columns]
    }
}

/// A matrix without structure, for tests.
#[cfg(test)]
pub(crate) fn scrambled(rows: usize, columns: usize) -> Matrix {
    let elements = (1..=rows * columns).map(|index| libm::sin((index * index) as f64)).collect();
    Matrix { rows, columns, elements }
}
