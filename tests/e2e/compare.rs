//! `optiplug compare`.

use optiplug_test_support::{Output, Scratch, project, wait_until};
use serde_json::Value;
use std::process::{Child, Stdio};

const STUDY: &str = "
    model = { plugin = 'formula', params.f = '(x - 1)^2 + (y + 2)^2' }
    variables = { x = { min = -5, max = 5 }, y = { min = -5, max = 5 } }
    budget.evaluations = 400";

/// Its model waits for as long as the file `hold` exists.
const HELD_STUDY: &str = "
    model = { plugin = 'command', params = { run = ['sh', 'MODEL'], protocol = 'nomad', outputs = ['f'] } }
    variables.x = { min = 0, max = 1 }
    budget.evaluations = 6";

fn compare(scratch: &Scratch, algorithms: &str, seeds: &str, more: &[&str]) -> Output {
    let flags = ["compare", "study.toml", "--algorithms", algorithms, "--seeds", seeds, "--out", "runs"];
    scratch.optiplug(&[&flags, more].concat())
}

fn runs(standing: &Value) -> &[Value] {
    standing["runs"].as_array().unwrap()
}

#[test]
fn the_statistics_follow_from_the_journals() {
    let scratch = Scratch::with_study(STUDY);
    let flags = ["--json", "--target", "1e-3"];
    let result =
        compare(&scratch, "de(population=200),de(population=25),nelder-mead", "5", &flags).success().json();
    assert_eq!((&result["leader"], &result["significant"]), (&"nelder-mead".into(), &true.into()));
    for standing in result["algorithms"].as_array().unwrap() {
        let (mut bests, mut spent, mut successes) = (Vec::new(), 0, 0);
        for (run, seed) in runs(standing).iter().zip(1..) {
            let values = scratch.journal(run["run_file"].as_str().unwrap()).numbers("f");
            let reached = values.iter().position(|&value| value <= 1e-3).map(|index| index + 1);
            assert_eq!((&run["seed"], &run["reached"]), (&seed.into(), &reached.into()));
            assert!(values.len() <= 400);
            (spent, successes) =
                (spent + reached.unwrap_or(values.len()), successes + usize::from(reached.is_some()));
            bests.push(values.into_iter().fold(f64::INFINITY, f64::min));
        }
        bests.sort_by(f64::total_cmp);
        assert_eq!(
            [&standing["quartiles"][0], &standing["median"], &standing["quartiles"][1]],
            [bests[1], bests[2], bests[3]]
        );
        assert_eq!(
            (&standing["feasible_share"], &standing["success"]["runs"]),
            (&1.0.into(), &successes.into())
        );
        let expected = (successes > 0).then(|| spent as f64 / successes as f64);
        assert_eq!(standing["success"]["expected_evaluations"].as_f64(), expected);
    }
    // Of the 252 ways to split ten runs in halves, two are wholly apart; and there are three pairs.
    let lead = &result["algorithms"][2]["against_leader"];
    assert_eq!(
        [&lead["leader_wins"], &lead["p"], &lead["corrected_p"]],
        [1.0, 2.0 / 252.0, 3.0 * (2.0 / 252.0)]
    );

    let tuned =
        result["algorithms"].as_array().unwrap().iter().map(|standing| &standing["params"]["population"]);
    assert_eq!(tuned.filter_map(Value::as_u64).sum::<u64>(), 225);

    let alone = scratch.run("study.toml", &["--algorithm", "nelder-mead", "--seed", "3"]).success();
    assert_eq!(runs(&result["algorithms"][0])[2]["objective"], alone.number("/best/objective"));
}

#[test]
fn a_maximum_keeps_its_sign_and_equal_algorithms_are_level() {
    let scratch = Scratch::with_study(&format!("{STUDY}\nobjective.maximize = 'f'\nseed = 40"));
    let algorithms = "de(population=200),de(population = 200)";
    let result = compare(&scratch, algorithms, "5", &["--json"]).success().json();
    let standing = &result["algorithms"][0];
    let mut bests: Vec<f64> = runs(standing).iter().map(|run| run["objective"].as_f64().unwrap()).collect();
    bests.sort_by(f64::total_cmp);
    assert!(bests[0] > 50.0 && runs(standing)[0]["seed"] == 40);
    assert_eq!(
        [&standing["quartiles"][0], &standing["median"], &standing["quartiles"][1]],
        [bests[1], bests[2], bests[3]]
    );
    compare(&scratch, algorithms, "5", &[]).success().says(&[
        "Maximising f",
        "5/5",
        "is level with",
        "p = 1",
    ]);
}

#[test]
fn infeasible_runs_have_no_median() {
    let scratch = Scratch::with_study(&format!("{STUDY}\nconstraint = [{{ output = 'f', max = -1 }}]"));
    let result = compare(&scratch, "de", "2", &["--json"]).exits(1).json();
    assert!(result["algorithms"][0]["median"].is_null());
    assert_eq!(result["algorithms"][0]["feasible_share"], 0.0);
    compare(&scratch, "de,pso", "2", &[]).exits(1).says(&["rank by their least violation"]);
}

#[test]
fn a_second_time_only_what_is_missing_is_done() {
    let scratch = Scratch::with_study(STUDY);
    scratch.compile(&project("tests/contract/algorithm.c"), "libmine.so", &[]);
    let first =
        compare(&scratch, "de,./libmine.so", "2", &[]).success().says(&["4 of 4 runs to do", "[4/4]"]);
    let bytes = || std::fs::read(scratch.path("runs/de/seed-1.db")).unwrap();
    let before = bytes();
    let again =
        compare(&scratch, "de,./libmine.so", "2", &["--workers", "8"]).success().says(&["0 of 4 runs to do"]);
    assert_eq!(first.stdout, again.stdout);
    std::fs::remove_file(scratch.path("runs/de/seed-2.db")).unwrap();
    compare(&scratch, "de,./libmine.so,pso", "3", &[]).success().says(&["6 of 9 runs to do"]);
    assert_eq!(bytes(), before);

    scratch.compile(&project("tests/contract/algorithm.c"), "libmine.so", &["-O2"]);
    compare(&scratch, "de,./libmine.so", "2", &[])
        .exits(2)
        .says(&["the algorithm's file", "delete runs/libmine-so_"]);
}

#[test]
fn runs_of_different_studies_are_never_mixed() {
    let scratch = Scratch::with_study(STUDY);
    compare(&scratch, "de", "1", &[]).success();
    compare(&scratch, "pso", "1", &["--set", "budget.evaluations=500"])
        .exits(2)
        .says(&["another study", "[budget]"]);
    compare(&scratch, "de", "1", &["--set", "model.params.f=x+y"])
        .exits(2)
        .says(&["another study", "[model]"]);
    for (budget, folder) in
        [("10", "study-compare\n"), ("20", "study-compare-2\n"), ("10", "study-compare\n")]
    {
        let budget = format!("--set=budget.evaluations={budget}");
        scratch
            .optiplug(&["compare", "study.toml", "--algorithms=de", "--seeds=1", &budget])
            .success()
            .says(&[folder]);
    }
}

#[test]
fn one_run_that_was_taken_further_is_named_alone() {
    let scratch = Scratch::with_study(STUDY);
    compare(&scratch, "de", "3", &[]).success();
    scratch.optiplug(&["resume", "runs/de/seed-2.db", "--set", "budget.evaluations=500"]).success();
    compare(&scratch, "de", "3", &[]).exits(2).says(&["[budget]", "delete runs/de/seed-2.db "]);
    scratch.optiplug(&["report", "runs"]).exits(2).says(&["runs/de/seed-2.db cannot be compared"]);
}

#[test]
fn a_comparison_can_be_moved_together_with_its_plugins() {
    let scratch = Scratch::new();
    scratch.write("old/study.toml", STUDY);
    scratch.compile(&project("tests/contract/algorithm.c"), "old/libmine.so", &[]);
    let compare_in = |folder: &str| {
        let mut command =
            scratch.command(&["compare", "study.toml", "--algorithms=./libmine.so", "--seeds=1"]);
        Output::of(command.current_dir(scratch.path(folder))).success()
    };
    compare_in("old");
    std::fs::rename(scratch.path("old"), scratch.path("new")).unwrap();
    compare_in("new").says(&["0 of 1 runs to do"]);
}

#[test]
fn paths_stay_the_users_with_a_library_inside_the_host() {
    let scratch = Scratch::new();
    let study = "model.plugin = './libmodel.so'\nbudget.evaluations = 50\nexecution.isolation = 'none'";
    scratch.write("inner/study.toml", study);
    scratch.compile(&project("examples/beam/beam.c"), "inner/libmodel.so", &[]);
    scratch.optiplug(&["compare", "inner/study.toml", "--algorithms=de", "--seeds=1"]).success();
    assert!(scratch.path("study-compare/de/seed-1.db").exists());
}

#[test]
fn bad_input_is_refused_before_any_run() {
    let scratch = Scratch::with_study(STUDY);
    for (algorithms, seeds, more, message) in [
        ("de,nelder-meed", "2", "-q", "nelder-mead"),
        ("de,de(populaton=5)", "2", "-q", "population"),
        ("de,de", "2", "-q", "named twice"),
        ("de,", "2", "-q", "a name is empty"),
        ("de(population=5", "2", "-q", "brackets"),
        ("de", "0", "-q", "--seeds"),
        ("de", "2", "--target=nan", "finite"),
        ("de", "2", "--set=algorithm.plugin=pso", "use --algorithms"),
    ] {
        compare(&scratch, algorithms, seeds, &[more]).exits(2).says(&[message]);
    }
    assert!(!scratch.path("runs").exists());
}

#[test]
fn a_crashing_algorithm_costs_only_its_own_runs() {
    let scratch = Scratch::with_study(STUDY);
    let source = std::fs::read_to_string(project("tests/contract/algorithm.c")).unwrap();
    let crashing = source.replacen("do {", "do { __builtin_trap();", 1);
    scratch.compile(&scratch.write("crash.c", crashing), "libcrash.so", &[]);
    let output = compare(&scratch, "./libcrash.so,de", "2", &["--json"])
        .exits(3)
        .says(&["libcrash.so, seed 2: ", "SIG"]);
    let standings = &output.json()["algorithms"];
    assert_eq!((runs(&standings[0]).len(), &standings[1]["unfinished"]), (2, &2.into()));
}

/// Starts a comparison, and returns once two of its runs are inside the model, with their process ids.
fn held(scratch: &Scratch) -> (Child, Vec<String>) {
    let (hold, calls) = (scratch.write("hold", ""), scratch.write("calls", ""));
    let script = format!("echo >>{calls:?}; while [ -e {hold:?} ]; do sleep 0.05; done; cat \"$1\"");
    scratch.write(
        "study.toml",
        HELD_STUDY.replace("MODEL", scratch.write("model.sh", script).to_str().unwrap()),
    );
    let mut command = scratch.command(&[
        "compare",
        "study.toml",
        "--algorithms=de",
        "--seeds=3",
        "--out=runs",
        "--workers=2",
    ]);
    let parent = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until("two runs call the model at once", || scratch.read("calls").len() == 2);
    let is_child = |id: &String| status(id).contains(&format!("\nPPid:\t{}\n", parent.id()));
    let ids = std::fs::read_dir("/proc")
        .unwrap()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok());
    let children: Vec<String> = ids.filter(is_child).collect();
    assert_eq!(children.len(), 2);
    (parent, children)
}

fn status(process: &str) -> String {
    std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default()
}

fn has_ended(process: &str) -> bool {
    let status = status(process);
    status.is_empty() || status.contains("\nState:\tZ")
}

#[test]
fn an_interrupt_stops_every_run_and_the_same_command_goes_on() {
    let scratch = Scratch::new();
    let (parent, children) = held(&scratch);
    compare(&scratch, "de", "3", &[]).exits(2).says(&["in use"]);
    scratch.optiplug(&["report", "runs"]).success();
    assert!(scratch.read("runs/report.html").contains("No run has ended yet"));
    Output::of(scratch.program("sh").args(["-c", &format!("kill -INT {}", parent.id())])).success();
    Output::from(parent.wait_with_output().unwrap()).exits(130).says(&["give the same command again"]);
    assert!(children.iter().all(|child| has_ended(child)));

    std::fs::remove_file(scratch.path("hold")).unwrap();
    let result = compare(&scratch, "de", "3", &["--json"]).success().json();
    let evaluations: Vec<_> =
        runs(&result["algorithms"][0]).iter().map(|run| run["evaluations"].clone()).collect();
    assert_eq!(evaluations, [6, 6, 6]);
}

#[test]
fn no_run_starts_on_a_study_that_was_edited_meanwhile() {
    let scratch = Scratch::new();
    let (parent, _) = held(&scratch);
    let study = scratch.read("study.toml");
    scratch.write("study.toml", study.replace("evaluations = 6", "evaluations = 7"));
    std::fs::remove_file(scratch.path("hold")).unwrap();
    Output::from(parent.wait_with_output().unwrap()).exits(2).says(&["study.toml has changed"]);
    scratch.write("study.toml", study);
    compare(&scratch, "de", "3", &[]).success().says(&["1 of 3 runs to do"]);
}

#[test]
fn no_run_outlives_a_killed_comparison() {
    let scratch = Scratch::new();
    let (mut parent, children) = held(&scratch);
    parent.kill().and_then(|()| parent.wait()).unwrap();
    wait_until("the runs have ended", || children.iter().all(|child| has_ended(child)));
}
