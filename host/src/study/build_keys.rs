//! The keys that say how a plugin is built from its sources.

use super::entry::{Entry, Section};
use crate::{Result, text};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Paths in all of them are relative to the study.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BuildKeys {
    /// Further source files, and globs of them.
    pub sources: Vec<String>,
    pub flags: Flags,
    pub link_flags: Vec<String>,
}

/// The compilers' arguments, by language.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Flags(BTreeMap<String, Vec<String>>);

impl Flags {
    const LANGUAGES: [&str; 3] = ["c", "cpp", "fortran"];

    /// Reads those of every language, or a table with those of each.
    fn read(entry: &Entry) -> Result<Self> {
        let table = entry.value.is_table().then(|| entry.section(&Self::LANGUAGES)).transpose()?;
        let mut flags = BTreeMap::new();
        for language in Self::LANGUAGES {
            let own = table.as_ref().map_or(Some(entry.clone()), |table| table.get(language));
            let own = own.as_ref().map(arguments).transpose()?.filter(|own| !own.is_empty());
            flags.extend(own.map(|own| (language.to_owned(), own)));
        }
        Ok(Self(flags))
    }

    pub fn of(&self, language: &str) -> &[String] {
        self.0.get(language).map_or(&[], Vec::as_slice)
    }
}

impl BuildKeys {
    pub const NAMES: [&str; 3] = ["sources", "flags", "link_flags"];

    pub(super) fn read(section: &Section) -> Result<Self> {
        let sources = |entry: &Entry| entry.each(|source| source.text().map(str::to_owned));
        Ok(Self {
            sources: section.read("sources", sources)?.unwrap_or_default(),
            flags: section.read("flags", Flags::read)?.unwrap_or_default(),
            link_flags: section.read("link_flags", arguments)?.unwrap_or_default(),
        })
    }

    /// The name of one that holds anything.
    pub fn first_given(&self) -> Option<&'static str> {
        let empty = [self.sources.is_empty(), self.flags.0.is_empty(), self.link_flags.is_empty()];
        Self::NAMES.into_iter().zip(empty).find(|(_, is_empty)| !is_empty).map(|(name, _)| name)
    }
}

/// A line of flags, or a list of them.
fn arguments(entry: &Entry) -> Result<Vec<String>> {
    match entry.value.as_array() {
        None => entry.text().map(text::flag_words),
        Some(list) if list.is_empty() => Ok(Vec::new()),
        Some(_) => Ok(entry.each(|element| element.text().map(element_words))?.concat()),
    }
}

/// An element of a list is one argument, blanks and quotes included, unless it plainly holds several:
/// as one, `-DA=1 -DB=2` would define A wrongly and B not at all.
fn element_words(element: &str) -> Vec<String> {
    let words = text::flag_words(element);
    let is_option =
        |word: &String| word.strip_prefix('-').is_some_and(|rest| rest.starts_with(char::is_alphabetic));
    let several = words.iter().skip(1).any(is_option);
    // Only a definition has a use for quotes of its own.
    let is_quoted = words.len() <= 2 && element.ends_with(['"', '\'']) && !element.starts_with("-D");
    let has_value = words.len() == 2 && ["-include", "-imacros"].contains(&words[0].as_str());
    if several || is_quoted || has_value { words } else { vec![element.to_owned()] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_element_is_one_argument_unless_it_plainly_holds_more() {
        for whole in ["-Imy dir", "-DNAME=\"two -Words\"", "-DX=a - 1", "my libs/a.a", "-DC='c'"] {
            assert_eq!(element_words(whole), [whole]);
        }
        assert_eq!(element_words("-DA=1 -DB=2"), ["-DA=1", "-DB=2"]);
        assert_eq!(element_words("-I'my dir'"), ["-Imy dir"]);
        assert_eq!(element_words("-include a.h"), ["-include", "a.h"]);
    }
}
