//! The correlation matrix. Updates are gathered, and applied only once they add up to something,
//! so the cubic cost of a decomposition is spread over many generations.

use optiplug_linalg::Matrix;

/// The sum of learning rates at which gathered updates are applied.
const WORTH_APPLYING: f64 = 0.02;
/// No update takes more than this share of the variance in any direction.
const MOST_SHRINKAGE: f64 = 0.75;
/// Beyond this ratio of axis lengths, rounding errors swamp the shortest axis.
const MOST_ELONGATION: f64 = 1e7;

/// A correlation matrix `C`, held as its symmetric square root.
pub struct Correlation {
    pub root: Matrix,
    pub inverse_root: Matrix,
    /// The longest axis over the shortest; infinite once the matrix has degenerated.
    pub elongation: f64,
    /// The next matrix is `root * (I + pending) * root`.
    pending: Matrix,
    pending_rate: f64,
    /// What the latest decomposition took out of each variable, to leave a diagonal of ones.
    factors: Vec<f64>,
    values: Vec<f64>,
    work: [Matrix; 2],
}

impl Correlation {
    pub fn new(dimension: usize) -> Self {
        Self {
            root: Matrix::identity(dimension),
            inverse_root: Matrix::identity(dimension),
            elongation: 1.0,
            pending: Matrix::zeros(dimension, dimension),
            pending_rate: 0.0,
            factors: vec![1.0; dimension],
            values: vec![1.0; dimension],
            work: Default::default(),
        }
    }

    pub fn is_degenerate(&self) -> bool {
        self.elongation > MOST_ELONGATION
    }

    /// Gathers `weight * z * transpose(z)` for each row `z`, less `decay` times the identity.
    pub fn gather(&mut self, rows: &Matrix, weights: &[f64], decay: f64, rate: f64) {
        let weighted = &mut self.work[0];
        weighted.set_scaled(1.0, rows);
        for (row, weight) in weights.iter().enumerate() {
            weighted[row].iter_mut().for_each(|element| *element *= weight);
        }
        self.pending.add_symmetric_product(weighted, rows);
        self.pending.add_to_diagonal(-decay);
        self.pending_rate += rate;
    }

    /// Applies the gathered updates if they are due, and returns a factor for each variable's scale.
    pub fn renew(&mut self) -> Option<&[f64]> {
        if self.pending_rate < WORTH_APPLYING {
            return None;
        }
        let (size, share) = (self.values.len(), self.safe_share());
        let [matrix, vectors] = &mut self.work;
        matrix.set_scaled(share, &self.pending);
        matrix.add_to_diagonal(1.0);
        vectors.set_product(matrix, &self.root);
        matrix.reset(size, size);
        matrix.add_symmetric_product(&self.root, vectors);
        for (index, factor) in self.factors.iter_mut().enumerate() {
            *factor = matrix[index][index].sqrt();
        }
        for (row, own) in self.factors.iter().enumerate() {
            matrix[row].iter_mut().zip(&self.factors).for_each(|(element, other)| *element /= own * other);
        }
        self.pending.reset(size, size);
        self.pending_rate = 0.0;

        if !matrix.eigen(&mut self.values, vectors) || self.values.iter().any(|&value| value <= 0.0) {
            self.elongation = f64::INFINITY;
            return None;
        }
        self.values.iter_mut().for_each(|value| *value = value.sqrt());
        let lengths = || self.values.iter().copied();
        self.elongation = lengths().fold(0.0, f64::max) / lengths().fold(f64::INFINITY, f64::min);
        for (target, inverse) in [(&mut self.root, false), (&mut self.inverse_root, true)] {
            matrix.set_scaled(1.0, vectors);
            for (row, length) in lengths().enumerate() {
                let factor = if inverse { 1.0 / length } else { length };
                matrix[row].iter_mut().for_each(|element| *element *= factor);
            }
            target.reset(size, size);
            target.add_symmetric_product(matrix, vectors);
        }
        Some(&self.factors)
    }

    /// The share of the gathered updates that keeps the matrix well inside the definite ones.
    fn safe_share(&mut self) -> f64 {
        let trial = &mut self.work[0];
        let shares = std::iter::successors(Some(1.0), |share| Some(0.8 * share));
        let safe = shares.take(40).find(|&share| {
            trial.set_scaled(share, &self.pending);
            trial.add_to_diagonal(MOST_SHRINKAGE);
            trial.cholesky()
        });
        safe.unwrap_or(0.0)
    }
}
