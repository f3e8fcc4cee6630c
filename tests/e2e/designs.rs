//! Sizing problems as real simulators pose them: steep limits, hard constraints, scatter and small budgets.

use optiplug_test_support::{Output, Scratch};

/// Svanberg's cantilever: the section sizes `x` give a mass, and a deflection that must not exceed 1.
const MASS: &str = "0.0624 * sum(x)";
const DEFLECTION: &str = "sum([61, 37, 19, 7, 1] / x^3)";
const LEAST_MASS: f64 = 1.339_956;
const SIZES: &str = "x = { min = 1, max = 20, size = 5 }";
const LIMIT: &str = "{ output = 'g', max = 1 }";

/// A study that minimises the formula `f`, beside an output `g`.
fn study(f: &str, g: &str, variables: &str, constraints: &str) -> Scratch {
    Scratch::with_study(&format!(
        "model = {{ plugin = 'formula', params = {{ f = '{f}', g = '{g}' }} }}\nvariables = {{ {variables} }}\n\
         objective.minimize = 'f'\nconstraint = [{constraints}]\nexecution.workers = 1\nlog.record = 'improvements'"
    ))
}

/// Asserts that at least `wanted` of ten seeds end feasible, with an objective of at most `most`.
#[track_caller]
fn reaches(scratch: &Scratch, algorithm: &str, evaluations: u32, most: f64, wanted: usize) {
    let run = |seed| {
        scratch.optimise(&format!(
            "--algorithm {algorithm} --seed {seed} --set budget.evaluations={evaluations}"
        ))
    };
    let objective =
        |output: Output| (output.json()["status"] == "feasible").then(|| output.number("/best/objective"));
    let objectives: Vec<Option<f64>> = (1..=10).map(run).map(objective).collect();
    let reached = objectives.iter().flatten().filter(|&&objective| objective <= most).count();
    assert!(reached >= wanted, "{algorithm}: {objectives:?}");
}

#[test]
fn a_limit_that_rises_steeply_towards_a_bound_is_met_in_good_time() {
    let scratch = study(MASS, DEFLECTION, "x = { min = 0.01, max = 100, size = 5 }", LIMIT);
    reaches(&scratch, "auto", 220, 1.001 * LEAST_MASS, 9);
    let scratch = study(MASS, DEFLECTION, "x = { min = 0.01, max = 100, size = 5, start = 0.1 }", LIMIT);
    reaches(&scratch, "cmaes(step=0.01)", 3300, 1.01 * LEAST_MASS, 8);
}

#[test]
fn scatter_in_a_constraint_is_noticed_at_the_first_gradient() {
    let scatter = "1e-7 * mod(43758.5453 * sin(1e9 * dot(x, [1.1, 1.37, 1.71, 1.93, 2.3])), 1)";
    let scratch = study(MASS, &format!("{DEFLECTION} + {scatter}"), SIZES, LIMIT);
    reaches(&scratch, "auto", 250, 1.001 * LEAST_MASS, 8);
}

#[test]
fn a_curved_hard_constraint_is_followed_in_long_steps() {
    let scratch = study(MASS, "0", SIZES, &format!("{{ formula = '{DEFLECTION} <= 1', hard = true }}"));
    reaches(&scratch, "sqp", 150, 1.001 * LEAST_MASS, 10);
}

#[test]
fn a_corner_of_a_hard_constraint_and_a_bound_is_left() {
    let (shares, total) = ("x = { min = 0, max = 1, size = 10 }", "{ formula = 'sum(x) <= 1', hard = true }");
    let scratch = study("sum((x - 0.2)^2)", "0", shares, total);
    reaches(&scratch, "sqp", 100, 0.100_001, 10);
    let shares = "x = { min = 0, max = 1, start = [0.5, 0, 0, 0, 0, 0, 0, 0, 0, 0] }";
    reaches(&study("sum((x - 0.2)^2)", "0", shares, total), "linearization", 100, 0.100_001, 10);
}

#[test]
fn a_point_all_but_on_a_bound_gets_no_slope_from_the_sliver_beside_it() {
    let shares = "x = { min = 0, max = 1, size = 10 }";
    let scratch = study("sum((x - 0.2)^2)", "0", shares, "{ formula = 'sum(x) <= 1', hard = true }");
    reaches(&scratch, "linearization", 1000, 0.100_001, 10);
}

#[test]
fn bounds_that_dwarf_the_start_are_no_bounds() {
    for limit in ["1e12", "1e15"] {
        let variables = format!("x = {{ min = -{limit}, max = {limit}, size = 3, start = 2 }}");
        let f = "100 * (x[1] - x[0]^2)^2 + (1 - x[0])^2 + abs(x[2] - 30)";
        reaches(&study(f, "0", &variables, ""), "auto", 3000, 1e-6, 9);
    }
    let far = study("sum((x / 1e12 - 0.3)^2)", "0", "x = { min = 0, max = 1e13, size = 3, start = 1 }", "");
    reaches(&far, "auto", 3000, 1e-8, 9);
}

#[test]
fn a_noisy_target_is_judged_at_the_running_algorithm_s_answer() {
    let f = "0.99 + sum(x^2 + 3 - 3 * cos(2 * pi * x)) + normal(0, 0.001)";
    let scratch = study(f, "0", "x = { min = -5, max = 5, size = 4 }", "");
    let mut reached = 0;
    for seed in 1..=6 {
        let flags = format!("--seed {seed} --set budget.target=0.995 --set budget.evaluations=20000");
        let output = scratch.optimise(&flags).success();
        let met = output.number("/best/objective") <= 0.995;
        assert_eq!(met, output.json()["stop"] == "target", "seed {seed}");
        reached += usize::from(met);
    }
    assert!(reached > 0);
}

#[test]
fn a_descent_that_the_budget_cuts_short_ends_feasible() {
    let variables = "x = { min = 1, max = 5, size = 4 }";
    let scratch =
        study("x[0] * x[3] * sum(x[:3]) + x[2]", "sum(x^2)", variables, "{ output = 'g', equals = 40 }");
    reaches(&scratch, "auto", 34, f64::INFINITY, 9);
}

#[test]
fn a_budget_of_two_gradients_is_spent_on_them() {
    let scratch =
        study("sum((x - 0.5)^2) + sum((x[1:] - x[:-1])^2)", "0", "x = { min = -2, max = 2, size = 40 }", "");
    reaches(&scratch, "auto", 110, 35.0, 9);
}

#[test]
fn fine_steps_are_searched_like_real_variables() {
    let f = "sum((x - 1)^2 * [1, 2, 4, 8, 16, 32]) + 10 * (sum(x) - 6)^2";
    reaches(&study(f, "0", "x = { min = -5, max = 5, size = 6, step = 0.01 }", ""), "auto", 130, 1e-3, 8);
}

#[test]
fn a_best_point_that_a_joint_descent_only_passed_is_refined() {
    let variables = "k = { min = 1e-6, max = 1, scale = 'log' }, n = { type = 'integer', min = 1, max = 8 }, \
                     d = { values = [0.5, 1.0, 2.5] }, u = { min = 0, max = [1, 2, 3] }";
    let limits = "{ output = 'g', max = 235 }, { formula = 'u[0] + u[1] >= 0.5', hard = true }";
    let scratch = study("n * d + sum(u) + abs(log10(k) + 3)", "500 / (n * d)", variables, limits);
    reaches(&scratch, "auto", 600, 3.0001, 10);
}

#[test]
fn the_small_region_where_the_model_works_is_found_beside_a_failed_start() {
    let f = "sum((x - 1.3)^2) + 0 * sqrt(2 - sum((x - 1)^2))";
    reaches(&study(f, "0", "x = { min = -5, max = 5, size = 6, start = 0.4 }", ""), "auto", 500, 1e-6, 9);
}

#[test]
fn a_noisy_objective_has_a_feasible_answer_wherever_the_run_stops() {
    let scratch = study(&format!("{MASS} + normal(0, 0.01)"), DEFLECTION, SIZES, LIMIT);
    for evaluations in [300, 1000] {
        reaches(&scratch, "cmaes", evaluations, f64::INFINITY, 10);
    }
}

#[test]
fn a_noisy_answer_is_no_worse_than_a_good_start() {
    let scratch = study(
        "sum((x - 1)^2) + normal(0, 0.02)",
        "0",
        "x = { min = -5, max = 5, size = 6, start = 1.1 }",
        "",
    );
    reaches(&scratch, "cmaes", 100, 0.15, 10);
}

#[test]
fn faint_noise_does_not_rule_out_a_local_search() {
    let f = "sum((x - 1)^2 * [1, 2, 4, 8, 16, 32]) + (sum(x) - 6)^2 + normal(0, 0.001)";
    reaches(&study(f, "0", "x = { min = -5, max = 5, size = 6 }", ""), "auto", 300, 0.02, 9);
}

#[test]
fn de_gets_inside_limits_that_cost_more_than_the_objective_s_size() {
    let limits = [
        "dot(x, [2, 3, 1, 1, 4]) <= 200",
        "dot(x, [1, 2, 5, 1, 1]) <= 150",
        "dot(x, [3, 2, 2, 4, 3]) <= 300",
    ];
    let limits = limits.map(|limit| format!("{{ formula = '{limit}' }}")).join(", ");
    let scratch =
        study("1000 - dot(x, [3, 5, 4, 2, 6])", "0", "x = { min = 0, max = 100, size = 5 }", &limits);
    // The optimum is 643.1.
    reaches(&scratch, "de", 3000, 670.0, 10);
}
