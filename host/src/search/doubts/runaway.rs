//! An objective without a limit: it keeps improving while a variable runs off where it has no bound.
//!
//! No set of points can prove that. Large values alone are no sign of it, and neither is an optimum far
//! from the start, so long as the search comes to rest there.

use super::Warning;
use crate::halt::Stop;
use crate::problem::Problem;
use crate::text::{cut, rounded};
use optiplug_sdk::Score;

/// Users write this, or more, for "no bound", and mean it if it is also this many times the start.
const NO_BOUND: f64 = 1e19;
const DWARFING: f64 = 1e6;
/// A stride improves the objective by this share, and takes a variable this much further out.
const GAIN: f64 = 0.01;
const WIDENING: f64 = 1.1;
/// A search is under way after so many strides, this far out, if the last fell in this share of the run.
const STRIDES: usize = 8;
const FAR: f64 = 100.0;
const LATELY: f64 = 0.15;
/// A slope is measured over a step that takes a variable this much further out, and has not eased while it is
/// this share of its recent mean.
const STEP: f64 = 1.001;
const UNEASED: f64 = 0.9;
/// An objective that has grown by this factor is bound for overflow, however short the way was.
const EXPLOSIVE: f64 = 1e100;
/// An objective of this size has followed its variable to a bound that stands for none.
const LARGE: f64 = 1e9;
/// Far out, a point cannot meet an equality more closely than this share of its own size.
const ROUNDING: f64 = 1e-12;

/// A variable that may run off.
struct Open {
    index: usize,
    start: f64,
}

/// A point that gained much, and was further out than all such points before it.
#[derive(Clone, Copy)]
struct Stride {
    objective: f64,
    /// The variable that was furthest out, its value, and that as a multiple of its start's size.
    variable: usize,
    value: f64,
    reach: f64,
    evaluation: u64,
}

impl Stride {
    fn slope_since(&self, earlier: &Self) -> f64 {
        (earlier.objective - self.objective) / (self.reach - earlier.reach)
    }
}

#[derive(Default)]
pub struct Runaway {
    open: Vec<Open>,
    has_equality: bool,
    /// The objective of the first feasible point, and the least that was a real gain.
    first: Option<f64>,
    level: Option<f64>,
    /// The greatest reach of any point.
    frontier: f64,
    /// There are at most some thousands, since each is further out by a factor.
    strides: Vec<Stride>,
    /// The latest two points that gained anything at all on the way out.
    steps: [Option<Stride>; 2],
}

impl Runaway {
    /// `None` if every variable has bounds that are meant as they are.
    pub fn new(problem: &Problem, start: &[f64]) -> Option<Self> {
        let open = problem.variables.iter().zip(start).enumerate().filter(|(_, (variable, start))| {
            let width = variable.max - variable.min;
            width.is_infinite() || (!variable.log && width >= NO_BOUND.max(DWARFING * start.abs()))
        });
        let open: Vec<Open> = open.map(|(index, (_, &start))| Open { index, start }).collect();
        let has_equality = problem.constraints.iter().any(|constraint| constraint.min == constraint.max);
        (!open.is_empty()).then(|| Self { open, has_equality, ..Self::default() })
    }

    pub fn observe(&mut self, x: &[f64], Score { objective, violation }: Score, evaluation: u64) {
        let reaches =
            self.open.iter().map(|open| (open.index, x[open.index].abs() / open.start.abs().max(1.0)));
        let Some((variable, reach)) = reaches.max_by(|a, b| a.1.total_cmp(&b.1)) else { return };
        self.frontier = self.frontier.max(reach);
        let blurred = self.has_equality && !self.strides.is_empty() && reach >= DWARFING;
        let feasible = violation <= if blurred { ROUNDING * x[variable].abs() } else { 0.0 };
        if !feasible {
            return;
        }
        let here = Stride { objective, variable, value: x[variable], reach, evaluation };
        if self.steps[1].is_none_or(|step| objective < step.objective && reach > STEP * step.reach) {
            self.steps = [self.steps[1], Some(here)];
        }
        if self.level.is_none_or(|level| objective + GAIN * objective.abs() < level) {
            self.level = Some(objective);
            self.first.get_or_insert(objective);
            if reach > WIDENING * self.strides.last().map_or(1.0, |latest| latest.reach) {
                self.strides.push(here);
            }
        }
    }

    /// Whether the search has gone as far as numbers, or a bound that stands for none, will let it.
    fn is_gone(&self, problem: &Problem, latest: &Stride) -> bool {
        let gain = -self.level.unwrap_or(0.0);
        let variable = &problem.variables[latest.variable];
        let bound = if latest.value < 0.0 { variable.min } else { variable.max };
        // A variable that does not matter may lie anywhere, so the objective must have followed it.
        let followed = if bound.is_finite() {
            latest.value / bound > 1.0 / WIDENING && gain >= LARGE
        } else {
            self.strides.len() >= STRIDES || gain >= LARGE
        };
        (followed && latest.value.abs() >= NO_BOUND && latest.reach >= DWARFING)
            || gain >= EXPLOSIVE * self.first.unwrap_or(0.0).abs().max(1.0)
    }

    /// Whether the search was on its way out at evaluation `last`: fast, or slowly down a slope that never eased.
    fn is_under_way(&self, last: u64) -> bool {
        let (Some([earlier, .., latest]), [Some(before), Some(step)]) =
            (self.strides.last_chunk::<STRIDES>(), self.steps)
        else {
            return false;
        };
        let fast = latest.reach >= FAR && latest.evaluation as f64 >= (1.0 - LATELY) * last as f64;
        let uneased = step.slope_since(&before) >= UNEASED * latest.slope_since(earlier);
        fast || (uneased && self.frontier <= WIDENING * step.reach)
    }

    /// For a run that has ended by `stop`, after evaluation number `last`.
    pub fn warning(&self, problem: &Problem, stop: Stop, last: u64) -> Option<Warning> {
        // Whatever is minimised and stays above 0 may well have that for its limit.
        let latest = self.strides.last().filter(|latest| latest.objective < 0.0)?;
        let advice = if self.is_gone(problem, latest) {
            "look for a missing bound or constraint, or a wrong sign"
        } else if matches!(stop, Stop::Evaluations | Stop::Time | Stop::Interrupted)
            && self.is_under_way(last)
        {
            "it was still moving when the run ended, so look for a missing bound or constraint, or if the \
             optimum lies further out, raise the budget"
        } else {
            return None;
        };
        let message = format!(
            "the objective seems to have no limit (the problem may be unbounded): `{}` reached {} as `{}` ran \
             off to {}; {advice}",
            cut(&problem.objective.name, 200),
            rounded(problem.objective.signed(latest.objective)),
            problem.variables[latest.variable].name,
            rounded(latest.value)
        );
        Some(Warning::new("unbounded", message))
    }
}
