//! Applies the study's `[variables]`: first as declarations that are offered to the model, then as
//! limits on whatever the model has declared.

use super::variable::{GRID_SLACK, vector_of};
use super::{Variable, VariableKind};
use crate::study::{Study, VariableEntry};
use crate::text::{self, number};
use crate::{Result, limits};
use std::collections::{HashMap, HashSet};

/// The study's variables, for a model that declares none of its own.
pub fn offered(study: &Study, entries: &[VariableEntry]) -> Result<Vec<Variable>> {
    let names: HashSet<&str> = entries.iter().map(|entry| entry.name.as_str()).collect();
    let whole =
        entries.iter().filter(|entry| !vector_of(&entry.name).is_some_and(|vector| names.contains(vector)));
    let mut total = 0;
    let offer = |entry: &VariableEntry| {
        total += entry.elements().unwrap_or(1);
        if total > limits::VARIABLES {
            return Err(study.error(
                &entry.key,
                format_args!("the study has more than the limit of {} variables", limits::VARIABLES),
            ));
        }
        declared_by(entry).map_err(|message| study.error(&entry.key, message))
    };
    whole.map(offer).collect()
}

/// The widest variable that an entry allows. Its step, scale and start come with the narrowing.
fn declared_by(entry: &VariableEntry) -> Result<Variable, String> {
    let min = entry.min.iter().copied().reduce(f64::min).unwrap_or(f64::NEG_INFINITY);
    let max = entry.max.iter().copied().reduce(f64::max).unwrap_or(f64::INFINITY);
    let mut variable = Variable { size: entry.elements(), ..Variable::real(&entry.name, min, max) };
    if !entry.choices.is_empty() {
        variable.kind = VariableKind::Choices;
        variable.choices = entry.choices.clone();
        variable.values = (0..entry.choices.len()).map(|index| index as f64).collect();
    } else if !entry.values.is_empty() {
        variable.kind = VariableKind::Values;
        variable.values = entry.values.clone();
    } else if entry.integer == Some(true) || entry.fixed_whole {
        variable.kind = VariableKind::Integer;
    }
    variable.tighten()?;
    Ok(variable)
}

/// The scalars of `declared`, narrowed by the study. An entry for one element follows its vector's.
pub fn narrowed(study: &Study, entries: &[VariableEntry], declared: &[Variable]) -> Result<Vec<Variable>> {
    let (mut scalars, mut places) = (Vec::new(), HashMap::new());
    for variable in declared {
        let first = scalars.len();
        scalars.extend(variable.elements());
        places.extend((first..scalars.len()).map(|place| (scalars[place].name.clone(), place..place + 1)));
        places.insert(variable.name.clone(), first..scalars.len());
    }
    let (elements, wholes): (Vec<_>, Vec<_>) =
        entries.iter().partition(|entry| vector_of(&entry.name).is_some());
    for entry in wholes.into_iter().chain(elements) {
        let names = declared.iter().map(|variable| variable.name.as_str());
        let unknown = || study.error(&entry.key, text::unknown("variable of the model", &entry.name, names));
        let place = places.get(&entry.name).ok_or_else(unknown)?.clone();
        let lengths =
            [entry.min.len(), entry.max.len(), entry.start.len()].into_iter().filter(|&length| length > 1);
        if let Some(wrong) = entry.size.into_iter().chain(lengths).find(|&length| length != place.len()) {
            return Err(study.error(
                &entry.key,
                format_args!("this speaks of {wrong} elements, but `{}` has {}", entry.name, place.len()),
            ));
        }
        for (index, scalar) in scalars[place].iter_mut().enumerate() {
            narrow(scalar, entry, index).map_err(|message| study.error(&entry.key, message))?;
        }
    }
    Ok(scalars)
}

/// One element's share of a list that has one entry for all elements, or one for each.
fn of_element<T>(list: &[T], index: usize) -> Option<&T> {
    list.get(index).or(list.first())
}

fn narrow(variable: &mut Variable, entry: &VariableEntry, index: usize) -> Result<(), String> {
    let (min, max) = (of_element(&entry.min, index).copied(), of_element(&entry.max, index).copied());
    let refusal =
        |what: &str| Err(format!("{what} does not fit `{}`, which is {}", variable.name, variable.domain()));
    let choices = variable.kind == VariableKind::Choices;
    if choices == entry.choices.is_empty() && (!choices || min.or(max).is_some() || !entry.values.is_empty())
    {
        return refusal(if choices { "a number" } else { "a choice" });
    }
    if variable.is_listed() && (entry.step.is_some() || entry.log.is_some() || entry.integer.is_some()) {
        return refusal("a step, scale or type");
    }
    if entry.integer == Some(false) && variable.kind == VariableKind::Integer {
        return refusal("type = \"real\"");
    }
    if entry.integer == Some(true) && variable.kind == VariableKind::Real {
        (variable.kind, variable.log) = (VariableKind::Integer, false);
        variable.tighten()?;
    }
    if !entry.choices.is_empty() || !entry.values.is_empty() {
        use crate::study::Start::{Choice, Number};
        let listed =
            entry.choices.iter().cloned().map(Choice).chain(entry.values.iter().copied().map(Number));
        variable.values = listed.map(|given| variable.allowed(&given)).collect::<Result<_, _>>()?;
        (variable.step, variable.log) = (None, false);
        variable.kind = if choices { VariableKind::Choices } else { VariableKind::Values };
    } else {
        narrow_range(variable, min, max, entry.step)?;
        variable.log = entry.log.unwrap_or(variable.log && variable.step.is_none());
    }
    variable.tighten()?;
    variable.start = match of_element(&entry.start, index) {
        Some(start) => vec![variable.allowed(start).map_err(|message| format!("start: {message}"))?],
        None => variable.start.iter().map(|&start| variable.nearest(start)).collect(),
    };
    Ok(())
}

fn narrow_range(
    variable: &mut Variable,
    min: Option<f64>,
    max: Option<f64>,
    step: Option<f64>,
) -> Result<(), String> {
    let (mut min, max) = (min.unwrap_or(variable.min), max.unwrap_or(variable.max));
    let range = format!("min = {} and max = {}", number(min), number(max));
    // A bound that falls short of the next discrete value allows nothing new.
    let reach = if variable.is_listed() {
        f64::INFINITY
    } else {
        variable.spacing().unwrap_or(0.0) * (1.0 - GRID_SLACK)
    };
    if min < variable.min - reach || max > variable.max + reach {
        return Err(format!(
            "{range} reach beyond the model's range for `{}`, which is {}",
            variable.name,
            variable.domain()
        ));
    }
    if variable.is_listed() {
        variable.values.retain(|value| (min..=max).contains(value));
        return if variable.values.is_empty() {
            Err(format!("none of the values of `{}` lies between {range}", variable.name))
        } else {
            Ok(())
        };
    }
    if let Some(own) = variable.step {
        if step.is_some_and(|step| (step / own - (step / own).round()).abs() > GRID_SLACK || step < own) {
            return Err(format!("the step must be a multiple of the model's, which is {}", number(own)));
        }
        min = variable.stepped(((min - variable.min) / own - GRID_SLACK).ceil());
        if min > max {
            return Err(format!("none of the steps of `{}` lies between {range}", variable.name));
        }
    }
    (variable.min, variable.max, variable.step) = (min, max, step.or(variable.step));
    Ok(())
}
