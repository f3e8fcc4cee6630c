//! `optiplug report`, as Chromium shows it.

use crate::browser::Browser;
use optiplug_test_support::{Scratch, project, wait_until};
use std::process::Stdio;

const MARKUP: &str = "</script><img src=x onerror=alert(1)><!-- &amp;";

/// The least cost is at x = 1, held by the constraint, with y on its lower bound.
const MODEL: &str = r#"
#include <optiplug.h>
#include <stdio.h>
static optiplug_status describe(optiplug_setup *setup, void **state) {
    (void)state;
    optiplug_add_real(setup, "x", -5, 5);
    optiplug_add_real(setup, "<b>y</b>", 2, 4);
    optiplug_add_objective(setup, "<i>cost</i>", OPTIPLUG_MINIMIZE);
    optiplug_add_constraint(setup, "reach", 1, 100);
    optiplug_add_constraint(setup, "slack", -100, 100);
    return OPTIPLUG_OK;
}
static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {
    char message[64];
    (void)state;
    if (x[0] > 2.5) return optiplug_fail(call, "MARKUP");
    snprintf(message, sizeof message, "diverged with residual %g", x[0]);
    if (x[0] < -2) return optiplug_fail(call, message);
    y[0] = x[0] * x[0] + x[1];
    y[1] = y[2] = x[0];
    return OPTIPLUG_OK;
}
OPTIPLUG_EXPORT_MODEL("<u>model</u>", describe, evaluate)
"#;

fn formula(formula: &str, variables: &str, rest: &str) -> String {
    format!(
        "seed = 1\nmodel = {{ plugin = 'formula', params.f = '{formula}' }}\nalgorithm.plugin = 'de'\n{rest}\n[variables]\n{variables}"
    )
}

/// Reports on `source` and opens the page, whose charts must all be drawn and fit its width.
fn open(browser: &mut Browser, scratch: &Scratch, source: &str, width: u32) {
    let page = format!("{source}.html");
    scratch.optiplug(&["report", source, "--out", &page]).success();
    assert!(scratch.read(&page).len() < 3_000_000);
    browser.open(&scratch.path(&page), width);
    assert_eq!(
        browser.texts(".chart").len(),
        browser.texts(".chart > svg:has(path, circle)").len(),
        "{source}"
    );
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= innerWidth"), true, "{source}");
    let nonsense = "document.querySelector('main').innerHTML.match(/.{0,80}((?<!gives )NaN|undefined|Infinity|>null|>false).{0,40}/)?.[0]";
    assert_eq!(browser.evaluate(nonsense), serde_json::Value::Null, "{source}");
}

fn number(text: &str) -> f64 {
    text.replace(',', "").parse().unwrap_or_else(|_| panic!("{text} is not a number"))
}

#[test]
#[cfg_attr(not(has_chromium), ignore = "needs chromium")]
fn a_page_shows_the_journals_figures_and_keeps_text_as_text() {
    let study =
        "seed = 1\nmodel.plugin = './libmodel.so'\nbudget.evaluations = 4000\nexecution.workers = 2\n";
    let scratch = Scratch::with_study(study);
    scratch.compile(&scratch.write("model.c", MODEL.replace("MARKUP", MARKUP)), "libmodel.so", &[]);
    let result = scratch.run("study.toml", &["--algorithm", "de(population=40)"]).success();
    let journal = scratch.last_journal();
    std::fs::remove_file(scratch.path("libmodel.so")).unwrap();
    let mut browser = Browser::start();
    for width in [360, 1200] {
        open(&mut browser, &scratch, "run-0.db", width);
    }

    let best = result.number("/best/objective");
    for (fact, value) in [("objective", best), ("evaluations", 4000.0), ("failed", result.number("/failed"))]
    {
        assert_eq!(number(&browser.texts(&format!("#fact-{fact}"))[0]), value, "{fact}");
    }
    assert!(browser.texts("header")[0].contains("the budget of evaluations was spent"));
    let variables = browser.rows("#answer-variables");
    assert_eq!(number(&variables[0][1]), result.number("/best/variables/x"));
    assert_eq!([&variables[0][2], &variables[1][0], &variables[1][2]], ["", "<b>y</b>", "lower bound"]);
    let constraints = browser.rows("#answer-constraints");
    assert_eq!([&constraints[0][3], &constraints[1][3]], ["active", "inactive"]);
    assert!((number(&constraints[1][2]) - 99.0).abs() < 1e-3);

    let (causes, xs) = (browser.rows("#failures"), journal.numbers("x"));
    let count =
        |start: &str| number(&causes.iter().find(|row| row[2].starts_with(start)).expect(start)[0]) as usize;
    assert_eq!(causes.len(), 2);
    assert_eq!(count(MARKUP), xs.iter().filter(|&&x| x > 2.5).count());
    assert_eq!(count("diverged with residual"), xs.iter().filter(|&&x| x < -2.0).count());
    assert!(causes.iter().all(|row| row[4].starts_with("x: ")), "{causes:?}");
    assert_eq!(browser.texts("main :is(img, b, i, u, script)"), [""; 0]);

    let workers = browser.rows("#workers");
    assert_eq!(workers.iter().map(|row| number(&row[1])).sum::<f64>(), 4000.0);
    assert!(browser.texts("#provenance")[0].contains("<u>model</u>"));
    let captions = browser.texts("figcaption");
    for caption in
        ["Best value so far", "Closing in", "Parallel coordinates", "Where they fall", "Worker use over time"]
    {
        assert!(captions.iter().any(|shown| shown == caption), "{caption} in {captions:?}");
    }
    assert_eq!(browser.texts("#variables [aria-label='x-axis label']"), ["x", "<b>y</b>"]);
    let tip = browser.hover("#progress [aria-label=dot] circle");
    assert!(tip.contains(&format!("<i>cost</i> = {best}")), "{tip}");
    browser.evaluate("document.querySelectorAll('input').forEach(input => input.click())");
    assert!(browser.texts("#progress")[0].contains("evaluations (log scale)"));
    let width = "document.querySelector('#progress .chart > svg').width.baseVal.value";
    assert_eq!(browser.evaluate(&format!("dispatchEvent(new Event('beforeprint')); {width}")), 420);
    browser.assert_clean();
}

#[test]
#[cfg_attr(not(has_chromium), ignore = "needs chromium")]
fn odd_runs_give_sensible_pages() {
    const X: &str = "x = { min = -1, max = 1 }";
    const BUDGET: &str = "budget.evaluations = 200";
    let with = |more: &str| format!("{BUDGET}\n{more}");
    let mixed = "x = { min = 1e-9, max = 1, scale = 'log' }\nn = { type = 'integer', min = 1, max = 3 }\nc.choices = ['a', 'b']";
    let cases = [
        (
            "empty",
            formula("x", X, &with("constraint = [{ formula = 'x^2 >= 4', hard = true }]")),
            "Nothing was evaluated",
        ),
        ("failing", formula("sqrt(x - 2)", X, BUDGET), "200 of 200 evaluations gave no result"),
        ("single", formula("x", X, "budget.evaluations = 1"), "Evaluation 1."),
        ("flat", formula("0 * x", X, BUDGET), "Best value so far"),
        ("huge", formula("1.7e308 * x", X, BUDGET), "e308"),
        ("tiny", formula("1e-320 * x", X, &with("objective.maximize = 'f'")), "e-32"),
        ("offset", formula("1e9 + 1e-6 * x", X, BUDGET), "f - 1e9"),
        ("steep", formula("x * exp(300 * x^2)", X, BUDGET), "-1e100"),
        (
            "infeasible",
            formula("x", X, &with("constraint = [{ output = 'f', min = 3 }]")),
            "Least violation so far",
        ),
        ("mixed", formula("x * n", mixed, BUDGET), "x (log scale)"),
        ("sparse", formula("sqrt(x)", X, &with("log.record = 'improvements'")), "were not recorded"),
        ("wide", formula("u[0] + u[999]", "u = { min = 0, max = 1, size = 1000 }", BUDGET), "The vector u"),
        ("packed", formula("u[0]", "u = { min = 0, max = 1, size = 2500 }", BUDGET), "And 1,500 more"),
    ];
    let (scratch, mut browser) = (Scratch::new(), Browser::start());
    for (name, study, expected) in cases {
        scratch.write("study.toml", study);
        let run = scratch.optiplug(&["run", "study.toml", "--out", name]);
        assert!(matches!(run.code, Some(0 | 1)), "{name}: {}", run.stderr);
        open(&mut browser, &scratch, name, 400);
        let text = browser.texts("main").concat();
        assert!(text.contains(expected), "{name}: no {expected:?} in {text}");
    }
}

#[test]
#[cfg_attr(not(has_chromium), ignore = "needs chromium")]
fn a_comparison_has_its_table_and_three_charts() {
    let scratch =
        Scratch::with_study(&formula("(x - 0.3)^2", "x = { min = -9, max = 9 }", "budget.evaluations = 400"));
    let compare = ["compare", "study.toml", "--algorithms", "de,pso", "--seeds", "5", "--out", "runs"];
    let printed = scratch.optiplug(&[&compare[..], &["--target", "1e-4"]].concat()).success().stdout;
    let mut browser = Browser::start();
    open(&mut browser, &scratch, "runs", 360);
    let fits = "[...document.querySelectorAll('.table')].every(node => node.scrollWidth <= node.clientWidth)";
    assert_eq!(browser.evaluate(fits), true);
    // As in a hidden frame.
    browser.evaluate("document.body.style.display = 'none'");
    browser.evaluate("dispatchEvent(new Event('resize'))");
    browser.assert_clean();
    open(&mut browser, &scratch, "runs", 1200);
    let rows = browser.rows("#standings");
    assert_eq!(rows.len(), 2);
    for row in rows {
        let line = printed.lines().find(|line| line.starts_with(&format!("  {} ", row[0]))).unwrap();
        assert!(row.iter().all(|cell| line.contains(cell)), "{row:?} in {line}");
    }
    assert_eq!(
        browser.texts("figcaption"),
        ["Best value so far", "Final values", "Runs that reach the target, 0.0001"]
    );
    assert_eq!(browser.texts("#charts [aria-label=area] path").len(), 2);
    assert_eq!(browser.texts("#charts [aria-label=dot] circle").len(), 10);
    assert!(browser.hover("#charts [aria-label=dot] circle").contains("seed 1"));
    browser.evaluate("document.querySelectorAll('input').forEach(input => input.click())");
    browser.assert_clean();

    scratch
        .write("study.toml", formula("sqrt(x - 2)", "x = { min = 0, max = 1 }", "budget.evaluations = 20"));
    scratch.optiplug(&[&compare[..7], &["failing"]].concat()).exits(1);
    open(&mut browser, &scratch, "failing", 360);
    assert!(browser.texts("#charts")[0].contains("No run found a feasible point"));
}

#[test]
#[cfg_attr(not(has_chromium), ignore = "needs chromium")]
fn a_noisy_answer_is_its_mean_in_the_heading_and_the_charts() {
    let scratch = Scratch::new();
    let mean =
        scratch.run(project("examples/ten-potentials/noisy.toml"), &[]).success().number("/best/objective");
    let mut browser = Browser::start();
    open(&mut browser, &scratch, "run-0.db", 1200);
    assert_eq!(number(&browser.texts("#fact-objective")[0]), mean);
    assert_eq!(
        browser.evaluate("JSON.parse(document.getElementById('data').textContent).best.objective"),
        mean
    );
    // The noise lies on both sides of zero, where a logarithm would cut it in two.
    assert_eq!(browser.texts("#variables .panels [aria-label='y-axis label']"), ["f", "f"]);
}

#[test]
#[cfg_attr(not(has_chromium), ignore = "needs chromium")]
fn a_resumed_run_lists_what_was_changed() {
    let scratch =
        Scratch::with_study(&formula("x^2", "x = { min = -1, max = 1 }", "budget.evaluations = 50"));
    scratch.run("study.toml", &["--workers", "1"]).success();
    scratch.optiplug(&["resume", "run-0.db", "--workers", "2"]).success();
    scratch
        .optiplug(&["resume", "run-0.db", "--algorithm", "pso", "--set", "budget.evaluations=90"])
        .success();
    let mut browser = Browser::start();
    open(&mut browser, &scratch, "run-0.db", 1200);
    assert_eq!(
        browser.rows("#provenance h3 + .table"),
        [
            ["50", r#"algorithm.plugin: from "de" to "pso""#],
            ["50", "budget.evaluations: from 50 to 90"],
            ["50", "the algorithm started afresh from the best point"],
        ]
    );
}

#[test]
fn failures_are_confined_to_a_discrete_value_only_beyond_chance() {
    let variables = "x = { min = 0, max = 1 }\nn = { type = 'integer', min = 0, max = 1 }";
    let scratch = Scratch::with_study(&formula("x + sqrt(n - 1)", variables, "budget.evaluations = 200"));
    // Each start with n = 0 fails, and the last one succeeds.
    let suspects = |failures: usize| {
        let rows = (0..=failures).map(|row| format!("{},{}\n", row as f64 / failures as f64, row / failures));
        scratch.write("starts.csv", format!("x,n\n{}", rows.collect::<String>()));
        let (budget, file) = (format!("--set=budget.evaluations={}", failures + 1), format!("{failures}.db"));
        scratch
            .optiplug(&["run", "study.toml", "--set=start.from=starts.csv", &budget, "--out", &file])
            .success();
        let page = scratch.optiplug(&["report", &file, "--out", "-"]).success().stdout;
        page.split(r#""suspects":"#).nth(1).and_then(|rest| rest.split_once(']')).unwrap().0.to_owned() + "]"
    };
    assert_eq!([suspects(2), suspects(16)], ["[]", r#"["n"]"#]);
}

#[test]
fn a_running_run_can_be_reported() {
    let scratch = Scratch::new();
    // The model answers once, and then waits for as long as the folder exists.
    let called = scratch.path("called");
    let script = format!("while [ -e {called:?} ]; do sleep 0.05; done; touch {called:?}; echo 1");
    let model = scratch.write("model.sh", script);
    let study = format!(
        "model = {{ plugin = 'command', params = {{ run = ['sh', {model:?}], protocol = 'nomad', outputs = ['f'] }} }}
        variables.x = {{ min = 0, max = 1 }}\nbudget.evaluations = 9\nexecution.workers = 1"
    );
    scratch.write("study.toml", study);
    let mut run =
        scratch.command(&["run", "study.toml"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("there is a result", || scratch.optiplug(&["show", "study.db"]).code == Some(0));
    let report = scratch.optiplug(&["report", "study.db"]);
    run.kill().and_then(|()| run.wait()).unwrap();
    report.success().says(&["study.html"]);
    assert!(scratch.read("study.html").contains("Still running"));
}

#[test]
fn wrong_files_get_clear_messages() {
    let scratch = Scratch::with_study(&formula("x", "x = { min = 0, max = 1 }", "budget.evaluations = 5"));
    scratch.run("study.toml", &[]).success();
    scratch.write("folder/empty.db", "");
    for (source, page, message) in [
        ("study.toml", "page.html", "study.toml is not a run file"),
        ("folder/empty.db", "page.html", "is not a run file"),
        ("absent.db", "page.html", "cannot open the run file absent.db"),
        ("folder", "page.html", "folder is not a comparison"),
        ("run-0.db", "run-0.db", "is not a web page"),
        ("run-0.db", "study.toml", "is not a web page"),
        ("run-0.db", "absent/page.html", "cannot create the page"),
    ] {
        scratch.optiplug(&["report", source, "--out", page]).exits(2).says(&[message]);
    }
    assert!(!scratch.path("page.html").exists());
    assert_eq!(scratch.last_journal().rows.len(), 5);
}
