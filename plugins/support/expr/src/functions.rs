//! The functions and constants that every formula knows.

use std::f64::consts::{E, PI};

use crate::builder::{Builder, Built, Operator, Scalar, Value, common_size};
use crate::program::{Draw, Instruction};

pub(crate) const CONSTANTS: [(&str, f64); 3] = [("pi", PI), ("e", E), ("π", PI)];

#[derive(Clone, Copy)]
pub(crate) enum Function {
    /// Of one argument, element by element.
    Unary(fn(f64) -> f64),
    /// Of two arguments.
    Binary(fn(&mut Builder, &Value, &Value) -> Built),
    /// Of three arguments.
    Ternary(fn(&mut Builder, &Value, &Value, &Value) -> Built),
    /// Of all the elements of any number of arguments.
    Reduction(fn(&mut Builder, &Value) -> Built),
    /// Of the elements of a single argument, or else of several arguments element by element.
    /// The number is the operator's neutral one, with which `hypot` of a single value drops its sign.
    Combining(Operator, f64),
    /// A random number: in standard form without arguments, or shifted and scaled by two.
    Random(Draw),
}

use Function::{Binary, Combining, Random, Reduction, Ternary, Unary};

const MIN: Operator = Operator::Call(f64::min);
const MAX: Operator = Operator::Call(f64::max);
const HYPOT: Operator = Operator::Call(libm::hypot);
/// The remainder with the sign of the divisor.
pub(crate) const MODULO: Operator = Operator::Call(|a, b| {
    let remainder = a % b;
    if remainder != 0.0 && (remainder < 0.0) != (b < 0.0) { remainder + b } else { remainder }
});

pub(crate) const FUNCTIONS: &[(&str, Function)] = &[
    ("abs", Unary(f64::abs)),
    ("sqrt", Unary(f64::sqrt)),
    ("exp", Unary(libm::exp)),
    ("log", Unary(libm::log)),
    ("sin", Unary(libm::sin)),
    ("min", Combining(MIN, f64::INFINITY)),
    ("max", Combining(MAX, f64::NEG_INFINITY)),
    ("sum", Reduction(|code, all| code.reduce(Operator::ADD, all))),
    ("prod", Reduction(|code, all| code.reduce(Operator::MULTIPLY, all))),
    ("mean", Reduction(mean)),
    ("norm", Reduction(norm)),
    ("hypot", Combining(HYPOT, 0.0)),
    ("cbrt", Unary(libm::cbrt)),
    ("expm1", Unary(libm::expm1)),
    ("ln", Unary(libm::log)),
    ("log2", Unary(libm::log2)),
    ("log10", Unary(libm::log10)),
    ("log1p", Unary(libm::log1p)),
    ("cos", Unary(libm::cos)),
    ("tan", Unary(libm::tan)),
    ("asin", Unary(libm::asin)),
    ("acos", Unary(libm::acos)),
    ("atan", Unary(libm::atan)),
    ("sinh", Unary(libm::sinh)),
    ("cosh", Unary(libm::cosh)),
    ("tanh", Unary(libm::tanh)),
    ("asinh", Unary(libm::asinh)),
    ("acosh", Unary(libm::acosh)),
    ("atanh", Unary(libm::atanh)),
    ("radians", Unary(f64::to_radians)),
    ("degrees", Unary(f64::to_degrees)),
    ("floor", Unary(f64::floor)),
    ("ceil", Unary(f64::ceil)),
    ("round", Unary(f64::round)),
    ("trunc", Unary(f64::trunc)),
    ("sign", Unary(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("not", Unary(|x| if x.is_nan() { x } else { f64::from(x == 0.0) })),
    ("pow", Binary(Builder::power)),
    ("atan2", Binary(|code, y, x| code.binary(Operator::Call(libm::atan2), y, x))),
    ("mod", Binary(|code, a, b| code.binary(MODULO, a, b))),
    ("dot", Binary(dot)),
    ("if", Ternary(|code, c, a, b| code.map([c, a, b], |[c, a, b]| Instruction::Select(c, a, b)))),
    ("clamp", Ternary(clamp)),
    ("normal", Random(Draw::Normal)),
    ("uniform", Random(Draw::Uniform)),
];

impl Function {
    pub fn find(name: &str) -> Option<Self> {
        FUNCTIONS.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    pub fn call(self, code: &mut Builder, name: &str, arguments: &[Value]) -> Built {
        let expected = match (self, arguments) {
            (Unary(f), [a]) => return code.unary(f, a),
            (Binary(f), [a, b]) => return f(code, a, b),
            (Ternary(f), [a, b, c]) => return f(code, a, b, c),
            (Reduction(f), [_, ..]) => return join(code, arguments).and_then(|all| f(code, &all)),
            (Combining(operator, neutral), [all]) => {
                let total = code.reduce(operator, all)?;
                return code.binary(operator, &total, &Value::known(neutral));
            }
            (Combining(operator, _), [first, rest @ ..]) => {
                return rest
                    .iter()
                    .try_fold(first.clone(), |so_far, next| code.binary(operator, &so_far, next));
            }
            (Random(draw), []) => return random(code, draw, &Value::known(0.0), &Value::known(1.0)),
            (Random(draw), [a, b]) => return random(code, draw, a, b),
            (Unary(_), _) => "1 argument",
            (Binary(_), _) => "2 arguments",
            (Ternary(_), _) => "3 arguments",
            (Reduction(_) | Combining(..), _) => "at least 1 argument",
            (Random(_), _) => "2 arguments or none",
        };
        Err(format!("`{name}` takes {expected}, not {}", arguments.len()))
    }
}

/// One vector of the elements of all `parts`.
pub(crate) fn join(code: &mut Builder, parts: &[Value]) -> Built {
    code.charge(parts.iter().map(|part| part.elements().len()).sum())?;
    Ok(Value::Vector(parts.iter().flat_map(Value::elements).copied().collect()))
}

fn mean(code: &mut Builder, all: &Value) -> Built {
    let sum = code.reduce(Operator::ADD, all)?;
    code.binary(Operator::DIVIDE, &sum, &Value::known(all.elements().len() as f64))
}

fn norm(code: &mut Builder, all: &Value) -> Built {
    let length = code.reduce(HYPOT, all)?;
    code.unary(f64::abs, &length)
}

fn dot(code: &mut Builder, a: &Value, b: &Value) -> Built {
    let products = code.binary(Operator::MULTIPLY, a, b)?;
    code.reduce(Operator::ADD, &products)
}

fn clamp(code: &mut Builder, x: &Value, low: &Value, high: &Value) -> Built {
    let raised = code.binary(MAX, x, low)?;
    code.binary(MIN, &raised, high)
}

/// `normal(mean, deviation)` or `uniform(low, high)`, with a draw of its own for each element.
fn random(code: &mut Builder, draw: Draw, first: &Value, second: &Value) -> Built {
    let size = common_size(&[first, second])?;
    let mut next = || Scalar::Computed(code.push(Instruction::Draw(draw)));
    let standard = match size {
        Some(size) => Value::Vector((0..size).map(|_| next()).collect()),
        None => Value::Scalar(next()),
    };
    let scale = match draw {
        Draw::Normal => second,
        Draw::Uniform => &code.binary(Operator::SUBTRACT, second, first)?,
    };
    let scaled = code.binary(Operator::MULTIPLY, scale, &standard)?;
    code.binary(Operator::ADD, first, &scaled)
}
