//! The BFGS estimate of the Lagrangian's Hessian, as a full matrix or from the latest steps.

use crate::vector::{Triangle, add_scaled, difference, dot, norm, scaled, split};
use std::collections::VecDeque;

/// One update lowers the curvature along its step to no less than this share.
const DAMPING: f64 = 0.05;

/// A positive definite matrix `B`.
#[derive(Clone, Debug)]
pub enum Hessian {
    Full(Vec<Vec<f64>>),
    Limited(Limited),
}

/// `B = base · I + Σ sign · v vᵀ`, rebuilt from the latest steps and their changes of gradient.
#[derive(Clone, Debug)]
pub struct Limited {
    size: usize,
    memory: usize,
    base: f64,
    pairs: VecDeque<(Vec<f64>, Vec<f64>)>,
    terms: Vec<(f64, Vec<f64>)>,
}

/// A `J` with `Jᵀ B J = I` on some of the coordinates.
pub enum Factor {
    Full(Triangle),
    /// `B` is `root² · I` outside the span of `basis`, and has the factor `inner` inside it.
    Limited {
        root: f64,
        basis: Vec<Vec<f64>>,
        inner: Triangle,
    },
}

impl Hessian {
    /// `base · I`, to be updated from the latest `memory` steps, or from all if that is 0.
    pub fn new(size: usize, memory: usize, base: f64) -> Self {
        if memory > 0 {
            return Self::Limited(Limited { size, memory, base, pairs: VecDeque::new(), terms: Vec::new() });
        }
        Self::from_diagonal(&vec![base; size], 0)
    }

    /// A diagonal matrix. The limited form keeps only its geometric mean.
    pub fn from_diagonal(diagonal: &[f64], memory: usize) -> Self {
        let size = diagonal.len();
        if memory > 0 {
            let mean = diagonal.iter().map(|&value| libm::log(value)).sum::<f64>() / size as f64;
            return Self::new(size, memory, libm::exp(mean));
        }
        let row = |i: usize| (0..size).map(|j| if i == j { diagonal[i] } else { 0.0 }).collect();
        Self::Full((0..size).map(row).collect())
    }

    /// The identity, of the same size and form.
    pub fn identity(&self) -> Self {
        match self {
            Self::Full(rows) => Self::new(rows.len(), 0, 1.0),
            Self::Limited(limited) => Self::new(limited.size, limited.memory, 1.0),
        }
    }

    /// `B v`
    pub fn times(&self, v: &[f64]) -> Vec<f64> {
        match self {
            Self::Full(rows) => rows.iter().map(|row| dot(row, v)).collect(),
            Self::Limited(limited) => limited.times(v),
        }
    }

    pub fn diagonal(&self) -> Vec<f64> {
        match self {
            Self::Full(rows) => rows.iter().enumerate().map(|(i, row)| row[i]).collect(),
            Self::Limited(Limited { size, base, terms, .. }) => (0..*size)
                .map(|i| (base + terms.iter().map(|(sign, v)| sign * v[i] * v[i]).sum::<f64>()).abs())
                .collect(),
        }
    }

    /// Learns that the step `s` changed the gradient by `y`.
    pub fn update(&mut self, s: &[f64], y: &[f64], first: bool) {
        let (expected, found) = (dot(s, &self.times(s)), dot(s, y));
        if !(expected > 0.0 && expected.is_finite() && norm(y).is_finite()) {
            return;
        }
        // BFGS mends too low a curvature quickly and too high a one slowly, so scale down only.
        if let Self::Full(rows) = self {
            let least = if first { 0.01 } else { 0.1 };
            let shrink = if found > 0.0 { (0.8 * found / expected).clamp(least, 1.0) } else { 0.3 };
            rows.iter_mut().flatten().for_each(|value| *value *= shrink);
        }
        let image = self.times(s);
        let expected = dot(s, &image);
        // Powell's damping keeps the matrix positive definite. Where the curvature is negative it would
        // also stiffen other directions, so there the step's own direction is merely softened.
        let mut y = y.to_vec();
        if found <= 0.0 {
            y = scaled(0.4, &image);
        } else if found < DAMPING * expected {
            let towards = difference(&image, &y);
            add_scaled(&mut y, (DAMPING * expected - found) / (expected - found), &towards);
        }
        let found = dot(s, &y);
        match self {
            Self::Full(rows) => {
                for (i, row) in rows.iter_mut().enumerate() {
                    add_scaled(row, y[i] / found, &y);
                    add_scaled(row, -image[i] / expected, &image);
                }
            }
            Self::Limited(limited) => limited.push(s.to_vec(), y),
        }
    }

    /// The factor of the rows and columns `free`.
    pub fn factor(&self, free: &[usize]) -> Factor {
        let pick = |v: &[f64]| free.iter().map(|&i| v[i]).collect::<Vec<f64>>();
        let Limited { base, terms, .. } = match self {
            Self::Limited(limited) => limited,
            Self::Full(rows) => {
                let block: Vec<_> = free.iter().map(|&i| pick(&rows[i])).collect();
                return Factor::Full(Triangle::cholesky(&block));
            }
        };
        let (mut basis, mut coordinates) = (Vec::new(), Vec::new());
        for (sign, v) in terms {
            let (mut inside, rest) = split(&basis, &pick(v));
            let length = norm(&rest);
            if length > 1e-10 * norm(&inside) {
                basis.push(scaled(1.0 / length, &rest));
                inside.push(length);
            }
            coordinates.push((sign, inside));
        }
        let mut inner = vec![vec![0.0; basis.len()]; basis.len()];
        for (i, row) in inner.iter_mut().enumerate() {
            row[i] = *base;
            for (sign, v) in coordinates.iter().filter(|(_, v)| i < v.len()) {
                add_scaled(&mut row[..v.len()], *sign * v[i], v);
            }
        }
        Factor::Limited { root: base.sqrt(), basis, inner: Triangle::cholesky(&inner) }
    }
}

impl Limited {
    fn times(&self, v: &[f64]) -> Vec<f64> {
        let mut image = scaled(self.base, v);
        for (sign, term) in &self.terms {
            add_scaled(&mut image, sign * dot(term, v), term);
        }
        image
    }

    fn push(&mut self, s: Vec<f64>, y: Vec<f64>) {
        self.base = norm(&y) * (norm(&y) / dot(&s, &y));
        if self.pairs.len() == self.memory {
            self.pairs.pop_front();
        }
        self.pairs.push_back((s, y));
        self.terms.clear();
        for (s, y) in &self.pairs {
            let image = self.times(s);
            let expected = dot(s, &image);
            if expected > 0.0 {
                self.terms.push((-1.0, scaled(expected.sqrt().recip(), &image)));
                self.terms.push((1.0, scaled(dot(s, y).sqrt().recip(), y)));
            }
        }
    }
}

impl Factor {
    /// `Jᵀ v`: a gradient in the variables that make the Hessian the identity.
    pub fn forward(&self, v: &[f64]) -> Vec<f64> {
        self.apply(v, Triangle::solve)
    }

    /// `J w`: a step, back from those variables.
    pub fn back(&self, w: &[f64]) -> Vec<f64> {
        self.apply(w, Triangle::solve_transposed)
    }

    fn apply(&self, v: &[f64], solve: fn(&Triangle, &[f64]) -> Vec<f64>) -> Vec<f64> {
        match self {
            Self::Full(triangle) => solve(triangle, v),
            Self::Limited { root, basis, inner } => {
                let (inside, rest) = split(basis, v);
                let mut image = scaled(root.recip(), &rest);
                for (axis, coordinate) in basis.iter().zip(solve(inner, &inside)) {
                    add_scaled(&mut image, coordinate, axis);
                }
                image
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use optiplug_sdk::Rng;

    #[test]
    fn both_forms_meet_the_secant_equation_and_invert_a_block() {
        for memory in [0, 3] {
            let (mut rng, mut hessian) = (Rng::new(2), Hessian::new(9, memory, 1.0));
            for _ in 0..5 {
                let s: Vec<f64> = (0..9).map(|_| rng.normal()).collect();
                let y: Vec<f64> = s.iter().enumerate().map(|(i, s)| (2 + i) as f64 * s).collect();
                hessian.update(&s, &y, false);
                assert!(norm(&difference(&hessian.times(&s), &y)) < 1e-10);
            }
            let (free, gradient) = ([0, 2, 3, 8], [1.0, -2.0, 3.0, 0.5]);
            let (factor, mut step) = (hessian.factor(&free), [0.0; 9]);
            free.iter().zip(factor.back(&factor.forward(&gradient))).for_each(|(&i, value)| step[i] = value);
            let image = hessian.times(&step);
            assert!(free.iter().zip(gradient).all(|(&i, value)| (image[i] - value).abs() < 1e-10));
        }
    }
}
