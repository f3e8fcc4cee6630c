//! Summary figures, Markdown tables, and the targets that they are held against.

/// The middle value, or the mean of the middle two; NaN without any.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => f64::NAN,
        count => (values[(count - 1) / 2] + values[count / 2]) / 2.0,
    }
}

/// The mean; NaN without any values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// A count, rounded and written like `12,900`; `-` if there is none.
pub fn thousands(count: f64) -> String {
    if !count.is_finite() {
        return "-".into();
    }
    let mut text = (count.round() as u64).to_string();
    for place in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(place, ',');
    }
    text
}

/// Prints tables as they are measured, and the targets at the end.
#[derive(Debug, Default)]
pub struct Report {
    targets: Vec<(String, String, bool)>,
}

impl Report {
    /// Prints a heading, and the head of its table.
    pub fn table(&mut self, title: &str, columns: &[&str]) {
        println!("\n## {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
    }

    /// Prints the next row of the current table.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        println!("| {} |", cells.into_iter().map(Into::into).collect::<Vec<_>>().join(" | "));
    }

    /// Notes what a method must reach, what it did reach, and whether that is enough.
    pub fn target(&mut self, wanted: impl Into<String>, reached: impl Into<String>, met: bool) {
        self.targets.push((wanted.into(), reached.into(), met));
    }

    /// Prints the targets, and returns whether all were met.
    pub fn finish(mut self) -> bool {
        let targets = std::mem::take(&mut self.targets);
        self.table("Targets", &["Target", "Reached", "Met"]);
        for (wanted, reached, met) in &targets {
            self.row([wanted.as_str(), reached, if *met { "yes" } else { "**no**" }]);
        }
        targets.iter().all(|target| target.2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_summarised() {
        assert_eq!(median([9.0, 1.0, 2.0]), 2.0);
        assert_eq!(median([9.0, 1.0, 2.0, 4.0]), 3.0);
        assert_eq!(mean([9.0, 1.0, 2.0]), 4.0);
        let counts = [0.0, 999.4, 999.5, 123_456.0, 1_234_567.0, median([])];
        assert_eq!(counts.map(thousands), ["0", "999", "1,000", "123,456", "1,234,567", "-"]);
    }

    #[test]
    fn one_missed_target_fails_the_report() {
        for met in [true, false] {
            let mut report = Report::default();
            report.target("first", "1", true);
            report.target("second", "2", met);
            assert_eq!(report.finish(), met);
        }
    }
}
