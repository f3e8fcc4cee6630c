//! Places where the model fails or its objective jumps, kept as planes so that a descent slides along them.

use crate::frame::Frame;
use crate::linear::Linearisation;
use crate::projection::HalfSpace;
use crate::vector::{dot, norm, scaled};
use optiplug_sdk::{Result, Results, Run, Status};

/// The most coordinates that are tested for one obstacle.
const SUSPECTS: usize = 100;
const BISECTIONS: usize = 11;

/// A step that ran into something.
pub struct Obstacle {
    pub step: Vec<f64>,
    /// How far the objective rose above its prediction; infinite where the model failed.
    pub jump: f64,
}

/// A half-space of the steps from `origin`, with a unit normal.
struct Wall {
    origin: Vec<f64>,
    space: HalfSpace,
}

#[derive(Default)]
pub struct Walls(Vec<Wall>);

impl Walls {
    /// Lays a plane through the places where each coordinate alone meets `obstacle`, which lies near the
    /// point of `linear`. Returns whether any did.
    pub fn locate(
        &mut self,
        run: &mut Run,
        frame: &Frame,
        linear: &Linearisation,
        obstacle: &Obstacle,
    ) -> Result<bool> {
        let (Obstacle { step, jump }, mut results) = (obstacle, Results::default());
        let mut blocked = |batch: Vec<f64>| -> Result<Vec<bool>> {
            run.evaluate(&batch, &mut results)?;
            let judge = |(place, x): (usize, &[f64])| {
                let expected = linear.objective(&linear.predict(&frame.step(&linear.point.x, x)));
                linear.is_barred(results.values(place))
                    || results.status(place) != Status::Rejected
                        && results.score(place).objective - expected >= 0.7 * jump
            };
            Ok(batch.chunks(linear.point.x.len()).enumerate().map(judge).collect())
        };
        // The point itself may be so close to the wall that its distances are lost in rounding.
        let behind = frame.moved(&linear.point.x, &scaled(-1.0, step));
        let origin = if blocked(behind.clone())?[0] { linear.point.x.clone() } else { behind };
        let along = |i: usize, distance: f64| {
            frame.moved(
                &origin,
                &(0..step.len()).map(|j| if i == j { distance } else { 0.0 }).collect::<Vec<_>>(),
            )
        };

        let mut suspects: Vec<usize> = (0..step.len()).collect();
        suspects.sort_by(|&a, &b| step[b].abs().total_cmp(&step[a].abs()));
        // Far away, curvature would pass for a jump.
        let far = norm(step) * if jump.is_finite() { 2.5 } else { 50.0 };
        let rays: Vec<(usize, f64)> =
            suspects.into_iter().take(SUSPECTS).flat_map(|i| [(i, far), (i, -far)]).collect();
        let hits = blocked(rays.iter().flat_map(|&(i, distance)| along(i, distance)).collect())?;
        let mut brackets: Vec<_> = rays
            .into_iter()
            .zip(hits)
            .filter(|ray| ray.1)
            .map(|((i, bad), _)| (i, 1e-3 * bad, bad))
            .collect();
        if brackets.is_empty() {
            return Ok(false);
        }
        let middle = |good: f64, bad: f64| good * (bad / good).sqrt();
        for _ in 0..BISECTIONS {
            let hits =
                blocked(brackets.iter().flat_map(|&(i, good, bad)| along(i, middle(good, bad))).collect())?;
            for ((_, good, bad), hit) in brackets.iter_mut().zip(hits) {
                *(if hit { bad } else { good }) = middle(*good, *bad);
            }
        }

        let mut normal = vec![0.0; step.len()];
        brackets.into_iter().for_each(|(i, good, _)| normal[i] += good.recip());
        let limit = norm(&normal).recip();
        if limit.is_finite() {
            let normal = scaled(limit, &normal);
            self.0.retain(|wall| dot(&wall.space.normal, &normal) < 0.9);
            self.0.push(Wall { origin, space: HalfSpace { normal, limit } });
        }
        Ok(limit.is_finite())
    }

    /// The steps from `x` that the walls allow. A step of 0 is among them.
    pub fn around(&self, frame: &Frame, x: &[f64]) -> Vec<HalfSpace> {
        let shifted = |Wall { origin, space }: &Wall| HalfSpace {
            limit: (space.limit - dot(&space.normal, &frame.step(origin, x))).max(0.0),
            normal: space.normal.clone(),
        };
        self.0.iter().map(shifted).collect()
    }
}
