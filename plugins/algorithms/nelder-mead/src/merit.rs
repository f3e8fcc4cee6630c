//! The augmented Lagrangian, which turns a constrained problem into a series of free ones.

use crate::objective::Vertex;
use optiplug_sdk::Problem;

/// The first weight of the squared violations, with all values scaled to a slope of about 1.
const FIRST_WEIGHT: f64 = 10.0;
/// Violations that survive this weight will not be removed by more.
const LAST_WEIGHT: f64 = 1e12;
/// The first weight of the barriers: about the scaled distance at which they hold a point.
const FIRST_BARRIER: f64 = 1e-2;

#[derive(Clone)]
struct Term {
    /// Its place among a point's values.
    value: usize,
    /// The values that meet the constraint.
    band: (f64, f64),
    /// A hard constraint has no results beyond it, so it gets a barrier and not a square.
    hard: bool,
    scale: f64,
    /// The multiplier over the weight, in the constraint's units.
    shift: f64,
}

impl Term {
    /// How far the shifted value lies outside the band.
    fn excess(&self, values: &[f64]) -> f64 {
        let shifted = values[self.value] + self.shift;
        shifted - shifted.clamp(self.band.0, self.band.1)
    }

    fn barrier(&self, values: &[f64]) -> f64 {
        let room = f64::min(self.band.1 - values[self.value], values[self.value] - self.band.0);
        -libm::log((room / self.scale).max(f64::EPSILON))
    }
}

/// The objective, plus a shifted square or a barrier for each constraint.
#[derive(Clone)]
pub struct Lagrangian {
    terms: Vec<Term>,
    objective_scale: f64,
    weight: f64,
    barrier: f64,
    error: f64,
}

impl Lagrangian {
    pub fn new(problem: &Problem) -> Self {
        let terms = problem.constraints.iter().zip(problem.components..).map(|(condition, value)| Term {
            value,
            band: (if condition.equality { -condition.tolerance } else { f64::MIN }, condition.tolerance),
            hard: condition.hard,
            scale: 1.0,
            shift: 0.0,
        });
        let terms = terms.collect();
        Self {
            terms,
            objective_scale: 1.0,
            weight: FIRST_WEIGHT,
            barrier: FIRST_BARRIER,
            error: f64::INFINITY,
        }
    }

    /// Takes each value's scale from its change between `centre` and the points `size` around it.
    /// The multipliers stay as they are.
    pub fn rescale(&mut self, centre: &Vertex, around: &[Vertex], size: f64) {
        let slope = |value: &dyn Fn(&Vertex) -> f64| {
            let changes = around.iter().map(|vertex| (value(vertex) - value(centre)).abs() / size);
            changes.filter(|change| change.is_normal()).reduce(f64::max)
        };
        let objective_scale = slope(&|vertex| vertex.score.objective).unwrap_or(self.objective_scale);
        for term in &mut self.terms {
            let scale = slope(&|vertex| vertex.values[term.value]).unwrap_or(term.scale);
            if term.shift != 0.0 {
                term.shift *= self.objective_scale / objective_scale * (scale / term.scale).powi(2);
            }
            term.scale = scale;
        }
        self.objective_scale = objective_scale;
    }

    /// Its value, in the objective's units.
    pub fn merit(&self, objective: f64, values: &[f64]) -> f64 {
        let cost = |term: &Term| {
            if term.hard {
                self.barrier * term.barrier(values)
            } else {
                self.weight * (term.excess(values) / term.scale).powi(2) / 2.0
            }
        };
        objective + self.objective_scale * self.terms.iter().map(cost).sum::<f64>()
    }

    /// At a minimum of the merit, updates the multipliers, raises the weight if they settle too
    /// slowly, and lowers the barriers. Returns about how far that moves the minimum.
    pub fn update(&mut self, values: &[f64]) -> f64 {
        let mut error: f64 = 0.0;
        for term in &mut self.terms {
            let shift = term.excess(values);
            error = error.max((shift - term.shift).abs() / term.scale);
            term.shift = shift;
        }
        if error > 0.25 * self.error {
            self.weight *= 10.0;
            self.terms.iter_mut().for_each(|term| term.shift /= 10.0);
        }
        (self.error, self.barrier) = (error, self.barrier / 10.0);
        if self.terms.iter().any(|term| term.hard) { error.max(10.0 * self.barrier) } else { error }
    }

    /// Whether further rounds are pointless.
    pub fn is_hopeless(&self) -> bool {
        self.weight > LAST_WEIGHT
    }
}
