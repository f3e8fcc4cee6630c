//! What is wrong with a formula, and where.

use std::fmt;

use unicode_width::UnicodeWidthChar;

/// The characters that [`Error::show`] keeps on each side of the fault.
const WINDOW: usize = 40;

/// A formula that cannot be compiled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// The place of the fault, in characters from 1.
    pub column: usize,
    /// What is wrong and what to write instead.
    pub message: String,
}

impl Error {
    pub(crate) fn new(column: usize, message: impl Into<String>) -> Self {
        Self { column, message: message.into() }
    }

    /// The message, then the part of `text` around the fault, then a caret under it.
    pub fn show(&self, text: &str) -> String {
        let at = self.column.saturating_sub(1);
        let first = at.saturating_sub(WINDOW);
        let mut rest = text.chars().skip(first).map(|c| if c.is_control() { ' ' } else { c });
        let mut line = String::from(if first > 0 { "..." } else { "" });
        line.extend(rest.by_ref().take(at - first));
        let indent: usize = line.chars().filter_map(UnicodeWidthChar::width).sum();
        line.extend(rest.by_ref().take(WINDOW));
        if rest.next().is_some() {
            line.push_str("...");
        }
        format!("{self}\n    {line}\n    {:indent$}^", "")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "column {}: {}", self.column, self.message)
    }
}

impl std::error::Error for Error {}

/// A piece of the user's text in backticks, cut short and without control characters.
pub(crate) fn quote(text: &str) -> String {
    let mut quoted = String::from("`");
    for c in text.chars().take(WINDOW) {
        if c.is_control() { quoted.extend(c.escape_default()) } else { quoted.push(c) }
    }
    quoted + if text.chars().nth(WINDOW).is_some() { "...`" } else { "`" }
}

/// The end of a message about the unknown `word`: the nearest of `known`, or else the first few of them.
pub(crate) fn suggest<'a>(word: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    const LISTED: usize = 8;
    let fold = |text: &str| text.chars().take(WINDOW).collect::<String>().to_lowercase();
    let word = fold(word);
    let length = word.chars().count();
    let nearest =
        known.clone().map(|name| (strsim::osa_distance(&word, &fold(name)), name)).min_by_key(|pair| pair.0);
    match nearest {
        None => String::new(),
        Some((distance, name)) if distance < length && distance <= length.div_ceil(3) => {
            format!("; did you mean {}?", quote(name))
        }
        Some(_) => {
            let some: Vec<String> = known.clone().take(LISTED).map(quote).collect();
            format!("; known are {}{}", some.join(", "), if known.count() > LISTED { ", ..." } else { "" })
        }
    }
}
