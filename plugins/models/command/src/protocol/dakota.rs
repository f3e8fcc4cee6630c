//! Dakota's analysis drivers: a parameters file in standard or APREPRO form, and a results file.

use std::process::ExitStatus;

use optiplug_sdk::{Call, Domain, Error, Result};

use super::dakota_results::Results;
use super::once::{Ended, Exchange};
use super::{continuous_slots, store_gradient};
use crate::capture::{LOG_LIMIT, RESULTS_LIMIT, Window};
use crate::inputs::Value;
use crate::outputs::{Named, SKIPPED};
use crate::settings::Settings;
use crate::template::Filling;
use crate::text::{counted, quote};

/// The codes of the active set, which add up.
const VALUE: usize = 1;
const GRADIENT: usize = 2;

/// One of the driver's functions.
struct Function {
    /// Its place in `y`, unless it is skipped.
    output: Option<usize>,
    has_gradient: bool,
}

pub(crate) struct Dakota {
    labels: Vec<String>,
    functions: Vec<Function>,
    continuous: Vec<usize>,
    /// Each with its tag.
    components: Vec<(String, String)>,
    aprepro: bool,
    labeled: bool,
}

impl Dakota {
    pub fn new(settings: &Settings) -> Result<Self> {
        for variable in settings.inputs.iter().map(|input| &input.variable) {
            let choices = if let Domain::Choices(choices) = &variable.domain { &choices[..] } else { &[] };
            let breaks_line = |c: char| c.is_control() || (settings.aprepro && c == '"');
            if variable.name.contains(char::is_whitespace)
                || choices.iter().any(|text| text.contains(breaks_line))
            {
                let name = quote(&variable.name);
                return Err(Error::rejected(format!(
                    "a Dakota file cannot hold the name or the choices of {name}; rename them"
                )));
            }
        }
        let mut places = 0..;
        let (mut labels, mut functions) = (Vec::new(), Vec::new());
        for output in &settings.outputs {
            for label in labels_of(output) {
                let place = output.is_recorded().then(|| places.next()).flatten();
                functions.push(Function { output: place, has_gradient: output.has_gradient });
                labels.push(label);
            }
        }
        if let Some(label) = labels.iter().find(|label| label.contains(char::is_whitespace)) {
            let message = format!("a Dakota file cannot hold the blank in {}; rename it", quote(label));
            return Err(Error::bad_param("outputs", message));
        }
        let tagged = |(text, i): (&String, usize)| (format!("AC_{i}:{}", settings.run[0]), text.clone());
        Ok(Self {
            labels,
            functions,
            continuous: continuous_slots(&settings.inputs),
            components: settings.analysis_components.iter().zip(1..).map(tagged).collect(),
            aprepro: settings.aprepro,
            labeled: settings.labeled,
        })
    }

    /// The functions whose gradients this call wants.
    fn differentiated(&self, call: &mut Call) -> Vec<usize> {
        let wanted = call.gradient(0).is_some();
        (0..self.functions.len()).filter(|&i| wanted && self.functions[i].has_gradient).collect()
    }

    fn line(&self, tag: &str, value: Value) -> String {
        let value = match value {
            Value::Real(real) => scientific(real),
            Value::Choice(text) if self.aprepro => format!("\"{text}\""),
            other => other.to_string(),
        };
        if self.aprepro {
            format!("{:20}{{ {tag:<15} = {value:>23} }}\n", "")
        } else {
            format!("{value:>43} {tag}\n")
        }
    }

    /// The line that heads a block, whose tag differs between the two forms.
    fn head(&self, standard: &str, aprepro: &str, count: usize) -> String {
        self.line(if self.aprepro { aprepro } else { standard }, whole(count))
    }
}

impl Exchange for Dakota {
    const PARAMETERS_FILE: Option<&str> = Some("params.in");
    const RESULTS_FILE: Option<&str> = Some("results.out");
    const FILE_VARIABLES: Option<[&str; 2]> = Some(["DAKOTA_PARAMETERS_FILE", "DAKOTA_RESULTS_FILE"]);

    fn window(&self) -> Window {
        Window::Last(LOG_LIMIT)
    }

    fn parameters(&self, call: &mut Call, filling: Filling) -> String {
        let mut text = self.head("variables", "DAKOTA_VARS", filling.x.len());
        let (mut derivatives, mut position) = (Vec::new(), 0);
        for input in filling.inputs {
            for (name, slot) in input.variable.element_names().into_iter().zip(input.slots()) {
                position += 1;
                text += &self.line(&name, input.value(filling.x[slot]));
                if input.is_continuous() {
                    derivatives
                        .push(self.line(&format!("DVV_{}:{name}", derivatives.len() + 1), whole(position)));
                }
            }
        }
        text += &self.head("functions", "DAKOTA_FNS", self.labels.len());
        let wanted = call.gradient(0).is_some();
        for ((label, function), i) in self.labels.iter().zip(&self.functions).zip(1..) {
            let code = if wanted && function.has_gradient { VALUE + GRADIENT } else { VALUE };
            // Drivers keep functions by label, and write it back, so a skipped one gets Dakota's default.
            let tag = if label == SKIPPED {
                format!("ASV_{i}:response_fn_{i}")
            } else {
                format!("ASV_{i}:{label}")
            };
            text += &self.line(&tag, whole(code));
        }
        text += &self.head("derivative_variables", "DAKOTA_DER_VARS", derivatives.len());
        text.extend(derivatives);
        text += &self.head("analysis_components", "DAKOTA_AN_COMPS", self.components.len());
        text.extend(self.components.iter().map(|(tag, component)| self.line(tag, Value::Choice(component))));
        text += &self.head("eval_id", "DAKOTA_EVAL_ID", filling.evaluation as usize);
        text + &self.head("metadata", "DAKOTA_METADATA", 0)
    }

    /// Drivers report failure in the results file, and many end with whatever status their last command had.
    fn accepts(&self, status: ExitStatus) -> bool {
        status.code().is_some_and(|code| code != 255)
    }

    fn read(&self, ended: &Ended, call: &mut Call, y: &mut [f64]) -> Result<(), String> {
        let name = ended.results_file.expect("the results file has a default");
        let file = ended.file(name, Window::First(RESULTS_LIMIT))?;
        if file.is_cut() {
            return Err(format!("`{}` is larger than {} MB", name.display(), RESULTS_LIMIT >> 20));
        }
        let results = Results::parse(&file.text(), &self.labels, self.labeled)
            .map_err(|cause| format!("{cause} (in `{}`)", name.display()))?;
        for (function, value) in self.functions.iter().zip(results.values) {
            function.output.into_iter().for_each(|output| y[output] = value);
        }
        let wanted = self.differentiated(call);
        // Some drivers write every gradient, whatever they are asked for.
        let all = results.gradients.len() == self.functions.len();
        if !wanted.is_empty() && !all && results.gradients.len() != wanted.len() {
            let expected = counted(wanted.len(), "gradient");
            return Err(format!("expected {expected} in `[ ]`, got {}", results.gradients.len()));
        }
        for (position, i) in wanted.into_iter().enumerate() {
            if let Some(row) = self.functions[i].output.and_then(|output| call.gradient(output)) {
                let derivatives = &results.gradients[if all { i } else { position }];
                store_gradient(row, &self.continuous, derivatives, &self.labels[i])?;
            }
        }
        Ok(())
    }
}

/// A vector is a field response, whose labels Dakota numbers from 1.
fn labels_of(output: &Named) -> Vec<String> {
    match output.size {
        None => vec![output.name.clone()],
        Some(size) => (1..=size).map(|number| format!("{}_{number}", output.name)).collect(),
    }
}

fn whole(number: usize) -> Value<'static> {
    Value::Whole(number as f64)
}

/// C's `%.16e`, whose 17 digits read back exactly.
pub(crate) fn scientific(real: f64) -> String {
    let text = format!("{real:.16e}");
    let parts =
        text.split_once('e').and_then(|(mantissa, exponent)| Some((mantissa, exponent.parse::<i32>().ok()?)));
    parts.map_or(text.clone(), |(mantissa, exponent)| format!("{mantissa}e{exponent:+03}"))
}
