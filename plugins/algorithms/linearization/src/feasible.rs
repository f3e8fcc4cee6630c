//! The way back to the feasible side of the constraints.
//!
//! The method's iterates approach a curved constraint from outside, and none of them need be
//! feasible. Newton steps of least length, aimed a little inside, turn one into an answer.

use crate::limits::Limit;
use crate::projection::project;
use crate::tangent::Tangent;
use optiplug_sdk::{Point, Result, Run};

/// The first step overshoots by this share of the violation; each further one by four times more.
const OVERSHOOT: f64 = 0.1;

/// Takes up to `tries` steps from `point` with the derivatives of `tangent`, until a point is
/// `done`. Returns the last point that had values.
pub fn pull_inside(
    run: &mut Run,
    tangent: &Tangent,
    limits: &[Limit],
    mut point: Point,
    tries: i32,
    done: impl Fn(&Point) -> bool,
) -> Result<Point> {
    for attempt in 0..tries {
        if done(&point) {
            break;
        }
        let growth = 4f64.powi(attempt);
        let aim = |limit: &Limit| {
            let excess = limit.excess(&point.values);
            let rounding = tangent.resolution(limit.value) * limit.slope(tangent);
            let margin = (OVERSHOOT * growth).min(1.0) * excess.max(0.0) + growth * rounding;
            limit.half_space(tangent, -excess - margin.min(limit.depth))
        };
        let spaces: Vec<_> = limits.iter().filter_map(aim).collect();
        let (lower, upper) = tangent.room(&point.x);
        let Some(step) = project(&vec![0.0; lower.len()], &lower, &upper, &spaces) else { break };
        let x = tangent.advance(&point.x, 1.0, &step.point);
        if x != point.x {
            let next = run.evaluate_one(&x)?;
            if !next.score.violation.is_finite() {
                break;
            }
            point = next;
        }
    }
    Ok(point)
}
