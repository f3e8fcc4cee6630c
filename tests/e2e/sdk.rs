//! Every SDK feature, in each language. `tests/sdk/features.*` all hold these plugins:
//!
//! - `sampler`: a parameter of each type, a variable of each kind, gradients, logging and clean-up.
//! - `fleet`: solves whole batches, and fails the points with `x[0] > 0.75`.
//! - `dice`: takes the study's variables, and adds the top ten bits of the seed to the first.
//! - `floor`: a linear constraint with state of its own.
//! - `tour`: an algorithm that uses each of the host's services. Fortran has none.

use crate::sdk_build::library;
use optiplug_test_support::{EXECUTORS, Output, Scratch};
use serde_json::json;

fn study(library: &str, model: &str, rest: &str) -> Scratch {
    let model = format!("model.plugin = '{library}:{model}'");
    Scratch::with_study(&format!(
        "seed = 1\nbudget.evaluations = 200\nalgorithm.plugin = 'de'\n{model}\n{rest}"
    ))
}

fn run_with(scratch: &Scratch, param: &str) -> Output {
    scratch.run("study.toml", &["--set", &format!("model.params.{param}")])
}

fn inspect_prints_the_declarations(library: &str) {
    let output = Scratch::new().optiplug(&["inspect", &format!("{library}:sampler")]).success();
    let output = output.says(&["1.2.3", "One of everything"]);
    for (name, facts) in [
        ("scale", &["2", "0.5", "10", "multiplies the bowl"][..]),
        ("count", &["3", "2", "5", "elements of u"]),
        ("broken", &["false", "ends the run"]),
        ("sign", &["plus", "minus", "of the bowl"]),
        ("offsets", &["0.25", "-1", "add up to the centre"]),
        ("tags", &["\"a\"", "their letters are counted"]),
    ] {
        let line = output.stdout.lines().find(|line| line.trim_start().starts_with(name)).expect(name);
        assert!(facts.iter().all(|fact| line.contains(fact)), "{line}");
    }
}

fn bad_parameters_are_refused(library: &str) {
    let scratch = study(library, "sampler", "");
    for (param, said) in [
        ("scale=11", &["scale", "11", "10"][..]),
        ("scale=wide", &["scale", "number"]),
        ("count=2.5", &["count", "2.5"]),
        ("count=1", &["count", "2"]),
        ("broken=3", &["broken", "true"]),
        ("sign=times", &["times", "plus", "minus"]),
        ("offsets=[0, 2]", &["offsets", "2"]),
        ("tags=[1]", &["tags"]),
        ("scael=1", &["scael", "scale"]),
        ("count=4", &["count", "four is unlucky"]),
    ] {
        run_with(&scratch, param).exits(2).says(said);
    }
}

fn parameters_starts_and_gradients_arrive(library: &str) {
    let params =
        "model.params = { scale = 3, count = 2, sign = 'minus', offsets = [1, -0.5], tags = ['ab', 'cde'] }";
    let evaluate =
        |rest| study(library, "sampler", rest).optiplug(&["eval", "study.toml", "--json", "--gradient"]);
    let given = evaluate(params).success().json();
    let start = json!({"u[0]": 1.0, "u[1]": 2.0, "n": 3, "gauge": 2.5, "steel": "s355", "k": 1.0, "t": 0.5});
    assert_eq!(given["variables"], start);
    assert_eq!(given["outputs"], json!({"f": 0.5, "first": 1.0, "echo[0]": 5.0, "echo[1]": 1.0}));
    assert_eq!(given["gradients"]["f"], json!([-3.0, -9.0, 1.0, 1.0, 1.0, 1.0, 1.0]));
    assert_eq!(given["gradients"]["first"], json!([1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]));
    let defaults = evaluate("").success().json();
    assert_eq!(defaults["outputs"], json!({"f": 30.375, "first": 1.0, "echo[0]": 1.0, "echo[1]": 1.0}));
}

fn every_kind_of_variable_is_searched(library: &str) {
    let scratch = study(library, "sampler", "");
    let journals = EXECUTORS.map(|executor| {
        let flags = [executor, &["--set", "budget.evaluations=6000"]].concat();
        let output = scratch.run("study.toml", &flags).success();
        assert!((output.number("/best/objective") - 1.625).abs() < 0.01, "{}", output.stdout);
        assert_eq!(output.json()["best"]["variables"]["steel"], "s235");
        let journal = scratch.last_journal();
        let inputs = ["u[0]", "n", "gauge", "k", "t"].map(|name| journal.numbers(name));
        let [first, n, gauge, k, t] = &inputs;
        assert!(n.iter().all(|n| n.fract() == 0.0) && t.iter().all(|t| (4.0 * t).fract() == 0.0));
        assert!(gauge.iter().all(|gauge| [0.5, 1.0, 2.5].contains(gauge)));
        assert!(k[..20].iter().any(|&k| k < 1e-4), "k is searched by its logarithm");
        assert!(output.number("/failed") > 0.0);
        for (row, (status, echoed)) in
            journal.column("status").into_iter().zip(journal.numbers("echo[1]")).enumerate()
        {
            assert_eq!(status, if first[row] > 4.0 { "failed" } else { "ok" });
            assert!(status == "failed" || echoed == (row + 1) as f64, "each call knows its number");
        }
        inputs
    });
    assert!(journals[0] == journals[1] && journals[0] == journals[2]);
}

fn failures_give_their_cause(library: &str) {
    let scratch = study(library, "sampler", "");
    scratch.optiplug(&["eval", "study.toml", "u[0]=4.5"]).exits(1).says(&["u[0] is too large"]);
    run_with(&scratch, "broken=true").exits(3).says(&["the licence has expired"]);
}

fn plugins_log_and_clean_up(library: &str) {
    for executor in EXECUTORS {
        let scratch = study(library, "sampler", "model.params.farewell = 'last words'\nvariables.u.max = 4");
        let output = scratch.run("study.toml", &[executor, &["-v"]].concat()).success();
        output.says(&["sampler is described", "this is the second evaluation"]);
        assert_eq!(scratch.read("last words"), "goodbye\n");
    }
    let quiet = study(library, "sampler", "").run("study.toml", &[]).success();
    assert!(!quiet.stderr.contains("sampler is described"), "{}", quiet.stderr);
}

fn a_changed_file_prevents_a_resume(library: &str) {
    let scratch = study(library, "sampler", "model.params.table = 'table.txt'");
    scratch.write("table.txt", "1");
    scratch.run("study.toml", &[]).success();
    scratch.write("table.txt", "2");
    scratch
        .optiplug(&["resume", "run-0.db", "--set", "budget.evaluations=300"])
        .exits(2)
        .says(&["table.txt"]);
}

fn batches_arrive_whole(library: &str) {
    let scratch = study(library, "fleet", "algorithm.params.population = 20\nexecution.batch = 20");
    for executor in EXECUTORS {
        let output = scratch.run("study.toml", executor).success();
        assert!(output.number("/best/objective") > 0.6);
        let journal = scratch.last_journal();
        let [x0, x1, f, together] = ["x[0]", "x[1]", "f", "together"].map(|name| journal.numbers(name));
        for (row, status) in journal.column("status").into_iter().enumerate().take(20) {
            assert_eq!(status, if x0[row] > 0.75 { "failed" } else { "ok" });
            assert!(status == "failed" || (f[row], together[row]) == (x0[row] - x1[row], 20.0));
        }
    }
    scratch.optiplug(&["eval", "study.toml", "x=[0.9, 0]"]).exits(1).says(&["this ship sank"]);
}

fn noise_follows_the_seed(library: &str) {
    let noise = |library: &str, flags: &[&str]| {
        let scratch = study(library, "dice", "variables.x = { min = 0, max = 0.5 }");
        scratch.run("study.toml", flags).success();
        scratch.last_journal().numbers("f").iter().map(|f| f.floor()).collect::<Vec<_>>()
    };
    let in_c = noise(&self::library(&["tests/sdk/features.c"]), &[]);
    assert_eq!(noise(library, &["--workers", "2"]), in_c);
    assert_ne!(noise(library, &["--seed", "2"]), in_c);
    assert!(in_c.iter().any(|&noise| noise < 100.0) && in_c.iter().any(|&noise| noise > 900.0));
}

fn each_constraint_keeps_its_own_state(library: &str) {
    let floor =
        |params| format!("[[constraint]]\nplugin = '{library}'\nhard = true\nparams = {{ {params} }}\n");
    let both =
        floor("of = 'u[1]', level = 2, name = 'low'") + &floor("of = 'u[2]', level = 3, name = 'high'");
    let scratch = study(library, "sampler", &format!("variables.u.start = 3.5\n{both}"));
    scratch.run("study.toml", &["--set", "budget.evaluations=3000"]).success();
    for (variable, level) in [("u[1]", 2.0), ("u[2]", 3.0)] {
        let least = scratch.last_journal().numbers(variable).into_iter().fold(f64::INFINITY, f64::min);
        assert!((level..level + 0.05).contains(&least), "{variable} came down to {least}");
    }
    study(library, "sampler", &floor("of = 'u'")).run("study.toml", &[]).exits(2).says(&["name one element"]);
}

fn an_algorithm_has_every_service(library: &str) {
    let scratch = Scratch::with_study(&format!(
        "seed = 1
        model = {{ plugin = 'formula', params.f = 'x^2 + 2*y^2' }}
        variables = {{ x = {{ min = -5, max = 5 }}, y = {{ min = -5, max = 5 }} }}
        constraint = [{{ plugin = '{library}', params.level = 1 }}]
        algorithm = {{ plugin = '{library}', params.local = 'de(population=10)' }}
        budget.evaluations = 100"
    ));
    let output = scratch.run("study.toml", &[]).success().says(&["the tour is over"]);
    let result = output.json();
    let [solved, best] = &result["reported"]["tour"].as_array().unwrap()[..] else { panic!("{result}") };
    assert_eq!((&result["stop"], &solved["note"]), (&json!("converged"), &json!("solved")));
    assert_eq!(best["note"], "tested 4 0, objectives 9 22, slopes 4 12, linear -1, spent 56");
    assert_eq!(best["variables"], result["best"]["variables"]);
    assert!((1.5..=2.0).contains(&solved["variables"]["x"].as_f64().unwrap()));
    assert!(solved["objective"].as_f64().unwrap() < 4.0);

    for budget in [1, 4, 20] {
        let cut = scratch.run("study.toml", &["--set", &format!("budget.evaluations={budget}")]).json();
        assert_eq!((&cut["stop"], &cut["evaluations"]), (&json!("evaluations"), &json!(budget)));
    }
    let refused = |setting| scratch.run("study.toml", &["--set", setting]).exits(2);
    refused("algorithm.params.local=nothing").says(&["nothing"]);
    refused("variables.y.type=integer").says(&["tour", "integer"]);
    refused("variables.y.max=-5").says(&["the tour needs two variables"]);
}

macro_rules! language {
    ($(#[$needs:meta])* $language:ident, $source:literal $(, $further:ident)*) => {
        language!(@tests $(#[$needs])* $language, $source,
            inspect_prints_the_declarations bad_parameters_are_refused parameters_starts_and_gradients_arrive
            every_kind_of_variable_is_searched failures_give_their_cause plugins_log_and_clean_up
            a_changed_file_prevents_a_resume batches_arrive_whole noise_follows_the_seed
            each_constraint_keeps_its_own_state $($further)*);
    };
    (@tests #[$needs:meta] $language:ident, $source:literal, $($test:ident)*) => {
        mod $language {$(
            #[test]
            #[$needs]
            fn $test() {
                super::$test(&super::library(&[$source]));
            }
        )*}
    };
}

language!(
    #[cfg(test)]
    c,
    "tests/sdk/features.c",
    an_algorithm_has_every_service
);
language!(
    #[cfg(test)]
    rust,
    "tests/sdk/Cargo.toml",
    an_algorithm_has_every_service
);
language!(
    #[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
    cpp,
    "tests/sdk/features.cpp",
    an_algorithm_has_every_service
);
language!(
    #[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
    fortran,
    "tests/sdk/features.f90"
);
