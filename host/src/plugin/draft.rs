//! A description while the plugin is giving it, with the checks on each thing that it says.

use super::{Description, Identity, Kind, Output, Param, Refusal, Request, params};
use crate::problem::{Variable, element_names, vector_of};
use crate::study::Start;
use crate::{limits, text};
use optiplug_abi as abi;
use std::collections::{HashMap, HashSet};

pub struct Draft<'a> {
    request: &'a Request<'a>,
    pub description: Description,
    /// The names of variables and of their elements.
    variables: HashSet<String>,
    inputs: usize,
    /// The place in `y` of each scalar and element.
    places: HashMap<String, usize>,
    /// The index among the outputs of each scalar and vector.
    outputs: HashMap<String, usize>,
    /// The length of `x` that each linear output assumed.
    linear_inputs: Vec<usize>,
    /// Whether the refusal is the plugin's own.
    rejected: bool,
}

impl<'a> Draft<'a> {
    pub fn new(identity: Identity, request: &'a Request<'a>) -> Self {
        let description = Description { identity, features: abi::USUAL_FEATURES, ..Description::default() };
        Self {
            request,
            description,
            variables: HashSet::new(),
            inputs: 0,
            places: HashMap::new(),
            outputs: HashMap::new(),
            linear_inputs: Vec::new(),
            rejected: false,
        }
    }

    /// Does `step`, and keeps its error unless there is an earlier one.
    pub fn attempt<T: Default>(&mut self, step: impl FnOnce(&mut Self) -> Result<T, String>) -> T {
        step(self).unwrap_or_else(|message| {
            self.refuse(None, message);
            T::default()
        })
    }

    fn refuse(&mut self, param: Option<&str>, message: String) {
        self.description.refusal.get_or_insert(Refusal { param: param.map(str::to_owned), message });
    }

    pub fn reject(&mut self, param: &str, message: &str) {
        self.rejected |= self.description.refusal.is_none();
        self.refuse(
            Some(param).filter(|param| !param.is_empty()),
            text::cut(message, 4 * limits::MESSAGE_BYTES).to_owned(),
        );
    }

    pub fn log(&self, level: u32, message: &str) {
        (self.request.log)(level, &self.description.identity.name, message);
    }

    /// Notes a declaration. Returns the study's value, if it gives a valid one.
    pub fn param(&mut self, kind: u32, param: Param, arena: &mut abi::Arena) -> Option<abi::Value> {
        let given =
            self.request.params.get(&param.name).map(|given| params::convert(kind, &param, given, arena));
        let value =
            given.and_then(|given| given.map_err(|message| self.refuse(Some(&param.name), message)).ok());
        self.description.params.push(param);
        value
    }

    pub fn add_variable(&mut self, mut variable: Variable) -> Result<(), String> {
        text::check_name(&variable.name)?;
        let name = variable.name.clone();
        let blame = |message| format!("the variable `{name}`: {message}");
        variable.tighten().map_err(blame)?;
        let starts = variable.start.iter().map(|&start| match start {
            _ if start.is_finite() => variable.allowed(
                &variable.choice(start).map_or(Start::Number(start), |name| Start::Choice(name.into())),
            ),
            _ => Err("a start value is not finite".into()),
        });
        variable.start = starts.collect::<Result<_, _>>().map_err(blame)?;
        self.inputs += variable.size.unwrap_or(1);
        if self.inputs > limits::VARIABLES {
            return Err(format!("it has more than the limit of {} variables", limits::VARIABLES));
        }
        let mut names =
            element_names(&name, variable.size).into_iter().chain(variable.size.map(|_| name.clone()));
        if self.description.identity.kind == Kind::Model && !names.all(|name| self.variables.insert(name)) {
            return Err(format!("it declares the variable `{name}` twice"));
        }
        self.description.variables.push(variable);
        Ok(())
    }

    pub fn use_variable(&mut self, name: &str) -> Result<usize, String> {
        let Some(offered) = self.request.variables else {
            return self.add_variable(Variable::real(name, 0.0, 1.0)).map(|()| 1);
        };
        let named = |name: &str| offered.iter().find(|variable| variable.name == name);
        let element = || named(vector_of(name)?)?.elements().into_iter().find(|element| element.name == name);
        let variable = named(name).cloned().or_else(element);
        let variable = variable.ok_or_else(|| {
            format!(
                "it needs an {}",
                text::unknown("variable", name, offered.iter().map(|variable| variable.name.as_str()))
            )
        })?;
        let elements = variable.size.unwrap_or(1);
        self.add_variable(variable).map(|()| elements)
    }

    pub fn add_output(&mut self, output: Output) -> Result<(), String> {
        let name = &output.name;
        text::check_name(name)?;
        if output.size.unwrap_or(1) > limits::OUTPUTS - self.places.len() {
            return Err(format!("it has more than the limit of {} outputs", limits::OUTPUTS));
        }
        if !(output.min <= output.max && output.min < f64::INFINITY && output.max > f64::NEG_INFINITY) {
            return Err(format!(
                "no number lies between the limits {} and {} of the output `{name}`",
                text::number(output.min),
                text::number(output.max)
            ));
        }
        let fresh = self.outputs.insert(name.clone(), self.description.outputs.len()).is_none();
        if !fresh
            || !element_names(name, output.size)
                .into_iter()
                .all(|element| self.places.insert(element, self.places.len()).is_none())
        {
            return Err(format!("it declares the output `{name}` twice"));
        }
        self.description.outputs.push(output);
        Ok(())
    }

    pub fn set_linear(&mut self, output: &str, coefficients: &[f64], constant: f64) -> Result<(), String> {
        let &place = self
            .places
            .get(output)
            .ok_or(format!("it calls `{output}` linear, but has not declared that output"))?;
        if !coefficients.iter().chain([&constant]).all(|coefficient| coefficient.is_finite()) {
            return Err(format!("a coefficient of the linear output `{output}` is not finite"));
        }
        let terms = coefficients.iter().copied().enumerate().filter(|term| term.1 != 0.0).collect();
        self.description.linear.push((place, (terms, constant)));
        self.linear_inputs.push(coefficients.len());
        Ok(())
    }

    pub fn set_gradient(&mut self, output: &str) -> Result<(), String> {
        let declared = self.outputs.get(output).and_then(|&index| self.description.outputs.get_mut(index));
        declared
            .ok_or(format!("it promises a gradient of `{output}`, but has not declared that output"))?
            .gradient = true;
        Ok(())
    }

    pub fn add_file(&mut self, path: &str) {
        self.description.files.push(self.request.folder.join(path).components().collect());
    }

    /// Makes the checks that need the whole description. `status` is what `describe` returned.
    pub fn finish(mut self, status: i32) -> Description {
        let mut declared = HashSet::new();
        self.description.params.retain(|param| declared.insert(param.name.clone()));
        if status != abi::OK {
            self.refuse(None, format!("`describe` returned status {status} without saying why"));
        }
        self.check_given(&declared);
        if self.description.identity.kind != Kind::Algorithm {
            self.attempt(Self::check_shape);
        }
        Description { rejected: self.rejected, ..self.description }
    }

    /// Refuses a parameter that the plugin never asked for.
    fn check_given(&mut self, declared: &HashSet<String>) {
        let given = self.request.params;
        let names: Vec<String> = self.description.params.iter().map(|param| param.name.clone()).collect();
        for name in given.keys().filter(|name| !declared.contains(*name)) {
            // A plugin that gave up early has not declared the rest, but it may have given up over this misspelling.
            let missed = names.iter().map(String::as_str).filter(|name| !given.contains_key(*name));
            if self.rejected && text::nearest(name, missed).is_some() {
                (self.description.refusal, self.rejected) = (None, false);
            }
            self.refuse(Some(name), text::unknown("parameter", name, names.iter().map(String::as_str)));
        }
    }

    fn check_shape(&mut self) -> Result<(), String> {
        if self.description.variables.is_empty() && self.description.refusal.is_none() {
            self.request
                .variables
                .unwrap_or_default()
                .iter()
                .try_for_each(|variable| self.add_variable(variable.clone()))?;
        }
        if self.inputs == 0 {
            return Err("there are no variables to optimise; declare them under [variables], as in x = { min = 0, max = 1 }".into());
        }
        if self.places.is_empty() {
            return Err("it declares no outputs".into());
        }
        match self.linear_inputs.iter().find(|&&count| count != self.inputs) {
            Some(count) => Err(format!(
                "it gives {count} coefficients for a linear output, but has {} variables",
                self.inputs
            )),
            None => Ok(()),
        }
    }
}
