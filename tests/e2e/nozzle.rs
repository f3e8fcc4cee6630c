//! The nozzle example: the quick part of the method table, and one short climb.

use crate::sdk_build::library;
use optiplug_bench_methods::{Family, harness::Bench, nozzle, report::Report};
use optiplug_test_support::{Scratch, binary, project};

/// The report prints each figure, and so shows which one missed.
fn meets_its_targets(check: Family) {
    let mut report = Report::default();
    check(&Bench::new(binary()), &mut report);
    assert!(report.finish());
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
fn values_and_gradients_match_the_reference() {
    meets_its_targets(nozzle::check_model);
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
fn the_first_iterations_of_each_rule_match_the_reference() {
    meets_its_targets(nozzle::check_first_iterations);
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
fn a_short_climb_on_a_coarse_grid_passes_every_cone() {
    let plugin = format!("model.plugin={}", library(&["examples/nozzle/nozzle.cpp"]));
    let flags =
        ["--set", &plugin, "--set", "model.params.cells=40", "--set", "algorithm.params.iterations=68"];
    let output = Scratch::new().run(project("examples/nozzle/study.toml"), &flags).success();
    assert!(output.number("/best/objective") > 70_000.0, "{}", output.stdout);
}
