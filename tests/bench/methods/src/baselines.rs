//! Differential evolution beside the two methods against which it was chosen.

use crate::harness::{Bench, Outcome, Study};
use crate::report::{Report, median, thousands};

const RUNS: u64 = 25;
const ALGORITHMS: [&str; 3] = ["de", "pso", "annealing"];

/// Adds this family's table and targets.
pub fn measure(bench: &Bench, report: &mut Report) {
    report.table(
        "Baselines: median evaluations to come within 1e-4 (successes of 25 in 100,000)",
        &[&["Function"], &ALGORITHMS[..]].concat(),
    );
    let examples = ["branin", "easom", "goldstein-price"]
        .map(|function| (function, Study::file(&format!("examples/baselines/{function}.toml"))));
    let further = [
        ("sphere", 0.0),
        ("shekel-5", -10.1532),
        ("hartmann-6", -3.322368),
        ("rosen-suzuki", -44.0),
        ("ten-potentials", 3.0),
        ("metal-joint", 1.0),
    ]
    .map(|(function, least)| {
        (function, Study::benchmark(function, 100_000).set("budget.target", least + 1e-4))
    });

    let mut row = |(function, study): &(&str, Study)| {
        let successes = ALGORITHMS.map(|algorithm| {
            let runs = bench.runs(&study.algorithm(algorithm), RUNS);
            runs.into_iter().filter(Outcome::reached_target).map(|run| run.evaluations()).collect::<Vec<_>>()
        });
        let cell =
            |costs: &Vec<f64>| format!("{} ({})", thousands(median(costs.iter().copied())), costs.len());
        report.row([function.to_string()].into_iter().chain(successes.iter().map(cell)));
        successes.iter().map(Vec::len).sum::<usize>()
    };
    let solved: usize = examples.iter().map(&mut row).sum();
    for case in &further {
        row(case);
    }
    let runs = examples.len() * ALGORITHMS.len() * RUNS as usize;
    let wanted = "de, pso and annealing solve Branin, Easom and Goldstein-Price in every run";
    report.target(wanted, format!("{solved} of {runs}"), solved == runs);
}
