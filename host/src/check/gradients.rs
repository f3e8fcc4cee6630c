//! Compares a plugin's gradients with differences.

use super::Check;
use super::model::Bench;
use super::probe::{Point, Sample};
use crate::Result;
use crate::problem::{Variable, VariableKind};
use crate::text::rounded;

const NAME: &str = "gradients";
const MEND: &str =
    "mend that derivative; the gradients are one row for each output, with a column for each variable";
/// The points at which they are compared.
const POINTS: usize = 2;
/// The steps, as shares of a variable's scale. Agreement at either is enough: the long one outlasts
/// a solver's tolerance, and the short one strong curvature.
const STEPS: [f64; 2] = [1e-4, 1e-7];
const TOLERANCE: f64 = 1e-3;

pub fn check(bench: &mut Bench, known: &[(Point, Sample)]) -> Result<Check> {
    let given = bench.description.gradients();
    if !given.contains(&true) {
        return Ok(Check::skip(NAME, "it gives none"));
    }
    let (names, mut compared) = (bench.description.output_names(), 0);
    let columns = bench.domain.singled_out(|variable| {
        variable.kind == VariableKind::Real && variable.step.is_none() && variable.min < variable.max
    });
    // The centre comes last, as symmetry hides many mistakes there.
    for (point, plain) in known.iter().rev().filter(|(_, sample)| sample.is_ok()).take(POINTS) {
        let centre = Point { gradients: true, ..point.clone() };
        let pairs: Vec<_> = columns.iter().flat_map(|&column| neighbours(bench, point, column)).collect();
        let points: Vec<Point> =
            [centre].into_iter().chain(pairs.iter().flat_map(|(_, pair)| pair.clone())).collect();
        let fates = bench.prober.evaluate(bench.job, &points)?;
        let failure = |what: String| Ok(Check::fail(NAME, bench.at(point, what), MEND));
        let middle = match &fates[0] {
            Err(mishap) => return failure(format!("asked for gradients, it {mishap}")),
            Ok(Sample { trespass: Some(trespass), .. }) if plain.trespass.is_none() => {
                return failure(trespass.clone());
            }
            Ok(sample) if !sample.is_ok() => return failure("it fails when asked for gradients".into()),
            Ok(sample) => sample,
        };
        for (output, &column) in (0..given.len())
            .filter(|&output| given[output])
            .flat_map(|output| columns.iter().map(move |column| (output, column)))
        {
            let claimed = f64::from_bits(middle.gradients[output * point.x.len() + column]);
            let of_column =
                pairs.iter().zip(fates[1..].chunks_exact(2)).filter(|((own, _), _)| *own == column);
            let brackets: Vec<Bracket> = of_column
                .filter_map(|((_, pair), fates)| {
                    let side = |side: usize| {
                        let sample = fates[side].as_ref().ok().filter(|sample| sample.is_ok())?;
                        Some((pair[side].x[column] - point.x[column], sample.output(output)))
                    };
                    Some(Bracket::new(middle.output(output), [side(0)?, side(1)?]))
                })
                .collect();
            let Some(first) = brackets.first() else { continue };
            // At a point of inflection, only the longer step's slope gives a measure of the error.
            let steepest = brackets.iter().map(Bracket::steepness).fold(0.0, f64::max);
            if !brackets.iter().any(|bracket| bracket.holds(claimed, TOLERANCE * steepest)) {
                let (name, by) = (&names[output], &bench.domain.variables[column].name);
                let claimed =
                    if claimed.is_nan() { "NaN, or was not written".into() } else { rounded(claimed) };
                let found = rounded(first.low.midpoint(first.high));
                return failure(format!(
                    "the derivative of `{name}` by `{by}` is {claimed}, but differences give {found}"
                ));
            }
            compared += 1;
        }
    }
    Ok(match compared {
        0 => Check::skip(NAME, "no difference could be taken"),
        _ => Check::pass(NAME, format!("{compared} derivatives agree with differences")),
    })
}

/// For each step, the points on both sides of `point` along one variable, if they may be evaluated.
fn neighbours(bench: &mut Bench, point: &Point, column: usize) -> Vec<(usize, [Point; 2])> {
    let (&Variable { min, max, log, .. }, value) = (&bench.domain.variables[column], point.x[column]);
    let scale = if log {
        value
    } else if (max - min).is_finite() {
        max - min
    } else {
        value.abs().max(1.0)
    };
    let moved = |step: f64| {
        let mut point = point.clone();
        point.x[column] += step * scale;
        point
    };
    let mut allowed = |side: &Point| {
        side.x[column] != value && (min..=max).contains(&side.x[column]) && (bench.domain.allows)(&side.x)
    };
    let pairs = STEPS.into_iter().map(|step| [moved(-step), moved(step)]);
    pairs.filter(|pair| pair.iter().all(&mut allowed)).map(|pair| (column, pair)).collect()
}

/// The backward and forward differences. A true derivative lies between them, even at a kink.
struct Bracket {
    low: f64,
    high: f64,
    /// What rounding in the outputs can add.
    noise: f64,
}

impl Bracket {
    /// From the output in the middle, and the step and output on each side.
    fn new(middle: f64, sides: [(f64, f64); 2]) -> Self {
        let [back, forth] = sides.map(|(step, value)| (value - middle) / step);
        Self {
            low: back.min(forth),
            high: back.max(forth),
            noise: 16.0 * f64::EPSILON * middle.abs() / sides[1].0,
        }
    }

    fn steepness(&self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    fn holds(&self, derivative: f64, tolerance: f64) -> bool {
        let slack = tolerance + self.noise;
        (self.low - slack..=self.high + slack).contains(&derivative)
    }
}
