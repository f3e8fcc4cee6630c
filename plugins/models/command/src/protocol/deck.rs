//! A program with its own input and output: values go in through fields, and come out by pattern.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};

use optiplug_sdk::{Call, Error, Result};
use serde::Deserialize;
use serde_json::Value;

use super::nomad::read_words;
use super::once::{Ended, Exchange};
use super::pattern::{Layout, Pattern};
use crate::capture::{Capture, RESULTS_LIMIT, Window};
use crate::outputs::Named;
use crate::settings::Settings;
use crate::table::Column;
use crate::table::line::{exactly, values_in};
use crate::text::{quote, quote_row};

/// The long form of an entry of `patterns`.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a pattern in quotes, or a table with `pattern`")]
struct Written {
    pattern: Option<String>,
    file: Option<PathBuf>,
    #[serde(default)]
    first: bool,
    #[serde(default)]
    each: bool,
    column: Option<Value>,
    characters: Option<Value>,
}

impl Written {
    fn column(&self) -> Result<Option<Column>, String> {
        let place = |value: &Value| {
            Some(value.as_u64().filter(|place| (1..=u32::MAX.into()).contains(place))? as usize)
        };
        let column = match (&self.column, &self.characters) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => Err("give `column` or `characters`, not both"),
            (Some(Value::String(name)), None) if !name.trim().is_empty() => {
                Ok(Column::Heading(name.trim().to_owned()))
            }
            (Some(number), None) => place(number)
                .map(|number| Column::Index(number - 1))
                .ok_or("`column` is a number from 1, or a heading in quotes"),
            (None, Some(pair)) => {
                match pair.as_array().map(|pair| Vec::from_iter(pair.iter().map(place))).as_deref() {
                    Some(&[Some(first), Some(last)]) if first <= last => {
                        Ok(Column::Characters(first - 1..last))
                    }
                    _ => Err("`characters` are the first and the last, counted from 1, as in [21, 30]"),
                }
            }
        };
        column.map(Some).map_err(str::to_owned)
    }

    /// A heading finds its table without a pattern.
    fn pattern(&self) -> Result<String, String> {
        let heading =
            self.column.as_ref().and_then(Value::as_str).map(|name| regex_lite::escape(name.trim()));
        self.pattern.clone().or(heading).ok_or_else(|| "`pattern` is missing".to_owned())
    }
}

/// Where one output stands.
struct Place {
    output: Named,
    pattern: Pattern,
    /// Its own file, if it has one.
    file: Option<PathBuf>,
}

impl Place {
    fn new(output: &Named, settings: &Settings) -> Result<Self, String> {
        let written = match settings.patterns.get(&output.name) {
            Some(Value::String(pattern)) => Written { pattern: Some(pattern.clone()), ..Written::default() },
            Some(other) => Written::deserialize(other).map_err(|error| error.to_string())?,
            None => return Err("this output has no pattern".to_owned()),
        };
        if written.file.is_some() && !settings.clean {
            return Err("`file` needs folder = \"clean\"".to_owned());
        }
        let layout = match (written.each, written.column()?, output.size) {
            (true, Some(_), _) => return Err("give `each` or a column, not both".to_owned()),
            (true, None, None) => return Err("`each` is for a vector; give its length in `sizes`".to_owned()),
            (false, Some(column), _) => Layout::Column(column),
            (false, None, Some(2..)) => Layout::List,
            (_, None, _) => Layout::Each,
        };
        let pattern = Pattern::new(&written.pattern()?, written.first, layout)?;
        Ok(Self { output: output.clone(), pattern, file: written.file })
    }
}

pub(crate) struct Deck {
    /// Empty if there are no patterns.
    places: Vec<Place>,
    /// The name of each word of results that have no patterns.
    words: Vec<String>,
}

impl Deck {
    pub fn new(settings: &Settings) -> Result<Self> {
        let place = |output: &Named| {
            Place::new(output, settings)
                .map_err(|why| Error::bad_param("patterns", format!("`{}`: {why}", output.name)))
        };
        let places = settings.recorded().filter(|_| !settings.patterns.is_empty()).map(place);
        let words = settings.outputs.iter().flat_map(Named::elements).collect();
        Ok(Self { places: places.collect::<Result<_>>()?, words })
    }

    /// Reads the last line, or else all lines if together they hold just the outputs.
    fn read_plain(&self, text: &str, y: &mut [f64]) -> Result<(), String> {
        let count = self.words.len();
        let line = text.lines().rfind(|line| !line.trim().is_empty()).unwrap_or("");
        let last = exactly(line, count).ok_or_else(|| {
            format!("cannot tell the values apart in {} (the last line of the results)", quote_row(line))
        })?;
        let heading = exactly(text.trim_start().lines().next().unwrap_or(""), count).unwrap_or_default();
        let names_outputs =
            heading.len() == count && self.words.iter().all(|word| heading.contains(&word.as_str()));
        if names_outputs && heading != self.words {
            return Err(format!(
                "the results are headed {}; write `outputs` in that order",
                quote(&heading.join(" "))
            ));
        }
        if last.len() < count {
            let all: Vec<&str> = text.lines().flat_map(|line| values_in(line, 1)).take(count + 1).collect();
            if all.len() == count {
                return read_words(&all, &self.words, y);
            }
        }
        read_words(&last, &self.words, y).map_err(|cause| format!("{cause} (the last line of the results)"))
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
        self.places.iter().filter_map(|place| place.file.as_deref()).collect()
    }

    fn read(&self, ended: &Ended, _: &mut Call, mut y: &mut [f64]) -> Result<(), String> {
        if self.places.is_empty() {
            return self.read_plain(&self.text(ended, ended.results_file)?.0, y);
        }
        let mut texts = HashMap::new();
        for Place { output, pattern, file } in &self.places {
            let file = file.as_deref().or(ended.results_file);
            let (text, cut) = match texts.entry(file) {
                Entry::Occupied(read) => read.into_mut(),
                Entry::Vacant(unread) => unread.insert(self.text(ended, file)?),
            };
            let found = if *cut && pattern.first {
                Err(format!("the first match for `{}` is unknown", output.name))
            } else {
                pattern.find(text, &output.name, output.take(&mut y), ended.warnings)
            };
            found.map_err(|cause| {
                let place = file.map_or("standard output".to_owned(), |name| format!("`{}`", name.display()));
                let limit = format!(", of which the last {} MB are read", RESULTS_LIMIT >> 20);
                format!("{cause} (in {place}{})", if *cut { &limit } else { "" })
            })?;
        }
        Ok(())
    }
}
