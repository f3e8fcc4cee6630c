//! `optiplug check`: each check fails on a plugin broken in that way, and on no sound one.

use optiplug_test_support::{Output, Scratch, project};

/// The names of the checks with this verdict.
fn with_verdict(output: &Output, verdict: &str) -> Vec<String> {
    let report = output.json();
    let checks =
        report["plugins"].as_array().unwrap().iter().flat_map(|plugin| plugin["checks"].as_array().unwrap());
    let chosen = checks.filter(|check| check["verdict"] == verdict);
    let name = |check: &serde_json::Value| {
        assert_eq!(check["mend"].is_string(), matches!(verdict, "warn" | "fail"), "{check}");
        check["name"].as_str().unwrap().to_owned()
    };
    chosen.map(name).collect()
}

fn check(scratch: &Scratch, word: &str, flags: &[&str]) -> Output {
    scratch.optiplug(&[&["check", "--json", word], flags].concat())
}

#[track_caller]
fn fails_only(output: Output, name: &str, words: &str) {
    let output = output.exits(1).says(&[words]);
    assert_eq!(with_verdict(&output, "fail"), [name], "{}", output.stdout);
}

fn patient(kind: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.compile(&project(&format!("tests/check/{kind}.c")), "patient.so", &[]);
    scratch
}

#[test]
fn sound_plugins_pass_every_check() {
    for (kind, word, passes) in [
        ("model", "patient.so", 14),
        ("model", "patient.so(defect=noisy)", 14),
        ("algorithm", "patient.so", 9),
    ] {
        let output = check(&patient(kind), word, &[]).success();
        assert_eq!(with_verdict(&output, "pass").len(), passes, "{}", output.stdout);
    }
}

#[test]
fn each_defect_of_a_model_fails_its_own_check() {
    let scratch = patient("model");
    for (defect, name, words) in [
        ("dies-describing", "description", "SIGSEGV"),
        ("same-name", "description", "`a` twice"),
        ("bounds-by-process", "description", "second process"),
        ("bounds-by-instance", "description", "second instance"),
        ("never-works", "evaluation", "no licence"),
        ("unwritten", "outputs-written", "without a value for `g`"),
        ("past-end", "overrun", "y[2]"),
        ("before-start", "overrun", "y[-1]"),
        ("dies-at-bound", "bounds", "at a=0 b=0, it was killed by signal 8"),
        ("by-process", "repeatability", "`g` was"),
        ("undeclared-noise", "repeatability", "if noise is meant"),
        ("warm-start", "call-order", "`g` was"),
        ("by-columns", "batches", "with 8 points in one call"),
        ("dies-destroying, safe=false", "clean-up", "SIGABRT"),
        ("shared-scratch", "thread-safety", "on 4 threads"),
        ("wrong-gradient", "gradients", "`f` by `b`"),
        ("half-gradient", "gradients", "was not written"),
    ] {
        fails_only(check(&scratch, &format!("patient.so(defect={defect})"), &[]), name, words);
    }
    for (defect, name, words) in
        [("exits", "evaluation", "exit status 0"), ("changes-x", "overrun", "read-only")]
    {
        let output = check(&scratch, &format!("patient.so(defect={defect})"), &[]).exits(1).says(&[words]);
        assert_eq!(with_verdict(&output, "fail")[0], name);
    }
    let output = check(&scratch, "patient.so(defect=infinite-at-bound)", &[]).success();
    assert_eq!(with_verdict(&output, "warn"), ["bounds"]);
}

#[test]
fn each_defect_of_an_algorithm_fails_its_own_check() {
    let scratch = patient("algorithm");
    for (defect, name, words) in [
        ("own-random", "repeats-by-seed", "the same process"),
        ("by-process", "repeats-by-seed", "another process"),
        ("computes-with-failure", "failed-points", "no new point after 1 evaluations"),
        ("needs-two", "one-variable", "SIGFPE"),
        ("ignores-stop", "obeys-stop", "told to stop and did not return"),
        ("no-generations", "tiny-budgets", "a budget of 1,"),
    ] {
        fails_only(check(&scratch, &format!("patient.so(defect={defect})"), &[]), name, words);
    }
}

#[test]
fn a_true_gradient_passes_at_a_point_of_inflection() {
    let output = check(&patient("model"), "patient.so(defect=inflection)", &["--points", "2"]).success();
    assert!(with_verdict(&output, "pass").contains(&"gradients".into()), "{}", output.stdout);
}

#[test]
fn a_plugin_that_hangs_fails_after_the_timeout() {
    let output = check(&patient("model"), "patient.so(defect=hangs-at-bound)", &["--timeout", "5s"]);
    fails_only(output, "bounds", "did not return within 5");
}

#[test]
fn each_reason_for_not_loading_fails_its_own_check() {
    let scratch = Scratch::new();
    scratch.compile(&scratch.write("helper.c", "double helper(double x) { return x; }"), "libgone.so", &[]);
    for (flags, name, words) in [
        (&["-DNEEDS_HELPER", "-L.", "-lgone"][..], "libraries", "libgone.so"),
        (&["-DNEEDS_HELPER"], "symbols", "`helper`"),
        (&["-DNO_ENTRY"], "symbols", "`optiplug_entry`"),
        (&["-DVERSION=2"], "abi", "ABI version 2"),
        (&[], "abi", "incompatible layout"),
        (&["-DDIES_LOADING"], "abi", "SIGABRT"),
    ] {
        scratch.compile(&project("tests/check/library.c"), "patient.so", flags);
        let mut command = scratch.command(&["check", "--json", "patient.so"]);
        fails_only(Output::of(command.env_remove("LD_LIBRARY_PATH")), name, words);
    }
}

#[test]
fn every_bundled_plugin_passes() {
    let scratch = Scratch::new();
    let listed = scratch.optiplug(&["plugins", "--json"]).success().json();
    assert!(listed.as_array().unwrap().len() > 10);
    for plugin in listed.as_array().unwrap() {
        let output = check(&scratch, plugin["name"].as_str().unwrap(), &[]).success();
        if plugin["kind"] == "algorithm" {
            assert!(with_verdict(&output, "pass").contains(&"obeys-stop".into()), "{}", output.stdout);
        }
    }
    check(&scratch, "formula", &[]).success().says(&["check a study that uses it"]);
}

#[test]
fn a_study_is_checked_with_its_ranges_settings_and_hard_constraints() {
    let scratch = patient("model");
    let study =
        "model = { plugin = './patient.so', params = { defect = 'exits' } }\nalgorithm.plugin = 'de'\n";
    scratch.write("wide.toml", study);
    scratch.write("hard.toml", format!("{study}constraint = [{{ formula = 'a <= 1', hard = true }}]"));
    check(&scratch, "wide.toml", &[]).exits(1);
    check(&scratch, "wide.toml", &["--set", "variables.a.max=1"]).success();
    for (defect, remedy, warnings) in
        [("warm-start", "execution.isolation=fresh", 0.0), ("by-process", "model.noisy=true", 1.0)]
    {
        let flags =
            ["--set", &format!("model.params={{ defect = '{defect}', safe = false }}"), "--set", remedy];
        assert_eq!(check(&scratch, "wide.toml", &flags).success().number("/warnings"), warnings);
    }
    let output = check(&scratch, "hard.toml", &[]).success();
    assert_eq!(with_verdict(&output, "pass").len(), 14 + 9, "{}", output.stdout);
}

#[test]
fn a_formula_passes_with_its_study() {
    let scratch = Scratch::with_study(
        "model = { plugin = 'formula', params = { f = 'exp(x)*k + abs(n - x)' } }
         variables = { x = { min = -2, max = 2 }, k = { min = 1e-6, max = 1, scale = 'log' }, n = { type = 'integer', min = 0, max = 4 } }",
    );
    let words = ["model formula", "pass  thread-safety", "algorithm auto", "0 with a warning, 0 failed"];
    scratch.optiplug(&["check", "study.toml"]).success().says(&words);
}

#[test]
fn a_mistake_of_the_user_is_bad_input_and_no_failed_check() {
    let scratch = Scratch::new();
    check(&scratch, "./absent.so", &[]).exits(2).says(&["does not exist"]);
    check(&scratch, "de(populaton=5)", &[]).exits(2).says(&["population"]);
}
