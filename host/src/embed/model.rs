//! What the calling program says of its model.

use crate::plugin::{self, Description, Draft, Identity, Kind, Output, Request, Role};
use crate::run::Demand;
use crate::study::Key;
use crate::{Error, Result};
use optiplug_abi as abi;
use std::collections::HashSet;

/// A model in the calling program. `x` and `y` hold its inputs and outputs in the order declared.
#[derive(Clone, Debug)]
#[must_use]
pub struct Model {
    name: String,
    inputs: Vec<String>,
    outputs: Vec<Output>,
    flags: u32,
}

impl Model {
    /// A model without outputs, which run files and messages call `name`.
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), inputs: Vec::new(), outputs: Vec::new(), flags: 0 }
    }

    /// Puts a variable of the study next in `x`. Those that are never named follow, in the study's order.
    pub fn input(mut self, name: &str) -> Self {
        self.inputs.push(name.to_owned());
        self
    }

    /// Adds the output to be minimised.
    pub fn minimize(self, name: &str) -> Self {
        self.output(name, Role::Minimize, None, 0.0, 0.0)
    }

    /// Adds the output to be maximised.
    pub fn maximize(self, name: &str) -> Self {
        self.output(name, Role::Maximize, None, 0.0, 0.0)
    }

    /// Adds an output that must lie between two limits. Equal limits make an equality.
    pub fn constrain(self, name: &str, min: f64, max: f64) -> Self {
        self.output(name, Role::Constrained, None, min, max)
    }

    /// Adds an output in any role; with a `size`, a vector. The limits count for [`Role::Constrained`] only.
    pub fn output(mut self, name: &str, role: Role, size: Option<usize>, min: f64, max: f64) -> Self {
        let (min, max) =
            if role == Role::Constrained { (min, max) } else { (f64::NEG_INFINITY, f64::INFINITY) };
        let name = name.to_owned();
        self.outputs.push(Output { name, role, size, min, max, tolerance: None, gradient: false });
        self
    }

    /// Promises the gradient of every output, whenever [`gradients`](super::Evaluation::gradients) has room.
    pub fn with_gradients(mut self) -> Self {
        self.flags |= abi::GRADIENTS;
        self
    }

    /// The description that a plugin with these outputs would give, after the same checks.
    pub(super) fn describe(&self, demand: &Demand) -> Result<Description> {
        if demand.model.is_some() {
            return Err(Error::input("this program is the model, so the study must not name one"));
        }
        if demand.settings.execution.timeout.is_some() {
            let key = Key::parse("execution.timeout");
            tracing::warn!(
                "{key} holds for constraint plugins only: a model in this program cannot be ended"
            );
        }
        let request = Request {
            params: &toml::Table::new(),
            variables: Some(demand.variables),
            folder: demand.study.folder(),
            problem: None,
            log: plugin::log,
        };
        let identity = Identity { kind: Kind::Model, name: self.name.clone(), ..Identity::default() };
        let mut draft = Draft::new(identity, &request);
        draft.description.flags = self.flags;
        let named: HashSet<&String> = self.inputs.iter().collect();
        let rest = demand.variables.iter().filter(|variable| !named.contains(&variable.name));
        draft.attempt(|draft| {
            self.inputs.iter().try_for_each(|name| draft.use_variable(name).map(drop))?;
            rest.cloned().try_for_each(|variable| draft.add_variable(variable))
        });
        draft.attempt(|draft| self.outputs.iter().try_for_each(|output| draft.add_output(output.clone())));
        let description = draft.finish(abi::OK);
        match &description.refusal {
            Some(refusal) => Err(Error::input(format!("the model `{}`: {}", self.name, refusal.message))),
            None => Ok(description),
        }
    }
}
