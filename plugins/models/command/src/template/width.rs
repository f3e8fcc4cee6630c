//! Values in fields of a fixed width.

use crate::inputs::{Value, with_point};

/// A real that is off by less than this share of itself has lost nothing that a program could tell.
const NEGLIGIBLE: f64 = 1e-12;
/// As many digits as tell any two reals apart.
const ALL_DIGITS: usize = 17;

pub(super) struct Fitted {
    pub text: String,
    pub has_lost_digits: bool,
}

/// `value` right-aligned in `width` characters; a real as near as those allow.
pub(super) fn fit(value: Value, width: usize) -> Result<Fitted, String> {
    let fits = |text: &String| text.chars().count() <= width;
    let fitted = |text: String, has_lost_digits| Fitted { text: format!("{text:>width$}"), has_lost_digits };
    let rounded = || {
        let Value::Real(real) = value else { return None };
        let error = |text: &String| text.parse().map_or(f64::INFINITY, |read: f64| (read - real).abs());
        let nearest = spellings(real, width).filter(fits).min_by(|a, b| error(a).total_cmp(&error(b)))?;
        let error = Some(error(&nearest)).filter(|error| error.is_finite())?;
        Some(fitted(nearest, error > NEGLIGIBLE * real.abs()))
    };
    let exact = Some(value.to_string()).filter(fits).map(|text| fitted(text, false));
    exact.or_else(rounded).ok_or_else(|| format!("the value {value} does not fit a field of width {width}"))
}

/// `real` to each number of digits, always with a point. The usual spellings come first, and so win a tie.
fn spellings(real: f64, width: usize) -> impl Iterator<Item = String> {
    let fixed = move || (0..width).map(move |decimals| format!("{real:.decimals$}"));
    let scientific = move || (0..width.min(ALL_DIGITS)).map(move |decimals| format!("{real:.decimals$e}"));
    let usual = fixed().chain(scientific()).map(with_point);
    let bare_point = [format!("{real:.0}."), format!("{real:.0e}").replace('e', ".e")];
    let no_zero = fixed()
        .filter(|text| text.trim_start_matches('-').starts_with("0."))
        .map(|text| text.replacen("0.", ".", 1));
    usual.chain(bare_point).chain(no_zero).chain(scientific().flat_map(|text| with_point_moved(&text)))
}

/// A number such as `1.23e10` with its point at each place, since that may shorten the exponent: `12.3e9`.
fn with_point_moved(scientific: &str) -> Vec<String> {
    let Some((mantissa, Ok(exponent))) =
        scientific.split_once('e').map(|(mantissa, exponent)| (mantissa, exponent.parse::<i32>()))
    else {
        return Vec::new();
    };
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    let digits = mantissa.replace(['-', '.'], "");
    let moved = |at: usize| format!("{sign}{}.{}e{}", &digits[..at], &digits[at..], exponent + 1 - at as i32);
    (0..=digits.len()).map(moved).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_holds_as_many_digits_as_fit() {
        for (real, width, text, has_lost_digits) in [
            (0.000123456, 5, "1.e-4", true),
            (0.000123456, 6, "1.2e-4", true),
            (0.000123456, 10, "1.23456e-4", false),
            (0.123456, 5, ".1235", true),
            (-0.123456, 5, "-.123", true),
            (12345.6, 6, "12346.", true),
            (12345.0, 6, "12345.", false),
            (1.234e10, 6, "12.3e9", true),
            (1.234e-10, 6, ".12e-9", true),
            (1e-30, 3, "0.0", true),
            (0.1 + 0.2, 8, "     0.3", false),
            (2.5, 5, "  2.5", false),
        ] {
            let fitted = fit(Value::Real(real), width).unwrap();
            assert_eq!((fitted.text.as_str(), fitted.has_lost_digits), (text, has_lost_digits), "{real}");
        }
        assert!(fit(Value::Real(1e30), 4).is_err() && fit(Value::Real(f64::MAX), 6).is_err());
    }
}
