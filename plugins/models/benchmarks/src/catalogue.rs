//! Each function's name, variables and outputs.

use crate::{classic, constrained, mixed, two_maxima};
use optiplug_sdk::{Call, Output, Result, Variable};

/// Writes several values of the point `x`.
type Write = fn(x: &[f64], values: &mut [f64]);

/// One entry of the catalogue.
#[derive(Clone, Copy)]
pub(crate) struct Function {
    pub inputs: Inputs,
    pub objective: Objective,
    /// How many constraints `g <= 0` it has, and what computes them.
    pub constraints: Option<(usize, Write)>,
}

/// The variables of a function.
#[derive(Clone, Copy)]
pub(crate) enum Inputs {
    /// The vector `x` of this size, with these bounds on every element.
    Cube(usize, f64, f64),
    /// The same, of at least this size: the study picks it.
    Scalable(usize, f64, f64),
    /// Variables with names or bounds of their own.
    Named(fn() -> Vec<Variable>),
}

impl Inputs {
    /// The declarations for the study's `size`, or why that does not fit.
    pub fn variables(self, size: Option<usize>) -> Result<Vec<Variable>, String> {
        let cube = |size, lower, upper| Ok(vec![Variable::real("x", lower, upper).size(size)]);
        match (self, size) {
            (Self::Scalable(least, ..), Some(size)) if size < least => {
                Err(format!("this function needs at least {least} variables; raise `size`"))
            }
            (Self::Scalable(_, lower, upper), size) => cube(size.unwrap_or(10), lower, upper),
            (_, Some(_)) => Err("this function has a fixed number of variables; leave `size` out".into()),
            (Self::Cube(size, lower, upper), None) => cube(size, lower, upper),
            (Self::Named(variables), None) => Ok(variables()),
        }
    }
}

/// What a function optimises.
#[derive(Clone, Copy)]
pub(crate) enum Objective {
    /// The output `f`, minimised.
    Least(fn(&[f64]) -> f64),
    /// The vector `phi` of this size, whose largest element is minimised.
    LeastMax(usize, Write),
    /// The output `J`, maximised, with its gradient, and the recorded output `a`.
    TwoMaxima,
}

impl Objective {
    pub fn outputs(self) -> Vec<Output> {
        match self {
            Self::Least(_) => vec![Output::minimize("f")],
            Self::LeastMax(size, _) => vec![Output::minimize_max("phi").size(size)],
            Self::TwoMaxima => vec![Output::maximize("J").with_gradient(), Output::recorded("a")],
        }
    }

    /// How many places of `y` its outputs take.
    pub fn places(self) -> usize {
        match self {
            Self::Least(_) => 1,
            Self::LeastMax(size, _) => size,
            Self::TwoMaxima => 2,
        }
    }

    /// Writes its outputs, and returns those that are optimised.
    pub fn evaluate<'y>(self, call: &mut Call, x: &[f64], y: &'y mut [f64]) -> Result<&'y mut [f64]> {
        match self {
            Self::Least(f) => y[0] = f(x),
            Self::LeastMax(_, write) => write(x, y),
            Self::TwoMaxima => {
                (y[0], y[1]) = two_maxima::evaluate(x, call.gradient(0))?;
                return Ok(&mut y[..1]);
            }
        }
        Ok(y)
    }
}

const fn least(inputs: Inputs, f: fn(&[f64]) -> f64) -> Function {
    Function { inputs, objective: Objective::Least(f), constraints: None }
}

impl Function {
    const fn subject_to(self, count: usize, write: Write) -> Self {
        Self { constraints: Some((count, write)), ..self }
    }
}

/// Every function under its name. The first is the default.
pub(crate) const CATALOGUE: &[(&str, Function)] = {
    use Inputs::{Cube, Named, Scalable};
    &[
        ("sphere", least(Scalable(1, -5.0, 5.0), classic::sphere)),
        ("rosenbrock", least(Scalable(2, -5.0, 10.0), classic::rosenbrock)),
        ("branin", least(Named(classic::branin_variables), classic::branin)),
        ("easom", least(Cube(2, -100.0, 100.0), classic::easom)),
        ("goldstein-price", least(Cube(2, -2.0, 2.0), classic::goldstein_price)),
        ("shekel-5", least(Cube(4, 0.0, 10.0), classic::shekel_5)),
        ("hartmann-3", least(Cube(3, 0.0, 1.0), classic::hartmann_3)),
        ("hartmann-6", least(Cube(6, 0.0, 1.0), classic::hartmann_6)),
        (
            "cb2",
            Function {
                inputs: Cube(2, -5.0, 5.0),
                objective: Objective::LeastMax(3, classic::cb2),
                constraints: None,
            },
        ),
        (
            "rosen-suzuki",
            least(Named(constrained::rosen_suzuki_variables), constrained::rosen_suzuki)
                .subject_to(3, constrained::rosen_suzuki_constraints),
        ),
        (
            "thin-simplex",
            least(Cube(10, 0.0, 1.0), constrained::simplex_bowl).subject_to(1, constrained::simplex),
        ),
        ("thin-slabs", least(Cube(6, -5.0, 5.0), classic::sphere).subject_to(3, constrained::slabs)),
        (
            "ten-potentials",
            least(Named(mixed::ten_potentials_variables), mixed::ten_potentials)
                .subject_to(1, mixed::ten_potentials_constraint),
        ),
        (
            "metal-joint",
            least(Named(mixed::metal_joint_variables), mixed::metal_joint)
                .subject_to(1, mixed::metal_joint_constraint),
        ),
        (
            "two-maxima",
            Function {
                inputs: Named(two_maxima::variables),
                objective: Objective::TwoMaxima,
                constraints: None,
            },
        ),
    ]
};
