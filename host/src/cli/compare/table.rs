//! A comparison in words, for the terminal and for the report alike.

use super::{Comparison, Standing};
use crate::cli::terminal;
use crate::{Stop, text};
use serde::Serialize;
use std::fmt::{self, Display};

#[derive(Serialize)]
pub struct Table {
    heading: String,
    /// The titles, then a row for each algorithm. A column that does not apply is empty throughout.
    rows: Vec<[String; 9]>,
    verdict: String,
    notes: Vec<String>,
}

impl Table {
    pub fn new(comparison: &Comparison) -> Self {
        let has_target = comparison.target.is_some();
        let seeds = match comparison.seeds[..] {
            [] => "no seeds".to_owned(),
            [only] => format!("seed {only}"),
            [first, .., last] => format!("seeds {first} to {last}"),
        };
        let heading = format!(
            "{} {}, {seeds}{}",
            if comparison.maximize { "Maximising" } else { "Minimising" },
            comparison.objective,
            comparison.target.map(|target| format!(", target {}", text::number(target))).unwrap_or_default()
        );
        let titles = [
            "algorithm",
            "feasible",
            "median",
            "quartiles",
            if has_target { "success (95%)" } else { "" },
            if has_target { "expected evals" } else { "" },
            "evals",
            "time",
            if comparison.algorithms.len() > 1 { "leader's lead" } else { "" },
        ];
        let digits = digits(&comparison.algorithms);
        let rows = comparison.algorithms.iter().map(|standing| row(standing, digits));
        Self {
            heading,
            rows: std::iter::once(titles.map(str::to_owned)).chain(rows).collect(),
            verdict: verdict(comparison),
            notes: notes(comparison),
        }
    }
}

impl Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{}\n\n{}\n{}", self.heading, terminal::table(self.rows.clone()), self.verdict)?;
        self.notes.iter().try_for_each(|note| writeln!(out, "{note}"))
    }
}

fn rounded(value: f64, digits: usize) -> String {
    text::number(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
}

/// The fewest digits, from six, that tell the leader's median from those that differ from it.
fn digits(algorithms: &[Standing]) -> usize {
    let medians: Vec<f64> = algorithms.iter().filter_map(|standing| standing.median).collect();
    let apart = |&digits: &usize| {
        medians
            .iter()
            .all(|&median| median == medians[0] || rounded(median, digits) != rounded(medians[0], digits))
    };
    (6..17).find(apart).unwrap_or(17)
}

fn row(standing: &Standing, digits: usize) -> [String; 9] {
    let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".into());
    let value = |value: Option<f64>| or_dash(value.map(|value| rounded(value, digits)));
    let whole = |count: Option<f64>| or_dash(count.map(|count| format!("{count:.0}")));
    let (runs, success) = (standing.runs.len(), standing.success.as_ref());
    let rate = success.map(|success| {
        let [lower, upper] = success.interval.map(|share| 100.0 * share);
        format!("{:.0}% ({lower:.0}-{upper:.0})", 100.0 * success.rate)
    });
    let lead = standing.against_leader.as_ref().map(|lead| {
        format!(
            "{}, p = {}",
            if lead.significant { "significant" } else { "not significant" },
            rounded(lead.corrected_p, 2)
        )
    });
    [
        standing.algorithm.clone(),
        format!("{}/{runs}", standing.feasible),
        value(standing.median),
        standing.quartiles.map(value).join(" .. "),
        rate.unwrap_or_default(),
        success.map(|success| whole(success.expected_evaluations)).unwrap_or_default(),
        whole(standing.median_evaluations),
        or_dash(standing.median_seconds.map(text::show_duration)),
        lead.unwrap_or_default(),
    ]
}

fn verdict(comparison: &Comparison) -> String {
    let Some(leader) = &comparison.leader else { return "No run has ended yet.".into() };
    let (first, others) = (&comparison.algorithms[0], &comparison.algorithms[1..]);
    let names = |wanted: &dyn Fn(&Standing) -> bool| {
        text::list(others.iter().filter(|other| wanted(other)).map(|other| &other.algorithm))
    };
    let level = names(&|other| other.mean_rank == first.mean_rank);
    if comparison.runs().all(|run| run.objective.is_none()) {
        "No run has a result; `optiplug show` on one of them says why.".into()
    } else if others.iter().all(|other| other.runs.is_empty()) {
        format!("Only `{leader}` has results, so there is nothing to test.")
    } else if comparison.significant {
        format!("`{leader}` leads, and its lead is significant (rank test, 5% level).")
    } else if !level.is_empty() {
        format!("`{leader}` is level with {level}: there is no significant lead.")
    } else {
        format!(
            "`{leader}` leads, but its lead over {} is not significant (rank test, 5% level); more seeds may tell.",
            names(&|other| !other.against_leader.as_ref().is_some_and(|lead| lead.significant))
        )
    }
}

fn notes(comparison: &Comparison) -> Vec<String> {
    let runs = || comparison.runs();
    let feasible = runs().any(|run| run.violation == Some(0.0));
    let unfinished: usize = comparison.algorithms.iter().map(|standing| standing.unfinished).sum();
    let errors = runs().filter(|run| run.stop == Some(Stop::Error)).count();
    let notes = [
        (runs().any(|run| run.reached.is_some()), "Runs that reach the target rank by how soon they do.".into()),
        (
            !feasible && runs().any(|run| run.violation.is_some()),
            "No run found a feasible point, so they rank by their least violation.".into(),
        ),
        (
            feasible && runs().any(|run| run.violation != Some(0.0)),
            "A run without a feasible point counts as worse than any value; a quantile that falls on one is `-`.".into(),
        ),
        (unfinished > 0, format!("Unfinished runs, which are left out: {unfinished}.")),
        (errors > 0, format!("Runs that ended in an error, and count with what they had found: {errors}.")),
    ];
    notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
}
