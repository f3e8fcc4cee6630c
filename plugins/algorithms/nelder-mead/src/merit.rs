//! The augmented Lagrangian, which turns a constrained problem into a series of free ones.

use crate::objective::Vertex;
use optiplug_sdk::Problem;

/// The first weight of the squared violations, with all values scaled to a slope of about 1.
const FIRST_WEIGHT: f64 = 10.0;
/// Violations that survive this weight will not be removed by more.
const LAST_WEIGHT: f64 = 1e12;

#[derive(Clone)]
struct Term {
    /// Its place among a point's values.
    value: usize,
    /// The values that meet the constraint.
    band: (f64, f64),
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
}

/// The objective, plus a shifted square for each constraint.
#[derive(Clone)]
pub struct Lagrangian {
    terms: Vec<Term>,
    objective_scale: f64,
    weight: f64,
    error: f64,
}

impl Lagrangian {
    /// Takes each value's scale from its change between `centre` and the points `size` around it.
    pub fn new(problem: &Problem, centre: &Vertex, around: &[Vertex], size: f64) -> Self {
        let scale = |value: &dyn Fn(&Vertex) -> f64| {
            let changes = around.iter().map(|vertex| (value(vertex) - value(centre)).abs() / size);
            let slope = changes.filter(|change| change.is_finite()).fold(0.0, f64::max);
            [slope, value(centre).abs()].into_iter().find(|&scale| scale > 0.0).unwrap_or(1.0)
        };
        let terms = problem.constraints.iter().zip(problem.components..).map(|(condition, value)| Term {
            value,
            band: (if condition.equality { -condition.tolerance } else { f64::MIN }, condition.tolerance),
            scale: scale(&|vertex| vertex.values[value]),
            shift: 0.0,
        });
        let objective_scale = scale(&|vertex| vertex.score.objective);
        Self { terms: terms.collect(), objective_scale, weight: FIRST_WEIGHT, error: f64::INFINITY }
    }

    /// Its value, in the objective's units.
    pub fn merit(&self, objective: f64, values: &[f64]) -> f64 {
        let squares: f64 = self.terms.iter().map(|term| (term.excess(values) / term.scale).powi(2)).sum();
        objective + self.objective_scale * self.weight * squares / 2.0
    }

    /// Updates the multipliers at a minimum of the merit, and raises the weight if they settle too
    /// slowly. Returns their largest change, as a distance in the unit box.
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
        self.error = error;
        error
    }

    /// Whether further rounds are pointless.
    pub fn is_hopeless(&self) -> bool {
        self.weight > LAST_WEIGHT
    }
}
