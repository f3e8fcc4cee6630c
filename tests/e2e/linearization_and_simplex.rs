//! The two local methods of the particle collision hybrids.

use optiplug_test_support::Scratch;

const METHODS: [&str; 2] = ["linearization", "nelder-mead"];
const PLANE: &str = "x = { min = -5, max = 5 }, y = { min = -5, max = 5 }";

/// A study of `formulas` over `variables`; the output `f` is minimised unless `rest` says otherwise.
fn study(formulas: &str, variables: &str, rest: &str) -> Scratch {
    let objective = if rest.contains("objective") { "" } else { "objective.minimize = 'f'" };
    Scratch::with_study(&format!(
        "seed = 1\nbudget.evaluations = 20000\nmodel = {{ plugin = 'formula', params = {{ {formulas} }} }}\n\
         variables = {{ {variables} }}\n{objective}\n{rest}"
    ))
}

/// Asserts that `algorithm` converges to a feasible point within `tolerance` of `expected`.
#[track_caller]
fn converges(scratch: &Scratch, algorithm: &str, expected: &[(&str, f64)], tolerance: f64) {
    let result = scratch.run("study.toml", &["--algorithm", algorithm]).success();
    assert_eq!(result.json()["stop"], "converged", "{algorithm}");
    for (name, value) in expected {
        let found = result.number(&format!("/best/variables/{name}"));
        assert!((found - value).abs() <= tolerance, "{algorithm}: {name} = {found}, not {value}");
    }
}

#[track_caller]
fn both_converge(scratch: &Scratch, expected: &[(&str, f64)], tolerance: f64) {
    for algorithm in METHODS {
        converges(scratch, algorithm, expected, tolerance);
    }
}

#[test]
fn rosen_suzuki_ends_on_the_feasible_side() {
    let scratch = Scratch::with_study(
        "seed = 1\nbudget.evaluations = 20000\nmodel = { plugin = 'benchmarks', params.function = 'rosen-suzuki' }",
    );
    let solution = [("x[0]", 0.0), ("x[1]", 1.0), ("x[2]", 2.0), ("x[3]", -1.0)];
    both_converge(&scratch, &solution, 1e-3);
    converges(&scratch, "linearization(step=unit, scaling=false)", &solution, 1e-4);
    converges(&scratch, "linearization(delta=0.1)", &solution, 1e-4);
}

#[test]
fn curved_constraints_of_each_kind_are_followed() {
    for constraint in [
        "output = 'r', max = 2",
        "output = 'r', equals = 2",
        "formula = 'x^2 + y^2 <= 2', hard = true",
        "formula = '1e9 * (x^2 + y^2) <= 2e9'",
    ] {
        let scratch =
            study("f = 'x + y', r = 'x^2 + y^2'", PLANE, &format!("constraint = [{{ {constraint} }}]"));
        both_converge(&scratch, &[("x", -1.0), ("y", -1.0)], 1e-3);
    }
}

#[test]
fn contradictory_constraints_end_as_infeasible() {
    let scratch =
        study("f = 'x + y'", PLANE, "constraint = [{ formula = 'x >= 2' }, { formula = 'x <= 1' }]");
    for algorithm in METHODS {
        let result = scratch.run("study.toml", &["--algorithm", algorithm]).exits(1);
        assert!((result.number("/best/violation") - 1.0).abs() < 1e-6, "{algorithm}");
    }
}

#[test]
fn the_largest_of_several_outputs_is_minimised() {
    let formulas = "a = '(x - 1)^2 + y^2', b = '(x + 1)^2 + y^2', c = 'y - 9'";
    let scratch = study(formulas, PLANE, "objective.minimize_max = ['a', 'b', 'c']");
    both_converge(&scratch, &[("x", 0.0), ("y", 0.0)], 1e-3);
    converges(&scratch, "linearization(smoothing_ratio=3, smoothing_end=1e-6)", &[("x", 0.0)], 1e-5);
}

#[test]
fn offsets_and_units_do_not_change_the_answer() {
    let bowl = "((x - 1)^2 + 10 * (y + 2 * x)^2)";
    for formula in [format!("{bowl} + 1e9"), format!("{bowl} * 1e-30"), format!("{bowl} * 1e30")] {
        both_converge(&study(&format!("f = '{formula}'"), PLANE, ""), &[("x", 1.0), ("y", -2.0)], 3e-3);
    }
    let variables = "x = { min = 1e9, max = 1000000010 }, y = { min = 0, max = 1e-11 }";
    let scratch =
        study("f = '(x - 1e9 - 3)^2 + (y * 1e12 - 4)^2 + (x - 1e9 - y * 1e12 + 1)^2'", variables, "");
    both_converge(&scratch, &[("x", 1e9 + 3.0)], 1e-4);
}

#[test]
fn a_model_that_prints_few_digits_is_still_descended() {
    let scratch = study("f = 'floor(1e4 * ((x - 1)^2 + 3 * (y + x)^2)) / 1e4'", PLANE, "");
    both_converge(&scratch, &[("x", 1.0), ("y", -1.0)], 0.03);
}

#[test]
fn infinite_bounds_need_only_a_start() {
    let variables = "x = { min = 0, max = inf, start = 1 }, y = { min = -inf, max = inf, start = 0 }";
    both_converge(
        &study("f = '(x - 5000)^2 + (y + 70)^2'", variables, ""),
        &[("x", 5000.0), ("y", -70.0)],
        1e-3,
    );
}

#[test]
fn a_start_without_a_result_is_left_behind() {
    let variables = "x = { min = -5, max = 5, start = -4 }, y = { min = -5, max = 5, start = 3 }";
    both_converge(
        &study("f = '(x - 1)^2 + y^2 + 0 * sqrt(x)'", variables, ""),
        &[("x", 1.0), ("y", 0.0)],
        1e-5,
    );
}

#[test]
fn a_corner_is_reached_exactly() {
    let variables = "x = { min = 0, max = 1, start = 1 }, y = { min = 0, max = 1, start = 0 }";
    both_converge(&study("f = 'sqrt(x) + sqrt(1 - y)'", variables, ""), &[("x", 0.0), ("y", 1.0)], 0.0);
}

#[test]
fn discrete_variables_move_too() {
    let variables = "x = { min = -5, max = 5 }, n = { type = 'integer', min = 0, max = 1000000 }, \
                     c = { choices = ['a', 'b', 'c'] }";
    let scratch = study("f = '(n - 31415)^2 + (x - c)^2 + 9 * (c - 2)^2'", variables, "");
    both_converge(&scratch, &[("n", 31415.0), ("x", 2.0)], 1e-5);
}

#[test]
fn a_study_that_asks_for_batches_gets_the_same_answer() {
    let scratch = study("f = '(x - 1)^2 + 30 * (y - x^2)^2'", PLANE, "execution.batch = 4");
    both_converge(&scratch, &[("x", 1.0), ("y", 1.0)], 1e-3);
}
