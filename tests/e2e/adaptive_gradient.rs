//! `adaptive-gradient`: the reference paths on `two-maxima`, and the defaults on awkward problems.

use optiplug_test_support::{Output, Scratch};
use serde_json::Value;

const NEAR: f64 = 1.000_011_18;
const FAR: f64 = 3.000_003_73;

/// Runs `two-maxima` with the published settings and further parameters.
fn reference(params: &str, flags: &[&str]) -> Output {
    let scratch = Scratch::with_study(&format!(
        "model = {{ plugin = 'benchmarks', params.function = 'two-maxima' }}
        budget.evaluations = 5000
        [algorithm]
        plugin = 'adaptive-gradient'
        params = {{ first_step = 0.5, weights = 0.05, tolerance = 1e-6, restart = false, {params} }}"
    ));
    scratch.run("study.toml", flags)
}

fn formula(f: &str, variables: &str, params: &str) -> Output {
    let scratch = Scratch::with_study(&format!(
        "seed = 1
        model = {{ plugin = 'formula', params.f = '{f}' }}
        variables = {{ {variables} }}
        algorithm = {{ plugin = 'adaptive-gradient', params = {{ {params} }} }}
        budget.evaluations = 5000"
    ));
    scratch.run("study.toml", &[])
}

fn extrema(output: &Output) -> Vec<(f64, String)> {
    let entry =
        |entry: &Value| (entry["objective"].as_f64().unwrap(), entry["note"].as_str().unwrap().into());
    output.json()["reported"]["extrema"].as_array().expect("a list of extrema").iter().map(entry).collect()
}

#[track_caller]
fn assert_near(output: &Output, pointer: &str, expected: f64, tolerance: f64) {
    assert!(
        (output.number(pointer) - expected).abs() <= tolerance,
        "{pointer} is not {expected}: {}",
        output.stdout
    );
}

#[test]
fn the_first_iterations_follow_the_reference() {
    for (rule, path) in [("A", [0.283090, 0.676351, 0.821078]), ("B", [0.283090, 0.503495, 0.736248])] {
        for (iterations, expected) in (1..).zip(path) {
            let output = reference(&format!("rule = '{rule}', iterations = {iterations}"), &[]).success();
            assert_near(&output, "/best/objective", expected, 1e-5);
        }
    }
}

#[test]
fn a_single_descent_ends_at_the_nearer_maximum() {
    for (params, ending) in [
        ("rule = 'A'", "converged: 20 iterations"),
        ("rule = 'B'", "converged: 25 iterations"),
        ("rule = 'steepest'", "converged"),
        ("rule = 'B', growth = 1.16", "converged"),
    ] {
        let output = reference(params, &[]).success();
        assert_near(&output, "/best/objective", NEAR, 1e-8);
        assert!(
            matches!(&extrema(&output)[..], [(_, note)] if note.starts_with(ending)),
            "{}",
            output.stdout
        );
    }
    let constant = reference("rule = 'constant', iterations = 1000", &[]).success();
    assert!(extrema(&constant)[0].1.starts_with("iteration limit: 1000 iterations, 0 trials rejected"));
}

#[test]
fn the_automatic_mode_lists_both_maxima_best_first() {
    let output = reference("automatic = true", &[]).success();
    let [(first, _), (second, _)] = extrema(&output)[..] else { panic!("{}", output.stdout) };
    assert!((first - FAR).abs() < 1e-8 && (second - NEAR).abs() < 1e-8, "{}", output.stdout);
    assert_near(&output, "/reported/extrema/0/outputs/a", -6.99999, 1e-4);

    let cut = extrema(&reference("automatic = true", &["--set", "budget.evaluations=90"]).success());
    assert!(
        cut.len() == 2 && cut[0].1.starts_with("run ended") && cut[1].1.starts_with("converged"),
        "{cut:?}"
    );
}

#[test]
fn a_switch_sets_the_growth_from_its_match_on() {
    let after_six =
        |params: &str| reference(&format!("iterations = 6, {params}"), &[]).number("/best/objective");
    let switched = |condition| {
        after_six(&format!("rule = 'C', growth = 1.16, switches = [{{ {condition}, growth = 1 }}]"))
    };
    assert_eq!(switched("output = 'a', below = -100"), after_six("growth = 1.16"));
    assert_eq!(switched("output = 'J', above = 0.2"), after_six("growth = 1"));
    // It matches once, before the slope first falls, and its growth stays.
    assert_eq!(switched("output = 'iteration', below = 2"), after_six("growth = 1"));
    assert_ne!(after_six("growth = 1.16"), after_six("growth = 1"));
}

#[test]
fn unsuitable_settings_are_refused_before_the_run() {
    for (params, said) in [
        ("rule = 'C', switches = [{ output = 'b', above = 1, growth = 1 }]", "no output `b`"),
        ("rule = 'C'", "needs `switches`"),
        ("switches = [{ output = 'a', above = 1, growth = 1 }]", "only rule C"),
        ("cut = 1", "below 1"),
        ("cut = 0", "above 0"),
    ] {
        reference(params, &[]).exits(2).says(&[said]);
    }
    formula("x", "x = { min = 0, max = 1 }", "weights = [1, 2]").exits(2).says(&["2 `weights` for 1 free"]);
    reference("", &["--set", "variables.u.min=-9", "--set", "variables.u.step=1"]).exits(2);
}

#[test]
fn only_the_constant_step_cannot_retreat_from_a_failure() {
    let run = |rule| {
        formula(
            "x - log(x)",
            "x = { min = -9, max = 9, start = 3 }",
            &format!("rule = '{rule}', first_step = 5"),
        )
    };
    for rule in ["A", "B", "steepest"] {
        let output = run(rule).success();
        assert_near(&output, "/best/variables/x", 1.0, 1e-4);
        assert!(output.number("/failed") > 0.0 && !extrema(&output)[0].1.contains(" 0 invalid"));
    }
    assert_near(&run("constant").exits(3).says(&["cannot retreat"]), "/best/variables/x", 3.0, 1e-4);
}

#[test]
fn the_defaults_depend_on_no_unit_or_offset() {
    for (origin, unit, size, offset) in [
        (0.0, 1.0, 1.0, 0.0),
        (0.0, 1e-9, 1e-12, 0.0),
        (0.0, 1e9, 1e200, 0.0),
        (1e9, 1.0, 1.0, 0.0),
        (0.0, 1.0, 1.0, 1e9),
    ] {
        let f = format!("{size:e} * (((x - {origin:e}) / {unit:e} - 1)^2 + 5 * (y - 2)^2) + {offset:e}");
        let (min, max): (f64, f64) = (origin - 5.0 * unit, origin + 5.0 * unit);
        let output =
            formula(&f, &format!("x = {{ min = {min:e}, max = {max:e} }}, y = {{ min = -5, max = 5 }}"), "");
        assert_near(&output, "/best/variables/x", origin + unit, 2e-3 * unit);
        assert_near(&output, "/best/variables/y", 2.0, 2e-3);
    }
}

#[test]
fn a_failed_start_does_not_end_the_run() {
    for bounds in ["min = -5, max = 5", "min = -inf, max = inf"] {
        let output = formula("x - log(x)", &format!("x = {{ {bounds}, start = -3 }}"), "").success();
        assert_near(&output, "/best/variables/x", 1.0, 1e-4);
    }
}

#[test]
fn an_optimum_on_the_bounds_is_met_exactly() {
    let variables = "x = { min = 0, max = 1, start = 1 }, y = { min = 0, max = 1, start = 0 }";
    let output = formula("sqrt(x) + sqrt(1 - y)", variables, "").success();
    assert_eq!((output.number("/best/objective"), output.number("/failed")), (0.0, 0.0));
    assert!(extrema(&output)[0].1.starts_with("converged"));
}

#[test]
fn a_stalled_descent_is_restarted_or_called_stalled() {
    // The slope rises all the way, so rule B's steps add up to only 21 times the first.
    let run = |restart| {
        let params = format!("first_step = 0.1, restart = {restart}");
        formula("-x^2", "x = { min = 0, max = 10, start = 1 }", &params).success()
    };
    assert_near(&run(false), "/best/variables/x", 3.1, 0.05);
    assert!(extrema(&run(false))[0].1.starts_with("stalled"));
    assert_near(&run(true), "/best/variables/x", 10.0, 0.0);
}

#[test]
fn a_steep_start_does_not_make_a_valley_pass_for_its_bottom() {
    let variables = "x = { min = -5, max = 5, start = -4.1 }, y = { min = -5, max = 5, start = 3.75 }";
    let run = |params| formula("100*(y - x^2)^2 + (1 - x)^2", variables, params).success();
    assert!(run("restart = false").number("/best/objective") > 5.0);
    let restarted = run("");
    assert!(restarted.number("/best/objective") < 2.0 && restarted.json()["stop"] == "evaluations");
}
