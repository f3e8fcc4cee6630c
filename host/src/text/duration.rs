//! Lengths of time, as people write them.

/// Reads `90s`, `1.5 h`, `1h30m`, `2 days` or `1:30:00` as seconds.
pub fn parse_duration(text: &str) -> Option<f64> {
    let text = text.trim().to_lowercase();
    if let [hours, minutes, seconds] = text.split(':').collect::<Vec<_>>()[..] {
        let part = |digits: &str| digits.parse::<u32>().ok().map(f64::from);
        return Some(3600.0 * part(hours)? + 60.0 * part(minutes)? + part(seconds)?);
    }
    if let Ok(seconds) = text.parse::<f64>() {
        return seconds.is_finite().then_some(seconds);
    }
    let (mut rest, mut total) = (text.as_str(), None);
    while !rest.is_empty() {
        let (amount, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let after = after.trim_start();
        let (unit, after) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        let seconds = match unit {
            "ms" => 1e-3,
            "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
            "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
            "d" | "day" | "days" => 86_400.0,
            _ => return None,
        };
        total = Some(total.unwrap_or(0.0) + amount.parse::<f64>().ok()? * seconds);
        rest = after.trim_start();
    }
    total.filter(|total: &f64| total.is_finite())
}

/// `seconds` in its two largest units, in a form that [`parse_duration`] reads.
pub fn show_duration(seconds: f64) -> String {
    let whole = seconds as u64;
    match whole {
        0 => format!("{:.0}ms", seconds * 1e3),
        1..60 => format!("{}s", super::number((seconds * 10.0).round() / 10.0)),
        60..3600 => format!("{}m {}s", whole / 60, whole % 60),
        3600..86_400 => format!("{}h {}m", whole / 3600, whole % 3600 / 60),
        _ => format!("{}d {}h", whole / 86_400, whole % 86_400 / 3600),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        let cases = [
            ("90s", 90.0),
            ("1.5 h", 5400.0),
            ("1h30m", 5400.0),
            ("2 Days", 172_800.0),
            ("250ms", 0.25),
            ("1:30:05", 5405.0),
            ("7", 7.0),
        ];
        for (text, seconds) in cases {
            assert_eq!(parse_duration(text), Some(seconds), "{text}");
        }
        for text in ["", "h", "1h30", "1,5h", "-1s", "5 weeks", "1:30", "inf", "1..2s"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
    }
}
