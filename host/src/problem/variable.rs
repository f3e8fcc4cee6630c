//! A variable in the user's terms, and the values that it may take.

use crate::limits;
use crate::study::Start;
use crate::text::{self, number, real};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VariableKind {
    Real,
    Integer,
    Values,
    Choices,
}

/// A vector as it is declared, or one scalar of a problem.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: VariableKind,
    /// The least and greatest value that the model can get, whatever the kind.
    #[serde(with = "real")]
    pub min: f64,
    #[serde(with = "real")]
    pub max: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step: Option<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub log: bool,
    /// The allowed values in rising order; for choices, the allowed indices.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<f64>,
    /// All the model's choices, allowed or not.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<String>,
    /// Empty, or one value for each element.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub start: Vec<f64>,
}

/// The names of the elements of a scalar or vector.
pub fn element_names(name: &str, size: Option<usize>) -> Vec<String> {
    size.map_or_else(
        || vec![name.to_owned()],
        |size| (0..size).map(|index| format!("{name}[{index}]")).collect(),
    )
}

/// The vector that an element such as `u[3]` belongs to.
pub fn vector_of(name: &str) -> Option<&str> {
    let (vector, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    index.parse::<usize>().is_ok().then_some(vector)
}

impl Variable {
    pub fn real(name: &str, min: f64, max: f64) -> Self {
        Self {
            name: name.to_owned(),
            kind: VariableKind::Real,
            min,
            max,
            size: None,
            step: None,
            log: false,
            values: Vec::new(),
            choices: Vec::new(),
            start: Vec::new(),
        }
    }

    /// Each element as a scalar.
    pub fn elements(&self) -> Vec<Self> {
        let scalar = Self { size: None, start: Vec::new(), ..self.clone() };
        let element = |(index, name)| Self {
            name,
            start: self.start.get(index).copied().into_iter().collect(),
            ..scalar.clone()
        };
        element_names(&self.name, self.size).into_iter().enumerate().map(element).collect()
    }

    /// The distance between neighbouring values of an integer or stepped variable.
    pub fn spacing(&self) -> Option<f64> {
        self.step.or((self.kind == VariableKind::Integer).then_some(1.0))
    }

    /// Whether its values come from a list.
    pub fn is_listed(&self) -> bool {
        matches!(self.kind, VariableKind::Values | VariableKind::Choices)
    }

    /// Checks that some value is allowed, and pulls `min` and `max` in to allowed values.
    pub fn tighten(&mut self) -> Result<(), String> {
        if self.is_listed() {
            return self.tighten_list();
        }
        let range = format!("min = {} and max = {}", number(self.min), number(self.max));
        if self.min.is_nan()
            || self.max.is_nan()
            || self.min == f64::INFINITY
            || self.max == f64::NEG_INFINITY
        {
            return Err(format!("no number lies between {range}"));
        }
        if self.min > self.max {
            return Err(format!("min = {} is above max = {}", number(self.min), number(self.max)));
        }
        if self.min.is_finite() && self.max.is_finite() && (self.max - self.min).is_infinite() {
            return Err(format!("the distance between {range} overflows; write inf for no bound"));
        }
        if self.log && (self.min <= 0.0 || self.spacing().is_some()) {
            return Err(format!(
                "a log scale needs a real variable without a step and with min above 0, but it has {range}"
            ));
        }
        if self.kind == VariableKind::Integer {
            (self.min, self.max) = (self.min.ceil() + 0.0, self.max.floor() + 0.0);
            if self.min > self.max {
                return Err(format!("no whole number lies between {range}"));
            }
            if [self.min, self.max]
                .iter()
                .any(|bound| bound.is_finite() && bound.abs() > limits::EXACT_INTEGER as f64)
            {
                return Err(format!("an integer must stay within 2^53 of zero, but it has {range}"));
            }
            if let Some(step) = self.step.filter(|step| step.fract() != 0.0) {
                return Err(format!("an integer needs a whole step, but step = {}", number(step)));
            }
        }
        if let Some(step) = self.step {
            let steps = (self.max - self.min) / step;
            if !(0.0..=limits::EXACT_INTEGER as f64).contains(&steps) {
                return Err(format!(
                    "step = {} needs a finite range of at most 2^53 steps, but it has {range}",
                    number(step)
                ));
            }
            self.max = self.stepped((steps + GRID_SLACK).floor()).min(self.max);
        }
        Ok(())
    }

    fn tighten_list(&mut self) -> Result<(), String> {
        self.values.sort_by(f64::total_cmp);
        self.values.dedup();
        let mut seen = std::collections::HashSet::new();
        for choice in &self.choices {
            text::check_name(choice)?;
            if !seen.insert(choice) {
                return Err(format!("the choice `{choice}` is listed twice"));
            }
        }
        match self.values[..] {
            [] => Err("no value is left to choose from".into()),
            _ if !self.values.iter().all(|value| value.is_finite()) => {
                Err("every listed value must be finite".into())
            }
            [first, ..] => {
                (self.min, self.max) = (first, self.values[self.values.len() - 1]);
                Ok(())
            }
        }
    }

    /// The value `index` steps above `min`, as a person would write it: 0.3, not 0.30000000000000004.
    pub fn stepped(&self, index: f64) -> f64 {
        let step = self.spacing().unwrap_or(1.0);
        let whole = |value: f64| (value - value.round()).abs() <= 4.0 * f64::EPSILON * value.abs();
        let mut scale = 1.0;
        while scale <= 1e15 {
            let scaled = (self.min * scale).round() + index * (step * scale).round();
            if whole(self.min * scale) && whole(step * scale) && scaled.abs() < limits::EXACT_INTEGER as f64 {
                return scaled / scale + 0.0;
            }
            scale *= 10.0;
        }
        self.min + index * step
    }

    /// The place in `values` of the one nearest to `value`.
    pub fn nearest_index(&self, value: f64) -> usize {
        let above = self.values.partition_point(|&listed| listed < value).min(self.values.len() - 1);
        if above > 0 && value - self.values[above - 1] <= self.values[above] - value {
            above - 1
        } else {
            above
        }
    }

    /// The allowed value nearest to `value`.
    pub fn nearest(&self, value: f64) -> f64 {
        let value = value.clamp(self.min, self.max);
        match (self.kind, self.step) {
            _ if self.is_listed() => self.values[self.nearest_index(value)],
            (_, Some(step)) => self.stepped(((value - self.min) / step).round()).min(self.max),
            (VariableKind::Integer, None) => value.round() + 0.0,
            _ => value,
        }
    }

    /// The number that the model gets for a value given by the user, if the variable allows it.
    pub fn allowed(&self, given: &Start) -> Result<f64, String> {
        let value = self.number_of(given)?;
        let nearest = self.nearest(value);
        if (nearest - value).abs() <= GRID_SLACK * self.step.unwrap_or(0.0) {
            Ok(nearest)
        } else {
            Err(format!("`{}` cannot be {}: it is {}", self.name, self.show(value), self.domain()))
        }
    }

    /// The number that stands for a value given by the user, whether allowed or not.
    pub fn number_of(&self, given: &Start) -> Result<f64, String> {
        let position =
            |name: &str| self.choices.iter().position(|choice| choice == name).map(|index| index as f64);
        match (given, self.kind) {
            (Start::Choice(name), VariableKind::Choices) => position(name)
                .ok_or_else(|| text::unknown("choice", name, self.choices.iter().map(String::as_str))),
            (Start::Choice(name), _) => Err(format!("`{}` takes a number, not \"{name}\"", self.name)),
            (&Start::Number(value), VariableKind::Choices) => Ok(position(&number(value)).unwrap_or(value)),
            (&Start::Number(value), _) => Ok(value),
        }
    }

    /// The name of the choice that `value` stands for.
    pub fn choice(&self, value: f64) -> Option<&str> {
        self.choices.get(value as usize).filter(|_| value >= 0.0 && value.fract() == 0.0).map(String::as_str)
    }

    /// A value as the user knows it.
    pub fn show(&self, value: f64) -> String {
        self.choice(value).map_or_else(|| number(value), str::to_owned)
    }

    /// The allowed values, in words.
    pub fn domain(&self) -> String {
        let range = format!("from {} to {}", number(self.min), number(self.max));
        match (self.kind, self.step) {
            _ if self.is_listed() => {
                format!("one of {}", text::list(self.values.iter().map(|&value| self.show(value))))
            }
            _ if self.min == self.max => format!("fixed at {}", number(self.min)),
            (_, Some(step)) => format!("{range} in steps of {}", number(step)),
            (VariableKind::Integer, None) => format!("a whole number {range}"),
            _ if self.log => format!("{range} on a log scale"),
            _ => range,
        }
    }
}

/// The share of a step by which rounding may miss a grid value.
pub const GRID_SLACK: f64 = 1e-9;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_land_on_the_decimals_that_were_written() {
        let mut variable = Variable { step: Some(0.1), ..Variable::real("t", -0.7, 0.75) };
        variable.tighten().unwrap();
        assert_eq!([variable.stepped(7.0), variable.stepped(10.0), variable.max], [0.0, 0.3, 0.7]);
        assert_eq!(variable.allowed(&Start::Number(0.1 + 0.2)), Ok(0.3));
        assert!(variable.allowed(&Start::Number(0.25)).unwrap_err().contains("steps of 0.1"));
    }
}
