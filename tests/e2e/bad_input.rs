//! A wrong study or plugin is refused before any evaluation, with exit status 2 and its cause.

use optiplug_test_support::{Scratch, project};

const GOOD: &str = "[model]\nplugin = 'formula'\nparams = { mass = 'x + 1', stress = '2 * x' }\n[objective]\nminimize = 'mass'\n[budget]\nevaluations = 10\n[variables]\nx = { min = 0, max = 1 }\n";

#[track_caller]
fn refused(study: &str, texts: &[&str]) {
    let scratch = Scratch::with_study(study);
    let output = scratch.optimise("").exits(2).says(texts);
    assert!(output.stdout.is_empty() && !scratch.path("run-0.db").exists());
}

#[test]
fn a_misspelling_gets_its_line_and_the_nearest_name() {
    for (right, wrong, place) in [
        ("evaluations", "evalutions", "study.toml:7: budget.evalutions"),
        ("objective", "objektive", "study.toml:4: objektive"),
        ("formula", "formular", "study.toml:2: model.plugin"),
        ("max", "maks", "study.toml:9: variables.x.maks"),
    ] {
        refused(&GOOD.replace(right, wrong), &[place, &format!("did you mean `{right}`?")]);
    }
    refused(
        &GOOD.replace("= 'mass'", "= 'mas'"),
        &["study.toml:5: objective.minimize", "did you mean `mass`?"],
    );
    refused(
        &format!("{GOOD}[[constraint]]\noutput = 'stres'\nmax = 1"),
        &["study.toml:11", "did you mean `stress`?"],
    );
    refused(
        &format!("{GOOD}[algorithm]\nplugin = 'de'\nparams.populaton = 9"),
        &["study.toml:12", "did you mean `population`?"],
    );
    refused(&format!("{GOOD}[algorithm]\nplugin = 'cmeas'"), &["study.toml:11", "did you mean `cmaes`?"]);
    refused(
        &format!("{GOOD}[algorithm]\nplugin = 'pcahs(local=nelder-med)'"),
        &["did you mean `nelder-mead`?"],
    );
    refused(
        &format!("{GOOD}[log]\nrecord = 'improvement'"),
        &["study.toml:11", "did you mean `improvements`?"],
    );
    Scratch::probe("sise = 3", 9)
        .optimise("")
        .exits(2)
        .says(&["study.toml:6: model.params.sise", "did you mean `size`?"]);
    Scratch::probe("", 9)
        .optimise("--set variables.y.min=0")
        .exits(2)
        .says(&["--set variables.y.min=0", "did you mean `x`?"]);
}

#[test]
fn impossible_values_are_named() {
    for (variable, texts) in [
        ("{ min = 3, max = 1 }", ["min = 3", "max = 1"]),
        ("{ type = 'integer', min = 0.2, max = 0.8 }", ["no whole number", "min = 0.2 and max = 0.8"]),
        ("{ min = 0, max = 1, start = 2 }", ["start", "cannot be 2"]),
        ("{ min = 0, max = 1, scale = 'log' }", ["log scale", "min = 0"]),
        ("{ min = nan, max = 1 }", ["x.min", "expected a number"]),
        ("{ min = 0, max = 1, step = 0 }", ["x.step", "above 0"]),
        ("{ min = [0, 0], max = 1, size = 3 }", ["2 elements", "has 3"]),
        ("{ values = [] }", ["x.values", "has 0"]),
        ("{ choices = ['a', 'a'] }", ["`a`", "twice"]),
        ("{ min = -1e308, max = 1e308 }", ["overflows", "inf"]),
        ("[0, 1]", ["ambiguous", "values"]),
    ] {
        let study =
            GOOD.replace("{ min = 0, max = 1 }", variable).replace("x + 1", "1").replace("2 * x", "2");
        refused(&study, &[&["study.toml:9: variables.x"], &texts[..]].concat());
    }
    for budget in ["0", "-1", "2.5", "'many'"] {
        refused(
            &GOOD.replace("= 10", &format!("= {budget}")),
            &["study.toml:7: budget.evaluations", budget.trim_matches('\'')],
        );
    }
    refused(&GOOD.replace("= 10", "= 10\nrepeats = 10"), &["study.toml:8: budget.repeats", "leave none"]);
    refused(&GOOD.replace("evaluations = 10", "time = '5 weeks'"), &["budget.time", "\"2h\""]);
    Scratch::probe("size = 0", 9).optimise("").exits(2).says(&["model.params.size", "from 1 to", "is 0"]);
    Scratch::probe("", 9)
        .optimise("--set variables.x.max=6")
        .exits(2)
        .says(&["beyond the model's range", "from -5 to 5"]);
    Scratch::probe("", 9).optimise("--workers 0").exits(2).says(&["--workers 0", "at least 1"]);
}

#[test]
fn missing_and_contradictory_parts_are_named() {
    refused("", &["budget"]);
    refused("budget.evaluations = 5", &["needs a model"]);
    refused(&GOOD.replace("evaluations = 10", ""), &["study.toml:6", "needs a limit"]);
    refused(&GOOD.replace("minimize = 'mass'", ""), &["which output", "`mass`, `stress`"]);
    refused(
        &GOOD.replace("x = { min = 0, max = 1 }", "").replace("x + 1", "1").replace("2 * x", "2"),
        &["no variables"],
    );
    refused(&format!("{GOOD}[constraint]\noutput = 'stress'"), &["double brackets"]);
    refused(&format!("{GOOD}[[constraint]]\noutput = 'stress'"), &["needs `min`, `max` or `equals`"]);
    refused(
        &format!("{GOOD}[[constraint]]\noutput = 'stress'\nmax = 1\nhard = true"),
        &["study.toml:13", "cannot be hard"],
    );
    refused(&format!("{GOOD}[[constraint]]\nformula = 'x + * 2 <= 1'"), &["study.toml:11", "column 5"]);
    refused(
        &format!("{GOOD}[execution]\nisolation = 'none'\ntimeout = '1s'"),
        &["study.toml:12", "only a worker process"],
    );
    refused(&GOOD.replace("max = 1", "max = 1,5"), &["study.toml:9", "decimal point"]);
    refused(&GOOD.replace("'formula'", "“formula”"), &["study.toml:2", "typographic quotes"]);
    Scratch::new().optimise("").exits(2).says(&["cannot read study.toml"]);
    let probe = Scratch::probe("", 9);
    probe.optimise("").success();
    probe.line("run run-0.db").exits(2).says(&["optiplug resume"]);
    probe.line("run study.toml --out .").exits(2).says(&["is a folder", "./run.db"]);
    for flags in ["--set budget.evaluations=1e30", "--seed 18446744073709551615"] {
        probe.optimise(flags).exits(2).says(&["is above the limit of"]);
    }
    probe.write("cells.c", probe.read("probe.c").replace("\"echo\"", "\"gap[0]\""));
    probe
        .optimise("--set model.plugin=./cells.c:probe --set objective.minimize=gap")
        .exits(2)
        .says(&["unknown output `gap`", "`gap[0]`"]);
    probe.line("run study.toml --out nowhere/a.db").exits(2).says(&["its folder does not exist"]);
    probe
        .optimise("--set model.sources=['searcher.c']")
        .exits(2)
        .says(&["model.sources", "did you mean `searchers.c`"]);
}

#[test]
fn an_unsuitable_algorithm_names_the_feature_and_those_that_have_it() {
    let scratch = Scratch::probe("", 9);
    let picky = "--algorithm ./searchers.c:picky";
    scratch.optimise(picky).success();
    scratch.optimise(&format!("{picky} --set variables.x.type=integer")).exits(2).says(&[
        "`picky` cannot handle integer",
        "`x[0]`",
        "`de`",
    ]);
    let equality = format!("{picky} --set constraint=[{{formula='x[0]==x[1]'}}]");
    scratch.optimise(&equality).exits(2).says(&["cannot handle equality constraints", "`de`"]);
}

#[test]
fn each_way_of_not_being_a_plugin_has_its_own_message() {
    let scratch = Scratch::new();
    let model = project("tests/contract/model.c");
    let good = std::fs::read(scratch.compile(&model, "libgood.so", &[])).unwrap();
    scratch.compile(&scratch.write("plain.c", "int answer(void) { return 42; }"), "libplain.so", &[]);
    scratch.compile(&scratch.path("plain.c"), "libhelper.so", &[]);
    scratch.compile(&model, "libneedy.so", &["-L.", "-Wl,--no-as-needed", "-lhelper"]);
    std::fs::remove_file(scratch.path("libhelper.so")).unwrap();
    let newer = "#include <optiplug.h>\nconst optiplug_library *optiplug_entry(void) { static const optiplug_library library = {2, 0, 0, 0}; return &library; }";
    scratch.compile(&scratch.write("newer.c", newer), "libnewer.so", &[]);
    let other_machine = if cfg!(target_arch = "x86_64") { 183 } else { 62 };
    scratch.write("libforeign.so", [&good[..18], &[other_machine, 0], &good[20..]].concat());
    scratch.write("libtext.so", "some notes");
    scratch.compile(&project("tests/contract/algorithm.c"), "libsearch.so", &[]);

    for isolation in ["process", "none"] {
        for (name, cause) in [
            ("libgod.so", "does not exist; did you mean `libgood.so`?"),
            ("libneedy.so", "needs the library libhelper.so"),
            ("libplain.so", "not an optiplug plugin"),
            ("libtext.so", "neither a shared library"),
            ("libforeign.so", "another architecture"),
            ("libnewer.so", "ABI version 2"),
            ("libsearch.so", "it is the algorithm `random-search`"),
        ] {
            refused_in(
                &scratch,
                &format!(
                    "model.plugin = './{name}'\nbudget.evaluations = 5\nexecution.isolation = '{isolation}'"
                ),
                &[name, cause],
            );
        }
    }
    let probe = Scratch::probe("fault = 'describe'", 9);
    probe.optimise("").exits(2).says(&["probe.c", "SIGABRT", "while it was being loaded"]);
    probe
        .optimise("--algorithm ./searchers.c --set model.params={}")
        .exits(2)
        .says(&["choose one algorithm", "searchers.c:wild"]);
}

#[track_caller]
fn refused_in(scratch: &Scratch, study: &str, texts: &[&str]) {
    scratch.write("study.toml", study);
    scratch.optimise("").exits(2).says(&["study.toml:1"]).says(texts);
}

#[test]
fn limits_are_refused_by_name() {
    refused(&GOOD.replace("max = 1", "max = 1, size = 1e9"), &["above the limit of 100000"]);
    refused(
        &format!("{GOOD}y = {{ size = 60000 }}\nz = {{ size = 60000 }}"),
        &["more than the limit of 100000 variables"],
    );
    refused(&format!("{GOOD}{} = 1", "y".repeat(300)), &["limit of 256 bytes"]);
    refused(&format!("{GOOD}#{}", " ".repeat(17 << 20)), &["limit of 16 MiB"]);
    refused(
        &GOOD.replace("x + 1", &format!("{}x{}", "(".repeat(5000), ")".repeat(5000))),
        &["model.params.mass", "nest"],
    );
    refused(&format!("{GOOD}y = {}", "[".repeat(100_000)), &["study.toml:10", "not valid TOML"]);
    refused(&format!("{GOOD}[execution]\nworkers = 1e6"), &["above the limit of 4096"]);
    Scratch::probe("size = 200000", 9).optimise("").exits(2).says(&["limit of 100000"]);
}
