//! A study's mention of a plugin: which one, and with what parameters.

use super::entry::Section;
use super::{BuildKeys, Key};
use crate::Result;
use toml::Table;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PluginUse {
    /// The table that holds `plugin` and `params`.
    pub key: Key,
    /// A name, a path, or `PATH:NAME`.
    pub plugin: String,
    pub params: Table,
    pub build: BuildKeys,
}

impl PluginUse {
    /// The keys that may stand beside `plugin`, then `others`.
    pub(super) fn keys_and(others: &[&'static str]) -> Vec<&'static str> {
        [&["params"][..], &BuildKeys::NAMES, others].concat()
    }

    /// Reads `name` or `name(key=value, ...)`.
    pub fn parse(text: &str, key: Key) -> Result<Self, String> {
        let (plugin, params) = Self::split(text)?;
        Ok(Self { key, plugin: plugin.to_owned(), params, build: BuildKeys::default() })
    }

    /// Reads a table with `plugin`, which is `default` unless given, `params` and the build keys.
    pub(super) fn read(section: &Section, default: Option<&str>) -> Result<Option<Self>> {
        let Some(text) = section.read("plugin", |entry| entry.text())?.or(default) else { return Ok(None) };
        let blame = |message| {
            section.get("plugin").map_or_else(|| section.error(&message), |entry| entry.error(&message))
        };
        let mut used = Self::parse(text, section.key.clone()).map_err(blame)?;
        used.params.extend(section.read("params", |entry| entry.table().cloned())?.unwrap_or_default());
        used.build = BuildKeys::read(section)?;
        Ok(Some(used))
    }

    /// The name, and the parameters in brackets after it. Each is a TOML value, or else a string.
    pub fn split(text: &str) -> Result<(&str, Table), String> {
        let text = text.trim();
        // A folder's name may hold brackets too, so the list starts at the one that closes last.
        let opening = text.strip_suffix(')').and_then(|inner| {
            let balanced = |&(at, _): &(usize, &str)| outside_brackets(&inner[at + 1..], '\0').is_some();
            inner.match_indices('(').find(balanced).map(|(at, _)| (&inner[..at], &inner[at + 1..]))
        });
        let Some((name, list)) = opening else {
            let unclosed = text.matches('(').count() != text.matches(')').count() && !text.contains('/');
            return if unclosed {
                Err(format!("the brackets in `{text}` do not match"))
            } else {
                Ok((text, Table::new()))
            };
        };
        let param = |item: &str| {
            let (key, value) = item
                .split_once('=')
                .ok_or(format!("expected key=value in `{text}`, but found `{}`", item.trim()))?;
            Ok((key.trim().to_owned(), super::parse_value(value)))
        };
        let items = Self::split_list(list).into_iter().filter(|item| !item.trim().is_empty());
        Ok((name.trim_end(), items.map(param).collect::<Result<_, String>>()?))
    }

    /// Splits at the commas that stand outside brackets and quotes.
    pub fn split_list(text: &str) -> Vec<&str> {
        outside_brackets(text, ',').unwrap_or_else(|| vec![text])
    }
}

/// The pieces between the `separator`s outside brackets and quotes; `None` if the brackets do not match.
fn outside_brackets(text: &str, separator: char) -> Option<Vec<&str>> {
    let (mut pieces, mut start, mut depth, mut quote) = (Vec::new(), 0, 0usize, None);
    for (at, c) in text.char_indices() {
        match c {
            _ if quote == Some(c) => quote = None,
            _ if quote.is_some() => {}
            '"' | '\'' => quote = Some(c),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.checked_sub(1)?,
            _ if c == separator && depth == 0 => {
                pieces.push(&text[start..at]);
                start = at + c.len_utf8();
            }
            _ => {}
        }
    }
    pieces.push(&text[start..]);
    (depth == 0).then_some(pieces)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_hold_parameters() {
        let (name, params) =
            PluginUse::split("./my (new) dir/lib.so(n=1e2, local=nm(edge=0.1, a=2), w=[1, 2], s='a,b)')")
                .unwrap();
        assert_eq!(name, "./my (new) dir/lib.so");
        assert_eq!(params, toml::toml! { n = 100.0 local = "nm(edge=0.1, a=2)" w = [1, 2] s = "a,b)" });
    }

    #[test]
    fn broken_lists_are_refused() {
        assert!(PluginUse::split("de(population=3").unwrap_err().contains("brackets"));
        assert!(PluginUse::split("de(100)").unwrap_err().contains("key=value"));
    }
}
