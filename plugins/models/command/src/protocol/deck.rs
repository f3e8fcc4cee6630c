//! A program with its own input and output: values go in through fields, and come out by pattern.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};

use optiplug_sdk::{Call, Error, Result};
use serde::Deserialize;
use serde_json::Value;

use super::nomad::read_line;
use super::once::{Ended, Exchange};
use super::pattern::Pattern;
use crate::capture::{Capture, RESULTS_LIMIT, Window};
use crate::settings::Settings;

/// The long form of an entry of `patterns`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a pattern in quotes, or a table with `pattern`")]
struct Written {
    pattern: String,
    file: Option<PathBuf>,
    #[serde(default)]
    first: bool,
}

pub(crate) struct Deck {
    outputs: Vec<String>,
    /// For each output its pattern, and its own file if it has one. Empty if the last line holds the results.
    patterns: Vec<(Pattern, Option<PathBuf>)>,
}

impl Deck {
    pub fn new(settings: &Settings) -> Result<Self> {
        let compile = |output: &String| {
            let written = match settings.patterns.get(output) {
                Some(Value::String(pattern)) => {
                    Written { pattern: pattern.clone(), file: None, first: false }
                }
                Some(other) => Written::deserialize(other).map_err(|error| error.to_string())?,
                None => return Err("this output has no pattern".to_owned()),
            };
            if written.file.is_some() && !settings.clean {
                return Err("`file` needs folder = \"clean\"".to_owned());
            }
            Ok((Pattern::new(&written.pattern, written.first)?, written.file))
        };
        let named = |output| {
            compile(output).map_err(|why| Error::bad_param("patterns", format!("`{output}`: {why}")))
        };
        let patterns = settings.recorded().filter(|_| !settings.patterns.is_empty()).map(named);
        let outputs = if settings.patterns.is_empty() {
            settings.outputs.clone()
        } else {
            settings.recorded().cloned().collect()
        };
        Ok(Self { outputs, patterns: patterns.collect::<Result<_>>()? })
    }

    /// The text of `file` or of standard output, and whether its beginning is missing.
    fn text(&self, ended: &Ended, file: Option<&Path>) -> Result<(String, bool), String> {
        let of = |capture: &Capture| (capture.text(), capture.is_cut());
        file.map_or_else(|| Ok(of(ended.stdout)), |name| Ok(of(&ended.file(name, self.window())?)))
    }
}

impl Exchange for Deck {
    fn window(&self) -> Window {
        Window::Last(RESULTS_LIMIT)
    }

    fn files(&self) -> Vec<&Path> {
        self.patterns.iter().filter_map(|(_, file)| file.as_deref()).collect()
    }

    fn read(&self, ended: &Ended, _: &mut Call, y: &mut [f64]) -> Result<(), String> {
        if self.patterns.is_empty() {
            let (text, _) = self.text(ended, ended.results_file)?;
            return read_line(text.trim_end().lines().next_back().unwrap_or(""), &self.outputs, y)
                .map_err(|cause| format!("{cause} (the last line of the results)"));
        }
        let mut texts = HashMap::new();
        for ((value, output), (pattern, file)) in y.iter_mut().zip(&self.outputs).zip(&self.patterns) {
            let file = file.as_deref().or(ended.results_file);
            let (text, cut) = match texts.entry(file) {
                Entry::Occupied(read) => read.into_mut(),
                Entry::Vacant(unread) => unread.insert(self.text(ended, file)?),
            };
            let found = if *cut && pattern.first {
                Err(format!("the first match for `{output}` is unknown"))
            } else {
                pattern.find(text, output)
            };
            *value = found.map_err(|cause| {
                let place = file.map_or("standard output".to_owned(), |name| format!("`{}`", name.display()));
                let limit = format!(", of which the last {} MB are read", RESULTS_LIMIT >> 20);
                format!("{cause} (in {place}{})", if *cut { &limit } else { "" })
            })?;
        }
        Ok(())
    }
}
