//! Particle collision and its hybrids, the linearization method, and the coolant loop.

use crate::harness::{Bench, Outcome, Study};
use crate::report::{Report, median, thousands};

const RUNS: u64 = 25;

const METHODS: [&str; 5] =
    ["pca(exploration=classic)", "pca", "pcahs(local='linearization(step=unit)')", "pcahs", "mnpca"];

/// Each function, its minimum, and the reference medians of the last two [`METHODS`].
const FUNCTIONS: [(&str, f64, [f64; 2]); 7] = [
    ("branin", 0.397887, [50.0, 44.0]),
    ("easom", -1.0, [5155.0, 3588.0]),
    ("goldstein-price", 3.0, [185.0, 78.0]),
    ("shekel-5", -10.1532, [81.0, 223.0]),
    ("hartmann-3", -3.862782, [246.0, 82.0]),
    ("hartmann-6", -3.322368, [82.0, 299.0]),
    ("cb2", 1.952224, [109.0, 69.0]),
];

/// The sound speeds, in percent, that gave the coolant loop's spectrum.
const SPEEDS: [(&str, f64); 4] = [("pressuriser", 100.0), ("plenum", 81.0), ("core", 72.9), ("pump", 100.0)];

/// The largest error in a speed that the paper reports, in percent.
const PUBLISHED_ERROR: f64 = 1.99;

/// Measures the family.
pub fn measure(bench: &Bench, report: &mut Report) {
    benchmarks(bench, report);
    rosen_suzuki(bench, report);
    coolant_loop(bench, report);
}

fn benchmarks(bench: &Bench, report: &mut Report) {
    report.table(
        "Particle collision: median evaluations to within 1e-4 of the minimum (successes, if under 25)",
        &["Function", "`pca`, classic", "`pca`", "`pcahs`, unit step", "`pcahs`", "`mnpca`"],
    );
    for (function, minimum, references) in FUNCTIONS {
        let study = Study::benchmark(function, 500_000).set("budget.target", minimum + 1e-4);
        let study = study.set("log.record", "improvements").set("execution.isolation", "none");
        let results = METHODS.map(|method| Costs::of(&bench.runs(&study.algorithm(method), RUNS)));
        report.row([function.to_owned()].into_iter().chain(results.iter().map(Costs::cell)));
        for ((method, costs), reference) in METHODS.iter().zip(&results).skip(3).zip(references) {
            let limit = f64::max(1.5 * reference, reference + 100.0).floor();
            report.target(
                format!("`{method}` on {function}: {RUNS} of {RUNS}, median at most {}", thousands(limit)),
                format!("{} of {RUNS}, median {}", costs.successes, thousands(costs.median)),
                costs.successes == RUNS && costs.median <= limit,
            );
        }
    }
}

fn rosen_suzuki(bench: &Bench, report: &mut Report) {
    report.table(
        "Rosen-Suzuki from the origin: the minimum is -44, at (0, 1, 2, -1)",
        &["Algorithm", "Best feasible value", "Largest error in x", "Evaluations"],
    );
    let study = Study::benchmark("rosen-suzuki", 10_000);
    for method in ["linearization(step=unit, scaling=false, tolerance=1e-5)", "linearization", "nelder-mead"]
    {
        let outcome = bench.run(&study.algorithm(method), 1).0;
        let value = format!("{:.7}", outcome.objective());
        let solution = [0.0, 1.0, 2.0, -1.0].into_iter().enumerate();
        let error = largest(solution.map(|(index, x)| (outcome.variable(&format!("x[{index}]")) - x).abs()));
        report.row([
            format!("`{method}`"),
            value.clone(),
            format!("{error:.0e}"),
            thousands(outcome.evaluations()),
        ]);
        let met = (outcome.objective() + 44.0).abs() <= 1e-4;
        report.target(format!("`{method}` on Rosen-Suzuki: feasible, within 1e-4 of -44"), value, met);
    }
}

fn coolant_loop(bench: &Bench, report: &mut Report) {
    report.table(
        "Coolant loop: 25 runs of at most 10,000 evaluations",
        &[
            "Method, data, stop",
            "Stop reached",
            "Within 1.99%",
            "Evaluations, median (worst)",
            "Error, median (worst)",
        ],
    );
    let rounded = Study::file("examples/coolant-loop/study.toml");
    let exact =
        rounded.set("model.params.measured", exact_spectrum(bench, &rounded)).set("budget.target", 1e-4);
    let fitted = rounded.set("budget.target", 0).set("budget.evaluations", 3000);
    let cases = [
        ("`pcahs`, rounded, 0.01 Hz", rounded.clone(), true),
        ("`mnpca`, rounded, 0.01 Hz", rounded.algorithm("mnpca"), true),
        ("`pcahs`, unit step, rounded, 0.01 Hz", rounded.algorithm(METHODS[2]), false),
        ("`pcahs`, rounded, 3,000 evaluations", fitted, false),
        ("`pcahs`, exact, 0.0001 Hz", exact, false),
    ];
    for (title, study, has_target) in cases {
        let outcomes = bench.runs(&study, RUNS);
        let (costs, errors) = (Costs::of(&outcomes), outcomes.iter().map(speed_error));
        let evaluations = outcomes.iter().map(Outcome::evaluations);
        let recovered = errors.clone().filter(|&error| error <= PUBLISHED_ERROR).count();
        report.row([
            title.to_owned(),
            costs.successes.to_string(),
            recovered.to_string(),
            format!("{} ({})", thousands(median(evaluations.clone())), thousands(largest(evaluations))),
            format!("{:.3}% ({:.3}%)", median(errors.clone()), largest(errors)),
        ]);
        if has_target {
            let wanted = format!("Coolant loop, {title}: at least 24 of {RUNS} within {PUBLISHED_ERROR}%");
            report.target(wanted, format!("{recovered} of {RUNS}"), recovered >= 24);
        }
    }
}

/// The model's frequencies at the true speeds, as a TOML list.
fn exact_spectrum(bench: &Bench, study: &Study) -> String {
    let fixed = SPEEDS.iter().fold(study.clone(), |study, (name, speed)| {
        study.set(&format!("variables.{name}"), format!("{{ min = {speed}, max = {speed} }}"))
    });
    let outcome = bench.run(&fixed, 1).0;
    format!(
        "{:?}",
        Vec::from_iter((0..10).map(|mode| outcome.number(&format!("/best/outputs/frequency[{mode}]"))))
    )
}

/// The largest relative error in a speed, in percent.
fn speed_error(outcome: &Outcome) -> f64 {
    largest(SPEEDS.iter().map(|(name, speed)| 100.0 * (outcome.variable(name) / speed - 1.0).abs()))
}

/// NaN if any value is.
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

/// What it took a set of runs to reach their target.
struct Costs {
    successes: u64,
    /// Infinite if half of the runs missed it.
    median: f64,
}

impl Costs {
    fn of(outcomes: &[Outcome]) -> Self {
        let cost =
            |outcome: &Outcome| if outcome.reached_target() { outcome.evaluations() } else { f64::INFINITY };
        let successes = outcomes.iter().filter(|outcome| outcome.reached_target()).count() as u64;
        Self { successes, median: median(outcomes.iter().map(cost)) }
    }

    fn cell(&self) -> String {
        let median = if self.median.is_finite() { thousands(self.median) } else { "over budget".into() };
        if self.successes == RUNS { median } else { format!("{median} ({})", self.successes) }
    }
}
