//! The printed table: one row for each solver, one column for each budget.

use crate::options::Options;
use crate::trial::{Score, Trial};

fn row(name: &str, cells: impl IntoIterator<Item = String>) {
    println!("{name:<46}{}", cells.into_iter().map(|cell| format!(" {cell:>9}")).collect::<String>());
}

pub fn heading(options: &Options, runs: usize) {
    let variants = [
        (options.rounded, ", rounded"),
        (options.failing, ", failing"),
        (options.one_run, ", read off one run"),
    ];
    let variants: String = variants.iter().filter(|variant| variant.0).map(|variant| variant.1).collect();
    println!("{}{variants}: {runs} runs", options.suite.name());
    row("evaluations", options.budgets().iter().map(usize::to_string));
}

/// The mean score at each budget.
fn means(runs: &[&Vec<Score>]) -> Vec<String> {
    let mean = |budget: usize| runs.iter().map(|run| run[budget].score).sum::<f64>() / runs.len() as f64;
    (0..runs[0].len()).map(|budget| format!("{:.3}", mean(budget))).collect()
}

pub fn ours(options: &Options, algorithm: &str, trials: &[Trial], scores: &[Vec<Score>]) {
    row(&format!("optiplug {algorithm}"), means(&scores.iter().collect::<Vec<_>>()));
    for number in options.functions().into_iter().filter(|_| options.per_function) {
        let runs: Vec<_> =
            trials.iter().zip(scores).filter(|run| run.0.number == number).map(|run| run.1).collect();
        let mut longest: Vec<&Score> = runs.iter().filter_map(|run| run.last()).collect();
        longest.sort_by(|a, b| a.error.total_cmp(&b.error));
        let solved = longest.iter().filter(|score| score.score == 1.0).count();
        let cost = longest.iter().map(|score| score.evaluations).sum::<usize>().checked_div(solved);
        let cost = cost.map_or(String::new(), |cost| format!(", {cost} per solved"));
        row(&format!("  {number:>2}: error {:.1e}{cost}", longest[longest.len() / 2].error), means(&runs));
    }
}

pub fn peers(options: &Options) {
    let track = crate::peers::track(options.suite);
    for (name, scores) in track.peers.iter().filter(|_| options.matches_peers()) {
        let cell = |budget: usize| {
            track
                .budgets
                .iter()
                .zip(*scores)
                .find(|column| *column.0 == budget)
                .map(|column| format!("{:.3}", column.1))
        };
        let cells: Vec<Option<String>> = options.budgets().into_iter().map(cell).collect();
        if cells.iter().any(Option::is_some) {
            row(name, cells.into_iter().map(Option::unwrap_or_default));
        }
    }
}
