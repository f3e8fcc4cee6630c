//! One entry of `[variables]`, which declares a variable or narrows the model's own.

use super::Key;
use super::entry::Entry;
use crate::{Result, limits, text};

/// A value as the user gives it.
#[derive(Clone, Debug, PartialEq)]
pub enum Start {
    Number(f64),
    Choice(String),
}

/// What the study says of a variable. Each list is empty, has one entry for all elements, or has
/// one for each.
#[derive(Clone, Debug, Default)]
pub struct VariableEntry {
    pub key: Key,
    pub name: String,
    pub size: Option<usize>,
    pub integer: Option<bool>,
    /// Whether it is fixed by a number without a decimal point. That declares an integer, which a
    /// program is given as one, but leaves the type of a model's own variable alone.
    pub fixed_whole: bool,
    pub min: Vec<f64>,
    pub max: Vec<f64>,
    pub start: Vec<Start>,
    pub step: Option<f64>,
    pub log: Option<bool>,
    pub values: Vec<f64>,
    pub choices: Vec<String>,
}

impl VariableEntry {
    pub(super) fn read(name: &str, entry: &Entry) -> Result<Self> {
        text::check_name(name).map_err(|message| entry.error(message))?;
        let blank = Self { key: entry.key.clone(), name: name.to_owned(), ..Self::default() };
        if entry.value.is_array() {
            return Err(entry.error(
                "a bare list is ambiguous: write { min = .., max = .. } for a range, or { values = [..] }",
            ));
        }
        if !entry.value.is_table() {
            // A bare value fixes the variable.
            return Ok(match Start::read(entry)? {
                Start::Number(value) => {
                    let fixed_whole = entry.value.is_integer() && value.abs() < limits::EXACT_INTEGER as f64;
                    Self { min: vec![value], max: vec![value], fixed_whole, ..blank }
                }
                Start::Choice(name) => Self { choices: vec![name], ..blank },
            });
        }
        let section =
            entry.section(&["min", "max", "start", "type", "step", "scale", "values", "choices", "size"])?;
        if let Some((list, _)) = section.one_of(&["values", "choices"])? {
            section.refuse(&["min", "max", "type", "step", "scale"], &format!("`{list}`"))?;
        }
        let step = |entry: &Entry| match entry.finite()? {
            step if step > 0.0 => Ok(step),
            step => Err(entry.error(format_args!("must be above 0, but is {}", text::number(step)))),
        };
        Ok(Self {
            size: section.read("size", |entry| Ok(entry.count(1, limits::VARIABLES as u64)? as usize))?,
            integer: section.read("type", |entry| entry.option(&[("real", false), ("integer", true)]))?,
            min: section.read("min", |entry| entry.each(Entry::number))?.unwrap_or_default(),
            max: section.read("max", |entry| entry.each(Entry::number))?.unwrap_or_default(),
            start: section.read("start", |entry| entry.each(Start::read))?.unwrap_or_default(),
            step: section.read("step", step)?,
            log: section.read("scale", |entry| entry.option(&[("linear", false), ("log", true)]))?,
            values: section.read("values", |entry| entry.each(Entry::finite))?.unwrap_or_default(),
            choices: section.read("choices", |entry| entry.each(Entry::name))?.unwrap_or_default(),
            ..blank
        })
    }

    /// The number of elements that the entry speaks of, if it says.
    pub fn elements(&self) -> Option<usize> {
        self.size
            .or([self.min.len(), self.max.len(), self.start.len()].into_iter().find(|&length| length > 1))
    }
}

impl Start {
    fn read(entry: &Entry) -> Result<Self> {
        if entry.value.is_str() { entry.name().map(Self::Choice) } else { entry.finite().map(Self::Number) }
    }
}
