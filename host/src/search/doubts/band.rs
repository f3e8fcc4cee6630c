//! An equality that its default tolerance swallows, where its size could not be known beforehand.
//!
//! A good search also keeps its points inside the band. But then the equality is steep: small moves show that
//! it would change by far more than its tolerance across the box.

use super::Warning;
use crate::problem::{Basis, Problem, SWALLOWING, Variable};
use crate::text::{cut, rounded};

/// What counts as nearly every point.
const NEARLY_ALL: f64 = 0.9;
/// Only this many points are looked at, so that a long run of a cheap model does not pay for it.
const MOST_POINTS: u32 = 100_000;
/// Over a shorter share of the box, a change may be mere rounding.
const SHORTEST: f64 = 1e-9;
/// A range beyond this width says nothing of its variable's scale.
const NO_SCALE: f64 = 1e12;

/// The equalities of unknown size, and how the points have stood to each.
#[derive(Default)]
pub struct Bands {
    bands: Vec<Band>,
    points: u32,
    /// The previous point.
    x: Vec<f64>,
}

#[derive(Default)]
struct Band {
    constraint: usize,
    /// Its value at the previous point, and the largest in size.
    value: f64,
    largest: f64,
    inside: u32,
    /// The moves over which it changed fast enough to dwarf its tolerance across the box.
    steep: u32,
}

/// A move along one variable, as a share of its range.
fn share(variable: &Variable, from: f64, to: f64) -> f64 {
    let width = variable.max - variable.min;
    let own_size = || from.abs().max(to.abs());
    let scale = if variable.log {
        own_size()
    } else if width < NO_SCALE {
        width
    } else {
        own_size()
            .max(variable.start.first().map(|start| start.abs()).filter(|&size| size > 0.0).unwrap_or(1.0))
    };
    if from == to { 0.0 } else { (to - from).abs() / scale }
}

impl Bands {
    pub fn new(problem: &Problem) -> Option<Self> {
        let unknown =
            (0..problem.constraints.len()).filter(|&i| problem.constraints[i].basis == Basis::UnknownSize);
        let bands: Vec<Band> = unknown.map(|constraint| Band { constraint, ..Band::default() }).collect();
        (!bands.is_empty()).then(|| Self { bands, ..Self::default() })
    }

    pub fn observe(&mut self, problem: &Problem, x: &[f64], y: &[f64]) {
        if self.points == MOST_POINTS {
            return;
        }
        let moves = problem.variables.iter().zip(&self.x).zip(x);
        let distance = moves.map(|((variable, &from), &to)| share(variable, from, to)).fold(0.0, f64::max);
        if self.points > 0 && distance < SHORTEST {
            return;
        }
        // Noise would pass for steepness over a short move.
        let distance = if problem.noisy { 1.0 } else { distance };
        for band in &mut self.bands {
            let constraint = &problem.constraints[band.constraint];
            let value = y[constraint.output] - constraint.max;
            let least_size = constraint.tolerance / SWALLOWING;
            band.inside += u32::from(value.abs() <= constraint.tolerance);
            band.steep += u32::from(self.points > 0 && (value - band.value).abs() >= least_size * distance);
            (band.value, band.largest) = (value, band.largest.max(value.abs()));
        }
        self.points += 1;
        x.clone_into(&mut self.x);
    }

    pub fn warning(&self, problem: &Problem) -> Option<Warning> {
        let nearly_all = |count: u32| f64::from(count) >= NEARLY_ALL * f64::from(self.points);
        let mut swallowed = self.bands.iter().filter(|band| {
            let is_small =
                band.steep == 0 && band.largest < problem.constraints[band.constraint].tolerance / SWALLOWING;
            let binds = self.points > 1 && band.largest > 0.0 && band.inside > 0;
            binds && (is_small || (nearly_all(band.inside) && nearly_all(self.points - band.steep)))
        });
        let band = swallowed.next()?;
        let constraint = &problem.constraints[band.constraint];
        let message = format!(
            "the default tolerance of 1e-4 seems to swallow the equality `{}`{}: {} of {} points fell within it, and \
             none missed the target by more than {}; set a `tolerance` that is small for this constraint",
            cut(&constraint.name, 200),
            and_more(swallowed.count()),
            band.inside,
            self.points,
            rounded(band.largest)
        );
        Some(Warning::new("tolerance-too-wide", message))
    }
}

/// For a resumed run, which keeps a default tolerance that a new run would not take.
pub fn kept_too_wide(problem: &Problem) -> Option<Warning> {
    let mut kept = problem.constraints.iter().filter_map(|constraint| match constraint.basis {
        Basis::Size { size, fitting } if constraint.tolerance > fitting => Some((constraint, size)),
        _ => None,
    });
    let (constraint, size) = kept.next()?;
    let message = format!(
        "this run keeps its recorded tolerance of {}, which is too wide for the equality `{}`{}, of size {}; a new \
         run takes a narrower one",
        rounded(constraint.tolerance),
        cut(&constraint.name, 200),
        and_more(kept.count()),
        rounded(size)
    );
    Some(Warning::new("tolerance-too-wide", message))
}

fn and_more(count: usize) -> String {
    if count == 0 { String::new() } else { format!(" (and {count} more)") }
}
