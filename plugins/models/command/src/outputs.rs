//! The program's results by name, in its order.

use optiplug_sdk::{Error, Output, Result};
use serde_json::{Map, Value};

use crate::text::unknown;

/// The name in `outputs` of a value that is skipped.
pub(crate) const SKIPPED: &str = "-";
/// The most elements of a vector, which is also the host's limit.
const LARGEST_SIZE: u64 = 100_000;

/// One entry of `outputs`.
#[derive(Clone)]
pub(crate) struct Named {
    pub name: String,
    /// The length of a vector.
    pub size: Option<usize>,
    pub has_gradient: bool,
}

impl Named {
    pub fn is_recorded(&self) -> bool {
        self.name != SKIPPED
    }

    /// The name of each value, as the journal has it.
    pub fn elements(&self) -> Vec<String> {
        match self.size {
            None => vec![self.name.clone()],
            Some(size) => (0..size).map(|index| format!("{}[{index}]", self.name)).collect(),
        }
    }

    pub fn declaration(&self) -> Output {
        let scalar = Output::recorded(&self.name);
        let output = if let Some(size) = self.size { scalar.size(size) } else { scalar };
        if self.has_gradient { output.with_gradient() } else { output }
    }

    /// Takes this output's places from the front of `y`.
    pub fn take<'a>(&self, y: &mut &'a mut [f64]) -> &'a mut [f64] {
        y.split_off_mut(..self.size.unwrap_or(1)).expect("`y` has a place for each element")
    }
}

/// Joins the parameters that speak of outputs. Without `names`, the outputs are those that have `patterns`.
pub(crate) fn gather(
    mut names: Vec<String>,
    patterns: &Map<String, Value>,
    sizes: &Map<String, Value>,
    gradients: &[String],
) -> Result<Vec<Named>> {
    if names.is_empty() {
        names.extend(patterns.keys().cloned());
    }
    let recorded = || names.iter().filter(|name| *name != SKIPPED);
    if recorded().next().is_none() {
        return Err(Error::bad_param(
            "outputs",
            "name the program's results, as in outputs = [\"f\", \"g\"]",
        ));
    }
    if let Some((vector, _)) = names.iter().find_map(|name| name.strip_suffix(']')?.rsplit_once('[')) {
        let advice = format!("name a vector once, and give its length as in sizes = {{ {vector} = 3 }}");
        return Err(Error::bad_param("outputs", advice));
    }
    for (param, used) in [
        ("gradients", Vec::from_iter(gradients)),
        ("patterns", patterns.keys().collect()),
        ("sizes", sizes.keys().collect()),
    ] {
        if let Some(name) = used.into_iter().find(|&name| recorded().all(|output| output != name)) {
            return Err(Error::bad_param(param, unknown("output", name, recorded())));
        }
    }
    let named = |name: String| {
        let size = sizes.get(&name).map(|size| match size.as_u64() {
            Some(size @ 1..=LARGEST_SIZE) => Ok(size as usize),
            _ => Err(Error::bad_param(
                "sizes",
                format!(
                    "the size of `{name}` must be a whole number from 1 to {LARGEST_SIZE}, but is {size}"
                ),
            )),
        });
        Ok(Named { size: size.transpose()?, has_gradient: gradients.contains(&name), name })
    };
    names.into_iter().map(named).collect()
}
