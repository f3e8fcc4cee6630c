//! What is particular to each language: STOP, COMMON blocks, exceptions, and Rust's layout check.

use crate::sdk_build::library;
use optiplug_test_support::{EXECUTORS, Output, Scratch, project};

fn square(plugin: &str) -> Scratch {
    Scratch::with_study(&format!(
        "seed = 1
        model.plugin = '{plugin}'
        variables = {{ x = {{ min = -5, max = 5 }}, y = {{ min = -5, max = 5 }} }}
        algorithm = {{ plugin = 'de', params.population = 20 }}
        budget.evaluations = 1000"
    ))
}

/// Asserts that the bowl's bottom was found, and that just the points with a negative x were lost.
#[track_caller]
fn assert_survived(scratch: &Scratch, output: &Output, lost_as: &str) {
    assert!(output.number("/best/objective") < 1e-6 && output.number("/failed") > 5.0, "{}", output.stdout);
    assert_eq!(output.number("/evaluations"), 1000.0);
    let journal = scratch.last_journal();
    let expected: Vec<_> =
        journal.numbers("x").iter().map(|&x| if x < 0.0 { lost_as } else { "ok" }).collect();
    assert_eq!(journal.column("status"), expected);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn a_fortran_model_that_stops_is_optimised_to_the_end_on_two_workers() {
    let scratch = square(&(library(&["tests/sdk/stop.f90"]) + ":bowl"));
    let output = scratch.run("study.toml", &["--workers", "2"]).success().says(&["NEGATIVE PRESSURE"]);
    assert_survived(&scratch, &output, "crashed");
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn fortran_random_numbers_follow_the_seed_on_any_worker() {
    let scratch = square(&(library(&["tests/sdk/stop.f90"]) + ":draw"));
    let [one, two] = ["1", "2"].map(|workers| {
        scratch.run("study.toml", &["--workers", workers]).success();
        scratch.last_journal().numbers("f")
    });
    assert_eq!(one, two);
    let mean = one.iter().sum::<f64>() / one.len() as f64;
    assert!((mean - 0.5).abs() < 0.04 && one[0] != one[1], "{mean}");
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn a_misuse_of_the_fortran_module_is_an_error_and_no_stop() {
    for (model, exit, words) in [
        ("nothing", 2, "exactly one of `evaluate`, `plain` and `batch`"),
        ("astray", 3, "a column of x, from 1"),
        ("copyi", 2, "only the first 12 plugins"),
        ("copyj", 2, "only the first 12 plugins"),
    ] {
        let scratch = square(&format!("{}:{model}", library(&["tests/sdk/stop.f90"])));
        scratch.run("study.toml", EXECUTORS[0]).exits(exit).says(&[words]);
    }
    let twelfth = square(&(library(&["tests/sdk/stop.f90"]) + ":copyh"));
    assert_eq!(twelfth.optiplug(&["eval", "study.toml", "--json"]).success().number("/outputs/f"), 5.0);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn fortran_strings_arrive_under_the_flags_of_old_codes() {
    let scratch = Scratch::new();
    scratch.write(
        "far/study.toml",
        format!(
            "model = {{ plugin = '{}:sampler', params = {{ sign = 'minus', tags = ['ab', 'cde'], farewell = 'bye' }} }}",
            project("tests/sdk/features.f90").display()
        ),
    );
    let mut eval = scratch.command(&["eval", "far/study.toml", "--json"]);
    let output = Output::of(eval.env("FFLAGS", "-O0 -fno-automatic -fdefault-integer-8")).success();
    assert_eq!((output.number("/outputs/f"), output.number("/outputs/echo[0]")), (-14.375, 5.0));
    assert_eq!(scratch.read("far/bye"), "goodbye\n");
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn the_legacy_example_finds_the_cheapest_main() {
    library(&["examples/fortran-legacy/pipe.f", "examples/fortran-legacy/model.f90"]);
    let output = Scratch::new().run(project("examples/fortran-legacy/study.toml"), &[]).success();
    assert_eq!(output.json()["best"]["variables"]["lining"], "cement");
    assert!((output.number("/best/variables/diameter") - 0.4575).abs() < 1e-4);
    assert!((output.number("/best/objective") - 201_935.04).abs() < 0.01);
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
fn an_exception_fails_only_its_point() {
    let scratch = square(&(library(&["tests/sdk/throw.cpp"]) + ":bowl"));
    let kinds =
        [("standard", "negative pressure"), ("text", "bare text"), ("number", "not a std::exception")];
    for executor in EXECUTORS {
        for (what, cause) in kinds {
            let setting = format!("model.params.what={what}");
            let flags = [executor, &["--set", &setting]].concat();
            assert_survived(&scratch, &scratch.run("study.toml", &flags).success().says(&[cause]), "failed");
        }
    }
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
fn an_exception_elsewhere_refuses_the_study_fails_the_batch_or_ends_the_run() {
    let library = library(&["tests/sdk/throw.cpp"]);
    let scratch = square(&format!("{library}:bowl"));
    scratch.run("study.toml", &["--set", "model.params.what=early"]).exits(2).says(&["no mesh file"]);
    let stumbled = scratch.run("study.toml", &["--algorithm", &library]);
    assert_eq!(stumbled.exits(3).says(&["one number for each coordinate"]).number("/best/objective"), 25.0);
    let scratch = square(&format!("{library}:armada"));
    scratch.run("study.toml", &["--set", "budget.evaluations=40"]).exits(1).says(&["all ships sank"]);
    assert_eq!(scratch.last_journal().column("status"), ["failed"; 40]);
}

#[test]
fn the_rust_example_finds_the_lightest_spring() {
    let plugin = format!("model.plugin={}", library(&["examples/rust-model/Cargo.toml"]));
    let output = Scratch::new().run(project("examples/rust-model/study.toml"), &["--set", &plugin]).success();
    assert!((output.number("/best/objective") - 0.012_665_2).abs() < 1e-6, "{}", output.stdout);
}

#[test]
fn a_library_whose_rust_layout_is_foreign_is_refused() {
    let scratch = square("./libforeign.so");
    let source = r#"#include <optiplug.h>
        static const void *extension(const char *name) {
            static const uint64_t layout[8];
            return strcmp(name, "optiplug.rust-layout/1") ? NULL : layout;
        }
        const optiplug_library *optiplug_entry(void) {
            static const optiplug_library library = {OPTIPLUG_ABI_VERSION, 0, NULL, extension};
            return &library;
        }"#;
    scratch.compile(&scratch.write("foreign.c", source), "libforeign.so", &[]);
    scratch.run("study.toml", &[]).exits(2).says(&["libforeign.so", "another version of abi_stable"]);
}
