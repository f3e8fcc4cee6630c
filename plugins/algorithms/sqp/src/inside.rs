//! The way back to the feasible side of the constraints, without a new gradient.

use crate::frame::Frame;
use crate::hessian::Hessian;
use crate::linear::Linearisation;
use crate::subproblem::{Goal, Subproblem};
use optiplug_sdk::{Point, Result, Run};

/// The most steps of one [`pull`].
pub const PULLS: u32 = 8;

/// The shortest step from `point` that meets the constraints of `linear`, once those are tightened by
/// `overshoot` times their violation. `hessian` gives only the form of the subproblem, full or limited.
pub fn shortest_step(
    frame: &Frame,
    linear: &mut Linearisation,
    hessian: &Hessian,
    point: &Point,
    overshoot: f64,
) -> Option<Vec<f64>> {
    // A hard constraint leaves the model's values unknown.
    let expected = linear.predict(&frame.step(&linear.point.x, &point.x));
    let known = |(&value, expected): (&f64, f64)| if value.is_nan() { expected } else { value };
    let values: Vec<f64> = point.values.iter().zip(expected).map(known).collect();
    linear.tighten(&values, overshoot);
    (linear.lower, linear.upper) = frame.room(&point.x);
    let subproblem =
        Subproblem { linear, values: &values, hessian: &hessian.identity(), goal: Goal::Nearest };
    subproblem.solve().map(|step| step.direction)
}

/// Takes shortest steps from `point`, each aimed further inside, until a point is `done` or none helps.
pub fn pull(
    run: &mut Run,
    frame: &Frame,
    linear: &Linearisation,
    hessian: &Hessian,
    mut point: Point,
    done: impl Fn(&Point) -> bool,
) -> Result<Point> {
    for attempt in 0..PULLS {
        let overshoot = 0.05 * f64::from(1 << attempt);
        let Some(step) = shortest_step(frame, &mut linear.clone(), hessian, &point, overshoot) else { break };
        let next = run.evaluate_one(&frame.moved(&point.x, &step))?;
        if done(&next) {
            return Ok(next);
        } else if next.score.violation >= point.score.violation {
            break;
        }
        point = next;
    }
    Ok(point)
}
