//! Selective averaging on the ten potentials, the unordered problem and the two thin sets.

use crate::harness::{Bench, Outcome, Study};
use crate::report::{Report, mean, thousands};

const RUNS: u64 = 101;
const THIN_RUNS: u64 = 25;
/// The first half-width of `x` in the ten-potential studies.
const HALF_WIDTH: f64 = 16.0;

/// How a set of runs went.
#[derive(Clone, Copy)]
struct Tally {
    successes: usize,
    runs: usize,
    evaluations: f64,
}

impl Tally {
    fn of(outcomes: &[Outcome], succeeded: impl Fn(&Outcome) -> bool) -> Self {
        let successes = outcomes.iter().filter(|outcome| succeeded(outcome)).count();
        Self { successes, runs: outcomes.len(), evaluations: mean(outcomes.iter().map(Outcome::evaluations)) }
    }

    fn rate(self) -> f64 {
        self.successes as f64 / self.runs as f64
    }

    fn count(self) -> String {
        format!("{} of {}", self.successes, self.runs)
    }

    fn rate_cell(self) -> String {
        format!("{:.2} ({})", self.rate(), thousands(self.evaluations))
    }

    fn count_cell(self) -> String {
        format!("{} ({})", self.successes, thousands(self.evaluations))
    }
}

/// Adds this family's tables and targets.
pub fn measure(bench: &Bench, report: &mut Report) {
    let exact = Study::file("examples/ten-potentials/study.toml");
    without_noise(bench, report, &exact);
    kernels(bench, report, &exact);
    with_noise(bench, report);
    unordered(bench, report);
    thin_sets(bench, report);
}

/// Whether the answer has the right `y`, and its `x` is within `error` of the right one.
fn within(error: f64) -> impl Fn(&Outcome) -> bool {
    move |outcome| outcome.variable("y") == -5.0 && (outcome.variable("x") - 2.0).abs() <= error
}

fn sized(study: &Study, group: u32, points: u32) -> Study {
    study.set("algorithm.params.group", group).set("algorithm.params.points", points)
}

fn without_noise(bench: &Bench, report: &mut Report, study: &Study) {
    report.table(
        "Selective averaging, ten potentials: success within 0.0005 (mean evaluations)",
        &["Formulas", "Published", "n = 100", "200", "300", "400", "500"],
    );
    for group in [1, 2] {
        let tallies = [100, 200, 300, 400, 500]
            .map(|points| Tally::of(&bench.runs(&sized(study, group, points), RUNS), within(0.0005)));
        report.row(
            [format!("group {group}"), "0.90 to 1".into()].into_iter().chain(tallies.map(Tally::rate_cell)),
        );
        require_rate(report, &format!("group {group}, no noise, n = 500"), tallies[4], 0.99);
    }
}

fn kernels(bench: &Bench, report: &mut Report, study: &Study) {
    let kernels = ["linear", "parabolic", "cubic", "exponential", "hyperbolic"];
    report.table("Selective averaging, ten potentials: each kernel at n = 200", &kernels);
    let runs = |kernel| bench.runs(&sized(study, 1, 200).set("algorithm.params.kernel", kernel), RUNS);
    report.row(kernels.map(|kernel| Tally::of(&runs(kernel), within(0.0005)).rate_cell()));
}

fn with_noise(bench: &Bench, report: &mut Report) {
    let study = Study::file("examples/ten-potentials/noisy.toml");
    report.table(
        "Selective averaging, ten potentials with noise: success (mean evaluations)",
        &["Formulas", "Error of x", "Published", "n = 100", "200", "300", "500", "700", "1000"],
    );
    for group in [1, 2] {
        let runs =
            [100, 200, 300, 500, 700, 1000].map(|points| bench.runs(&sized(&study, group, points), RUNS));
        let [relative, absolute] =
            [0.05 * HALF_WIDTH, 0.05].map(|error| runs.each_ref().map(|runs| Tally::of(runs, within(error))));
        let name = format!("group {group}");
        let head = |error: &str, published: &str| [name.clone(), error.into(), published.into()].into_iter();
        report.row(head("0.05 x 16", "0.6 rising to about 1").chain(relative.map(Tally::rate_cell)));
        report.row(head("0.05", "-").chain(absolute.map(|tally| format!("{:.2}", tally.rate()))));
        require_rate(report, &format!("{name}, noise, n = 1000"), relative[5], 0.95);
    }
}

fn unordered(bench: &Bench, report: &mut Report) {
    let runs = bench.runs(&Study::file("examples/metal-joint/study.toml"), RUNS);
    let tally = Tally::of(&runs, |outcome| outcome.objective() - 1.0 <= 1e-4);
    report.table(
        "Selective averaging, unordered variables",
        &["Problem", "Success within 1e-4 (mean evaluations)"],
    );
    report.row(["metal-joint".into(), tally.rate_cell()]);
    require_rate(report, "unordered variables", tally, 0.99);
}

fn thin_sets(bench: &Bench, report: &mut Report) {
    let sum = (0..10).map(|i| format!("x[{i}]")).collect::<Vec<_>>().join(" + ");
    let slabs = [0, 2, 4].map(|i| format!("{{ formula = 'abs(x[{i}] - x[{}]) <= 0.01' }}", i + 1));
    let sets = [
        ("thin-simplex", format!("{{ formula = '{sum} <= 1' }}"), 0.1),
        ("thin-slabs", slabs.join(", "), 0.0),
    ];
    report.table(
        "Selective averaging, thin sets: successes of 25 within 1e-3 (mean evaluations)",
        &["Problem", "Free constraints", "The same, gamma = 1", "Constraints from the model"],
    );
    for (function, constraints, least) in sets {
        let paid = Study::benchmark(function, 200_000).algorithm("selective-averaging");
        let free = paid.set("model.params.constraints", false).set("constraint", format!("[{constraints}]"));
        let tallies = [&free, &free.set("algorithm.params.gamma", 1), &paid].map(|study| {
            Tally::of(&bench.runs(study, THIN_RUNS), |outcome| outcome.objective() - least <= 1e-3)
        });
        report.row([function.into()].into_iter().chain(tallies.map(Tally::count_cell)));
        let wanted = format!("Selective averaging, {function}: at least 22 of 25");
        report.target(wanted, tallies[0].count(), tallies[0].successes >= 22);
    }
}

fn require_rate(report: &mut Report, case: &str, tally: Tally, least: f64) {
    let wanted = format!("Selective averaging, {case}: success at least {least}");
    report.target(wanted, tally.count(), tally.rate() >= least);
}
