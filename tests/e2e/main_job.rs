//! A C model under a separate constraint plugin, with the algorithm swapped at run time.

use optiplug_test_support::{EXECUTORS, Scratch, cdylib, project};

/// The contract's three files, compiled against the headers in `include`, beside its study.
fn contract(include: &str) -> Scratch {
    let scratch =
        Scratch::with_study(&std::fs::read_to_string(project("tests/contract/study.toml")).unwrap());
    for name in ["model", "constraint", "algorithm"] {
        let source = project(&format!("tests/contract/{name}.c"));
        scratch.compile(
            &source,
            &format!("lib{name}.so"),
            &["-pedantic", "-I", project(include).to_str().unwrap()],
        );
    }
    scratch
}

#[test]
fn the_contract_study_reaches_mass_60_with_the_header_of_every_release() {
    for include in ["sdk/include", "tests/fixtures/abi-1"] {
        let scratch = contract(include);
        let output = scratch.optimise("").success();
        assert!((60.0..60.06).contains(&output.number("/best/objective")), "{}", output.stdout);
        assert_eq!(output.number("/evaluations"), 20000.0);
        assert!(output.number("/best/outputs/clearance") >= 2.0);

        let swapped = scratch.optimise("--algorithm ./libalgorithm.so").success();
        assert_eq!(swapped.json()["algorithm"], "random-search");
        assert!((60.0..100.0).contains(&swapped.number("/best/objective")));
    }
}

#[test]
fn de_from_its_library_gives_the_journal_of_the_bundled_one() {
    let scratch = contract("sdk/include");
    let [bundled, loaded] = ["de".to_owned(), cdylib("de").display().to_string()].map(|algorithm| {
        scratch.run("study.toml", &["--algorithm", &algorithm, "--set", "budget.evaluations=3000"]).success();
        scratch.last_journal()
    });
    assert_eq!(bundled.rows.len(), 3000);
    assert_eq!(bundled, loaded);
}

#[test]
fn the_budget_is_exact_and_the_journal_is_the_same_everywhere() {
    let scratch = Scratch::probe("calls = 'calls', fault = 'fail', jitter = 0.0003", 173);
    let mut journals = Vec::new();
    for isolation in ["none", "process", "fresh"] {
        for workers in [1, 2, 8] {
            let output = scratch
                .optimise(&format!("--workers {workers} --set execution.isolation={isolation}"))
                .success();
            assert_eq!(
                (output.number("/evaluations"), scratch.take_calls()),
                (173.0, 173),
                "{isolation}, {workers}"
            );
            journals.push(scratch.last_journal());
        }
    }
    assert_eq!(journals[0].numbers("evaluation"), (1..=173).map(f64::from).collect::<Vec<_>>());
    assert!(journals[0].column("status").contains(&"failed"));
    assert!(journals.iter().all(|journal| *journal == journals[0]));
}

#[test]
fn only_improvements_are_recorded_on_request_whatever_the_workers() {
    let scratch = Scratch::probe("jitter = 0.0002", 400);
    scratch.optimise("").success();
    let (all, mut best) = (scratch.last_journal(), f64::INFINITY);
    let improving = all
        .rows
        .iter()
        .zip(all.numbers("f"))
        .filter(|&(_, f)| f < best && std::mem::replace(&mut best, f) > f);
    let expected: Vec<_> = improving.map(|(row, _)| row.clone()).collect();
    for executor in EXECUTORS {
        let output =
            scratch.optimise(&format!("{} --set log.record=improvements", executor.join(" "))).success();
        assert_eq!(output.number("/evaluations"), 400.0);
        assert_eq!(scratch.last_journal().rows, expected);
    }
}

#[test]
fn the_beam_example_prints_a_readable_answer() {
    let scratch = Scratch::new();
    let study = project("examples/beam/study.toml");
    let run = scratch.optiplug(&["run", study.to_str().unwrap()]).success();
    let run = run.says(&[
        "on 2 workers",
        "Best point: mass = 27.13",
        "wall    4",
        "deflection <= 12",
        "margin",
        "budget of evaluations",
        "study.db",
    ]);
    assert_eq!(scratch.line("show study.db").success().stdout, run.stdout);
    scratch
        .optiplug(&["run", study.to_str().unwrap(), "--set", "budget.evaluations=50"])
        .says(&["study-2.db"]);
    scratch
        .optiplug(&["run", study.to_str().unwrap(), "--out", "study.db"])
        .exits(2)
        .says(&["never overwritten"]);
    assert_eq!(scratch.journal("study.db").rows.len(), 5000);
}

#[test]
fn eval_gives_one_point() {
    let scratch = contract("sdk/include");
    let point = scratch.line("eval study.toml width=2 height=10 plates=3 --json").success();
    assert_eq!(
        [point.number("/outputs/mass"), point.number("/outputs/stress"), point.number("/outputs/clearance")],
        [60.0, 1.0, 2.0]
    );
    scratch.line("eval study.toml width=2 height=11").exits(1).says(&["infeasible by 1", "VIOLATED"]);
    scratch.line("eval study.toml width=0.1 height=9").exits(1).says(&["the section buckles"]);
    scratch.line("eval study.toml widht=1").exits(2).says(&["did you mean `width`"]);
    scratch.line("eval study.toml plates=2.5").exits(2).says(&["a whole number from 1 to 8"]);
}

#[test]
fn names_are_looked_up_in_order_and_never_in_the_current_folder() {
    let scratch = Scratch::formula("x^2", "x = { min = -1, max = 1 }");
    let source = std::fs::read_to_string(project("tests/contract/algorithm.c")).unwrap();
    let install = |folder: &str, name: &str| {
        scratch.write(&format!("{folder}/de.c"), source.replace("random-search", name))
    };
    let used = |flags: &str| {
        let mut command = scratch.command(&[
            "run",
            "study.toml",
            "--json",
            "--algorithm",
            "de",
            "--set",
            "budget.evaluations=5",
        ]);
        let output = optiplug_test_support::Output::of(
            command.args(flags.split_whitespace()).env("OPTIPLUG_PATH", ":by-variable"),
        );
        output.success().json()["algorithm"].clone()
    };
    install(".", "here");
    assert_eq!(used(""), "de");
    for (folder, flags) in
        [(".data/optiplug/plugins", ""), ("by-variable", ""), ("by-flag", "--plugin-dir by-flag")]
    {
        install(folder, folder);
        assert_eq!(used(flags), folder);
    }
    scratch.line("plugins --plugin-dir by-flag").success().says(&["by-flag/de.c", "formula"]);
}

#[test]
fn a_source_is_compiled_again_when_a_file_that_it_includes_changes() {
    let scratch = Scratch::with_study("model.plugin = 'my model/model.c'");
    let source = std::fs::read_to_string(project("tests/contract/model.c")).unwrap();
    scratch.write(
        "my model/model.c",
        format!("#include \"scale.h\"\n{}", source.replace("y[0] = ", "y[0] = SCALE * ")),
    );
    for scale in [1.0, 2.0] {
        scratch.write("my model/scale.h", format!("#define SCALE {scale}\n"));
        assert_eq!(
            scratch.line("eval study.toml width=2 height=10 plates=3 --json").number("/objective"),
            60.0 * scale
        );
    }
    scratch.write("my model/scale.h", "");
    scratch.line("eval study.toml").exits(2).says(&["study.toml:1", "does not compile", "SCALE"]);
}

#[test]
fn headers_from_the_users_include_folders_count_too() {
    let scratch = Scratch::with_study("model.plugin = 'model.c'");
    let source = std::fs::read_to_string(project("tests/contract/model.c")).unwrap();
    scratch.write(
        "model.c",
        format!(
            "#include <tgmath.h>\n#include <scale.h>\n{}",
            source.replace("y[0] = ", "optiplug_log(call, 3, \"\");\ny[0] = SCALE * ")
        ),
    );
    for scale in [1.0, 2.0] {
        scratch.write("inc/scale.h", format!("#define SCALE {scale}\n"));
        let mut eval = scratch.command(&["eval", "study.toml", "width=2", "height=10", "plates=3", "--json"]);
        assert_eq!(
            optiplug_test_support::Output::of(eval.env("CFLAGS", "-I inc")).number("/objective"),
            60.0 * scale
        );
    }
}

#[test]
fn what_a_model_prints_never_reaches_the_results() {
    let scratch = Scratch::probe("chatty = true", 30);
    for executor in EXECUTORS {
        assert_eq!(scratch.run("study.toml", executor).success().number("/evaluations"), 30.0);
    }
    assert!(!scratch.optimise("").stderr.contains("working on"));
    scratch.optimise("-vv").says(&["printed: working on number 30"]);
}

#[test]
fn narrow_batches_are_pointed_out() {
    let scratch = Scratch::probe("", 300);
    scratch
        .optimise("--workers 8 --algorithm de(population=4)")
        .success()
        .says(&["8 workers are idle", "execution.batch = 8"]);
    assert!(!scratch.optimise("--workers 8").success().stderr.contains("idle"));
}
