//! What a plugin says about itself, as plain data that can travel from a worker to the host.

use crate::problem::{Linear, Variable, element_names};
use crate::text::real;
use optiplug_abi as abi;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Model,
    Constraint,
    Algorithm,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Model => "model",
            Self::Constraint => "constraint",
            Self::Algorithm => "algorithm",
        }
    }
}

/// What a library says of a plugin without running it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub kind: Kind,
    pub name: String,
    pub version: String,
    pub summary: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Description {
    #[serde(flatten)]
    pub identity: Identity,
    pub params: Vec<Param>,
    /// What makes up `x`, in order.
    pub variables: Vec<Variable>,
    /// What makes up `y`, in order.
    pub outputs: Vec<Output>,
    /// The linear outputs, by their place in `y`, over the places in `x`.
    pub linear: Vec<(usize, Linear)>,
    /// The files that the results depend on.
    pub files: Vec<PathBuf>,
    /// `abi::THREAD_SAFE` and its kin.
    pub flags: u32,
    /// For an algorithm, `abi::FEATURE_ORDERED` and its kin.
    pub features: u32,
    /// The algorithms that its parameters name, each with the parameter.
    pub algorithms: Vec<(String, String)>,
    /// Why it cannot run like this. The rest then holds what it had said until then.
    pub refusal: Option<Refusal>,
    /// Whether the refusal is the plugin's own, and not the host's of a mistake.
    pub rejected: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refusal {
    pub param: Option<String>,
    pub message: String,
}

/// A declared parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Param {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    /// As it would be written in a study.
    pub default: Option<String>,
    #[serde(with = "real")]
    pub min: f64,
    #[serde(with = "real")]
    pub max: f64,
    pub choices: Vec<String>,
    pub help: String,
}

/// What a run does with an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// It is only journaled, unless the study uses it.
    Recorded,
    /// It is minimised.
    Minimize,
    /// It is maximised.
    Maximize,
    /// The largest of all outputs in this role is minimised.
    MinimizeMax,
    /// It must lie within its limits.
    Constrained,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Output {
    pub name: String,
    pub role: Role,
    pub size: Option<usize>,
    #[serde(with = "real")]
    pub min: f64,
    #[serde(with = "real")]
    pub max: f64,
    pub tolerance: Option<f64>,
    pub gradient: bool,
}

impl Description {
    /// The length of `x`.
    pub fn input_count(&self) -> usize {
        self.variables.iter().map(|variable| variable.size.unwrap_or(1)).sum()
    }

    /// The length of `y`.
    pub fn output_count(&self) -> usize {
        self.outputs.iter().map(|output| output.size.unwrap_or(1)).sum()
    }

    /// The name of each place in `y`.
    pub fn output_names(&self) -> Vec<String> {
        self.outputs.iter().flat_map(|output| element_names(&output.name, output.size)).collect()
    }

    /// For each place in `y`, whether the plugin gives its gradient.
    pub fn gradients(&self) -> Vec<bool> {
        let given = |output: &Output| {
            std::iter::repeat_n(output.gradient || self.has(abi::GRADIENTS), output.size.unwrap_or(1))
        };
        self.outputs.iter().flat_map(given).collect()
    }

    pub fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    /// Whether another instance of the plugin takes the same `x` and gives the same `y`.
    pub fn matches(&self, other: &Self) -> bool {
        other.refusal.is_none() && self.variables == other.variables && self.outputs == other.outputs
    }
}
