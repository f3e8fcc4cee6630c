//! A run does not depend on the system's maths library, whose last bits differ between processors.

use optiplug_test_support::{Output, Scratch, algorithms, binary, cdylib, project};
use std::path::Path;
use std::process::Command;

/// Makes glibc choose the functions that it has for an older processor.
const OLD_PROCESSOR: (&str, &str) = ("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-FMA,-AVX2");

/// The functions of the C library that need not be rounded correctly.
const INEXACT: [&str; 26] = [
    "acos", "acosh", "asin", "asinh", "atan", "atan2", "atanh", "cbrt", "cos", "cosh", "erf", "exp", "exp10",
    "exp2", "expm1", "hypot", "log", "log10", "log1p", "log2", "pow", "sin", "sincos", "sinh", "tan", "tanh",
];

/// A study with log scales that uses every inexact function of the formula language.
fn study() -> Scratch {
    let ripples = "sin(5*t) + cos(3*t) + tan(t) + asin(t) + acos(t/2) + atan(t) + atan2(t, 2) + sinh(t) + cosh(t) \
        + tanh(t) + asinh(t) + acosh(2 + t) + atanh(t) + cbrt(t) + expm1(t) + log1p(t) + exp(t) + hypot(t, 1) + 3^t";
    Scratch::formula(
        &format!("(log10(k) + 3)^2 + abs(log(c) - 2)^1.5 + 0.1 * log2(k * c)^2 + 0.1 * ({ripples})"),
        "k = { min = 1e-7, max = 3, scale = 'log' }\nc = { min = 0.07, max = 5e4, scale = 'log' }\n\
         t = { min = 0.1, max = 0.9 }",
    )
}

fn run(scratch: &Scratch, line: &str, environment: &[(&str, &str)]) -> Output {
    let words: Vec<&str> = line.split_whitespace().collect();
    Output::of(scratch.command(&words).envs(environment.iter().copied())).success()
}

#[test]
fn every_algorithm_gives_the_same_journal_and_replays_on_an_older_processor() {
    let scratch = study();
    for name in algorithms() {
        let line = format!("run study.toml -q --algorithm {name} --set budget.evaluations=600 --out {name}");
        run(&scratch, &format!("{line}-new.db"), &[]);
        run(&scratch, &format!("{line}-old.db"), &[OLD_PROCESSOR]);
        let journal = scratch.journal(&format!("{name}-new.db"));
        assert!(journal == scratch.journal(&format!("{name}-old.db")), "{name}");

        let resume = format!("resume {name}-new.db --set budget.evaluations=700");
        let resumed = run(&scratch, &resume, &[OLD_PROCESSOR]);
        assert!(!resumed.stderr.contains("no longer proposes"), "{name}: {}", resumed.stderr);
        assert!(scratch.journal(&format!("{name}-new.db")).rows.starts_with(&journal.rows), "{name}");
    }
}

/// This holds on any machine, also one where glibc has only one version of each function.
#[test]
fn no_run_calls_the_systems_maths_library() {
    let scratch = study();
    let traps = INEXACT.map(|name| format!("void {name}(void) {{ abort(); }}\n")).concat();
    let source = scratch.write("traps.c", format!("#include <stdlib.h>\n{traps}"));
    let library = scratch.compile(&source, "traps.so", &["-fno-builtin"]);
    let trapped = [("LD_PRELOAD", library.to_str().expect("a path"))];
    for name in algorithms() {
        run(
            &scratch,
            &format!("run study.toml -q --algorithm {name} --set budget.evaluations=600"),
            &trapped,
        );
    }
    let noisy = Scratch::formula("sum(normal(u, 1))", "u = { min = 0, max = 1, size = 20 }");
    run(&noisy, "run study.toml -q --algorithm de", &trapped);
}

fn inexact_imports(file: &Path) -> Vec<String> {
    let table = Output::of(Command::new("objdump").arg("-T").arg(file)).success().stdout;
    let imports = table.lines().filter(|line| line.contains("*UND*"));
    let names: Vec<&str> = imports.filter_map(|line| line.split_whitespace().last()).collect();
    assert!(names.contains(&"malloc"), "{table}");
    let is_inexact = |name: &&str| INEXACT.contains(&name.trim_end_matches('f'));
    names.into_iter().filter(is_inexact).map(str::to_owned).collect()
}

#[test]
fn no_bundled_plugin_imports_an_inexact_function() {
    for name in algorithms().iter().map(String::as_str).chain(["formula", "benchmarks", "command"]) {
        assert_eq!(inexact_imports(&cdylib(name)), [""; 0], "{name}");
    }
    // SQLite ranks text searches with `log`, and the progress bar smooths its rate with `pow`.
    let imports = inexact_imports(&binary());
    assert!(imports.iter().all(|name| name == "log" || name == "pow"), "{imports:?}");
}

#[test]
fn a_run_that_was_made_with_the_systems_functions_resumes_by_replay() {
    let scratch = Scratch::new();
    std::fs::copy(project("tests/fixtures/log-scale.run"), scratch.path("old.db")).expect("a copy");
    let before = scratch.journal("old.db");
    scratch.write("study.toml", scratch.line("show old.db --study").success().stdout);
    scratch.optimise("--set budget.evaluations=300").success();
    let fresh = scratch.last_journal();
    assert_ne!(fresh.numbers("k")[..200], before.numbers("k"), "the last bits are to differ");

    let resumed = scratch.line("resume old.db --set budget.evaluations=300").success();
    assert!(!resumed.stderr.contains("no longer proposes"), "{}", resumed.stderr);
    let after = scratch.journal("old.db");
    assert!(after.rows.starts_with(&before.rows) && after.rows.len() == 300);
    for (resumed, unbroken) in after.numbers("k").into_iter().zip(fresh.numbers("k")) {
        assert!((resumed / unbroken - 1.0).abs() < 1e-12);
    }
}
