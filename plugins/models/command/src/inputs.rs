//! The variables in the order that the program expects, and their values as text.

use std::fmt;

use optiplug_sdk::{Domain, Error, Result, Variable};

use crate::text::unknown;

/// The value of one element.
#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Real(f64),
    Whole(f64),
    Choice(&'a str),
}

/// The shortest text that reads back exactly. A real always has a point, without which a Fortran `F` format
/// would scale it.
impl fmt::Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Real(value) => out.write_str(&with_point(format!("{value:?}"))),
            Self::Whole(value) => write!(out, "{}", value + 0.0),
            Self::Choice(name) => out.write_str(name),
        }
    }
}

/// Adds a point to a number that has none.
pub(crate) fn with_point(mut number: String) -> String {
    if !number.contains('.') {
        number.insert_str(number.find('e').unwrap_or(number.len()), ".0");
    }
    number
}

/// A variable, with its place in `x`.
#[derive(Clone)]
pub(crate) struct Input {
    pub variable: Variable,
    pub first: usize,
    /// Whether every value that it can take is a whole number, and is written as one.
    whole: bool,
}

impl Input {
    pub fn slots(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.variable.elements()
    }

    pub fn value(&self, number: f64) -> Value<'_> {
        match &self.variable.domain {
            Domain::Choices(names) => Value::Choice(&names[number as usize]),
            _ if self.whole => Value::Whole(number),
            _ => Value::Real(number),
        }
    }

    /// Whether a program is asked for derivatives by it.
    pub fn is_continuous(&self) -> bool {
        matches!(self.variable.domain, Domain::Real(..)) && self.variable.step.is_none()
    }
}

/// The variables in `order`, or as written if that is empty.
pub(crate) fn arrange(variables: Vec<Variable>, order: &[String]) -> Result<Vec<Input>> {
    let mut inputs: Vec<Input> = Vec::new();
    for variable in variables {
        let whole = match &variable.domain {
            Domain::Real(..) => false,
            Domain::Values(values) => values.iter().all(|value| value.fract() == 0.0 && value.abs() < 1e15),
            _ => true,
        };
        inputs.push(Input { variable, first: inputs.last().map_or(0, |last| last.slots().end), whole });
    }
    if order.is_empty() {
        return Ok(inputs);
    }
    let mut arranged = Vec::new();
    for (position, name) in order.iter().enumerate() {
        match inputs.iter().position(|input| input.variable.name == *name) {
            Some(found) => arranged.push(inputs.remove(found)),
            None if order[..position].contains(name) => {
                return Err(Error::bad_param("order", format!("`{name}` is named twice")));
            }
            None => {
                let names = inputs.iter().map(|input| &input.variable.name);
                return Err(Error::bad_param("order", unknown("variable", name, names)));
            }
        }
    }
    match inputs.first() {
        Some(left) => Err(Error::bad_param(
            "order",
            format!("`{}` is missing; name every variable", left.variable.name),
        )),
        None => Ok(arranged),
    }
}
