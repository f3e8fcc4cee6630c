//! Compiled formulas: how they run, and what can be known of them without running.

use crate::{Error, Names, parser};

/// The position of an instruction, and so of its result.
pub(crate) type Register = u32;

/// A random number that a formula asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Draw {
    /// Uniform between 0 and 1.
    Uniform,
    /// Normal, with mean 0 and standard deviation 1.
    Normal,
}

/// One operation on the results of earlier ones.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    Constant(f64),
    Load(usize),
    Draw(Draw),
    Add(Register, Register),
    Subtract(Register, Register),
    Multiply(Register, Register),
    Divide(Register, Register),
    Unary(fn(f64) -> f64, Register),
    Binary(fn(f64, f64) -> f64, Register, Register),
    Select(Register, Register, Register),
}

impl Instruction {
    /// The result, given the earlier ones.
    #[inline]
    pub fn run(self, earlier: &[f64], slots: &[f64], draw: &mut impl FnMut(Draw) -> f64) -> f64 {
        let at = |register: Register| earlier[register as usize];
        match self {
            Self::Constant(value) => value,
            Self::Load(slot) => slots[slot],
            Self::Draw(kind) => draw(kind),
            Self::Add(a, b) => at(a) + at(b),
            Self::Subtract(a, b) => at(a) - at(b),
            Self::Multiply(a, b) => at(a) * at(b),
            Self::Divide(a, b) => at(a) / at(b),
            Self::Unary(f, a) => f(at(a)),
            // Without this, `min`, `max`, comparisons and `x^0` would turn a failure into a number.
            Self::Binary(_, a, b) if at(a).is_nan() || at(b).is_nan() => f64::NAN,
            Self::Binary(f, a, b) => f(at(a), at(b)),
            Self::Select(condition, ..) if at(condition).is_nan() => f64::NAN,
            Self::Select(condition, a, b) => at(if at(condition) != 0.0 { a } else { b }),
        }
    }
}

/// A formula compiled to a flat list of instructions.
#[derive(Clone, Debug)]
pub struct Program {
    code: Vec<Instruction>,
    result: usize,
    slots: Vec<usize>,
}

impl Program {
    /// Compiles a formula whose value is one number.
    pub fn compile(text: &str, names: &Names) -> Result<Self, Error> {
        parser::formula(text, names)
    }

    pub(crate) fn new(code: Vec<Instruction>, result: Register) -> Self {
        let loaded = |step: &Instruction| if let Instruction::Load(slot) = step { Some(*slot) } else { None };
        let mut slots: Vec<usize> = code.iter().filter_map(loaded).collect();
        slots.sort_unstable();
        Self { code, result: result as usize, slots }
    }

    /// The formula's value. Keep `scratch` between calls, and none of them but the first allocates.
    ///
    /// # Panics
    /// If `slots` lacks one of [`Self::slots`].
    pub fn eval(&self, slots: &[f64], scratch: &mut Vec<f64>) -> f64 {
        self.eval_noisy(slots, scratch, |_| f64::NAN)
    }

    /// Like [`Self::eval`], with `draw` as the source of the formula's random numbers.
    pub fn eval_noisy(
        &self,
        slots: &[f64],
        scratch: &mut Vec<f64>,
        mut draw: impl FnMut(Draw) -> f64,
    ) -> f64 {
        if scratch.len() < self.code.len() {
            scratch.resize(self.code.len(), 0.0);
        }
        let results = &mut scratch[..self.code.len()];
        for (i, step) in self.code.iter().enumerate() {
            results[i] = step.run(results, slots, &mut draw);
        }
        results[self.result]
    }

    /// The slots that the formula reads, in rising order.
    pub fn slots(&self) -> &[usize] {
        &self.slots
    }

    /// Whether the formula draws random numbers.
    pub fn is_noisy(&self) -> bool {
        self.code.iter().any(|step| matches!(step, Instruction::Draw(_)))
    }

    /// The constant that the formula adds to what varies, such as -3 in `2 * (x * y - 1) - 1`. A slot
    /// counts as the [`Part`] that `slot` gives for it.
    pub fn offset(&self, slot: impl Fn(usize) -> Part) -> f64 {
        let (mut constants, mut varies) = (Vec::<f64>::new(), Vec::<bool>::new());
        for step in &self.code {
            let moves = |register: Register| varies[register as usize];
            let value = || step.run(&constants, &[], &mut |_| f64::NAN);
            let part = match *step {
                Instruction::Load(index) => slot(index),
                Instruction::Add(a, b) | Instruction::Subtract(a, b) => {
                    let constant = unless_cancelled(value(), constants[a as usize]);
                    Part { constant, varies: moves(a) || moves(b) }
                }
                Instruction::Multiply(a, b) if !(moves(a) && moves(b)) => {
                    Part { constant: value(), varies: moves(a) || moves(b) }
                }
                Instruction::Divide(a, b) if !moves(b) => Part { constant: value(), varies: moves(a) },
                Instruction::Constant(constant) => Part::fixed(constant),
                Instruction::Unary(_, a) if !moves(a) => Part::fixed(value()),
                Instruction::Binary(_, a, b) if !(moves(a) || moves(b)) => Part::fixed(value()),
                Instruction::Select(c, a, b) if !(moves(c) || moves(a) || moves(b)) => Part::fixed(value()),
                _ => Part::VARYING,
            };
            constants.push(part.constant);
            varies.push(part.varies);
        }
        constants[self.result]
    }

    /// If the formula is linear as written: its non-zero coefficients in the order of their slots, and its
    /// constant.
    pub fn linear(&self) -> Option<(Vec<(usize, f64)>, f64)> {
        self.linear_given(|_| None)
    }

    /// Like [`Self::linear`], with the slots for which `fixed` has a value taken as constants.
    pub fn linear_given(&self, fixed: impl Fn(usize) -> Option<f64>) -> Option<(Vec<(usize, f64)>, f64)> {
        let (mut values, mut varies) = (Vec::<f64>::new(), Vec::<bool>::new());
        for step in &self.code {
            let moves = |register: Register| varies[register as usize];
            let varying = match *step {
                Instruction::Constant(_) => false,
                Instruction::Load(slot) => fixed(slot).is_none(),
                Instruction::Add(a, b) | Instruction::Subtract(a, b) => moves(a) || moves(b),
                Instruction::Multiply(a, b) if !(moves(a) && moves(b)) => moves(a) || moves(b),
                Instruction::Divide(a, b) if !moves(b) => moves(a),
                Instruction::Unary(_, a) if !moves(a) => false,
                Instruction::Binary(_, a, b) if !(moves(a) || moves(b)) => false,
                Instruction::Select(c, a, b) if !(moves(c) || moves(a) || moves(b)) => false,
                _ => return None,
            };
            varies.push(varying);
            values.push(match *step {
                Instruction::Load(slot) => fixed(slot).unwrap_or(0.0),
                _ => step.run(&values, &[], &mut |_| f64::NAN),
            });
        }
        // With every other slot at 0 the values give the constant. The coefficients come from one sweep back
        // from the result, as in reverse-mode differentiation.
        let mut weights = vec![0.0; self.code.len()];
        weights[self.result] = 1.0;
        let (mut terms, offset) = (Vec::new(), values[self.result]);
        for (i, step) in self.code.iter().enumerate().rev().filter(|&(i, _)| varies[i]) {
            let weight = weights[i];
            let at = |register: Register| values[register as usize];
            let (a, b, shares) = match *step {
                Instruction::Add(a, b) => (a, b, [weight, weight]),
                Instruction::Subtract(a, b) => (a, b, [weight, -weight]),
                Instruction::Multiply(a, b) => (a, b, [weight * at(b), weight * at(a)]),
                Instruction::Divide(a, b) => (a, b, [weight / at(b), 0.0]),
                Instruction::Load(slot) => {
                    terms.push((slot, weight));
                    continue;
                }
                _ => unreachable!("no other instruction varies"),
            };
            weights[a as usize] += shares[0];
            weights[b as usize] += shares[1];
        }
        terms.retain(|term| term.1 != 0.0);
        terms.sort_unstable_by_key(|term| term.0);
        (offset.is_finite() && terms.iter().all(|term| term.1.is_finite())).then_some((terms, offset))
    }
}

/// A value as a constant, plus perhaps something that varies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part {
    /// The constant.
    pub constant: f64,
    /// Whether anything is added to it.
    pub varies: bool,
}

impl Part {
    /// A value of which nothing is known.
    pub const VARYING: Self = Self { constant: 0.0, varies: true };

    /// A value that is known in full.
    pub fn fixed(constant: f64) -> Self {
        Self { constant, varies: false }
    }
}

/// `sum`, or 0 if it is only what rounding has left of `term`, as in `0.1 + 0.2 - 0.3`.
pub fn unless_cancelled(sum: f64, term: f64) -> f64 {
    if sum.abs() <= 64.0 * f64::EPSILON * term.abs() { 0.0 } else { sum }
}

/// How the two sides of a [`Comparison`] must stand to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `left <= right`.
    AtMost,
    /// `left >= right`.
    AtLeast,
    /// `left == right`.
    Equal,
}

/// A constraint written as two formulas with a relation between them.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// The relation.
    pub relation: Relation,
    /// The left side minus the right.
    pub difference: Program,
}

impl Comparison {
    /// Compiles `a <= b`, `a >= b` or `a == b`.
    pub fn compile(text: &str, names: &Names) -> Result<Self, Error> {
        parser::comparison(text, names)
    }
}
