//! The one form in which algorithms see every problem.

use crate::Rng;
use optiplug_abi as abi;
use std::ops::BitOr;

/// Features of a problem that an algorithm may or may not handle. Combine them with `|`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Features(pub(crate) u32);

impl Features {
    /// Only real variables in a finite box.
    pub const NONE: Self = Self(0);
    /// Integers, steps and value lists.
    pub const ORDERED: Self = Self(abi::FEATURE_ORDERED);
    /// Unordered choices.
    pub const CHOICES: Self = Self(abi::FEATURE_CHOICES);
    /// Inequality constraints.
    pub const INEQUALITIES: Self = Self(abi::FEATURE_INEQUALITIES);
    /// Equality constraints.
    pub const EQUALITIES: Self = Self(abi::FEATURE_EQUALITIES);
    /// Infinite bounds. Such a problem always has a start.
    pub const UNBOUNDED: Self = Self(abi::FEATURE_UNBOUNDED);
    /// All of the above but infinite bounds.
    pub const USUAL: Self = Self(abi::USUAL_FEATURES);
}

impl BitOr for Features {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The type of a coordinate. The host rounds discrete ones to the nearest whole number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Any number between the bounds.
    Real,
    /// A whole number whose order has meaning: an integer, or an index into steps or values.
    Integer,
    /// An index whose order has no meaning.
    Choice,
}

/// A function equal to `coefficients · x + constant`.
#[derive(Clone, Debug, PartialEq)]
pub struct Linear {
    /// One for each coordinate.
    pub coefficients: Vec<f64>,
    /// The value at the origin.
    pub constant: f64,
}

/// A constraint: `value <= tolerance`, or `|value| <= tolerance` for an equality.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Condition {
    /// The user's name for it.
    pub name: String,
    /// Whether it is an equality.
    pub equality: bool,
    /// The distance from 0 that still counts as met.
    pub tolerance: f64,
    /// Whether [`Run::test`](crate::Run::test) gives its value without a call of the model.
    pub free: bool,
    /// Whether the model is never called where it is violated.
    pub hard: bool,
    /// Its coefficients, if it is known to be linear in the coordinates.
    pub linear: Option<Linear>,
}

impl Condition {
    /// The distance of `value` beyond the tolerance: 0 if met, infinite for NaN.
    #[inline]
    pub fn violation(&self, value: f64) -> f64 {
        let beyond = if self.equality { value.abs() } else { value } - self.tolerance;
        if beyond.is_nan() { f64::INFINITY } else { beyond.max(0.0) }
    }
}

/// Minimise an objective over a box of typed coordinates, under constraints.
///
/// Fixed variables are left out, a log-scaled variable appears as its logarithm, and a step, value
/// list or choice as an index from 0. Each lower bound is below its upper bound.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The least value of each coordinate.
    pub lower: Vec<f64>,
    /// The greatest value of each coordinate.
    pub upper: Vec<f64>,
    /// The type of each coordinate.
    pub kinds: Vec<Kind>,
    /// The start points that the user gave, best first. Often there are none.
    pub starts: Vec<Vec<f64>>,
    /// The objective is the largest of this many components: 1, except under `minimize_max`.
    pub components: usize,
    /// The inequalities, then the equalities.
    pub constraints: Vec<Condition>,
    /// The names of the model's own outputs.
    pub output_names: Vec<String>,
    /// Whether the same point gives different results.
    pub noisy: bool,
    /// Whether derivatives come from the model, at the cost of one evaluation.
    pub gradients: bool,
    /// The batch size that the study asks for, to keep its workers busy.
    pub batch: Option<usize>,
}

impl Problem {
    /// The number of coordinates; at least 1.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.lower.len()
    }

    /// The number of values of a point: its components, then its constraints.
    #[inline]
    pub fn value_count(&self) -> usize {
        self.components + self.constraints.len()
    }

    /// The first start point, if the user gave any.
    pub fn start(&self) -> Option<&[f64]> {
        self.starts.first().map(Vec::as_slice)
    }

    /// The distance between the bounds of one coordinate.
    #[inline]
    pub fn width(&self, coordinate: usize) -> f64 {
        self.upper[coordinate] - self.lower[coordinate]
    }

    /// Clips `x` into the box and rounds its discrete coordinates, as the host will.
    pub fn snap(&self, x: &mut [f64]) {
        for (index, value) in x.iter_mut().enumerate() {
            let rounded = if self.kinds[index] == Kind::Real { *value } else { value.round() };
            *value = rounded.clamp(self.lower[index], self.upper[index]);
        }
    }

    /// Fills `x` with a point drawn uniformly from a finite box; discrete values are equally likely.
    pub fn sample(&self, rng: &mut Rng, x: &mut [f64]) {
        for (index, value) in x.iter_mut().enumerate() {
            let (lower, upper) = (self.lower[index], self.upper[index]);
            *value = match self.kinds[index] {
                Kind::Real => rng.between(lower, upper),
                Kind::Integer | Kind::Choice => rng.between(lower, upper + 1.0).floor().min(upper),
            };
        }
    }

    /// # Safety
    /// `raw` follows `optiplug.h`.
    pub(crate) unsafe fn from_abi(raw: &abi::Problem) -> Self {
        let size = raw.dimension;
        let kind = |&kind| match kind {
            abi::INTEGER => Kind::Integer,
            abi::CHOICES => Kind::Choice,
            _ => Kind::Real,
        };
        // SAFETY: the caller's promise covers each pointer and its length.
        unsafe {
            let condition = |raw: &abi::Condition| Condition {
                name: abi::text(raw.name).into_owned(),
                equality: raw.flags & abi::EQUALITY != 0,
                tolerance: raw.tolerance,
                free: raw.flags & abi::FREE != 0,
                hard: raw.flags & abi::HARD != 0,
                linear: (!raw.coefficients.is_null()).then(|| Linear {
                    coefficients: abi::slice(raw.coefficients, size).to_vec(),
                    constant: raw.constant,
                }),
            };
            Self {
                lower: abi::slice(raw.lower, size).to_vec(),
                upper: abi::slice(raw.upper, size).to_vec(),
                kinds: abi::slice(raw.kinds, size).iter().map(kind).collect(),
                starts: abi::slice(raw.starts, raw.start_count * size)
                    .chunks(size.max(1))
                    .map(<[f64]>::to_vec)
                    .collect(),
                components: raw.components,
                constraints: abi::slice(raw.constraints, raw.constraint_count)
                    .iter()
                    .map(condition)
                    .collect(),
                output_names: abi::texts(raw.output_names, raw.output_count),
                noisy: raw.flags & abi::NOISY != 0,
                gradients: raw.flags & abi::GRADIENTS != 0,
                batch: (raw.batch > 0).then_some(raw.batch),
            }
        }
    }
}
