//! Numbers as programs print them, Fortran's spellings included.

use crate::text::quote;

/// The value of a whole word, such as `1.5D+02`, `-.5E-01` or `0.25-120`; never that of a part of it.
pub(crate) fn parse(word: &str) -> Option<f64> {
    let word = word.replace('−', "-").replace(['d', 'D', 'q', 'Q'], "e");
    word.parse().ok().or_else(|| {
        // Fortran drops the letter only from an exponent of three digits or more, and always prints a point.
        // So `1-2` and `1.5-2`, which may be two columns that ran together, are no numbers.
        let (mantissa, exponent) = word.split_at(word.rfind(['+', '-'])?);
        // Only engineering notation has more digits before the point, so `12.50-100` is two columns as well.
        let is_scaled = mantissa.parse::<f64>().ok()?.abs() < 10.0 || exponent.parse::<i32>().ok()? % 3 == 0;
        let fortran = mantissa.contains('.') && exponent.len() > 3 && is_scaled;
        format!("{mantissa}e{exponent}").parse().ok().filter(|_| fortran)
    })
}

pub(crate) fn is_number(word: &str) -> bool {
    parse(word).is_some()
}

/// Whether the comma between two runs of digits can only separate two numbers.
pub(crate) fn is_listed(before: &str, after: &str) -> bool {
    before.split_once('.').is_some_and(|(_, fraction)| fraction.len() != 3 || after.contains('.'))
}

/// Whether an apostrophe or a blank that does not break stands between thousands at the byte `at`.
pub(crate) fn is_group_mark(text: &str, at: usize) -> bool {
    let after = text[at..].strip_prefix(['\'', '’', '\u{a0}', '\u{2009}', '\u{202f}']).unwrap_or_default();
    text[..at].ends_with(|c: char| c.is_ascii_digit())
        && after.bytes().take_while(u8::is_ascii_digit).count() == 3
}

/// Whether `digits` is a whole number with `mark` between its thousands.
fn is_grouped(digits: &str, mark: char) -> bool {
    let Some((first, rest)) = digits.trim_start_matches(['+', '-', '−']).split_once(mark) else {
        return false;
    };
    let is_group = |group: &str, shortest| {
        (shortest..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
    };
    is_group(first, 1) && !first.starts_with('0') && rest.split(mark).all(|group| is_group(group, 3))
}

/// The value of a word such as `1,250.5`, whose point shows that its commas stand between thousands.
pub(crate) fn ungrouped(word: &str) -> Option<f64> {
    let (whole, fraction) = word.split_once('.').filter(|(whole, _)| is_grouped(whole, ','))?;
    parse(&format!("{}.{fraction}", whole.replace(',', "")))
}

/// Whether `word` may be one number with commas in it: `1,5`, `1.250,5`, `1,250,000` or `1,250.5`.
pub(crate) fn has_local_marks(word: &str) -> bool {
    let has_decimal_comma = word.split_once(',').is_some_and(|(whole, fraction)| {
        let whole = if is_grouped(whole, '.') { whole.replace('.', "") } else { whole.to_owned() };
        !whole.is_empty()
            && fraction.starts_with(|c: char| c.is_ascii_digit())
            && is_number(&format!("{whole}.{fraction}"))
    });
    has_decimal_comma || is_grouped(word, ',') || ungrouped(word).is_some()
}

/// The value of `word`, or a message that says what came for `output` instead of a number.
pub(crate) fn read(word: &str, output: &str) -> Result<f64, String> {
    parse(word).ok_or_else(|| {
        let cause = match word {
            _ if word.contains("**") => ", a Fortran field too narrow for its value",
            _ if parse(&word.replacen(',', ".", 1)).is_some() => "; the decimal mark must be a point",
            _ if ungrouped(word).is_some() => "; print it without marks between the thousands",
            _ => "",
        };
        format!("expected a number for `{output}`, got {}{cause}", quote(word))
    })
}

/// Refuses values that stand for a failure.
pub(crate) fn check(outputs: &[String], values: &[f64], failure_value: Option<f64>) -> Result<(), String> {
    for (output, &value) in outputs.iter().zip(values) {
        if !value.is_finite() {
            return Err(format!("the program gave {value} for `{output}`"));
        }
        if failure_value.is_some_and(|failure| stands_for(value, failure)) {
            return Err(format!("the program gave the failure value {value:e} for `{output}`"));
        }
    }
    Ok(())
}

/// Whether `value` is `failure`, also as a program in single precision prints it: 1e20 as `1.00000002E+20`.
fn stands_for(value: f64, failure: f64) -> bool {
    let single = failure as f32;
    value == failure || (single.is_normal() && f64::from(single) != failure && value as f32 == single)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fortran_spellings_are_read_whole_or_not_at_all() {
        for (word, value) in [
            ("0.25-120", 2.5e-121),
            ("-0.1+101", -1e100),
            ("1.5D+02", 150.0),
            ("-.5E-01", -0.05),
            ("+3.", 3.0),
            ("1q2", 100.0),
            ("−2", -2.0),
            ("-Infinity", f64::NEG_INFINITY),
        ] {
            assert_eq!(parse(word), Some(value), "{word}");
        }
        for word in [
            "",
            "-",
            ".",
            "********",
            "1.5E",
            "1.5-2",
            "1-200",
            "1.5-2.25",
            "1.0E+00-200",
            "12.50-100",
            "1,5",
            "12kg",
        ] {
            assert_eq!(parse(word), None, "{word}");
        }
    }

    #[test]
    fn a_failure_value_is_known_in_single_precision_too() {
        assert!(stands_for(1e20, 1e20) && stands_for(1.00000002e20, 1e20));
        assert!(!stands_for(1.0001e20, 1e20) && !stands_for(-1.00000001, -1.0) && !stands_for(1e299, 1e300));
    }
}
