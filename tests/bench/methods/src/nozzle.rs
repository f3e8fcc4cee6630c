//! The adaptive gradient methods on the water-jet nozzle, and the nozzle model's reference values.
//!
//! The reference figures are recorded values of the same scheme under the same assumptions, not published ones.

use crate::harness::{Bench, Outcome, Study};
use crate::report::{Report, thousands};
use optiplug_test_support::{Output, project};

const STUDY: &str = "examples/nozzle/study.toml";
const PIECES: usize = 40;
const WIDTH: f64 = 0.253 / PIECES as f64;

/// Rule C as published.
const RULE_C: [(&str, &str); 3] =
    [("rule", "C"), ("growth", "1.16"), ("switches", "[{ output = 'wmax', above = 800, growth = 1 }]")];

/// Everything: the model's checks, each rule's run, and the automatic mode.
pub fn measure(bench: &Bench, report: &mut Report) {
    check_model(bench, report);
    check_limit(bench, report);
    check_first_iterations(bench, report);
    rules(bench, report);
    variants(bench, report);
    two_maxima(bench, report);
}

/// The control of a cone with this exit radius in mm.
fn cone(exit: f64) -> Vec<f64> {
    let radius = |knot: usize| 33.0 + (exit - 33.0) * knot as f64 / PIECES as f64;
    (0..PIECES).map(|k| 2.0 * libm::log(radius(k + 1) / radius(k)) / WIDTH).collect()
}

/// A pipe with two abrupt contractions: one in piece `first`, and one at the exit.
fn two_steps(first: usize, controls: [f64; 2]) -> Vec<f64> {
    let mut u = vec![0.0; PIECES];
    [u[first], u[PIECES - 1]] = controls;
    u
}

fn evaluate(bench: &Bench, u: &[f64], flags: &[&str]) -> Output {
    let (study, point) = (project(STUDY), format!("u={u:?}"));
    bench.optiplug(&[&["eval", &study.to_string_lossy(), &point, "--json"], flags].concat())
}

fn thrust(bench: &Bench, u: &[f64], flags: &[&str]) -> f64 {
    evaluate(bench, u, flags).success().number("/outputs/J")
}

/// Notes whether all pairs of a found and an expected value agree to a relative `tolerance`.
fn agree(report: &mut Report, what: &str, tolerance: f64, pairs: impl IntoIterator<Item = (f64, f64)>) {
    let errors = pairs.into_iter().map(|(found, expected)| (found / expected - 1.0).abs());
    let worst = errors.max_by(f64::total_cmp).unwrap_or(f64::NAN);
    report.target(
        format!("Nozzle: {what} within {tolerance:.0e}"),
        format!("{worst:.1e}"),
        worst <= tolerance,
    );
}

/// Holds the model's values and gradients against the reference.
pub fn check_model(bench: &Bench, report: &mut Report) {
    report.table("Nozzle model", &["Shape", "J, N", "Reference", "t1, ms", "wmax, m/s", "Energy error"]);
    let (mut thrusts, mut others, mut masses) = (Vec::new(), Vec::new(), Vec::new());
    for (shape, u, [j, t1, wmax]) in [
        ("pipe", cone(33.0), [19760.8, 3.32895, 76.0]),
        ("cone to 20 mm", cone(20.0), [39900.3, 2.26655, 181.22]),
        ("cone to 10 mm", cone(10.0), [59604.1, 1.65759, 506.79]),
        ("cone to 5 mm", cone(5.0), [34200.4, 1.42215, 1134.55]),
        ("u[11] = -280, u[39] = -110", two_steps(11, [-280.0, -110.0]), [77745.4, 1.53418, 588.46]),
    ] {
        let result = evaluate(bench, &u, &[]).success();
        let output = |name: &str| result.number(&format!("/outputs/{name}"));
        thrusts.push((output("J"), j));
        others.extend([(1e3 * output("t1"), t1), (output("wmax"), wmax)]);
        masses.push((1.0 + output("mass_error"), 1.0));
        report.row([
            shape.into(),
            format!("{:.1}", output("J")),
            format!("{j:.1}"),
            format!("{:.5}", 1e3 * output("t1")),
            format!("{:.2}", output("wmax")),
            format!("{:.0e}", output("energy_error")),
        ]);
    }
    agree(report, "J of five shapes", 1e-5, thrusts);
    agree(report, "their t1 and wmax", 1e-4, others);
    agree(report, "mass conserved", 1e-12, masses);
    let narrow = evaluate(bench, &cone(3.0), &[]);
    let refused = narrow.code == Some(1) && (narrow.stdout + &narrow.stderr).contains("supersonic");
    report.target(
        "Nozzle: a cone to 3 mm fails as supersonic",
        if refused { "fails" } else { "passes" },
        refused,
    );

    let (mut references, mut differences) = (Vec::new(), Vec::new());
    for (u, expected) in
        [(cone(33.0), [-7558.34, -15413.44, -17904.47]), (cone(10.0), [2740.40, -2162.03, 1498.44])]
    {
        let adjoint = evaluate(bench, &u, &["--gradient"]).success();
        for (k, expected) in [0, 20, 39].into_iter().zip(expected) {
            let derivative = adjoint.number(&format!("/gradients/J/{k}"));
            let moved = |step: f64| {
                let mut u = u.clone();
                u[k] += step;
                thrust(bench, &u, &["--set", "model.params.may_widen=true"])
            };
            references.push((derivative / WIDTH, expected));
            differences.push((derivative, (moved(1e-4) - moved(-1e-4)) / 2e-4));
        }
    }
    agree(report, "adjoint gradient against the reference", 1e-4, references);
    agree(report, "adjoint gradient against central differences", 1e-4, differences);
}

/// Holds the scheme against other grids, and against the closed form for incompressible water.
fn check_limit(bench: &Bench, report: &mut Report) {
    let on_grid = |cells| thrust(bench, &cone(10.0), &["--set", &format!("model.params.cells={cells}")]);
    agree(report, "J on 40 and 320 cells", 1e-5, [(on_grid(40), 59561.6), (on_grid(320), 59614.1)]);
    let stiff = ["--set", "model.params.stiffness=304.5e8", "--set", "model.params.refinement=10"];
    let pairs = [(20.0, 40228.0), (10.0, 75667.0)].map(|(exit, j)| (thrust(bench, &cone(exit), &stiff), j));
    agree(report, "the incompressible limit", 1e-3, pairs);
    agree(report, "the best cone", 1e-4, [(thrust(bench, &cone(10.85), &[]), 60038.0)]);
    agree(
        report,
        "the best known shape",
        1e-4,
        [(thrust(bench, &two_steps(8, [-298.0, -118.0]), &[]), 78451.0)],
    );
}

fn study(params: &[(&str, &str)]) -> Study {
    params.iter().fold(Study::file(STUDY), |study, (name, value)| {
        study.set(&format!("algorithm.params.{name}"), value)
    })
}

fn stopped_after(bench: &Bench, study: &Study, iterations: usize) -> f64 {
    bench.run(&study.set("algorithm.params.iterations", iterations), 1).0.objective()
}

/// Holds the first three iterations of rules A, B and C against the reference.
pub fn check_first_iterations(bench: &Bench, report: &mut Report) {
    let (a, b) = ([23700.7, 29721.4, 38800.8], [23700.7, 28170.6, 32984.6]);
    let mut pairs = Vec::new();
    for (params, path) in [(&[("rule", "A")][..], a), (&[("rule", "B")], b), (&RULE_C, b)] {
        pairs.extend((1..).zip(path).map(|(count, j)| (stopped_after(bench, &study(params), count), j)));
    }
    agree(report, "J after iterations 1 to 3 of rules A, B and C", 1e-4, pairs);
}

fn note(outcome: &Outcome) -> String {
    outcome.0["reported"]["extrema"][0]["note"].as_str().unwrap_or("-").into()
}

fn rules(bench: &Bench, report: &mut Report) {
    report
        .table("Nozzle, from a pipe", &["Rule", "J at 68", "J at 300", "To 75,000 N", "Evaluations", "End"]);
    for (name, params) in [
        ("A", &[("rule", "A")][..]),
        ("B", &[("rule", "B")]),
        ("C", &RULE_C),
        ("steepest", &[("rule", "steepest"), ("iterations", "68")]),
        ("constant", &[("rule", "constant")]),
    ] {
        let (outcome, journal) = bench.run(&study(params), 1);
        // The gradient costs a second evaluation of the start, and of each accepted point.
        let thrusts = journal.numbers("J");
        let path: Vec<f64> = (1..thrusts.len())
            .filter(|&row| thrusts[..row].contains(&thrusts[row]))
            .map(|row| thrusts[row])
            .collect();
        let at = |iteration: usize| path.get(iteration).copied().unwrap_or(f64::NAN);
        let passed = path.iter().position(|&j| j > 75000.0).map_or(f64::NAN, |iteration| iteration as f64);
        let figures = [at(68), at(300), passed, outcome.evaluations()].map(thousands);
        report.row([name.to_owned()].into_iter().chain(figures).chain([note(&outcome)]));
        if name.len() == 1 {
            let narrows = (0..PIECES).all(|k| journal.numbers(&format!("u[{k}]")).iter().all(|&u| u <= 0.0));
            let wanted =
                format!("Nozzle: rule {name} passes 76,000 N in 300 iterations, never falling, with u <= 0");
            report.target(wanted, thousands(at(300)), at(300) > 76000.0 && path.is_sorted() && narrows);
        }
    }
}

fn variants(bench: &Bench, report: &mut Report) {
    report.table("Nozzle, other settings", &["Setting", "J", "wmax, m/s", "Listed", "End"]);
    for (name, study) in [
        ("Rule B, u unbounded", study(&[]).set("model.params.may_widen", true)),
        ("Rule C, window 3e-5 s", study(&RULE_C).set("model.params.window", 3e-5)),
        ("Constant, first step 0.05", study(&[("rule", "constant"), ("first_step", "0.05")])),
        ("Automatic mode", study(&[("automatic", "true")])),
    ] {
        let outcome = bench.run(&study, 1).0;
        let listed = outcome.0["reported"]["extrema"].as_array().map_or(0, Vec::len);
        let figures =
            [outcome.objective(), outcome.number("/best/outputs/wmax"), listed as f64].map(thousands);
        report.row([name.to_owned()].into_iter().chain(figures).chain([note(&outcome)]));
    }
}

fn two_maxima(bench: &Bench, report: &mut Report) {
    let automatic =
        "adaptive-gradient(automatic=true, first_step=0.5, weights=0.05, tolerance=1e-6, restart=false)";
    let outcome = bench.run(&Study::benchmark("two-maxima", 5000).algorithm(automatic), 1).0;
    let [first, second, third] =
        [0, 1, 2].map(|place| outcome.number(&format!("/reported/extrema/{place}/objective")));
    report.target(
        "The automatic mode lists just the two maxima of `two-maxima`, 3.00000373 and 1.00001118",
        format!("{first:.8} and {second:.8}, in {} evaluations", outcome.evaluations()),
        (first - 3.00000373).abs() < 1e-8 && (second - 1.00001118).abs() < 1e-8 && third.is_nan(),
    );
}
