//! Differential evolution.

use optiplug_test_support::{Output, Scratch, project};

/// Flags for cheap models, which gain nothing from workers or a full journal.
const LEAN: [&str; 6] =
    ["--set", "execution.isolation=none", "--workers", "1", "--set", "log.record=improvements"];

/// A study that minimises the formula `f` over `variables`, under formula `constraints`.
fn study(f: &str, variables: &str, constraints: &[&str], evaluations: u64) -> Scratch {
    let constraints: Vec<String> =
        constraints.iter().map(|text| format!("{{ formula = '{text}' }}")).collect();
    Scratch::with_study(&format!(
        "seed = 1
        model = {{ plugin = 'formula', params = {{ f = '{f}' }} }}
        variables = {{ {variables} }}
        constraint = [{}]
        algorithm.plugin = 'de'
        budget.evaluations = {evaluations}",
        constraints.join(", ")
    ))
}

fn solve(scratch: &Scratch) -> Output {
    scratch.run("study.toml", &LEAN).success()
}

#[track_caller]
fn assert_best(output: &Output, objective: f64, within: f64) {
    assert!((output.number("/best/objective") - objective).abs() <= within, "{}", output.stdout);
}

#[test]
fn both_networks_reach_their_maximum_flow() {
    for (network, flow) in [("small", 18.0), ("large", 33.0)] {
        let (scratch, study) = (Scratch::new(), project(&format!("examples/max-flow/{network}.toml")));
        let target = format!("budget.target={}", 0.999 * flow);
        let solved = (1..=25).filter(|seed: &u32| {
            let output =
                scratch.run(&study, &[&LEAN[..], &["--seed", &seed.to_string(), "--set", &target]].concat());
            output.code == Some(0) && (output.number("/best/outputs/flow") / flow - 1.0).abs() <= 1e-3
        });
        assert!(solved.count() >= 24, "{network}");
    }
}

#[test]
fn a_curved_equality_is_met_through_the_shrinking_tolerance() {
    let scratch = study("-prod(u)*5^2.5", "u = { min = 0, max = 1, size = 5 }", &["sum(u^2) == 1"], 60_000);
    assert_best(&solve(&scratch), -1.0, 1e-3);
}

#[test]
fn the_penalty_holds_where_the_objective_is_zero_offset_or_tiny() {
    for (f, least, within) in
        [("sum(u) - 2", 0.0, 1e-4), ("1e9 + sum(u)", 1e9 + 2.0, 1e-4), ("1e-20*sum(u)", 2e-20, 1e-24)]
    {
        assert_best(
            &solve(&study(f, "u = { min = 0, max = 9, size = 2 }", &["prod(u) >= 1"], 10_000)),
            least,
            within,
        );
    }
}

#[test]
fn projection_copes_with_integers_units_and_repeated_equalities() {
    let variables =
        "n = { type = 'integer', min = 0, max = 9 }, a = { min = 0, max = 1e-6 }, b = { min = 0, max = 1e6 }";
    let constraints = ["n + 1e6*a + b/1e6 == 4.5", "2*n + 2e6*a + 2*b/1e6 == 9"];
    let scratch = study("(1e6*a - 0.9)^2 + (b/1e6 - 0.6)^2", variables, &constraints, 4000);
    let output = solve(&scratch);
    assert_best(&output, 0.0, 1e-8);
    assert_eq!(output.number("/best/variables/n"), 3.0);
}

#[test]
fn contradictory_equalities_end_as_infeasible() {
    let scratch = study("sum(u)", "u = { min = 0, max = 5, size = 2 }", &["sum(u) == 1", "sum(u) == 2"], 500);
    assert_eq!(scratch.run("study.toml", &LEAN).exits(1).json()["status"], "infeasible");
}

#[test]
fn members_that_a_hard_constraint_excludes_find_their_way_in() {
    let scratch = study("sum(u)", "u = { min = -100, max = 100, size = 4 }", &[], 6000);
    let hard = "constraint=[{ formula = 'sum((u - 50)^2) <= 1', hard = true }]";
    assert_best(&scratch.run("study.toml", &[&LEAN[..], &["--set", hard]].concat()).success(), 198.0, 1e-2);
}

#[test]
fn a_collapsed_population_is_replaced_unless_restarts_are_off() {
    let scratch = study("1 + (x - 1)^2", "x = { min = -5, max = 5 }", &[], 20_000);
    assert_eq!(solve(&scratch).json()["stop"], "evaluations");
    let once = scratch.run("study.toml", &["--algorithm", "de(restart=false)"]).success();
    assert_eq!(once.json()["stop"], "converged");
    assert_best(&once, 1.0, 1e-15);
}

#[test]
fn a_start_joins_the_population() {
    let needle = "if(norm(u - 3) < 0.1, norm(u - 3), 1 + norm(u)/1e3)";
    let scratch = study(needle, "u = { min = -100, max = 100, size = 1, start = 3.05 }", &[], 10_000);
    assert_best(&solve(&scratch), 0.0, 1e-3);
}

#[test]
fn a_larger_budget_extends_the_same_run() {
    let scratch = study("sum(u^2)", "u = { min = -5, max = 5, size = 6 }", &["u[0] >= 1", "sum(u) == 2"], 0);
    let [short, long] = ["budget.evaluations=333", "budget.evaluations=900"].map(|budget| {
        scratch.run("study.toml", &["--set", budget]).success();
        scratch.last_journal().numbers("f")
    });
    assert_eq!(short, long[..333]);
}

#[test]
fn under_noise_the_answer_is_closer_than_single_samples_can_tell() {
    let scratch = study("sum(u^2) + normal(0, 1)", "u = { min = -5, max = 5, size = 4 }", &[], 10_000);
    let output = scratch.run("study.toml", &[]).success();
    let variables = output.json()["best"]["variables"].clone();
    let element = |i: usize| variables[format!("u[{i}]")].as_f64().or(variables["u"][i].as_f64()).unwrap();
    assert!((0..4).map(|i| element(i).powi(2)).sum::<f64>() < 0.15, "{variables}");
}
