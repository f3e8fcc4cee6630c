//! The derivatives of a point's values: the model's own, or differences inside the box.

use super::Driver;
use super::driver::Answer;
use crate::journal::Purpose;
use crate::pipeline::Verdict;
use optiplug_abi as abi;

/// The default steps as a share of a coordinate's width, for forward and for central differences.
const STEPS: [f64; 2] = [1e-7, 1e-5];
/// A side that a bound cuts to less than this share of the other would show nothing but rounding.
const SLIVER: f64 = 1e-3;

/// What an algorithm asks, in its own coordinates.
pub struct Question<'a> {
    pub x: &'a [f64],
    pub values: &'a [f64],
    /// Empty for the default steps.
    pub steps: &'a [f64],
    pub central: bool,
}

/// The two neighbours of the point along one coordinate.
struct Stencil {
    coordinate: usize,
    /// Their places, the roomier side first; `None` where the point is on the bound, or all but.
    sides: [Option<f64>; 2],
    /// The values found at each.
    found: [Option<Vec<f64>>; 2],
}

/// Fills `jacobian` with a row for each value. Returns `OK`, `STOP`, or `FAILED` if it holds NaN.
pub fn differentiate(
    driver: &mut Driver,
    question: &Question,
    from_model: bool,
    jacobian: &mut [f64],
) -> i32 {
    let context = driver.context.clone();
    jacobian.fill(f64::NAN);
    let Some(z) = driver.frame().whole(&context.space, question.x) else { return abi::FAILED };
    let x: Vec<f64> = driver.frame().own(&z).collect();
    let mut stencils = stencils(driver, &x, question, from_model);
    jacobian.fill(0.0);

    // With the model's gradients, only the free constraints need differences, and those cost nothing.
    if !from_model || context.judge.conditions.iter().any(|condition| condition.free) {
        let first = |_: &Stencil, side: usize| side == 0 || question.central;
        let fallback =
            |stencil: &Stencil, side: usize| side == 1 && !question.central && stencil.found[0].is_none();
        if !(probe(driver, &x, &mut stencils, from_model, first)
            && probe(driver, &x, &mut stencils, from_model, fallback))
        {
            return abi::STOP;
        }
        for stencil in &stencils {
            let end = |side: usize| {
                stencil.sides[side]
                    .zip(stencil.found[side].as_deref())
                    .unwrap_or((x[stencil.coordinate], question.values))
            };
            let ((here, these), (there, those)) = (end(0), end(1));
            // With neither side found this is 0 / 0.
            let slopes = these.iter().zip(those).map(|(this, that)| (this - that) / (here - there));
            jacobian
                .iter_mut()
                .skip(stencil.coordinate)
                .step_by(x.len())
                .zip(slopes)
                .for_each(|(entry, slope)| *entry = slope);
        }
    }
    if from_model && !ask_model(driver, &x, &stencils, jacobian) {
        return abi::STOP;
    }
    jacobian.iter_mut().filter(|entry| entry.is_infinite()).for_each(|entry| *entry = f64::NAN);
    if jacobian.iter().any(|entry| entry.is_nan()) { abi::FAILED } else { abi::OK }
}

/// A stencil for each real coordinate that is not skipped.
fn stencils(driver: &Driver, x: &[f64], question: &Question, free_of_cost: bool) -> Vec<Stencil> {
    let (frame, space) = (driver.frame(), &driver.context.space);
    let stencil = |(coordinate, &whole): (usize, &usize)| {
        let (value, lower, upper) = (x[coordinate], frame.lower[whole], frame.upper[whole]);
        let width = if (upper - lower).is_finite() { upper - lower } else { value.abs().max(1.0) };
        let default = STEPS[usize::from(question.central)] * width;
        let asked = question
            .steps
            .get(coordinate)
            .map(|step| step.abs())
            .filter(|step| step.is_finite())
            .unwrap_or(default);
        if asked == 0.0 || space.kinds[whole] != abi::REAL {
            return None;
        }
        let step =
            if free_of_cost { asked.min(default) } else { asked }.max(16.0 * f64::EPSILON * value.abs());
        let mut sides = [(value + step).min(upper), (value - step).max(lower)];
        if value + step > upper && value - sides[1] > sides[0] - value {
            sides.reverse();
        }
        let least = SLIVER * (sides[0] - value).abs();
        Some(Stencil {
            coordinate,
            sides: sides.map(|side| Some(side).filter(|&side| (side - value).abs() > least)),
            found: [None, None],
        })
    };
    frame.free.iter().enumerate().filter_map(stencil).collect()
}

/// Finds the values at the `wanted` sides, as one batch. Returns false if the run has stopped.
fn probe(
    driver: &mut Driver,
    x: &[f64],
    stencils: &mut [Stencil],
    free_only: bool,
    wanted: impl Fn(&Stencil, usize) -> bool,
) -> bool {
    let context = driver.context.clone();
    let all = (0..stencils.len()).flat_map(|index| [(index, 0), (index, 1)]);
    let probes: Vec<(usize, usize, f64)> = all
        .filter_map(|(index, side)| {
            Some((index, side, stencils[index].sides[side].filter(|_| wanted(&stencils[index], side))?))
        })
        .collect();
    // In slices, so that memory does not grow with the square of the dimension.
    probes.chunks(driver.pipeline.capacity()).all(|probes| {
        let mut points = x.repeat(probes.len());
        points
            .chunks_mut(x.len())
            .zip(probes)
            .for_each(|(point, &(index, _, place))| point[stencils[index].coordinate] = place);
        let keep = |point: usize, answer: Answer| {
            if answer.verdict == Verdict::Ok || (free_only && answer.verdict == Verdict::Rejected) {
                let (index, side, _) = probes[point];
                context.judge.values(
                    answer.y,
                    stencils[index].found[side].insert(vec![0.0; context.judge.value_count()]),
                );
            }
        };
        if free_only {
            driver.test(probes.len(), &points, keep)
        } else {
            driver.evaluate(probes.len(), &points, Purpose::Difference, keep)
        }
    })
}

/// Fills the rows that come from the model's outputs. Returns false if the run has stopped.
fn ask_model(driver: &mut Driver, x: &[f64], stencils: &[Stencil], jacobian: &mut [f64]) -> bool {
    let mut succeeded = false;
    let going =
        driver.evaluate(1, x, Purpose::Gradient, |_, answer| succeeded = answer.verdict == Verdict::Ok);
    let (context, sheet, frame) = (&driver.context, &driver.pipeline.sheet, driver.frame());
    let inputs = context.problem.variables.len();
    for (row, (output, sign)) in jacobian
        .chunks_mut(x.len())
        .zip(context.judge.sources())
        .filter(|(_, source)| source.0 < context.problem.model_outputs)
    {
        for stencil in stencils {
            let whole = frame.free[stencil.coordinate];
            let given =
                sheet.gradient.get(output * inputs + context.space.variable_of(whole)).filter(|_| succeeded);
            row[stencil.coordinate] =
                given.map_or(f64::NAN, |slope| sign * slope * context.space.slope(whole, sheet.x(0)));
        }
    }
    going
}
