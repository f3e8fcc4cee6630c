//! The parameters, and the defaults that depend on the problem.

use crate::kernel::{Kernel, Shape};
use crate::region::{Formulas, Group};
use optiplug_sdk::{Error, Kind, Param, Problem, Result, Setup};

/// The steps that a search usually takes, and for which a fitted default leaves room.
const USUAL_STEPS: u64 = 12;
const FEWEST_DEFAULT_POINTS: usize = 20;

pub(crate) struct Settings {
    points: Option<usize>,
    gamma: Option<f64>,
    q: f64,
    group: Option<Group>,
    pub kernel: Kernel,
    pub radius: Option<f64>,
    pub tolerance: f64,
    pub steps: usize,
}

impl Settings {
    pub fn read(setup: &mut Setup) -> Result<Self> {
        let noisy = setup.problem().is_some_and(|problem| problem.noisy);
        let points = setup.param(
            Param::optional("points")
                .range(2, 10_000_000)
                .help("n, the points of a step; 200, or 1000 under noise"),
        );
        let kernel = read_kernel(setup, noisy)?;
        let gamma = setup.param(
            Param::optional("gamma")
                .range(0.1, 10)
                .help("widens each new box; 1, or 1.2 from 10 variables, or 1.5 in a thin feasible set"),
        );
        let q = setup
            .param(Param::new("q", 2.0).range(1, 10).help("the order of the mean that gives the spread"));
        let group: Option<usize> = setup.param(Param::optional("group").range(1, 2).help(
            "for ordered variables: 1 averages indices, 2 draws before rounding; 1 up to 16 values, else 2",
        ));
        let radius = setup.param(Param::optional("radius").range(1e-12, 10).help(
            "the first half-width around the start, as a share of each real range; all of the bounds if left out",
        ));
        let tolerance = setup.param(Param::optional("tolerance").range(0, 1).help(
            "ends when every half-width is down to this share of its first; 1e-5, or 1e-3 under noise",
        ));
        let steps = setup.param(Param::new("steps", 200_usize).min(1).help("ends after this many steps"));
        let group = group.map(|group| if group == 1 { Group::Indices } else { Group::Draws });
        let tolerance = tolerance.unwrap_or(if noisy { 1e-3 } else { 1e-5 });
        Ok(Self { points, gamma, q, group, kernel, radius, tolerance, steps })
    }

    /// The points of a step, for a search that has `share` evaluations to itself.
    ///
    /// The default is fitted to the share only where an unfinished search is worthless: its centre
    /// is the answer, or it is compared with those of other choices.
    pub fn points(&self, problem: &Problem, share: Option<u64>) -> usize {
        let usual = if problem.noisy { 1000 } else { 200 };
        let must_finish = problem.noisy || problem.kinds.contains(&Kind::Choice);
        let fitting = share.filter(|_| must_finish).map_or(usual, |share| (share / USUAL_STEPS) as usize);
        self.points.unwrap_or(fitting.clamp(FEWEST_DEFAULT_POINTS, usual).max(problem.batch.unwrap_or(0)))
    }

    /// How to update a box of so many variables.
    pub fn formulas(&self, variables: usize, thin: bool) -> Formulas {
        let gamma = match (self.gamma, thin, variables) {
            (Some(gamma), ..) => gamma,
            (None, true, _) => 1.5,
            (None, false, 10..) => 1.2,
            (None, false, _) => 1.0,
        };
        Formulas { gamma, q: self.q, group: self.group }
    }
}

fn read_kernel(setup: &mut Setup, noisy: bool) -> Result<Kernel> {
    let kernels = [
        ("parabolic", Kernel { shape: Shape::Power, degree: 2, selectivity: 100.0 }),
        ("linear", Kernel { shape: Shape::Power, degree: 1, selectivity: 20.0 }),
        ("cubic", Kernel { shape: Shape::Power, degree: 3, selectivity: 1000.0 }),
        ("exponential", Kernel { shape: Shape::Exponential, degree: 1, selectivity: 20.0 }),
        ("hyperbolic", Kernel { shape: Shape::Hyperbolic, degree: 1, selectivity: 4.0 }),
    ];
    let usual = setup.option("kernel", &kernels, "how a point's weight falls with its objective");
    let degree: Option<usize> = setup.param(
        Param::optional("degree").range(1, 10).help("r, in place of the kernel's own power of the objective"),
    );
    let selectivity = setup.param(Param::optional("selectivity").range(1e-6, 1e12).help(
        "s; higher favours the best points more; 100, 20, 1000, 20 or 4 by kernel, times 2.5 under noise",
    ));
    if degree.is_some() && usual.shape == Shape::Hyperbolic {
        return Err(Error::bad_param("degree", "the hyperbolic kernel has no degree; leave it out"));
    }
    Ok(Kernel {
        degree: degree.map_or(usual.degree, |degree| degree as i32),
        selectivity: selectivity.unwrap_or(usual.selectivity * if noisy { 2.5 } else { 1.0 }),
        ..usual
    })
}
