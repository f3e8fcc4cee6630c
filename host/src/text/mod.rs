//! Text in and out: files as people save them, exact numbers, and names that stay text.

mod decode;
mod duration;
pub mod real;
mod words;

pub use decode::{SQLITE_MAGIC, UNDECODED, read};
pub use duration::{parse_duration, show_duration};
pub use words::{flag_words, shell_line, shell_word};

use std::borrow::Cow;

/// The shortest text that reads back as exactly `value`. Whole numbers have no fraction.
pub fn number(value: f64) -> String {
    let mut text = String::new();
    push_number(&mut text, value);
    text
}

/// Appends what [`number`] returns.
pub fn push_number(text: &mut String, value: f64) {
    let mut buffer = zmij::Buffer::new();
    let digits = buffer.format(value);
    text.push_str(digits.strip_suffix(".0").unwrap_or(digits));
}

/// `value` to six digits, for progress lines and other text that nobody reads back.
pub fn rounded(value: f64) -> String {
    number(format!("{value:.5e}").parse().unwrap_or(value))
}

/// `text` with everything that a terminal would act on spelt out. Line breaks and tabs stay.
pub fn printable(text: &str) -> Cow<'_, str> {
    let reorders = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let acts = |c: char| (c.is_control() && c != '\n' && c != '\t') || reorders(c);
    if !text.contains(acts) {
        return text.into();
    }
    text.chars().map(|c| if acts(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// The start of `text`, at most `bytes` long.
pub fn cut(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// Why `name` cannot name a variable, output or choice, if it cannot.
pub fn check_name(name: &str) -> Result<(), String> {
    if name.trim().is_empty() {
        Err("a name is empty".into())
    } else if name.len() > crate::limits::NAME_BYTES {
        Err(format!(
            "the name `{}...` is longer than the limit of {} bytes",
            cut(name, 30),
            crate::limits::NAME_BYTES
        ))
    } else if name.contains(char::is_control) {
        Err(format!("the name {name:?} holds a control character"))
    } else {
        Ok(())
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = cut(name, crate::limits::NAME_BYTES).to_lowercase();
    let allowed = (name.chars().count() / 3).max(1) + 1;
    let distance = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let shortened = name.len().min(candidate.len()) >= 3
            && (candidate.starts_with(&name) || name.starts_with(&candidate));
        strsim::damerau_levenshtein(&name, &candidate).min(if shortened { allowed } else { usize::MAX })
    };
    let scored = candidates.into_iter().map(|candidate| (distance(candidate), candidate));
    scored.filter(|scored| scored.0 <= allowed).min_by_key(|scored| scored.0).map(|scored| scored.1)
}

/// Says that there is no `what` called `name`, and what there is instead.
pub fn unknown<'a>(what: &str, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    let hint = match nearest(name, candidates.iter().copied()) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if candidates.is_empty() => "there are none".into(),
        None => format!("expected one of {}", list(candidates)),
    };
    format!("unknown {what} `{}`; {hint}", cut(name, crate::limits::NAME_BYTES))
}

/// The first few `names`, each quoted.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 20;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| format!("`{}`", name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// `name`, or the first of `name_2`, `name_3` and so on that is not `taken`.
pub fn free_name(name: &str, taken: impl Fn(&str) -> bool) -> String {
    let (mut free, mut suffix) = (name.to_owned(), 1);
    while taken(&free) {
        suffix += 1;
        free = format!("{name}_{suffix}");
    }
    free
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded_cases(2000))]
        #[test]
        fn every_number_reads_back_bit_for_bit(bits: u64) {
            let value = f64::from_bits(bits);
            prop_assume!(!value.is_nan());
            prop_assert_eq!(number(value).parse::<f64>().unwrap().to_bits(), bits);
        }
    }

    #[test]
    fn whole_numbers_have_no_fraction() {
        assert_eq!([number(3.0), number(-0.0), number(0.1)], ["3", "-0", "0.1"]);
    }

    #[test]
    fn escape_sequences_are_spelt_out() {
        assert_eq!(printable("a\x1b[2J\r\nb"), "a\\u{1b}[2J\\r\nb");
    }

    #[test]
    fn a_misspelling_finds_its_name() {
        let keys = ["evaluations", "time", "target", "stall"];
        assert_eq!(nearest("evalutions", keys), Some("evaluations"));
        assert_eq!(nearest("evals", keys), None);
        assert_eq!(nearest("eval", keys), Some("evaluations"));
        assert_eq!(nearest("TIME", keys), Some("time"));
    }
}
