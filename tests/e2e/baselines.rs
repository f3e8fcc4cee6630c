//! Particle swarm and annealing. `tests/bench/methods` has the full table.

use optiplug_test_support::{Output, Scratch, project};

/// Runs `study` with each algorithm and its main variant, and hands over each result.
fn with_each(study: &str, check: impl Fn(&Output) -> bool) {
    let scratch = Scratch::with_study(study);
    for algorithm in ["pso", "pso(topology=global)", "annealing", "annealing(chains=1)"] {
        let output = scratch.run("study.toml", &["--algorithm", algorithm, "--seed", "1"]).success();
        assert!(check(&output), "{algorithm} gave {}", output.stdout);
    }
}

fn reaches(function: &str, target: f64) {
    let study = format!(
        "model = {{ plugin = 'benchmarks', params.function = '{function}' }}\n\
         budget = {{ evaluations = 100000, target = {target} }}"
    );
    with_each(&study, |output| output.json()["stop"] == "target");
}

#[test]
fn each_baseline_solves_each_example() {
    for function in ["branin", "easom", "goldstein-price"] {
        for algorithm in ["de", "pso", "annealing"] {
            let study = project(&format!("examples/baselines/{function}.toml"));
            let output = Scratch::new().run(study, &["--algorithm", algorithm]).success();
            assert_eq!(output.json()["stop"], "target", "{algorithm} on {function}");
        }
    }
}

#[test]
fn inequalities_are_met() {
    reaches("rosen-suzuki", -43.9);
}

#[test]
fn ordered_and_unordered_variables_are_searched() {
    reaches("ten-potentials", 3.0001);
    reaches("metal-joint", 1.0001);
}

const PLANE: &str = "model = { plugin = 'formula', params.f = '(x - 2)^2 + (y - 1)^2' }
    budget.evaluations = 30000
    variables = { x = { min = -5, max = 5 }, y = { min = -5, max = 5 } }";

#[test]
fn an_equality_is_followed_to_the_optimum() {
    let study = format!("{PLANE}\n[[constraint]]\nformula = 'x + y == 1'");
    with_each(&study, |output| (output.number("/best/objective") - 2.0).abs() < 0.01);
}

#[test]
fn a_small_region_inside_a_hard_constraint_is_found() {
    let study = format!("{PLANE}\n[[constraint]]\nformula = '(x + 1)^2 + (y + 3)^2 <= 0.0001'\nhard = true");
    with_each(&study, |output| (output.number("/best/objective") - 4.99 * 4.99).abs() < 1e-3);
}

#[test]
fn a_noisy_answer_is_not_the_luckiest_point() {
    let study = "model = { plugin = 'benchmarks', params = { function = 'sphere', size = 2, noise = 1 } }
        budget.evaluations = 10000";
    let near = |output: &Output, name| (output.number(&format!("/best/variables/{name}")) - 1.0).abs() < 0.5;
    with_each(study, |output| {
        output.number("/best/objective") > -0.5 && near(output, "x[0]") && near(output, "x[1]")
    });
}

#[test]
fn without_restarts_the_run_ends_once_it_has_settled() {
    for algorithm in ["pso(restarts=0)", "annealing(restarts=0)"] {
        let output = Scratch::with_study(PLANE)
            .run("study.toml", &["--algorithm", algorithm, "--seed", "1"])
            .success();
        assert_eq!(output.json()["stop"], "converged", "{algorithm}");
        assert!(output.number("/best/objective") < 1e-12, "{algorithm} gave {}", output.stdout);
    }
}
