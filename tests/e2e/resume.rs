//! Stopping a run in every way, and going on with it.

use optiplug_sdk::Rng;
use optiplug_test_support::{EXECUTORS, Journal, Output, Scratch, algorithms, binary, project, wait_until};
use rusqlite::{Connection, OpenFlags};
use std::time::Duration;

fn unbroken(scratch: &Scratch, flags: &str) -> Journal {
    scratch.optimise(flags).success();
    scratch.take_calls();
    scratch.last_journal()
}

fn rows(scratch: &Scratch, run_file: &str) -> usize {
    scratch.line(&format!("export {run_file}")).stdout.lines().count().saturating_sub(1)
}

fn kill_fifty_times_and_finish(scratch: &Scratch, workers: u64) {
    let mut rng = Rng::new(workers);
    for kill in 0..50 {
        let resumable = scratch.path("killed.db").exists();
        let running = scratch.start(&format!(
            "{} --workers {workers}",
            if resumable { "resume killed.db" } else { "run study.toml --out killed.db" }
        ));
        // One kill in five falls into start-up or replay, and the others after some evaluations.
        if kill % 5 == 0 {
            std::thread::sleep(Duration::from_millis(rng.below(40) as u64));
        } else {
            let calls = scratch.calls() + rng.below(130) as u64;
            wait_until("the model has been called", || {
                scratch.calls() >= calls || rows(scratch, "killed.db") == 7000
            });
        }
        let killed = running.signal("KILL");
        assert!(
            matches!(killed.code, None | Some(0)) && !killed.stderr.contains("no longer"),
            "{}",
            killed.stderr
        );
    }
    assert!(rows(scratch, "killed.db") > 0);
    scratch.line(&format!("resume killed.db --workers {workers}")).success();
}

/// Opens the run file at random moments until `done`: with each command that reads, and as another
/// SQLite client that keeps its connection or its transaction open for a while. Returns the reads.
fn read_at_random(scratch: &Scratch, expected: &Journal, done: impl Fn() -> bool) -> usize {
    let mut rng = Rng::new(7);
    let mut reads = 0;
    while !done() {
        let pause = Duration::from_millis(rng.below(100) as u64);
        std::thread::sleep(pause);
        if !scratch.path("killed.db").exists() {
            continue;
        }
        match rng.below(4) {
            0 => {
                let shown = scratch.line("show killed.db --json");
                assert!(shown.number("/evaluations") <= 7000.0, "{}", shown.stderr);
            }
            1 => {
                let journal = scratch.journal("killed.db");
                let numbered = journal.numbers("evaluation").into_iter().zip(&journal.rows);
                numbered.for_each(|(number, row)| assert_eq!(row, &expected.rows[number as usize - 1]));
            }
            2 => _ = scratch.line("report killed.db --out killed.html").success(),
            _ => {
                let client =
                    Connection::open_with_flags(scratch.path("killed.db"), OpenFlags::SQLITE_OPEN_READ_ONLY);
                let client = client.unwrap();
                client.execute_batch(["", "BEGIN"][rng.below(2)]).unwrap();
                // Unlike our readers, it can find the file locked, or be caught by its replacement.
                let _ = client.query_row("SELECT count(*) FROM evaluations", [], |row| row.get::<_, i64>(0));
                std::thread::sleep(pause);
            }
        }
        reads += 1;
    }
    reads
}

#[test]
fn fifty_kills_at_random_moments_end_in_the_unbroken_journal() {
    for workers in [1, 4] {
        let scratch = Scratch::probe(
            &format!(
                "fault = 'segfault', above = 4, calls = 'calls', pids = 'pids', jitter = {}",
                0.001 * workers as f64
            ),
            7000,
        );
        let expected = unbroken(&scratch, "--workers 8 --set model.params.jitter=0");
        let reads = std::thread::scope(|scope| {
            let killer = scope.spawn(|| kill_fifty_times_and_finish(&scratch, workers));
            read_at_random(&scratch, &expected, || killer.is_finished())
        });
        assert!(reads >= 10, "{reads}");
        assert!(scratch.journal("killed.db") == expected, "with {workers} workers");
        scratch.assert_no_process_is_left();
    }
}

#[test]
fn every_algorithm_resumes_to_its_unbroken_journal() {
    let scratch = Scratch::probe("size = 3, calls = 'calls', fault = 'fail'", 300);
    let third_party = format!("{}", project("tests/contract/algorithm.c").display());
    for (index, algorithm) in
        algorithms().into_iter().chain([third_party, "./searchers.c:parent".into()]).enumerate()
    {
        let flags = format!("--algorithm {algorithm} {}", EXECUTORS[index % 3].join(" "));
        let (expected, run_file) = (unbroken(&scratch, &flags), format!("run-{index}.db"));
        for kept in [105, 210].into_iter().filter(|&kept| kept < expected.rows.len()) {
            // What a kill leaves: no result, nothing after some row, and a gap just before it.
            let forget = format!(
                "DELETE FROM evaluations WHERE evaluation > {kept} OR evaluation = {kept} - 2; DELETE FROM run WHERE key = 'result';
                 UPDATE state SET last = {kept}, (evaluations, failed) = (SELECT count(*), sum(status <> 'ok') FROM evaluations),
                 best = (SELECT evaluation FROM evaluations WHERE status = 'ok' ORDER BY objective, evaluation),
                 first_failure = (SELECT min(evaluation) FROM evaluations WHERE status <> 'ok')"
            );
            Connection::open(scratch.path(&run_file)).unwrap().execute_batch(&forget).unwrap();
            scratch.line(&format!("resume {run_file}")).success();
            assert!(scratch.journal(&run_file) == expected, "{algorithm} from {kept}");
            assert_eq!(
                scratch.take_calls() as usize,
                expected.rows.len() - kept + 1,
                "{algorithm} from {kept}"
            );
        }
        scratch.line(&format!("resume {run_file}")).success();
        assert!(
            scratch.take_calls() == 0 && scratch.journal(&run_file) == expected,
            "{algorithm} after the end"
        );
    }
}

#[test]
fn a_raised_budget_goes_on_where_the_run_stopped() {
    let scratch = Scratch::probe("calls = 'calls'", 300);
    let expected = unbroken(&scratch, "");
    scratch.line("run study.toml --out a.db --set budget.evaluations=105 --workers 1").success();
    scratch.line("resume a.db --set budget.evaluations=210 --workers 4").success();
    scratch.line("resume a.db --set budget.evaluations=300 --set execution.isolation=none").success();
    assert_eq!(scratch.line("resume a.db --json").success().number("/evaluations"), 300.0);
    assert_eq!((scratch.journal("a.db"), scratch.calls()), (expected, 300));
}

#[test]
fn what_an_algorithm_read_of_budget_and_clock_is_replayed() {
    // Under noise, adaptive-gradient insists on being told its difference step.
    let with_step =
        |name: String| if name == "adaptive-gradient" { name + "(difference_step=0.01)" } else { name };
    for algorithm in algorithms().into_iter().map(with_step).chain(["./searchers.c:clockwork".into()]) {
        for noise in [0, 1] {
            let scratch =
                Scratch::probe(&format!("size = 4, calls = 'calls', delay = 0.0001, noise = {noise}"), 105);
            scratch
                .line(&format!("run study.toml --out a.db --algorithm {algorithm} --set budget.time=200s"))
                .success();
            for budget in [120, 310, 310] {
                let (before, output) = (
                    scratch.journal("a.db"),
                    scratch.line(&format!("resume a.db --json --set budget.evaluations={budget}")).success(),
                );
                let after = scratch.journal("a.db");
                assert!(
                    !output.stderr.contains("no longer") && after.rows.starts_with(&before.rows),
                    "{algorithm}: {}",
                    output.stderr
                );
                assert!(
                    scratch.calls() as usize == after.rows.len() && after.rows.len() <= budget,
                    "{algorithm}"
                );
            }
        }
    }
}

#[test]
fn a_signal_stops_the_run_and_loses_only_what_was_unfinished() {
    for signal in ["INT", "TERM", "KILL"] {
        for executor in EXECUTORS.map(|executor| executor.join(" ")) {
            // The start succeeds, and soon every worker hangs, in the middle of the first batch.
            let fault = if executor.contains("process") { "child" } else { "hang" };
            let scratch = Scratch::probe(&format!("fault = '{fault}', calls = 'calls', pids = 'pids'"), 100);
            let running =
                scratch.start(&format!("run study.toml --out a.db --set variables.x.start=0 {executor}"));
            let workers = if executor.ends_with('4') { 4 } else { 1 };
            wait_until("what has finished is stored", || {
                scratch.calls() > workers && rows(&scratch, "a.db") as u64 == scratch.calls() - workers
            });
            assert!(scratch.line("show a.db --json").success().json()["stop"].is_null());
            scratch.line("resume a.db").exits(2).says(&["in use by another"]);

            let stopped = running.signal(signal);
            if signal != "KILL" {
                stopped.exits(130).says(&["Best point: f =", "To go on: optiplug resume a.db"]);
            }
            scratch.assert_no_process_is_left();
            assert_eq!(scratch.line("show a.db --json").success().json()["stop"], "interrupted");
            let kept = rows(&scratch, "a.db") as u64;
            scratch.take_calls();
            scratch.line("resume a.db --set model.params.fault=none --allow-changes").success();
            assert_eq!((scratch.calls(), rows(&scratch, "a.db")), (100 - kept, 100));
        }
    }
}

#[test]
fn the_time_limit_counts_across_resumes() {
    let scratch = Scratch::probe("calls = 'calls', delay = 0.02", 1_000_000);
    let first = scratch.optimise("--set budget.time=1s").success();
    let again = scratch.line("resume run-0.db --json").success();
    assert_eq!(
        (again.json()["stop"].as_str(), again.number("/evaluations")),
        (Some("time"), first.number("/evaluations"))
    );
    let longer = scratch.line("resume run-0.db --json --set budget.time=4s").success();
    assert!(longer.number("/evaluations") > first.number("/evaluations") && longer.number("/seconds") >= 4.0);
}

#[test]
fn a_resume_without_time_left_keeps_the_earlier_result() {
    let scratch = Scratch::probe("delay = 0.001", 1_000_000);
    let first = scratch.optimise("--algorithm ./searchers.c:parent --set budget.time=2s").success().json();
    assert!(first["reported"]["parts"][0].is_object());
    assert_eq!(scratch.line("resume run-0.db --json").success().json()["reported"], first["reported"]);
}

#[test]
fn a_changed_model_is_refused_unless_allowed() {
    let scratch = Scratch::probe("", 50);
    scratch.optimise("").success();
    scratch
        .line("resume run-0.db --set model.params.above=1")
        .exits(2)
        .says(&["parameters have changed", "--allow-changes"]);
    scratch.line("resume run-0.db --set variables.x.max=4").exits(2).says(&["variables", "[start]"]);
    scratch.write("probe.c", scratch.read("probe.c") + "\n");
    scratch.line("resume run-0.db --set budget.evaluations=80").exits(2).says(&[
        "probe.c",
        "has changed",
        "--allow-changes",
    ]);
    assert_eq!(rows(&scratch, "run-0.db"), 50);
    scratch.write("study.toml", "edited");
    scratch
        .line("resume run-0.db --set budget.evaluations=80 --allow-changes")
        .success()
        .says(&["study.toml has been edited"]);
    assert_eq!(scratch.line("resume run-0.db --json").success().number("/evaluations"), 80.0);
}

#[test]
fn another_algorithm_goes_on_from_the_best_and_keeps_every_row() {
    let scratch = Scratch::probe("calls = 'calls'", 100);
    let (first, before) = (scratch.optimise("").success(), scratch.last_journal());
    let second = scratch
        .line("resume run-0.db --json --algorithm nelder-mead --set budget.evaluations=130")
        .success()
        .says(&["no longer proposes"]);
    assert!(second.number("/best/objective") < first.number("/best/objective"));
    assert!(scratch.last_journal().rows.starts_with(&before.rows));
    let third = scratch.line("resume run-0.db --json --set budget.evaluations=150").success();
    assert!(!third.stderr.contains("no longer"), "the second stretch is replayed exactly");
    assert_eq!(
        (third.number("/evaluations"), rows(&scratch, "run-0.db"), scratch.calls()),
        (150.0, 150, 150)
    );
}

#[test]
fn a_run_of_improvements_says_why_it_cannot_be_replayed() {
    let scratch = Scratch::probe("calls = 'calls'", 200);
    let first = scratch.optimise("--set log.record=improvements").success();
    let second = scratch
        .line("resume run-0.db --json --set budget.evaluations=600")
        .success()
        .says(&["only improvements", "cannot be replayed exactly"]);
    assert!(second.number("/best/objective") < first.number("/best/objective"));
    assert_eq!((second.number("/evaluations"), scratch.calls()), (600.0, 600));
}

#[test]
fn an_algorithms_error_leaves_a_resumable_run_file() {
    let scratch = Scratch::probe("calls = 'calls'", 100);
    let broken =
        scratch.optimise("--algorithm ./searchers.c:brittle").exits(3).says(&["the matrix is singular"]);
    assert_eq!(
        (broken.json()["stop"].as_str(), broken.json()["status"].as_str(), rows(&scratch, "run-0.db")),
        (Some("error"), Some("feasible"), 60)
    );
    Output::of(scratch.command(&["resume", "run-0.db"]).env("MENDED", "1")).success();
    assert_eq!((rows(&scratch, "run-0.db"), scratch.calls()), (100, 100));
}

#[test]
fn a_full_disk_stops_loudly_and_keeps_earlier_results() {
    let scratch = Scratch::probe("size = 40, delay = 0.0001", 6000);
    let expected = unbroken(&scratch, "--set execution.isolation=none");
    let limited = "ulimit -f 2000; exec \"$0\" run study.toml --out a.db --set execution.isolation=none";
    Output::of(scratch.program("sh").args(["-c", limited]).arg(binary()))
        .exits(3)
        .says(&["cannot write to the run file", "earlier results are kept"]);
    assert!((1..6000).contains(&rows(&scratch, "a.db")));
    scratch.line("resume a.db").success();
    assert!(scratch.journal("a.db") == expected);
}

#[test]
fn a_damaged_or_foreign_file_gets_a_clear_message() {
    let scratch = Scratch::probe("", 2000);
    scratch.optimise("").success();
    let whole = std::fs::read(scratch.path("run-0.db")).unwrap();
    scratch.write("cut.db", &whole[..whole.len() / 2]);
    scratch.write(
        "holed.db",
        [&whole[..whole.len() - 30_000], &[0xa5; 20_000], &whole[whole.len() - 10_000..]].concat(),
    );
    scratch.write("empty.db", "");
    Connection::open(scratch.path("other.db")).unwrap().execute_batch("CREATE TABLE t (x)").unwrap();
    Connection::open(scratch.write("newer.db", &whole))
        .unwrap()
        .execute_batch("PRAGMA user_version = 99")
        .unwrap();
    for command in ["resume", "export"] {
        for (file, cause) in [
            ("cut.db", "damaged"),
            ("holed.db", "damaged"),
            ("empty.db", "not a run file"),
            ("other.db", "not a run file"),
            ("study.toml", "not a run file"),
            ("newer.db", "format 99"),
            ("none.db", "cannot open"),
        ] {
            scratch.line(&format!("{command} {file}")).exits(2).says(&[file, cause]);
        }
    }
}

#[test]
fn a_folder_can_be_moved_and_a_run_file_read_without_its_plugins() {
    let (scratch, elsewhere) = (Scratch::probe("", 50), Scratch::new());
    scratch.optimise("").success();
    std::fs::rename(scratch.path("run-0.db"), elsewhere.path("a.db")).unwrap();
    elsewhere.line("resume a.db --set budget.evaluations=60").success();
    std::fs::rename(elsewhere.path("a.db"), scratch.path("a.db")).unwrap();
    scratch.line("resume a.db --set budget.evaluations=70").success();
    std::fs::rename(scratch.path(""), elsewhere.path("moved")).unwrap();
    elsewhere.line("resume moved/a.db --set budget.evaluations=80").success();
    std::fs::remove_file(elsewhere.path("moved/probe.c")).unwrap();
    assert_eq!(
        (
            elsewhere.line("show moved/a.db --json").success().number("/evaluations"),
            rows(&elsewhere, "moved/a.db")
        ),
        (80.0, 80)
    );
}

#[test]
fn the_run_file_of_every_release_opens_and_resumes() {
    let scratch = Scratch::new();
    scratch.write("old.db", std::fs::read(project("tests/fixtures/format-1.run")).unwrap());
    let recorded = std::fs::read_to_string(project("tests/fixtures/format-1.csv")).unwrap();
    assert_eq!(scratch.journal("old.db"), Journal::parse(&recorded));
    assert_eq!(scratch.line("show old.db --json").success().number("/evaluations"), 60.0);
    assert_eq!(
        scratch.line("resume old.db --json --set budget.evaluations=90").success().number("/evaluations"),
        90.0
    );
    assert!(scratch.journal("old.db").rows.starts_with(&Journal::parse(&recorded).rows));
}

#[test]
fn a_reader_does_not_cut_a_restarted_run_off_from_its_log() {
    let scratch = Scratch::probe("calls = 'calls', delay = 0.002", 50);
    scratch.optimise("").success();
    let running =
        scratch.start("resume run-0.db --set budget.evaluations=1e6 --set algorithm.params.population=11");
    wait_until("it has restarted", || scratch.calls() > 100);
    let count = |file| {
        Connection::open(file)?.query_row("SELECT count(*) FROM evaluations", [], |row| row.get::<_, u32>(0))
    };
    let seen = count(scratch.path("run-0.db")).unwrap();
    wait_until("later rows are visible", || count(scratch.path("run-0.db")).unwrap() > seen + 100);
    running.signal("KILL");
    assert!(rows(&scratch, "run-0.db") > seen as usize + 100);
}

#[test]
fn retried_repeats_are_not_taken_for_the_search() {
    let scratch = Scratch::probe("noise = 1, fault = 'flaky'", 200);
    scratch.optimise("--algorithm nelder-mead --set execution.retries=1 --set budget.stall=30").success();
    assert!(!scratch.line("resume run-0.db --set budget.stall=100").success().stderr.contains("no longer"));
}

#[test]
fn resuming_a_run_that_has_ended_changes_nothing() {
    for record in ["all", "improvements"] {
        let scratch = Scratch::probe("calls = 'calls'", 5000);
        let first =
            scratch.optimise(&format!("--algorithm nelder-mead --set log.record={record}")).success().json();
        let (calls, again) = (scratch.calls(), scratch.line("resume run-0.db --json").success().json());
        assert_eq!(
            (&again["stop"], &again["best"], scratch.calls()),
            (&"converged".into(), &first["best"], calls)
        );
        assert_eq!(std::fs::read(scratch.path("run-0.db")).unwrap()[18], 1, "the file is out of WAL mode");
        scratch.line("resume run-0.db --set seed=2").exits(2).says(&["`seed`"]);
    }
}
