//! NOMAD's black boxes: a line of values in a file, and a line of results on standard output.

use optiplug_sdk::Call;

use super::once::{Ended, Exchange};
use crate::capture::{RESULTS_LIMIT, Window};
use crate::number;
use crate::outputs::{Named, SKIPPED};
use crate::settings::Settings;
use crate::template::Filling;
use crate::text::{counted, quote};

pub(crate) struct Nomad {
    outputs: Vec<String>,
}

impl Nomad {
    pub fn new(settings: &Settings) -> Self {
        Self { outputs: settings.outputs.iter().flat_map(Named::elements).collect() }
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

/// Reads a line of words between blanks.
pub(crate) fn read_line(line: &str, outputs: &[String], y: &mut [f64]) -> Result<(), String> {
    read_words(&Vec::from_iter(line.split_whitespace()), outputs, y)
}

/// Reads one word for each of `outputs`, and writes the values of those that are not skipped.
pub(super) fn read_words(words: &[&str], outputs: &[String], y: &mut [f64]) -> Result<(), String> {
    if words.len() != outputs.len() {
        return Err(format!("expected {}, got {}", counted(outputs.len(), "value"), quote(&words.join(" "))));
    }
    let recorded = words.iter().zip(outputs).filter(|(_, output)| *output != SKIPPED);
    for (value, (word, output)) in y.iter_mut().zip(recorded) {
        *value = number::read(word, output)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Result<[f64; 2], String> {
        let mut y = [f64::NAN; 2];
        read_line(line, &["f", SKIPPED, "g"].map(String::from), &mut y).map(|()| y)
    }

    #[test]
    fn a_skipped_word_may_be_anything() {
        for line in ["1.5 0 -2", "  15e-1\tconverged  -2.0 ", "1.5 - -.2D1", "1.5 NaN -2"] {
            assert_eq!(read(line), Ok([1.5, -2.0]), "{line}");
        }
    }

    #[test]
    fn a_wrong_line_says_what_was_expected_and_what_came() {
        for (line, cause) in [
            ("", "expected 3 values, got nothing"),
            ("1 2", "expected 3 values, got `1 2`"),
            ("1 2 3 4", "expected 3 values, got `1 2 3 4`"),
            ("1 2 -", "expected a number for `g`, got `-`"),
            ("1,5 2 3", "expected a number for `f`, got `1,5`; the decimal mark must be a point"),
        ] {
            assert_eq!(read(line).unwrap_err(), cause);
        }
    }
}
