//! Rule C's list: conditions on an accepted point, each of which sets the growth factor.

use serde::Deserialize;

/// One entry as the study writes it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table like { output = \"speed\", above = 800, growth = 1 }")]
struct Entry {
    output: String,
    above: Option<f64>,
    below: Option<f64>,
    growth: f64,
}

#[derive(Debug)]
pub(crate) struct Switch {
    /// The index of the watched output; `None` watches the number of the iteration.
    output: Option<usize>,
    above: f64,
    below: f64,
    growth: f64,
}

/// Reads the list. Names are checked if the model's `outputs` are known.
pub(crate) fn parse(json: &str, outputs: Option<&[String]>) -> Result<Vec<Switch>, String> {
    let entries: Vec<serde_json::Value> =
        serde_json::from_str(json).map_err(|_| "`switches` must be a list of tables".to_owned())?;
    let numbered =
        |(index, entry)| resolve(entry, outputs).map_err(|why| format!("switch {}: {why}", index + 1));
    entries.into_iter().enumerate().map(numbered).collect()
}

fn resolve(entry: serde_json::Value, outputs: Option<&[String]>) -> Result<Switch, String> {
    let Entry { output: name, above, below, growth } =
        Entry::deserialize(entry).map_err(|why| why.to_string())?;
    let output = outputs.and_then(|outputs| outputs.iter().position(|output| *output == name));
    if let Some(outputs) = outputs.filter(|_| output.is_none() && name != "iteration") {
        return Err(format!(
            "the model has no output `{name}`; use `iteration` or one of {}",
            outputs.join(", ")
        ));
    }
    if above.is_none() && below.is_none() {
        return Err("give a threshold as `above` or `below`".into());
    }
    let (above, below) = (above.unwrap_or(f64::NEG_INFINITY), below.unwrap_or(f64::INFINITY));
    if above >= below {
        return Err(format!("nothing is both above {above} and below {below}"));
    }
    if growth < 1.0 {
        return Err(format!("`growth` is {growth}, but must be at least 1"));
    }
    Ok(Switch { output, above, below, growth })
}

/// The growth factor of the last switch that matches an accepted point, if any does.
pub(crate) fn growth(switches: &[Switch], outputs: &[f64], iteration: usize) -> Option<f64> {
    let matches = |switch: &&Switch| {
        let value = switch.output.map_or(iteration as f64, |output| outputs[output]);
        switch.above < value && value < switch.below
    };
    switches.iter().rfind(matches).map(|switch| switch.growth)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Result<Vec<Switch>, String> {
        parse(json, Some(&["J".into(), "speed".into()]))
    }

    #[test]
    fn the_last_match_sets_the_growth() {
        let list = r#"[{"output": "iteration", "below": 3, "growth": 2}, {"output": "speed", "above": 800, "growth": 1}]"#;
        let switches = read(list).unwrap();
        let cases = [(800.0, 2), (801.0, 2), (801.0, 3), (800.0, 3)];
        let found = cases.map(|(speed, iteration)| growth(&switches, &[1e5, speed], iteration));
        assert_eq!(found, [Some(2.0), Some(1.0), Some(1.0), None]);
    }

    #[test]
    fn each_mistake_is_named() {
        for (json, expected) in [
            (r#"{"output": "J"}"#, "a list of tables"),
            ("[3]", "switch 1: invalid type: integer `3`, expected a table like"),
            (
                r#"[{"output": "sped", "above": 1, "growth": 1}]"#,
                "`sped`; use `iteration` or one of J, speed",
            ),
            (r#"[{"output": "J", "growth": 1}]"#, "`above` or `below`"),
            (r#"[{"output": "J", "above": 2, "below": 1, "growth": 1}]"#, "both above 2 and below 1"),
            (r#"[{"output": "J", "above": 1, "b1": 1}]"#, "unknown field `b1`"),
            (r#"[{"output": "J", "above": 1, "growth": 0.5}]"#, "at least 1"),
        ] {
            let message = read(json).unwrap_err();
            assert!(message.contains(expected), "{json}: {message}");
        }
    }
}
