//! What each part of a study means.

use optiplug_test_support::{EXECUTORS, Output, Scratch, project};
use std::collections::BTreeSet;

const SQUARE: &str = "x = { min = -5, max = 5 }\ny = { min = -5, max = 5 }\n";

fn near(output: &Output, pointer: &str, expected: f64) {
    assert!(
        (output.number(pointer) - expected).abs() < 1e-3,
        "{pointer} is not near {expected} in {}",
        output.stdout
    );
}

#[test]
fn every_kind_of_variable_takes_only_its_own_values() {
    let variables = "k = { min = 1e-6, max = 1, scale = 'log', start = 1e-3 }\nt = { min = 0, max = 0.5, step = 0.1 }\n\
        n = { type = 'integer', min = -1, max = 2 }\nd = { values = [2.5, 0.5, 1.0] }\nsteel = { choices = ['s235', 's355'] }\n\
        u = { min = [0, 2], max = 3 }\nfixed = 7\n";
    let scratch = Scratch::formula(
        "(log10(k) + 4)^2 + abs(t - 0.3) + n^2 + abs(d - 1) - steel + u[0] + u[1] + fixed",
        variables,
    );
    let output = scratch.optimise("--algorithm de --set budget.evaluations=1e4").success();
    near(&output, "/best/objective", 8.0);
    let best = &output.json()["best"]["variables"];
    assert_eq!(
        (best["steel"].as_str(), best["n"].as_i64(), best["t"].as_f64()),
        (Some("s355"), Some(0), Some(0.3))
    );

    let journal = scratch.last_journal();
    assert_eq!(
        journal.header[..11],
        ["evaluation", "status", "k", "t", "n", "d", "steel", "u[0]", "u[1]", "fixed", "f"]
    );
    let taken = |name| {
        journal.column(name).into_iter().collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        ["t", "n", "d", "steel", "fixed"].map(taken),
        ["0 0.1 0.2 0.3 0.4 0.5", "-1 0 1 2", "0.5 1 2.5", "s235 s355", "7"]
    );
    let k = journal.numbers("k");
    assert_eq!(k[0], 1e-3);
    assert!(
        (10..40).contains(&k[..50].iter().filter(|&&k| k < 1e-3).count()),
        "a log scale spreads the first points over the decades"
    );
}

#[test]
fn a_study_narrows_the_models_variables_and_keeps_its_indices() {
    let scratch = Scratch::with_study(
        "model.plugin = './model.c'\nbudget.evaluations = 300\n[variables]\nsteel.choices = ['c', 'b']\nu = { min = 1 }\n'u[1]' = 4\n",
    );
    scratch.write(
        "model.c",
        r#"#include <optiplug.h>
        static optiplug_status describe(optiplug_setup *setup, void **state) {
            optiplug_add_choices(setup, "steel", 3, (const char *const[]){"a", "b", "c"});
            optiplug_add_vector(setup, "u", 2, 0, 9);
            optiplug_add_output(setup, "index");
            return OPTIPLUG_OK;
        }
        static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) { return y[0] = x[0], OPTIPLUG_OK; }
        OPTIPLUG_EXPORT_MODEL("pick", describe, evaluate)"#,
    );
    scratch.optimise("--algorithm de").success();
    let journal = scratch.last_journal();
    assert_eq!(
        journal.column("steel").into_iter().zip(journal.column("index")).collect::<BTreeSet<_>>(),
        BTreeSet::from([("b", "1"), ("c", "2")])
    );
    assert!(
        journal.numbers("u[0]").iter().all(|&u| u >= 1.0)
            && journal.numbers("u[1]").iter().all(|&u| u == 4.0)
    );
}

#[test]
fn objectives_keep_the_users_signs() {
    let scratch = Scratch::formula("3 - (x - 1)^2 - y^2", SQUARE);
    near(&scratch.optimise("--set objective.maximize=f").success(), "/best/objective", 3.0);
    assert_eq!(scratch.last_journal().column("objective"), scratch.last_journal().column("f"));
    let target = scratch.optimise("--set objective.maximize=f --set budget.target=2.9").success();
    assert!(
        target.json()["stop"] == "target"
            && target.number("/best/objective") >= 2.9
            && target.number("/evaluations") < 3000.0
    );
    let largest = scratch
        .optimise("--set model.params={a='x^2+y^2',b='(x-2)^2+y^2'} --set objective.minimize_max=['a','b']")
        .success();
    near(&largest, "/best/objective", 1.0);
}

#[test]
fn constraints_come_from_outputs_and_formulas() {
    for (constraint, x) in [
        ("{output='g',min=4}", 2.0),
        ("{output='g',min=-9,max=-1}", -0.5),
        ("{output='g',equals=3}", 1.5),
        ("{output='g',min=4,tolerance=1}", 1.5),
        ("{formula='x+y>=2'}", 1.0),
        ("{formula='x+y==1+3'}", 2.0),
        ("{formula='g>=6-x'}", 2.0),
    ] {
        let scratch = Scratch::formula("x^2 + y^2", SQUARE);
        let output = scratch.optimise(&format!("--set model.params.g=2*x --set objective.minimize=f --set constraint=[{constraint}] --set budget.evaluations=8000")).success();
        near(&output, "/best/variables/x", x);
        assert_eq!(output.number("/best/violation"), 0.0);
    }
}

#[test]
fn a_study_replaces_a_limit_that_the_model_declares() {
    let scratch = Scratch::with_study(&format!(
        "model.plugin = {:?}\n[[constraint]]\noutput = 'stress'\nmax = 2",
        project("tests/contract/model.c")
    ));
    let point = scratch.line("eval study.toml width=1 height=10 plates=4 --json").success().json();
    assert_eq!(
        point["constraints"],
        serde_json::json!([{ "name": "stress <= 2", "value": 1.5, "margin": 0.5, "violation": 0.0 }])
    );
}

#[test]
fn the_model_is_never_called_where_a_hard_constraint_is_violated() {
    let scratch = Scratch::probe("calls = 'calls'", 500);
    for executor in EXECUTORS {
        let output = scratch
            .optimise(&format!("{} --set constraint=[{{formula='x[0]<=0',hard=true}}]", executor.join(" ")))
            .success();
        assert!(scratch.last_journal().numbers("x[0]").iter().all(|&x| x <= 0.0));
        assert!(output.number("/rejected") > 0.0 && scratch.take_calls() == 500);
    }
    let nowhere = scratch.optimise("--set constraint=[{formula='x[0]>=9',hard=true}]").exits(1).json();
    assert_eq!(
        (nowhere["status"].as_str(), nowhere["stop"].as_str(), scratch.calls()),
        (Some("no-result"), Some("exhausted"), 0)
    );
}

#[test]
fn stall_and_time_end_a_run() {
    let scratch = Scratch::formula("floor(x^2 + y^2)", SQUARE);
    let stalled = scratch.optimise("--algorithm de(population=10) --set budget={stall=200}").success();
    assert_eq!(stalled.json()["stop"], "stall");
    assert!((200.0..210.0).contains(&(stalled.number("/evaluations") - stalled.number("/best/evaluation"))));
    assert_eq!(
        Scratch::probe("delay = 0.01", 1_000_000).optimise("--set budget.time=0.5s").success().json()["stop"],
        "time"
    );
}

#[test]
fn a_drawn_seed_is_shown_and_repeats_the_run() {
    let scratch = Scratch::with_study(&format!(
        "model = {{ plugin = 'formula', params.f = 'x + y' }}\nbudget.evaluations = 60\n[variables]\n{SQUARE}"
    ));
    let (seed, journal) =
        (scratch.optimise("").success().json()["seed"].as_u64().unwrap(), scratch.last_journal());
    assert!(seed < 1 << 53 && scratch.optimise("").json()["seed"] != seed);
    scratch.optimise(&format!("--seed {seed}")).says(&[&format!("seed {seed}")]);
    assert_eq!(scratch.last_journal(), journal);
}

#[test]
fn naming_another_algorithm_drops_the_studys_parameters() {
    let scratch =
        Scratch::formula("x^2 + y^2", &format!("{SQUARE}[algorithm]\nplugin = 'de'\nparams.population = 7"));
    let journal = |flags: &str| {
        (scratch.optimise(&format!("--set budget.evaluations=80 {flags}")).success(), scratch.last_journal())
            .1
    };
    assert_eq!(journal(""), journal("--algorithm de"));
    assert_eq!(journal("--algorithm de(population=9)"), journal("--set algorithm.params.population=9"));
    assert_ne!(journal(""), journal("--algorithm de(population=9)"));
    assert_eq!(journal("--algorithm nelder-mead"), journal("--set algorithm.plugin=nelder-mead"));
}

#[test]
fn a_repeated_point_is_evaluated_again_only_without_the_cache() {
    let scratch = Scratch::probe("calls = 'calls'", 50);
    assert_eq!(scratch.optimise("--algorithm ./searchers.c:stuck").success().json()["stop"], "exhausted");
    assert_eq!(scratch.take_calls(), 1);
    scratch.optimise("--algorithm ./searchers.c:stuck --set execution.cache=false").success();
    assert_eq!(scratch.take_calls(), 50);
}

#[test]
fn a_noisy_answer_is_the_mean_of_repeats_paid_from_the_budget() {
    let scratch = Scratch::probe("noise = 1, calls = 'calls'", 2000);
    let journals = EXECUTORS.map(|executor| {
        let output = scratch.optimise(&format!("{} --algorithm cmaes", executor.join(" "))).success();
        let journal = scratch.last_journal();
        let (f, purposes) = (journal.numbers("f"), journal.column("purpose"));
        let repeats: Vec<f64> =
            (0..f.len()).filter(|&row| purposes[row] == "repeat").map(|row| f[row]).collect();
        assert_eq!((repeats.len(), output.number("/best/repeats")), (30, 30.0));
        assert!(scratch.take_calls() == f.len() as u64 && f.len() <= 2000);
        assert!((output.number("/best/objective") - repeats.iter().sum::<f64>() / 30.0).abs() < 1e-12);
        assert!(output.number("/best/objective").abs() < 0.5 && f.iter().any(|&lucky| lucky < -0.9));
        journal
    });
    assert!(journals.iter().all(|journal| *journal == journals[0]));
}

#[test]
fn a_sub_run_keeps_to_its_box_and_its_share() {
    let scratch = Scratch::probe("size = 3", 100);
    let output = scratch.optimise("--algorithm ./searchers.c:parent").success();
    let journal = scratch.last_journal();
    assert!(
        journal.numbers("x[0]").iter().all(|&x| x == 2.0)
            && journal.numbers("x[2]").iter().all(|x| (0.0..=2.0).contains(x))
    );
    let mut bests: Vec<f64> = journal.numbers("f")[..90]
        .chunks(30)
        .map(|part| part.iter().copied().fold(f64::INFINITY, f64::min))
        .collect();
    bests.sort_by(f64::total_cmp);
    assert_eq!(
        bests,
        (0..3).map(|part| output.number(&format!("/reported/parts/{part}/objective"))).collect::<Vec<_>>()
    );
    let nested = scratch
        .optimise("--algorithm ./searchers.c:nested --set budget.evaluations=9999")
        .success()
        .says(&["deeper than the limit of 16"]);
    assert_eq!(nested.number("/evaluations"), 17.0 * 20.0);
}

#[test]
fn names_that_collide_or_look_like_code_stay_names() {
    let variables = "T = { min = 0, max = 1 }\nt = { min = 2, max = 3 }\nstatus = 4\n'=1+1' = 5\n'a\"); DROP TABLE run; --' = 6\ns = { choices = ['@x'] }\nz = -0.0\n";
    let scratch = Scratch::formula("T + t + status", variables);
    assert_eq!(
        scratch.optimise("--set budget.evaluations=20").success().number("/best/variables/status"),
        4.0
    );
    let journal = scratch.last_journal();
    assert_eq!(journal.header[1..7], ["status", "T", "t", "status_2", "'=1+1", "a\"); DROP TABLE run; --"]);
    assert_eq!((journal.column("s")[0], journal.column("z")[0]), ("'@x", "-0"));
    let database = rusqlite::Connection::open(scratch.path("run-0.db")).unwrap();
    let query = "SELECT count(*) FROM evaluations WHERE T <= 1 AND t_2 >= 2 AND status = 'ok' AND status_2 = 4 AND s = '@x'";
    assert_eq!(database.query_row(query, [], |row| row.get(0)), Ok(20));

    let markup = Scratch::probe("fault = 'markup'", 50);
    let shown = markup.line("run study.toml --out a.db").success().says(&["\\u{1b}[2J"]);
    assert!(!(shown.stdout + &shown.stderr + &markup.line("export a.db").stdout).contains('\x1b'));
    assert!(markup.journal("a.db").column("message").iter().any(|message| message.starts_with("'=cmd")));
}

#[test]
fn a_problem_too_wide_for_columns_is_packed() {
    let scratch = Scratch::probe("size = 2500", 60);
    let output = scratch.optimise("--set budget.evaluations=40").success();
    assert_eq!(
        scratch.last_journal().numbers("x[2499]")[output.number("/best/evaluation") as usize - 1],
        output.number("/best/variables/x[2499]")
    );
    scratch.line("resume run-0.db --set budget.evaluations=60").success();
    scratch.optimise("").success();
    assert_eq!(scratch.journal("run-0.db"), scratch.last_journal());
}

#[test]
fn under_noise_only_a_mean_reaches_the_target() {
    let scratch = Scratch::probe("noise = 1", 1500);
    let unreachable = scratch.optimise("--algorithm cmaes --set budget.target=-0.8").success();
    assert!(
        unreachable.json()["stop"] != "target"
            && scratch.last_journal().numbers("f").iter().any(|&lucky| lucky < -0.8)
    );
    assert!(
        !scratch.line("resume run-0.db --set budget.evaluations=1600").success().stderr.contains("no longer")
    );
    let reached = scratch.optimise("--algorithm cmaes --set budget.target=0.5").success();
    assert_eq!((reached.json()["stop"].as_str(), reached.number("/best/repeats")), (Some("target"), 10.0));
    assert!(reached.number("/best/objective") <= 0.5);
}

#[test]
fn a_slow_noisy_run_keeps_time_for_its_repeats() {
    let output = Scratch::probe("noise = 3, delay = 0.02", 100_000)
        .optimise("--workers 1 --set budget.time=3.9s")
        .success();
    assert!(output.json()["stop"] == "time" && output.number("/best/repeats") > 0.0);
}

#[test]
fn an_integer_stays_within_the_models_real_range() {
    let scratch = Scratch::with_study(&format!("model.plugin = {:?}", project("tests/contract/model.c")));
    scratch
        .line("eval study.toml --set variables.width={type='integer',min=0}")
        .exits(2)
        .says(&["beyond the model's range"]);
    scratch
        .line("eval study.toml --set variables.width.type=integer width=0")
        .exits(2)
        .says(&["from 1 to 50"]);
}
