//! Selective averaging on its reference problems. `tests/bench/methods` has the full tables.

use optiplug_test_support::{Output, Scratch, project};

/// Runs a study of `examples/` with the seeds 1 to 3.
fn example(study: &str, flags: &[&str]) -> impl Iterator<Item = Output> {
    let study = project("examples").join(study);
    ["1", "2", "3"]
        .into_iter()
        .map(move |seed| Scratch::new().run(&study, &[flags, &["--seed", seed]].concat()).success())
}

/// A folder with a study of `model` for selective averaging. `rest` holds further tables.
fn study(model: &str, evaluations: u32, rest: &str) -> Scratch {
    Scratch::with_study(&format!(
        "seed = 1\nmodel = {model}\nalgorithm.plugin = 'selective-averaging'\nbudget.evaluations = {evaluations}\n{rest}"
    ))
}

fn formula(f: &str) -> String {
    format!("{{ plugin = 'formula', params.f = '{f}' }}")
}

#[track_caller]
fn assert_near(output: &Output, variable: &str, expected: f64, error: f64) {
    let found = output.number(&format!("/best/variables/{variable}"));
    assert!((found - expected).abs() <= error, "{variable} is not {expected} in {}", output.stdout);
}

#[test]
fn the_example_model_has_its_check_values() {
    let study = project("examples/ten-potentials/study.toml");
    for (x, y, f) in [("x=0", "y=1", 31.367288), ("x=-5", "y=-5", 48.711675), ("x=10", "y=4", 44.899563)] {
        let output = Scratch::new().optiplug(&["eval", &study.to_string_lossy(), x, y, "--json"]);
        assert!((output.number("/objective") - f).abs() < 1e-6, "{}", output.stdout);
    }
}

#[test]
fn both_groups_and_all_kernels_solve_the_ten_potentials() {
    let kernels = ["linear", "cubic", "exponential", "hyperbolic"].map(|kernel| format!("kernel={kernel}"));
    for setting in ["group=1", "group=2"].into_iter().chain(kernels.iter().map(String::as_str)) {
        for output in example("ten-potentials/study.toml", &["--set", &format!("algorithm.params.{setting}")])
        {
            assert_near(&output, "x", 2.0, 0.0005);
            assert_near(&output, "y", -5.0, 0.0);
            assert_eq!(output.json()["stop"], "converged");
        }
    }
}

#[test]
fn under_noise_the_answer_is_the_centre_and_not_the_luckiest_point() {
    for group in ["algorithm.params.group=1", "algorithm.params.group=2"] {
        for output in example("ten-potentials/noisy.toml", &["--set", group]) {
            assert_near(&output, "x", 2.0, 0.8);
            assert_near(&output, "y", -5.0, 0.0);
            assert!(output.number("/best/objective") > -7.0, "the luckiest result is near -19");
        }
    }
}

#[test]
fn the_model_never_sees_a_point_that_violates_a_free_constraint() {
    let scratch = Scratch::new();
    scratch.run(project("examples/ten-potentials/study.toml"), &[]).success();
    let journal = scratch.last_journal();
    assert!(journal.rows.len() > 2000);
    assert!(journal.numbers("x").iter().zip(journal.numbers("y")).all(|(x, y)| 0.5 * x + y <= 7.0));
}

#[test]
fn the_best_combination_of_choices_wins() {
    for budget in ["budget.evaluations=30000", "budget.evaluations=6000"] {
        for output in example("metal-joint/study.toml", &["--set", budget]) {
            let variables = &output.json()["best"]["variables"];
            assert_eq!([&variables["metal"], &variables["joint"]], ["brass", "bolt"]);
            assert!(output.number("/best/objective") <= 1.0001);
        }
    }
}

#[test]
fn choices_are_compared_by_their_means_under_noise() {
    let model = "{ plugin = 'benchmarks', params = { function = 'metal-joint', noise = 1 } }";
    let output = study(model, 30_000, "").run("study.toml", &[]).success();
    assert_near(&output, "x1", 1.0, 0.1);
    assert_near(&output, "x2", -1.0, 0.1);
}

#[test]
fn a_budget_too_small_for_all_combinations_is_refused() {
    Scratch::new()
        .run(project("examples/metal-joint/study.toml"), &["--set", "budget.evaluations=50"])
        .exits(2)
        .says(&["6 combinations", "120 evaluations"]);
}

#[test]
fn choices_alone_are_each_evaluated_once() {
    let variables = "[variables]\na.choices = ['p', 'q', 'r']\nb.choices = ['s', 't']";
    let output = study(&formula("(a - 2)^2 + b"), 6, variables).run("study.toml", &[]).success();
    assert_eq!((output.number("/evaluations"), output.number("/best/objective")), (6.0, 0.0));
}

#[test]
fn walks_fill_a_set_too_thin_for_rejection() {
    let slabs =
        [0, 2, 4].map(|i| format!("[[constraint]]\nformula = 'abs(x[{i}] - x[{}]) <= 0.01'\n", i + 1));
    let model = "{ plugin = 'benchmarks', params = { function = 'thin-slabs', constraints = false } }";
    let output = study(model, 20_000, &slabs.concat()).run("study.toml", &[]).success();
    assert!(output.number("/best/objective") <= 1e-3, "{}", output.stdout);
}

#[test]
fn constraints_that_only_the_model_knows_are_met() {
    let model = "{ plugin = 'benchmarks', params.function = 'thin-simplex' }";
    let output = study(model, 50_000, "").run("study.toml", &[]).success();
    assert!(output.number("/best/objective") <= 0.101, "{}", output.stdout);
}

#[test]
fn a_noisy_answer_is_feasible_even_if_the_centre_is_not() {
    let model = "{ plugin = 'formula', params.f = 'x^2 + y^2', noisy = true }";
    let ring = "[variables]\nx = { min = -2, max = 2 }\ny = { min = -2, max = 2 }\n\
                [[constraint]]\nformula = 'x^2 + y^2 >= 1'";
    let output = study(model, 5000, ring).run("study.toml", &["--set", "algorithm.params.steps=1"]).success();
    assert!((1.0..1.5).contains(&output.number("/best/objective")), "{}", output.stdout);
}

#[test]
fn without_a_feasible_point_the_least_violating_one_is_shown() {
    let rest = "variables.x = { min = 0, max = 3 }\n[[constraint]]\nformula = '(x - 1)^2 <= -1'";
    let output = study(&formula("x"), 1000, rest).run("study.toml", &[]).exits(1);
    assert_eq!(output.json()["status"], "infeasible");
    assert_eq!(output.number("/evaluations"), 1.0);
    assert_near(&output, "x", 1.0, 1e-4);
}

#[test]
fn a_first_box_far_from_the_feasible_set_still_leads_there() {
    let rest = "algorithm.params = { radius = 0.05, gamma = 1.5 }\nvariables.x = { min = 0, max = 100, start = 10 }\n\
                [[constraint]]\nformula = 'x >= 40'";
    assert_near(&study(&formula("x"), 20_000, rest).run("study.toml", &[]).success(), "x", 40.0, 1e-3);
}

#[test]
fn wide_integer_ranges_are_searched_to_the_end() {
    let range = "{ type = 'integer', min = 0, max = 10000 }";
    let variables = format!("variables = {{ i = {range}, j = {range} }}");
    let output =
        study(&formula("(i - 7)^2 + (j - 9000)^2"), 20_000, &variables).run("study.toml", &[]).success();
    assert_eq!(output.number("/best/objective"), 0.0);
}

#[test]
fn a_flat_objective_ends_the_search_after_five_steps() {
    let output =
        study(&formula("0*x"), 9000, "variables.x = { min = 0, max = 3 }").run("study.toml", &[]).success();
    assert_eq!(output.number("/evaluations"), 1000.0);
}

#[test]
fn an_optimum_on_the_bounds_is_met_exactly() {
    let square = "[variables]\nx = { min = 0, max = 1 }\ny = { min = 0, max = 1 }";
    let scratch = study(&formula("sqrt(x) + sqrt(1 - y)"), 20_000, square);
    for seed in ["1", "2", "3", "4", "5"] {
        assert_eq!(scratch.run("study.toml", &["--seed", seed]).success().number("/best/objective"), 0.0);
    }
}
