//! The particle collision algorithm, its hybrids, and the coolant loop.

use optiplug_test_support::{Output, Scratch, project};

const HYBRIDS: [&str; 2] = ["pcahs", "mnpca"];

fn benchmark(function: &str, budget: &str) -> Scratch {
    Scratch::with_study(&format!(
        "seed = 1\nmodel = {{ plugin = 'benchmarks', params.function = '{function}' }}\nbudget = {{ {budget} }}"
    ))
}

fn run(scratch: &Scratch, algorithm: &str) -> Output {
    scratch.run("study.toml", &["--algorithm", algorithm]).success()
}

#[test]
fn the_hybrids_find_each_global_minimum() {
    for (function, minimum) in [("goldstein-price", 3.0), ("shekel-5", -10.1532), ("cb2", 1.952224)] {
        let scratch = benchmark(function, &format!("evaluations = 10000, target = {}", minimum + 1e-4));
        for algorithm in HYBRIDS {
            assert_eq!(run(&scratch, algorithm).json()["stop"], "target", "{algorithm} on {function}");
        }
    }
}

#[test]
fn each_rule_of_exploration_reaches_branin() {
    let scratch = benchmark("branin", "evaluations = 100000, target = 0.399");
    for algorithm in ["pca", "pca(batch=1)", "pca(exploration=classic)"] {
        assert_eq!(run(&scratch, algorithm).json()["stop"], "target", "{algorithm}");
    }
}

#[test]
fn polishing_makes_a_coarse_search_precise() {
    let scratch = benchmark("sphere", "evaluations = 20000");
    let best = |algorithm| run(&scratch, algorithm).number("/best/objective");
    assert!(best("mnpca") < 1e-13);
    assert!(best("mnpca(polish=false)") > 1e-10);
}

#[test]
fn a_third_partys_algorithm_serves_as_the_local_method() {
    let scratch = benchmark("branin", "evaluations = 6000");
    scratch.compile(&project("tests/contract/algorithm.c"), "librandom.so", &[]);
    // Random search never ends by itself, and comes this close only inside the polishing boxes.
    let best = run(&scratch, "pcahs(local=./librandom.so, local_evaluations=300)").number("/best/objective");
    assert!(best < 0.397887 + 1e-4, "{best}");
    let own = scratch.last_journal();
    run(&scratch, "pcahs(local_evaluations=300)");
    assert_ne!(own.rows[..300], scratch.last_journal().rows[..300]);
}

#[test]
fn an_unknown_local_method_is_refused_before_the_run() {
    let scratch = benchmark("branin", "evaluations = 100");
    scratch.run("study.toml", &["--algorithm", "mnpca(local=simplexx)"]).exits(2).says(&["simplexx"]);
}

#[test]
fn mixed_variables_under_a_hard_constraint_are_solved() {
    let scratch = Scratch::with_study(
        r#"
        seed = 1
        model = { plugin = "formula", params = { f = "(x - 3)^2 + (n - 4)^2 + (c - 2)^2" } }
        constraint = [{ formula = "x^2 + n <= 8", hard = true }]
        budget = { evaluations = 8000, target = 1.001 }
        [variables]
        x = { min = -50, max = 50 }
        n = { type = "integer", min = 4, max = 40 }
        c = { choices = ["a", "b", "c", "d"] }
        "#,
    );
    for algorithm in ["pca", "pcahs", "mnpca"] {
        assert_eq!(run(&scratch, algorithm).json()["stop"], "target", "{algorithm}");
    }
}

#[test]
fn a_start_is_searched_from_at_once() {
    let scratch = benchmark("rosen-suzuki", "evaluations = 80");
    assert!(run(&scratch, "pcahs").number("/best/objective") < -44.0 + 1e-6);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn the_coolant_loop_has_its_reference_spectrum() {
    let study = project("examples/coolant-loop/study.toml");
    let normal = [0.9000, 6.2866, 8.6565, 14.7248, 16.4197, 19.9525, 24.8824, 26.7483, 27.2621, 30.4625];
    let fixed =
        ["pressuriser", "plenum", "core", "pump"].map(|name| format!("--set=variables.{name}.min=100"));
    let result = Scratch::new().run(study, &fixed.each_ref().map(String::as_str)).success();
    for (mode, expected) in normal.into_iter().enumerate() {
        let frequency = result.number(&format!("/best/outputs/frequency[{mode}]"));
        assert!((frequency - expected).abs() < 1e-4, "mode {mode}: {frequency}");
    }
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn the_hybrids_recover_the_coolant_loops_sound_speeds() {
    let (scratch, study) = (Scratch::new(), project("examples/coolant-loop/study.toml"));
    for algorithm in HYBRIDS {
        let result = scratch.run(&study, &["--algorithm", algorithm]).success();
        for (name, speed) in [("pressuriser", 100.0), ("plenum", 81.0), ("core", 72.9), ("pump", 100.0)] {
            let found = result.number(&format!("/best/variables/{name}"));
            assert!((found / speed - 1.0).abs() <= 0.0199, "{algorithm}: {name} = {found}");
        }
    }
    scratch.run(&study, &["--set", "model.params.measured=[6, 1]"]).exits(2).says(&["out of order"]);
}
