//! Reads a Dakota results file: values with optional labels, gradients in `[ ]`, Hessians in `[[ ]]`.

use std::collections::{HashMap, HashSet};

use crate::number;
use crate::outputs::SKIPPED;
use crate::text::{counted, quote};

#[derive(Debug, PartialEq)]
pub(crate) struct Results {
    /// One for each function.
    pub values: Vec<f64>,
    /// As many as were written.
    pub gradients: Vec<Vec<f64>>,
}

impl Results {
    /// Reads the results of the functions called `names`. If `labeled`, each value must carry its name.
    pub fn parse(text: &str, names: &[String], labeled: bool) -> Result<Self, String> {
        if text.trim_start().get(..4).is_some_and(|start| start.eq_ignore_ascii_case("fail")) {
            return Err(format!("the driver reported {}", quote(text)));
        }
        // A bracket inside a word, as in `g[0]`, is part of a label.
        let opens = |&(at, _): &(usize, &str)| text[..at].chars().next_back().is_none_or(char::is_whitespace);
        let (values, gradients) =
            text.split_at(text.match_indices('[').find(opens).map_or(text.len(), |found| found.0));
        let known: HashSet<&str> = names.iter().map(String::as_str).filter(|name| *name != SKIPPED).collect();
        let values = labelled_values(values, names, &known)?;
        if values.len() != names.len() {
            return Err(format!("expected {}, got {}", counted(names.len(), "value"), quote(text)));
        }
        Ok(Self { values: arrange(&values, names, &known, labeled)?, gradients: bracketed(gradients)? })
    }
}

fn is_label(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit() && !"+-−.*".contains(c)) && number::parse(word).is_none()
}

/// Each value, with its label: any word that follows it on its line, or a `known` one on the next.
fn labelled_values<'a>(
    text: &'a str,
    names: &[String],
    known: &HashSet<&str>,
) -> Result<Vec<(f64, Option<&'a str>)>, String> {
    let mut values = Vec::new();
    let mut words = text.lines().flat_map(|line| line.split_whitespace().enumerate()).peekable();
    while let Some((_, word)) = words.next() {
        let Some(name) = names.get(values.len()) else {
            return Err(format!("expected {}, got {}", counted(names.len(), "value"), quote(text)));
        };
        let label = words.next_if(|&(column, word)| {
            (column > 0 && is_label(word)) || (known.contains(word) && number::parse(word).is_none())
        });
        values.push((number::read(word, name)?, label.map(|(_, word)| word)));
    }
    Ok(values)
}

/// The values in the order of `names`: by label where the labels are those names, and else by position.
fn arrange(
    values: &[(f64, Option<&str>)],
    names: &[String],
    known: &HashSet<&str>,
    labeled: bool,
) -> Result<Vec<f64>, String> {
    let in_place = |i: usize| values[i].1 == Some(&names[i]);
    let labelled: HashMap<&str, f64> =
        values.iter().filter_map(|&(value, label)| Some((label?, value))).collect();
    if let Some(by_label) = names.iter().map(|name| labelled.get(name.as_str()).copied()).collect() {
        return Ok(by_label);
    }
    for (i, (name, (_, label))) in names.iter().zip(values).enumerate() {
        let misplaced = label.is_some_and(|label| known.contains(label));
        if !in_place(i) && (misplaced || (labeled && name != SKIPPED)) {
            return Err(format!(
                "expected the label `{name}` on value {}, got {}",
                i + 1,
                quote(label.unwrap_or(""))
            ));
        }
    }
    Ok(values.iter().map(|value| value.0).collect())
}

/// The numbers in each `[ ]`, up to the first Hessian.
fn bracketed(mut text: &str) -> Result<Vec<Vec<f64>>, String> {
    let mut gradients = Vec::new();
    loop {
        text = text.trim_start();
        let inner = text.strip_prefix('[');
        if text.is_empty() || inner.is_some_and(|inner| inner.trim_start().starts_with('[')) {
            return Ok(gradients);
        }
        let Some((numbers, rest)) = inner.and_then(|inner| inner.split_once(']')) else {
            return Err(format!("expected a gradient in `[ ]`, got {}", quote(text)));
        };
        let name = format!("gradient {}", gradients.len() + 1);
        gradients.push(
            numbers.split_whitespace().map(|word| number::read(word, &name)).collect::<Result<_, _>>()?,
        );
        text = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str, labeled: bool) -> Result<Results, String> {
        Results::parse(text, &["f".into(), "g[0]".into()], labeled)
    }

    #[test]
    fn values_are_read_by_label_or_by_position() {
        for text in
            ["1 2", "1.0D0 f\n2 g[0]\n", "  1 obj_fn\n\n2\n", "2 g[0]\n1 f", "1 f 2 g[0]", "2\ng[0]\n1\nf"]
        {
            assert_eq!(
                parse(text, false),
                Ok(Results { values: vec![1.0, 2.0], gradients: vec![] }),
                "{text}"
            );
        }
    }

    #[test]
    fn gradients_are_read_and_hessians_skipped() {
        let results = parse("1 f\n2 g[0]\n[ 1 2 ]\n[3\n 0.4+001]\n[[ 1 0\n 0 1 ]]\n", true).unwrap();
        assert_eq!(results.gradients, [[1.0, 2.0], [3.0, 4.0]]);
    }

    #[test]
    fn failures_say_what_was_expected_and_what_came() {
        for (text, labeled, words) in [
            ("\n FaIl: no mesh", false, "reported `FaIl: no mesh`"),
            ("", false, "expected 2 values, got nothing"),
            ("1 f", false, "expected 2 values, got `1 f`"),
            ("1 2 3", false, "expected 2 values, got `1 2 3`"),
            ("1 ******** 2", false, "too narrow"),
            ("1\nerror\n2", false, "for `g[0]`, got `error`"),
            ("1 g[0]\n2 h", false, "label `f` on value 1, got `g[0]`"),
            ("1 f\n2", true, "label `g[0]` on value 2, got nothing"),
            ("1 2 [ 1 2", false, "expected a gradient"),
        ] {
            assert!(parse(text, labeled).unwrap_err().contains(words), "{text}");
        }
    }
}
