//! `sqp`, `bobyqa`, `coordinate-search` and `lshade` on problems with known answers.

use optiplug_test_support::{Output, Scratch};

const ALL: [&str; 4] = ["sqp", "bobyqa", "coordinate-search", "lshade"];
const SQUARE: &str = "x = { min = -5, max = 5 }\ny = { min = -5, max = 5 }";

/// A formula study that minimises `f`. `rest` holds further tables.
fn study(outputs: &str, variables: &str, rest: &str) -> Scratch {
    Scratch::with_study(&format!(
        "seed = 1\n[model]\nplugin = 'formula'\n[model.params]\n{outputs}\n[variables]\n{variables}\n\
         [budget]\nevaluations = 5000\n{rest}\n{}",
        if rest.contains("[objective]") { "" } else { "[objective]\nminimize = 'f'" }
    ))
}

fn run(scratch: &Scratch, algorithm: &str) -> Output {
    scratch.run("study.toml", &["--algorithm", algorithm])
}

/// Asserts a feasible answer whose objective is within `error` of `expected`.
#[track_caller]
fn solves(scratch: &Scratch, algorithm: &str, expected: f64, error: f64) -> Output {
    let output = run(scratch, algorithm).success();
    let objective = output.number("/best/objective");
    assert!((objective - expected).abs() <= error, "{algorithm}: {}", output.stdout);
    output
}

#[track_caller]
fn converged_within(output: &Output, evaluations: f64) {
    assert_eq!(output.json()["stop"], "converged", "{}", output.stdout);
    assert!(output.number("/evaluations") <= evaluations, "{}", output.stdout);
}

#[test]
fn units_and_offsets_do_not_matter() {
    let outputs = "a = 'x * 1e9 - 0.3'\nb = '(y - 1e9) / 7 - 0.2'\nf = '1e9 + 1e3 * (a^2 + a*b + b^2 + a^4)'";
    let scratch =
        study(outputs, "x = { min = -1e-9, max = 1e-9 }\ny = { min = 999999990, max = 1000000010 }", "");
    let tiny = study("f = '1e-20 * ((x - 1)^2 + 10 * (y - x)^2)'", SQUARE, "");
    for algorithm in ALL {
        solves(&scratch, algorithm, 1e9, 1e-4);
        solves(&tiny, algorithm, 0.0, 1e-28);
    }
}

#[test]
fn a_failing_start_and_region_are_left_behind() {
    let variables = "x = { min = -5, max = 5, start = -4 }\ny = { min = -5, max = 5, start = 2 }";
    let scratch = study("f = '(x - 1)^2 + y^2 + 0 * sqrt(x)'", variables, "");
    let nowhere = study("f = 'sqrt(x - 9)'", SQUARE, "");
    for algorithm in ALL {
        assert!(solves(&scratch, algorithm, 0.0, 1e-10).number("/failed") >= 1.0);
        assert_eq!(run(&nowhere, algorithm).exits(1).json()["status"], "no-result");
    }
}

#[test]
fn one_variable_and_a_corner_are_solved() {
    let line = study("f = 'cosh(x - 2)'", "x = { min = -5, max = 5 }", "");
    let variables = "x = { min = 0, max = 1, start = 1 }\ny = { min = 0, max = 1, start = 0 }";
    let corner = study("f = 'sqrt(x) + sqrt(1 - y)'", variables, "");
    for algorithm in ALL {
        solves(&line, algorithm, 1.0, 1e-12);
        assert_eq!(solves(&corner, algorithm, 0.0, 1e-6).number("/failed"), 0.0);
    }
}

#[test]
fn a_tiny_discrete_problem_stops_cleanly() {
    let variables = "m = { type = 'integer', min = 0, max = 3 }\nn = { type = 'integer', min = 0, max = 3 }";
    let scratch = study("f = '(m - 2)^2 + (n - 1)^2'", variables, "");
    for algorithm in ["sqp(restarts=300)", "bobyqa(restarts=300)", "coordinate-search", "lshade"] {
        assert!(solves(&scratch, algorithm, 0.0, 0.0).number("/evaluations") <= 16.0);
    }
}

#[test]
fn infinite_bounds_need_only_a_start() {
    let variables = "x = { min = 0, max = inf, start = 1 }\ny = { min = -inf, max = inf, start = 0 }";
    let scratch = study("f = '(x - 300)^2 + (y + x / 2)^2'", variables, "");
    for algorithm in ["sqp", "bobyqa"] {
        converged_within(&solves(&scratch, algorithm, 0.0, 1e-10), 500.0);
    }
}

#[test]
fn sqp_solves_hock_schittkowski_71_and_uses_the_equality_s_band() {
    let outputs = "f = 'u[0] * u[3] * (u[0] + u[1] + u[2]) + u[2]'\ng = '1e6 * prod(u)'\nh = 'sum(u^2)'";
    let rest = "[[constraint]]\noutput = 'g'\nmin = 25e6\n[[constraint]]\noutput = 'h'\nequals = 40";
    let scratch = study(outputs, "u = { min = 1, max = 5, size = 4, start = 3 }", rest);
    // The equality's multiplier is 0.161469, so its tolerance is worth that times 1e-4.
    converged_within(&solves(&scratch, "sqp", 17.014_017_29 - 0.161_469e-4, 1e-7), 150.0);
}

#[test]
fn sqp_slides_along_hard_constraints() {
    let rest = "[[constraint]]\nformula = 'x^2 + y^2 <= 0.02'\nhard = true";
    let scratch = study("f = '(x - 3)^2 + (y - 3)^2'", SQUARE, rest);
    converged_within(&solves(&scratch, "sqp", 2.0 * 2.9 * 2.9, 1e-8), 150.0);
}

#[test]
fn sqp_minimises_the_largest_of_several_outputs() {
    let outputs = "a = 'x^2 + y^4'\nb = '(2 - x)^2 + (2 - y)^2'\nc = '2 * exp(y - x)'";
    let scratch = study(outputs, SQUARE, "[objective]\nminimize_max = ['a', 'b', 'c']");
    converged_within(&solves(&scratch, "sqp", 1.952_224_494, 1e-8), 150.0);
}

#[test]
fn sqp_reports_the_least_violation_of_contradictory_constraints() {
    let rest = "[[constraint]]\nformula = 'x >= 2'\n[[constraint]]\nformula = 'x <= 1'";
    let output = run(&study("f = 'x + y'", SQUARE, rest), "sqp").exits(1);
    assert!((output.number("/best/violation") - 1.0).abs() < 1e-9);
    converged_within(&output, 500.0);
}

#[test]
fn sqp_leaves_an_infeasible_start_without_a_slope() {
    let variables = "x = { min = -2, max = 2, start = 0 }\ny = { min = -2, max = 2, start = 0 }";
    let scratch = study("f = 'x + y'", variables, "[[constraint]]\nformula = 'x^2 + y^2 == 2'");
    solves(&scratch, "sqp", -2.0, 1e-4);
}

#[test]
fn sqp_follows_the_edge_of_a_failure_or_a_jump() {
    let variables = "x = { min = -5, max = 5, start = 4 }\ny = { min = -5, max = 5, start = 4 }";
    for edge in ["0 * sqrt(x - 1)", "if(x < 1, 50, 0)"] {
        let scratch = study(&format!("f = 'x^2 + (y - x / 2)^2 + {edge}'"), variables, "");
        converged_within(&solves(&scratch, "sqp", 1.0, 1e-5), 600.0);
    }
}

#[test]
fn sqp_follows_an_oblique_edge_and_a_yes_no_constraint() {
    let variables = "u = { min = -5, max = 5, size = 3, start = -3 }";
    let f = "sum((u - [1, 2, 3])^2 * [1, 2, 1])";
    let failing = study(&format!("f = '{f} + 0 * sqrt(-sum(u))'"), variables, "");
    let yes_no =
        study(&format!("f = '{f}'\nok = 'sum(u) <= 0'"), variables, "[[constraint]]\noutput = 'ok'\nmin = 1");
    for scratch in [failing, yes_no] {
        converged_within(&solves(&scratch, "sqp", 14.4, 1e-4), 600.0);
    }
}

#[test]
fn a_box_far_wider_than_the_valley_or_a_very_steep_bowl_is_no_obstacle() {
    let wide = study("f = 'sum((u - 3)^2 + (u - 3)^4)'", "u = { min = -1e9, max = 1e9, size = 3 }", "");
    let steep = study("f = 'exp(sum(u^2))'", "u = { min = -13, max = 13, size = 3, start = 11 }", "");
    let huge = study("f = '1e200 * (1 + (x - 1)^2 + y^2)'", SQUARE, "");
    for algorithm in ALL {
        solves(&wide, algorithm, 0.0, 1e-8);
        solves(&steep, algorithm, 1.0, 1e-8);
        solves(&huge, algorithm, 1e200, 1e190);
    }
}

#[test]
fn rounded_and_scattered_outputs_are_descended() {
    let valley = "10 + 100 * (y - x^2)^2 + (1 - x)^2";
    let variables = "x = { min = -2, max = 2, start = -1.2 }\ny = { min = -2, max = 2, start = 1 }";
    for f in [format!("round(1e4 * ({valley})) / 1e4"), format!("{valley} + 1e-6 * sin(1e12 * (x + e * y))")]
    {
        let scratch = study(&format!("f = '{f}'"), variables, "");
        for algorithm in ["sqp", "bobyqa"] {
            converged_within(&solves(&scratch, algorithm, 10.0, 2e-3), 800.0);
        }
    }
}

#[test]
fn sqp_meets_a_constraint_on_rounded_outputs() {
    let outputs = "f = 'round(1e5 * (x + 2 * y)) / 1e5'\ng = 'round(1e5 * (x^2 + y^2)) / 1e5'";
    let scratch = study(outputs, SQUARE, "[[constraint]]\noutput = 'g'\nmax = 5");
    converged_within(&solves(&scratch, "sqp", -5.0, 1e-4), 200.0);
}

#[test]
fn restarts_find_the_deeper_well() {
    let variables = "x = { min = -3, max = 3, start = 1.01 }\ny = { min = -3, max = 3, start = 0 }";
    let scratch = study("f = 'min((x - 1)^2, (x + 2)^2 - 1) + y^2'", variables, "");
    for (name, small_steps) in [("sqp", "step=0.001"), ("bobyqa", "radius=0.01")] {
        solves(&scratch, &format!("{name}({small_steps})"), 0.0, 1e-10);
        solves(&scratch, &format!("{name}({small_steps}, restarts=20)"), -1.0, 1e-10);
    }
}

/// Many springs with gradients, whose summed length is constrained.
const SPRINGS: &str = r#"
#include <math.h>
#include <optiplug.h>
enum { SIZE = 1500 };
static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state;
    optiplug_add_vector(setup, "u", SIZE, 0, 10);
    optiplug_add_objective(setup, "f", OPTIPLUG_MINIMIZE);
    optiplug_add_constraint(setup, "total", -INFINITY, SIZE / 2);
    optiplug_set_flags(setup, OPTIPLUG_GRADIENTS);
    return OPTIPLUG_OK;
}
static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    double *df = optiplug_gradient(call, 0), *dtotal = optiplug_gradient(call, 1);
    (void)state;
    y[0] = y[1] = 0;
    for (int i = 0; i < SIZE; i++) {
        double stiffness = 1 + i % 10, stretch = x[i] - (i % 2 ? 1 + 1 / stiffness : -1);
        y[0] += stiffness * stretch * stretch;
        y[1] += x[i];
        if (df) df[i] = 2 * stiffness * stretch;
        if (dtotal) dtotal[i] = 1;
    }
    return OPTIPLUG_OK;
}
OPTIPLUG_EXPORT_MODEL("springs", describe, evaluate)
"#;

#[test]
fn sqp_uses_the_model_s_gradients_on_many_variables() {
    let scratch =
        Scratch::with_study("seed = 1\n[model]\nplugin = './libsprings.so'\n[budget]\nevaluations = 500");
    scratch.compile(&scratch.write("springs.c", SPRINGS), "libsprings.so", &[]);
    // Even springs rest on their bound at 0, and odd ones at 1.
    let least: f64 = (0..1500).map(|i| f64::from(1 + i % 10).powi(if i % 2 == 0 { 1 } else { -1 })).sum();
    converged_within(&solves(&scratch, "sqp", least, 1e-7), 200.0);
}

const MIXED: &str = "u = { min = -4, max = 6, size = 3 }\nn = { type = 'integer', min = -20, max = 40 }\n\
                     c = { choices = ['a', 'b', 'c', 'd', 'e'] }";
const RUGGED: &str =
    "f = 'sum(u^2 + 10 - 10 * cos(2 * pi * u)) + abs(n - 7) + 9 * mod(n - 7, 3) + mod(3 * c + 1, 5)'";

#[test]
fn a_rugged_separable_problem_with_every_kind_of_variable_is_solved() {
    let scratch = study(RUGGED, MIXED, "");
    converged_within(&solves(&scratch, "coordinate-search", 0.0, 1e-10), 700.0);
    solves(&scratch, "lshade", 0.0, 1e-8);
}

#[test]
fn coordinate_search_ranks_by_constraints() {
    let scratch = study("f = 'x + (y - 1)^2'", SQUARE, "[[constraint]]\nformula = 'x >= 4.5'");
    solves(&scratch, "coordinate-search", 4.5, 1e-8);
}

#[test]
fn lshade_meets_an_equality() {
    let scratch = study("f = 'x^2 + (y - 1)^2'", SQUARE, "[[constraint]]\nformula = 'y == x^2'");
    solves(&scratch, "lshade", 0.7499, 1e-4);
    let rest = "[[constraint]]\nformula = 'sum(u) == 1'\nhard = true";
    solves(&study("f = 'sum(u^2)'", "u = { min = 0, max = 1, size = 4 }", rest), "lshade", 0.25, 1e-3);
}

#[test]
fn lshade_plans_for_a_time_limit_alone() {
    let scratch = study("f = '(x - 1)^2 + (y - x)^2'", SQUARE, "");
    scratch.write(
        "study.toml",
        scratch.read("study.toml").replace("evaluations = 5000", "time = '5m'\ntarget = 1e-12"),
    );
    assert_eq!(solves(&scratch, "lshade", 0.0, 1e-12).json()["stop"], "target");
}

#[test]
fn the_worker_count_changes_nothing() {
    let scratch = study(RUGGED, MIXED, "");
    for algorithm in ALL {
        let [one, four] = ["1", "4"].map(|workers| {
            let flags = ["--algorithm", algorithm, "--workers", workers, "--set", "budget.evaluations=300"];
            scratch.run("study.toml", &flags).success();
            scratch.last_journal().numbers("f")
        });
        assert_eq!(one, four, "{algorithm}");
    }
}
