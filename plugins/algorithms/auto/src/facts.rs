//! What a problem reveals before any evaluation.

use optiplug_sdk::{Kind, Problem};
use optiplug_unit_box::UnitBox;
use std::fmt;

/// A whole number with more values than this is more like a real one.
const SHORT_LIST: f64 = 100.0;

/// The counts and flags by which parts are chosen.
pub struct Facts {
    pub size: usize,
    pub reals: usize,
    /// The reals and whole numbers: all but the choices.
    ordered: usize,
    /// Whether some discrete variable has few enough values to try most of them.
    pub has_short_list: bool,
    pub constraints: usize,
    /// Whether every range is finite.
    pub bounded: bool,
    gradients: bool,
    started: bool,
    /// Whether the surrogate of CMA-ES applies: one fit must stand for the whole problem.
    pub fittable: bool,
    batch: usize,
}

impl Facts {
    pub fn of(problem: &Problem, unit: &UnitBox) -> Self {
        let size = problem.dimension();
        Self {
            size,
            reals: problem.kinds.iter().filter(|&&kind| kind == Kind::Real).count(),
            ordered: problem.kinds.iter().filter(|&&kind| kind != Kind::Choice).count(),
            has_short_list: (0..size).any(|index| match problem.kinds[index] {
                Kind::Real => false,
                Kind::Integer => problem.width(index) < SHORT_LIST,
                Kind::Choice => true,
            }),
            constraints: problem.constraints.len(),
            bounded: unit.lower().iter().chain(unit.upper()).all(|bound| bound.is_finite()),
            gradients: problem.gradients,
            started: problem.start().is_some(),
            fittable: size <= 100
                && problem.constraints.iter().all(|constraint| constraint.hard)
                && (0..size).all(|index| problem.kinds[index] != Kind::Choice || problem.width(index) <= 1.0),
            batch: problem.batch.unwrap_or(0),
        }
    }

    /// Whether some variables are discrete.
    pub fn is_mixed(&self) -> bool {
        self.reals < self.size
    }

    /// Whether joint descents apply. Their steps take too long to work out for many variables.
    pub fn suits_joint_descent(&self) -> bool {
        self.is_mixed() && self.constraints > 0 && self.ordered > 0 && self.size <= 30
    }

    /// How many joint descents side by side fill the study's batch; at least one.
    pub fn descents_in_a_batch(&self) -> usize {
        (self.batch / (self.ordered + 1)).max(1)
    }

    /// Whether the study asks for batches so wide that a local method would leave most workers idle.
    pub fn wants_wide_batches(&self) -> bool {
        self.batch >= 3 * (self.size + 1)
    }

    /// The share of a wide batch that a local method fills, line searches included; otherwise 1.
    pub fn local_fill(&self) -> f64 {
        if self.wants_wide_batches() { 0.5 * (self.reals + 1) as f64 / self.batch as f64 } else { 1.0 }
    }

    /// `growth` times the usual population of CMA-ES, within some tens of megabytes, or the study's batch.
    pub fn population(&self, growth: usize) -> usize {
        let usual = 4 + (3.0 * libm::log(self.size as f64)) as usize;
        (growth * usual).min(1_000_000 / self.size).max(usual).max(self.batch)
    }

    /// The evaluations that one gradient costs, with the point itself.
    pub fn gradient_cost(&self) -> u64 {
        if self.gradients { 2 } else { self.reals as u64 + 1 }
    }
}

impl fmt::Display for Facts {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "variables: {} real, {} discrete; ", self.reals, self.size - self.reals)?;
        write!(out, "constraints: {}", self.constraints)?;
        let flags =
            [(!self.bounded, "infinite bounds"), (self.gradients, "gradients"), (self.started, "a start")];
        flags.iter().filter(|flag| flag.0).try_for_each(|flag| write!(out, "; {}", flag.1))
    }
}
