//! The nearest point of a polyhedron, by the dual active-set method of Goldfarb and Idnani (1983).
//!
//! Every quadratic subproblem takes this form once the Hessian's factor has changed its variables.

use crate::vector::{Triangle, add_scaled, dot, norm, scaled, split};

/// The half-space `normal · w <= limit`.
#[derive(Clone, Debug)]
pub struct HalfSpace {
    /// Points out of it.
    pub normal: Vec<f64>,
    /// The greatest product with the normal.
    pub limit: f64,
}

/// The active half-spaces, whose unit normals are the rows of `triangle · basis`.
#[derive(Default)]
struct Active {
    members: Vec<usize>,
    multipliers: Vec<f64>,
    basis: Vec<Vec<f64>>,
    triangle: Triangle,
}

impl Active {
    /// Removes one member, and restores the triangle by Givens rotations.
    fn remove(&mut self, place: usize) {
        self.members.remove(place);
        self.multipliers.remove(place);
        let rows = &mut self.triangle.0;
        rows.remove(place);
        for column in place..rows.len() {
            let length = libm::hypot(rows[column][column], rows[column][column + 1]);
            let (cos, sin) = (rows[column][column] / length, rows[column][column + 1] / length);
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for row in &mut rows[column..] {
                (row[column], row[column + 1]) = rotate(row[column], row[column + 1]);
            }
            rows[column].pop();
            let (left, right) = self.basis.split_at_mut(column + 1);
            for (a, b) in left[column].iter_mut().zip(&mut right[0]) {
                (*a, *b) = rotate(*a, *b);
            }
        }
        self.basis.pop();
    }

    /// Puts `w` back on the active planes. A distant origin would otherwise leave its rounding error.
    fn refine(&self, w: &mut [f64], spaces: &[HalfSpace]) {
        let gaps: Vec<f64> = self
            .members
            .iter()
            .map(|&member| spaces[member].limit - dot(&spaces[member].normal, w))
            .collect();
        for (axis, shift) in self.basis.iter().zip(self.triangle.solve(&gaps)) {
            add_scaled(w, shift, axis);
        }
    }

    /// Moves `w` onto the plane of `entering`, dropping members whose multiplier reaches 0 on the way.
    /// Returns false if the members exclude that plane.
    fn admit(&mut self, w: &mut [f64], entering: usize, space: &HalfSpace) -> bool {
        let mut multiplier = 0.0;
        loop {
            let (mut inside, rest) = split(&self.basis, &space.normal);
            let (rates, length) = (self.triangle.solve_transposed(&inside), norm(&rest));
            let excess = dot(&space.normal, w) - space.limit;
            let full = if length > 1e-11 { excess / (length * length) } else { f64::INFINITY };
            let blocking = (0..rates.len())
                .filter(|&place| rates[place] > 1e-13)
                .map(|place| (self.multipliers[place] / rates[place], place))
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|&(partial, _)| partial < full);
            let step = blocking.map_or(full, |(partial, _)| partial);
            if !step.is_finite() {
                return false;
            }
            add_scaled(w, -step, &rest);
            add_scaled(&mut self.multipliers, -step, &rates);
            multiplier += step;
            if let Some((_, place)) = blocking {
                self.remove(place);
                continue;
            }
            inside.push(length);
            self.triangle.0.push(inside);
            self.basis.push(scaled(1.0 / length, &rest));
            self.members.push(entering);
            self.multipliers.push(multiplier);
            return true;
        }
    }
}

/// The point of all `spaces` nearest to `origin`, and the multiplier of each; `None` if there is none.
pub fn project(origin: Vec<f64>, mut spaces: Vec<HalfSpace>) -> Option<(Vec<f64>, Vec<f64>)> {
    let mut lengths = Vec::with_capacity(spaces.len());
    for space in &mut spaces {
        let length = norm(&space.normal);
        if length == 0.0 && space.limit < 0.0 {
            return None;
        }
        let length = if length > 0.0 { length } else { 1.0 };
        space.normal.iter_mut().for_each(|value| *value /= length);
        space.limit /= length;
        lengths.push(length);
    }
    let (mut w, mut active) = (origin, Active::default());
    for _ in 0..100 + 10 * spaces.len() {
        let size = norm(&w);
        let excess = |space: &HalfSpace| dot(&space.normal, &w) - space.limit - 1e-12 * size;
        let worst = spaces
            .iter()
            .map(excess)
            .enumerate()
            .filter(|(index, excess)| *excess > 0.0 && !active.members.contains(index));
        let Some((entering, _)) = worst.max_by(|a, b| a.1.total_cmp(&b.1)) else {
            let mut multipliers = vec![0.0; spaces.len()];
            for (&member, multiplier) in active.members.iter().zip(&active.multipliers) {
                multipliers[member] = multiplier.max(0.0) / lengths[member];
            }
            return size.is_finite().then_some((w, multipliers));
        };
        if !active.admit(&mut w, entering, &spaces[entering]) {
            return None;
        }
        active.refine(&mut w, &spaces);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use optiplug_sdk::Rng;

    #[test]
    fn random_projections_meet_the_optimality_conditions() {
        let mut rng = Rng::new(1);
        for case in 0..300 {
            let size = 1 + case % 7;
            let mut draw = |scale: f64| (0..size).map(|_| scale * rng.normal()).collect::<Vec<_>>();
            let (origin, inner) = (draw(10.0), draw(1.0));
            let mut spaces: Vec<HalfSpace> = (0..case % 20)
                .map(|_| {
                    let normal = draw(3.0);
                    HalfSpace { limit: dot(&normal, &inner) + draw(1.0)[0].abs(), normal }
                })
                .collect();
            spaces.extend(spaces.first().cloned());
            let (w, multipliers) = project(origin.clone(), spaces.clone()).expect("`inner` is inside");
            let mut rebuilt = w.clone();
            for (space, &multiplier) in spaces.iter().zip(&multipliers) {
                let excess = dot(&space.normal, &w) - space.limit;
                assert!(excess < 1e-9 && multiplier >= 0.0 && (multiplier * excess).abs() < 1e-8);
                add_scaled(&mut rebuilt, multiplier, &space.normal);
            }
            add_scaled(&mut rebuilt, -1.0, &origin);
            assert!(norm(&rebuilt) < 1e-8, "case {case}");
        }
    }

    #[test]
    fn opposite_half_spaces_make_a_plane_or_nothing() {
        let slab = |lower: f64, upper: f64| {
            vec![
                HalfSpace { normal: vec![1.0, 1.0], limit: upper },
                HalfSpace { normal: vec![-1.0, -1.0], limit: -lower },
            ]
        };
        let (w, _) = project(vec![1e9, 1e9], slab(1.0, 1.0)).expect("a plane");
        assert!((w[0] + w[1] - 1.0).abs() < 1e-14);
        assert!(project(vec![0.0, 0.0], slab(2.0, 1.0)).is_none());
    }
}
