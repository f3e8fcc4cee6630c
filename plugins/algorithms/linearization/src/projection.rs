//! The method's quadratic programme, which is a projection onto a polyhedron.
//!
//! Without active constraints it has the closed form of a clamp. Otherwise it is solved by the dual
//! active-set method of Goldfarb and Idnani, which is exact also in narrow wedges, where sweeps
//! over the multipliers crawl, and which proves it when the polyhedron is empty.

use crate::{add_scaled, dot, norm};

/// The points `w` with `normal · w <= limit`. The normal has length 1.
#[derive(Clone)]
pub struct HalfSpace {
    pub normal: Vec<f64>,
    pub limit: f64,
}

/// The nearest point, which equals the target minus each multiplier times its normal, apart from
/// what the bounds add.
pub struct Projection {
    pub point: Vec<f64>,
    pub multipliers: Vec<f64>,
}

/// Projects `target` onto the part of a box that lies in all half-spaces; `None` if that is empty.
pub fn project(target: &[f64], lower: &[f64], upper: &[f64], spaces: &[HalfSpace]) -> Option<Projection> {
    let clamp = |point: &[f64]| -> Vec<f64> {
        point
            .iter()
            .zip(lower)
            .zip(upper)
            .map(|((value, &lower), &upper)| value.clamp(lower, upper))
            .collect()
    };
    let mut multipliers = vec![0.0; spaces.len()];
    let clamped = clamp(target);
    if spaces.iter().all(|space| dot(&space.normal, &clamped) <= space.limit) {
        return Some(Projection { point: clamped, multipliers });
    }

    let (mut point, mut active) = (target.to_vec(), ActiveSet::default());
    let mut size = norm(target);
    // The method is finite; the limit guards against cycles that rounding might cause.
    for _ in 0..20 * (target.len() + spaces.len()) {
        size = size.max(norm(&point));
        let Some((index, space)) = most_violated(&point, lower, upper, spaces, 1e-14 * size) else {
            for member in &active.members {
                member.index.inspect(|&index| multipliers[index] = member.multiplier);
            }
            return Some(Projection { point: clamp(&point), multipliers });
        };
        active.enforce(Member { space, index, multiplier: 0.0 }, &mut point)?;
    }
    None
}

/// The half-space, with its index, or the bound that `point` is furthest outside.
fn most_violated(
    point: &[f64],
    lower: &[f64],
    upper: &[f64],
    spaces: &[HalfSpace],
    rounding: f64,
) -> Option<(Option<usize>, HalfSpace)> {
    let general = spaces.iter().map(|space| dot(&space.normal, point) - space.limit);
    let bounds = (0..point.len()).map(|axis| f64::max(lower[axis] - point[axis], point[axis] - upper[axis]));
    let violated = general.chain(bounds).enumerate().filter(|&(_, excess)| excess > rounding);
    let (index, _) = violated.max_by(|first, second| first.1.total_cmp(&second.1))?;
    let Some(axis) = index.checked_sub(spaces.len()) else {
        return Some((Some(index), spaces[index].clone()));
    };
    let (sign, limit) = if point[axis] > upper[axis] { (1.0, upper[axis]) } else { (-1.0, -lower[axis]) };
    let mut normal = vec![0.0; point.len()];
    normal[axis] = sign;
    Some((None, HalfSpace { normal, limit }))
}

struct Member {
    space: HalfSpace,
    /// Its place among the half-spaces; `None` for a bound.
    index: Option<usize>,
    multiplier: f64,
}

/// The half-spaces on whose faces the point lies, and the QR factors of their normals.
#[derive(Default)]
struct ActiveSet {
    members: Vec<Member>,
    basis: Vec<Vec<f64>>,
    /// Each normal in terms of the basis: the columns of R.
    columns: Vec<Vec<f64>>,
}

impl ActiveSet {
    /// Moves `point` onto the face of `new`, and drops each member whose multiplier reaches 0 on
    /// the way. `None` if the members rule that out.
    fn enforce(&mut self, mut new: Member, point: &mut [f64]) -> Option<()> {
        loop {
            let (along, across) = self.split(&new.space.normal);
            let rates = self.in_normals(along);
            let freedom = dot(&across, &across);
            let excess = dot(&new.space.normal, point) - new.space.limit;
            let full = (freedom > 1e-22).then(|| excess / freedom);
            let falling = self.members.iter().zip(&rates).enumerate().filter(|(_, (_, rate))| **rate > 1e-12);
            let blocking = falling
                .map(|(place, (member, rate))| (place, member.multiplier / rate))
                .filter(|&(_, length)| full.is_none_or(|full| length < full))
                .min_by(|first, second| first.1.total_cmp(&second.1));

            let length = blocking.map(|(_, length)| length).or(full)?;
            if full.is_some() {
                add_scaled(point, -length, &across);
            }
            for (member, rate) in self.members.iter_mut().zip(rates) {
                member.multiplier = (member.multiplier - length * rate).max(0.0);
            }
            new.multiplier += length;
            let Some((place, _)) = blocking else {
                self.members.push(new);
                self.factorise_from(self.basis.len());
                return Some(());
            };
            self.members.remove(place);
            self.factorise_from(place);
        }
    }

    /// The coordinates of `vector` in the basis, and its part that is orthogonal to the basis.
    fn split(&self, vector: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut along, mut across) = (vec![0.0; self.basis.len()], vector.to_vec());
        // Gram-Schmidt keeps orthogonality only if it is done twice.
        for _ in 0..2 {
            for (coordinate, axis) in along.iter_mut().zip(&self.basis) {
                let part = dot(axis, &across);
                add_scaled(&mut across, -part, axis);
                *coordinate += part;
            }
        }
        (along, across)
    }

    /// Turns coordinates in the basis into coefficients of the normals, by back substitution.
    fn in_normals(&self, mut coordinates: Vec<f64>) -> Vec<f64> {
        for (place, column) in self.columns.iter().enumerate().rev() {
            coordinates[place] /= column[place];
            let coefficient = coordinates[place];
            add_scaled(&mut coordinates[..place], -coefficient, column);
        }
        coordinates
    }

    fn factorise_from(&mut self, first: usize) {
        self.basis.truncate(first);
        self.columns.truncate(first);
        for place in first..self.members.len() {
            let (mut along, mut across) = self.split(&self.members[place].space.normal);
            let length = norm(&across);
            across.iter_mut().for_each(|value| *value /= length);
            along.push(length);
            self.basis.push(across);
            self.columns.push(along);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{HalfSpace, add_scaled, dot, norm, project};
    use optiplug_sdk::Rng;

    fn space(normal: &[f64], limit: f64) -> HalfSpace {
        let length = norm(normal);
        HalfSpace { normal: normal.iter().map(|value| value / length).collect(), limit: limit / length }
    }

    #[test]
    fn a_box_alone_clamps() {
        let projection = project(&[3.0, -3.0, 0.5], &[-1.0; 3], &[1.0; 3], &[]).unwrap();
        assert_eq!(projection.point, [1.0, -1.0, 0.5]);
    }

    #[test]
    fn the_tip_of_a_narrow_wedge_is_found() {
        let wedge = [space(&[1e-6, 1.0], 0.0), space(&[1e-6, -1.0], 0.0)];
        assert!(norm(&project(&[5.0, 0.3], &[-9.0; 2], &[9.0; 2], &wedge).unwrap().point) < 1e-9);
    }

    #[test]
    fn an_empty_polyhedron_has_no_projection() {
        let opposed = [space(&[1.0, 1.0], -1.0), space(&[-1.0, -1.0], -1.0)];
        assert!(project(&[0.0; 2], &[-9.0; 2], &[9.0; 2], &opposed).is_none());
        assert!(project(&[0.0; 2], &[-0.4; 2], &[9.0; 2], &opposed[..1]).is_none());
    }

    #[test]
    fn random_projections_meet_the_optimality_conditions() {
        let mut rng = Rng::new(1);
        for _ in 0..500 {
            let (size, count) = (1 + rng.below(6), 1 + rng.below(10));
            let mut draw = |radius: f64| (0..size).map(|_| rng.between(-radius, radius)).collect::<Vec<_>>();
            let (inside, target) = (draw(1.0), draw(20.0));
            let around = |normal: Vec<f64>| space(&normal, dot(&normal, &inside) + 0.1);
            let spaces: Vec<_> = (0..count).map(|_| around(draw(1.0))).collect();
            let projection = project(&target, &vec![-1.0; size], &vec![1.0; size], &spaces).unwrap();

            let mut unbounded = target.clone();
            for (space, &multiplier) in spaces.iter().zip(&projection.multipliers) {
                let slack = space.limit - dot(&space.normal, &projection.point);
                assert!(slack > -1e-10 && multiplier >= 0.0 && slack * multiplier < 1e-8);
                add_scaled(&mut unbounded, -multiplier, &space.normal);
            }
            for (value, unbounded) in projection.point.iter().zip(unbounded) {
                assert!((value - unbounded.clamp(-1.0, 1.0)).abs() < 1e-8);
            }
        }
    }
}
