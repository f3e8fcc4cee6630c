//! A study as a TOML tree that knows where each key came from, so that any later stage can point
//! at the line.

use crate::text::{self, UNDECODED};
use crate::{Error, Result};
use std::collections::HashMap;
use std::fmt::{self, Display, Write};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};
use unicode_normalization::char::is_combining_mark;

/// The path to a value. An element of a list is named by its index.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key(Vec<String>);

impl Key {
    /// Reads `a.b`, `a."b.c"`, `constraint.0.max` or `constraint[0].max`.
    pub fn parse(text: &str) -> Self {
        let (mut parts, mut part, mut quoted) = (Vec::new(), String::new(), false);
        for c in text.trim().chars() {
            match c {
                '"' => quoted = !quoted,
                '.' if !quoted => parts.push(std::mem::take(&mut part)),
                _ => part.push(c),
            }
        }
        parts.push(part);
        if let Some(index) =
            parts[0].strip_prefix("constraint[").and_then(|rest| rest.strip_suffix(']')).map(str::to_owned)
        {
            parts.splice(..1, ["constraint".to_owned(), index]);
        }
        Self(parts)
    }

    pub fn join(&self, part: impl Display) -> Self {
        Self(self.0.iter().cloned().chain([part.to_string()]).collect())
    }
}

impl Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(text::cut(&self.0.join("."), 300))
    }
}

#[derive(Clone, Debug)]
enum Origin {
    /// A byte offset into the text.
    Text(usize),
    /// Set from outside the text, by this flag or call.
    Override(String),
}

#[derive(Clone, Debug)]
pub struct Document {
    name: String,
    text: String,
    table: Table,
    origins: HashMap<Key, Origin>,
}

impl Document {
    /// `name` stands for the text in messages.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let text = quote_non_latin_keys(text);
        let mut document = Self { name: name.to_owned(), text, table: Table::new(), origins: HashMap::new() };
        document.table = document.text.parse().map_err(|error| document.syntax_error(&error))?;
        let (spanned, mut origins) = (DeTable::parse_recoverable(&document.text).0, HashMap::new());
        note_origins(&DeValue::Table(spanned.into_inner()), &Key::default(), &mut origins);
        document.origins = origins;
        let undecoded =
            document.table.iter().find_map(|(name, value)| undecoded(Key::default().join(name), value));
        match undecoded {
            Some(key) => {
                Err(document.error(&key, "this text is in a legacy code page; save the file as UTF-8"))
            }
            None => Ok(document),
        }
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// Sets a value, making the tables above it. `origin` stands for the change in messages.
    pub fn set(&mut self, key: &Key, value: Value, origin: &str) -> Result<()> {
        let mut root = Value::Table(std::mem::take(&mut self.table));
        let place = key.0.iter().try_fold(&mut root, |parent, part| match parent {
            Value::Table(table) => Ok(table.entry(part).or_insert(Value::Table(Table::new()))),
            Value::Array(list) => {
                let count = list.len();
                let element = part.parse().ok().and_then(|index: usize| list.get_mut(index));
                element.ok_or(format!("`{part}` is no index into a list of {count}; indices count from 0"))
            }
            _ => Err(format!("the value above `{part}` is not a table")),
        });
        let done = place.map(|place| *place = value);
        if let Value::Table(table) = root {
            self.table = table;
        }
        self.origins.retain(|known, _| !known.0.starts_with(&key.0));
        for depth in 1..=key.0.len() {
            self.origins.entry(Key(key.0[..depth].to_vec())).or_insert(Origin::Override(origin.to_owned()));
        }
        done.map_err(|message| self.error(key, message))
    }

    /// Removes keys from a section, if it has them.
    pub fn remove_from(&mut self, section: &str, names: &[&str]) {
        if let Some(table) = self.table.get_mut(section).and_then(Value::as_table_mut) {
            table.retain(|name, _| !names.contains(&name));
        }
    }

    /// An error that names the file, the line and the key, and quotes the line.
    pub fn error(&self, key: &Key, message: impl Display) -> Error {
        let origin =
            (1..=key.0.len()).rev().find_map(|depth| self.origins.get(&Key(key.0[..depth].to_vec())));
        match origin {
            Some(&Origin::Text(offset)) => self.error_at(offset, format_args!("{key}: {message}")),
            Some(Origin::Override(origin)) => Error::input(format!("{origin}: {key}: {message}")),
            None => Error::input(format!("{}: {key}: {message}", self.name)),
        }
    }

    /// The tree as TOML. Tables below the top are written inline, which keeps the order of variables.
    pub fn to_toml(&self) -> String {
        let (mut top, mut sections) = (String::new(), String::new());
        let mut section = |title: String, table: &Table| {
            let _ = writeln!(sections, "\n{title}");
            table.iter().for_each(|(name, value)| sections += &assignment(name, value));
        };
        for (name, value) in &self.table {
            match value {
                Value::Table(table) => section(format!("[{name}]"), table),
                Value::Array(list) => list
                    .iter()
                    .filter_map(Value::as_table)
                    .for_each(|table| section(format!("[[{name}]]"), table)),
                _ => top += &assignment(name, value),
            }
        }
        top + &sections
    }

    fn error_at(&self, offset: usize, message: impl Display) -> Error {
        let before = text::cut(&self.text, offset);
        let number = before.matches('\n').count() + 1;
        let start = before.rfind('\n').map_or(0, |end| end + 1);
        let line = text::cut(self.text[start..].lines().next().unwrap_or_default(), 160);
        Error::input(format!("{}:{number}: {message}\n{number:>5} | {line}", self.name))
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let offset = text::cut(&self.text, error.span().map_or(0, |span| span.start)).len();
        let start = self.text[..offset].rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[start..].lines().next().unwrap_or_default();
        let column = self.text[start..offset].chars().count() + 1;
        self.error_at(
            offset,
            format_args!("not valid TOML at column {column}: {}{}", error.message(), syntax_hint(line)),
        )
    }
}

/// Names the likely cause of a syntax error, where word processors and locales have one.
fn syntax_hint(line: &str) -> &'static str {
    let code = line.split('#').next().unwrap_or_default();
    let digit_comma =
        code.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    if code.contains(UNDECODED) {
        "; the line is in a legacy code page, so save the file as UTF-8"
    } else if code.contains(['“', '”', '„', '‘', '’', '«', '»']) {
        "; replace the typographic quotes by straight ones (\")"
    } else if code.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "; replace the non-breaking space by a plain one"
    } else if code.contains(['−', '–', '—']) {
        "; replace the typographic dash by a minus sign (-)"
    } else if digit_comma && !code.contains('[') {
        "; write numbers with a decimal point and without separators"
    } else if code.contains('\\') {
        "; a backslash needs 'single quotes', and paths use /"
    } else {
        ""
    }
}

/// TOML wants quotes around a key such as `длина`, which nobody expects. This adds them.
fn quote_non_latin_keys(text: &str) -> String {
    if text.is_ascii() {
        return text.to_owned();
    }
    let in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '-' || is_combining_mark(c);
    let errors = DeTable::parse_recoverable(text).1;
    let mut offsets: Vec<usize> = errors
        .iter()
        .filter(|error| error.message().contains("key"))
        .filter_map(|error| Some(error.span()?.start))
        .collect();
    offsets.sort_unstable();
    let (mut quoted, mut copied) = (String::new(), 0);
    for offset in offsets.into_iter().map(|offset| text.floor_char_boundary(offset)) {
        if offset < copied {
            continue;
        }
        let start = copied + text[copied..offset].trim_end_matches(in_word).len();
        let end = text.len() - text[offset..].trim_start_matches(in_word).len();
        if !text[start..end].is_ascii() {
            let _ = write!(quoted, "{}\"{}\"", &text[copied..start], &text[start..end]);
            copied = end;
        }
    }
    quoted + &text[copied..]
}

fn note_origins(value: &DeValue, key: &Key, origins: &mut HashMap<Key, Origin>) {
    let mut note = |key: Key, offset: usize, value: &DeValue| {
        note_origins(value, &key, origins);
        origins.insert(key, Origin::Text(offset));
    };
    match value {
        DeValue::Table(table) => table
            .iter()
            .for_each(|(name, value)| note(key.join(name.get_ref()), name.span().start, value.get_ref())),
        DeValue::Array(list) => {
            let tables = list.iter().enumerate().filter(|(_, value)| value.get_ref().is_table());
            tables.for_each(|(index, value)| note(key.join(index), value.span().start, value.get_ref()));
        }
        _ => {}
    }
}

/// The first key at or below `key` whose name or text holds bytes that could not be decoded.
fn undecoded(key: Key, value: &Value) -> Option<Key> {
    match value {
        _ if key.0.last().is_some_and(|name| name.contains(UNDECODED)) => Some(key),
        Value::String(text) => text.contains(UNDECODED).then_some(key),
        Value::Table(table) => table.iter().find_map(|(name, value)| undecoded(key.join(name), value)),
        Value::Array(list) => {
            list.iter().enumerate().find_map(|(index, value)| undecoded(key.join(index), value))
        }
        _ => None,
    }
}

/// The line `name = value`.
fn assignment(name: &str, value: &Value) -> String {
    let inline = Value::Table(Table::from_iter([(name.to_owned(), value.clone())])).to_string();
    format!("{}\n", inline[1..inline.len() - 1].trim())
}
