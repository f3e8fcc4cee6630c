//! Typed reading of a document's values, with errors that point at their line.

use super::{Document, Key};
use crate::{Error, Result, limits, text};
use std::fmt::Display;
use toml::{Table, Value};

/// One value of a document.
#[derive(Clone)]
pub struct Entry<'a> {
    document: &'a Document,
    pub key: Key,
    pub value: &'a Value,
}

/// A table whose keys have been checked. One that the study leaves out has no entries.
pub struct Section<'a> {
    document: &'a Document,
    pub key: Key,
    table: Option<&'a Table>,
}

/// A number as TOML writes it, whole or not.
pub fn as_number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64)).filter(|number| !number.is_nan())
}

/// A whole number, also when it is written like `1e4`.
pub fn as_whole(value: &Value) -> Option<i64> {
    let exact = |number: &f64| number.fract() == 0.0 && number.abs() < i64::MAX as f64;
    value.as_integer().or(value.as_float().filter(exact).map(|number| number as i64))
}

/// Says that `value` is not `what` it should be.
pub fn expected(what: &str, value: &Value) -> String {
    format!("expected {what}, but found {}", text::cut(&value.to_string(), 80))
}

impl<'a> Entry<'a> {
    pub fn error(&self, message: impl Display) -> Error {
        self.document.error(&self.key, message)
    }

    fn expected(&self, what: &str) -> Error {
        self.error(expected(what, self.value))
    }

    /// A number, which may be infinite.
    pub fn number(&self) -> Result<f64> {
        as_number(self.value).ok_or_else(|| self.expected("a number"))
    }

    pub fn finite(&self) -> Result<f64> {
        as_number(self.value)
            .filter(|number| number.is_finite())
            .ok_or_else(|| self.expected("a finite number"))
    }

    /// A whole number from `least` to `most`.
    pub fn count(&self, least: u64, most: u64) -> Result<u64> {
        let Some(whole) = as_whole(self.value) else {
            // Digits beyond TOML's integers arrive from the command line as text.
            let number = as_number(self.value).or_else(|| self.value.as_str()?.parse().ok());
            return Err(match number.filter(|&number| number >= i64::MAX as f64) {
                Some(huge) => self.error(format_args!("{} is above the limit of {most}", text::number(huge))),
                None => self.expected("a whole number"),
            });
        };
        match u64::try_from(whole) {
            Ok(count) if count > most => {
                Err(self.error(format_args!("{count} is above the limit of {most}")))
            }
            Ok(count) if count >= least => Ok(count),
            _ => Err(self.error(format_args!("must be at least {least}, but is {whole}"))),
        }
    }

    pub fn boolean(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// Text that may name a variable, output or choice.
    pub fn name(&self) -> Result<String> {
        let name = self.text()?;
        text::check_name(name).map_err(|message| self.error(message))?;
        Ok(name.to_owned())
    }

    /// What stands beside the text among `options`.
    pub fn option<T: Copy>(&self, options: &[(&str, T)]) -> Result<T> {
        let given = self.text()?;
        let found = options.iter().find(|option| option.0 == given).map(|option| option.1);
        found.ok_or_else(|| self.error(text::unknown("value", given, options.iter().map(|option| option.0))))
    }

    /// A positive length of time, in seconds.
    pub fn duration(&self) -> Result<f64> {
        let seconds = as_number(self.value).or_else(|| text::parse_duration(self.value.as_str()?));
        let usable = |seconds: &f64| *seconds > 0.0 && seconds.is_finite();
        seconds
            .filter(usable)
            .ok_or_else(|| self.expected("a time above zero, such as \"30s\", \"15m\" or \"2h\""))
    }

    /// Each element of a list. A single value counts as a list of one.
    pub fn each<T>(&self, read: impl Fn(&Entry<'a>) -> Result<T>) -> Result<Vec<T>> {
        let Some(list) = self.value.as_array() else { return Ok(vec![read(self)?]) };
        if list.is_empty() || list.len() > limits::LIST_ENTRIES {
            return Err(self.error(format_args!(
                "a list needs 1 to {} entries, but this has {}",
                limits::LIST_ENTRIES,
                list.len()
            )));
        }
        let element = |(index, value)| Entry { document: self.document, key: self.key.join(index), value };
        list.iter().enumerate().map(|indexed| read(&element(indexed))).collect()
    }

    pub fn table(&self) -> Result<&'a Table> {
        self.value.as_table().ok_or_else(|| self.expected("a table"))
    }

    /// The named entries of a table that may hold any keys.
    pub fn entries(&self) -> Result<impl Iterator<Item = (&'a str, Entry<'a>)>> {
        let entry = |(name, value): (&'a String, &'a Value)| {
            (name.as_str(), Entry { document: self.document, key: self.key.join(name), value })
        };
        Ok(self.table()?.iter().map(entry))
    }

    /// A table that holds no keys but the `allowed` ones.
    pub fn section(&self, allowed: &[&str]) -> Result<Section<'a>> {
        Section { document: self.document, key: self.key.clone(), table: Some(self.table()?) }
            .checked(allowed)
    }
}

impl<'a> Section<'a> {
    /// The top of a document.
    pub fn root(document: &'a Document, allowed: &[&str]) -> Result<Self> {
        Self { document, key: Key::default(), table: Some(document.table()) }.checked(allowed)
    }

    fn checked(self, allowed: &[&str]) -> Result<Self> {
        match self.table.into_iter().flat_map(Table::keys).find(|name| !allowed.contains(&name.as_str())) {
            Some(name) => Err(self
                .document
                .error(&self.key.join(name), text::unknown("key", name, allowed.iter().copied()))),
            None => Ok(self),
        }
    }

    pub fn error(&self, message: impl Display) -> Error {
        self.document.error(&self.key, message)
    }

    pub fn get(&self, name: &str) -> Option<Entry<'a>> {
        Some(Entry { document: self.document, key: self.key.join(name), value: self.table?.get(name)? })
    }

    /// The value of a key, if the study gives it.
    pub fn read<T>(&self, name: &str, read: impl FnOnce(&Entry<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(name).map(|entry| read(&entry)).transpose()
    }

    pub fn section(&self, name: &str, allowed: &[&str]) -> Result<Section<'a>> {
        let absent = Section { document: self.document, key: self.key.join(name), table: None };
        Ok(self.read(name, |entry| entry.section(allowed))?.unwrap_or(absent))
    }

    /// The one of `names` that is given, if any.
    pub fn one_of<'n>(&self, names: &[&'n str]) -> Result<Option<(&'n str, Entry<'a>)>> {
        let mut given = names.iter().filter_map(|&name| Some((name, self.get(name)?)));
        match (given.next(), given.next()) {
            (Some((first, _)), Some((second, entry))) => {
                Err(entry.error(format_args!("give either `{first}` or `{second}`, not both")))
            }
            (first, _) => Ok(first),
        }
    }

    /// Refuses those of `names` that are given, because they have no meaning `beside` something.
    pub fn refuse(&self, names: &[&str], beside: &str) -> Result<()> {
        match names.iter().find_map(|name| self.get(name)) {
            Some(entry) => Err(entry.error(format_args!("this key has no meaning beside {beside}"))),
            None => Ok(()),
        }
    }
}
