//! What a problem reveals before any evaluation.

use optiplug_sdk::{Kind, Problem};
use optiplug_unit_box::UnitBox;
use std::fmt;

/// The counts and flags by which parts are chosen.
pub struct Facts {
    pub size: usize,
    pub reals: usize,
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
