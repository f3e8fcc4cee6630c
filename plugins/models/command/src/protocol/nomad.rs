//! NOMAD's black boxes: a line of values in a file, and a line of results on standard output.

use optiplug_sdk::Call;

use super::once::{Ended, Exchange};
use crate::capture::{RESULTS_LIMIT, Window};
use crate::number;
use crate::settings::{SKIPPED, Settings};
use crate::template::Filling;
use crate::text::{counted, quote};

pub(crate) struct Nomad {
    outputs: Vec<String>,
}

impl Nomad {
    pub fn new(settings: &Settings) -> Self {
        Self { outputs: settings.outputs.clone() }
    }
}

impl Exchange for Nomad {
    const PARAMETERS_FILE: Option<&str> = Some("point.txt");

    fn window(&self) -> Window {
        Window::First(RESULTS_LIMIT)
    }

    /// No number has an exponent, which tools such as `bc` cannot read. A choice is its index.
    fn parameters(&self, _: &mut Call, filling: Filling) -> String {
        let numbers = filling.inputs.iter().flat_map(|input| &filling.x[input.slots()]);
        numbers.map(|number| (number + 0.0).to_string()).collect::<Vec<_>>().join(" ") + "\n"
    }

    fn read(&self, ended: &Ended, _: &mut Call, y: &mut [f64]) -> Result<(), String> {
        // This is where a black box written for `BB_REDIRECTION false` puts its results.
        let beside = ended.parameters_file.map(|name| name.with_added_extension("output"));
        let file = ended.results_file.or(beside.as_deref().filter(|name| ended.folder.join(name).exists()));
        let text = match file {
            Some(name) => ended.file(name, self.window())?.text(),
            None => ended.stdout.text(),
        };
        read_line(text.trim_start().lines().next().unwrap_or(""), &self.outputs, y)
            .map_err(|cause| format!("{cause} (the first line of the results)"))
    }
}

/// Reads one word for each of `outputs`, and writes the values of those that are not skipped.
pub(crate) fn read_line(line: &str, outputs: &[String], y: &mut [f64]) -> Result<(), String> {
    let count = line.split_whitespace().count();
    if count != outputs.len() {
        return Err(format!("expected {}, got {}", counted(outputs.len(), "value"), quote(line)));
    }
    let recorded = line.split_whitespace().zip(outputs).filter(|(_, output)| *output != SKIPPED);
    for (value, (word, output)) in y.iter_mut().zip(recorded) {
        *value = number::read(word, output)?;
    }
    Ok(())
}
