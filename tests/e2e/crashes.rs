//! Models that crash, hang, exit and meddle, and algorithms that never return.

use optiplug_test_support::{EXECUTORS, Journal, Scratch, algorithms, wait_until};

/// Asserts that exactly the points above 3 have `status` and no outputs, and that all others are right.
fn only_the_faulty_points_are_lost(journal: &Journal, status: &str) -> Vec<usize> {
    let (x, echo, statuses) = (journal.numbers("x[0]"), journal.numbers("echo"), journal.column("status"));
    for row in 0..x.len() {
        if x[row] > 3.0 {
            assert!(statuses[row] == status && echo[row].is_nan(), "{:?}", journal.rows[row]);
        } else {
            assert!(statuses[row] == "ok" && echo[row] == x[row], "{:?}", journal.rows[row]);
        }
    }
    let lost: Vec<usize> = (0..x.len()).filter(|&row| x[row] > 3.0).collect();
    assert!(!lost.is_empty());
    lost
}

#[test]
fn a_crash_costs_its_own_evaluation_and_keeps_its_last_output() {
    for (fault, cause) in [("segfault", "SIGSEGV"), ("abort", "SIGABRT"), ("exit", "exit status 0")] {
        let scratch =
            Scratch::probe(&format!("fault = '{fault}', chatty = true, calls = 'calls', pids = 'pids'"), 150);
        let journals =
            ["--workers 1", "--workers 4", "--workers 2 --set execution.isolation=fresh"].map(|flags| {
                scratch.optimise(flags).success();
                assert_eq!(scratch.take_calls(), 150);
                scratch.last_journal()
            });
        for row in only_the_faulty_points_are_lost(&journals[0], "crashed") {
            let message = journals[0].column("message")[row];
            assert!(
                message.contains(cause)
                    && message.ends_with(&format!("last output: working on number {}", row + 1)),
                "{message}"
            );
        }
        assert!(journals.iter().all(|journal| *journal == journals[0]));
        scratch.assert_no_process_is_left();
    }
}

#[test]
fn every_algorithm_survives_crashes() {
    let scratch = Scratch::probe("fault = 'segfault', calls = 'calls'", 300);
    for algorithm in algorithms() {
        let output =
            scratch.optimise(&format!("--algorithm {algorithm} --set variables.x.start=3.5")).success();
        only_the_faulty_points_are_lost(&scratch.last_journal(), "crashed");
        assert_eq!(output.number("/evaluations"), scratch.take_calls() as f64, "{algorithm}");
    }
}

#[test]
fn a_failure_never_yields_a_stale_value() {
    for (fault, cause) in [
        ("unwritten", "`echo` is NaN, or was not written"),
        ("inf", "`f` is inf"),
        ("fail", "the mesh is tangled"),
    ] {
        let scratch = Scratch::probe(&format!("fault = '{fault}'"), 100);
        for executor in EXECUTORS {
            scratch.run("study.toml", executor).success().says(&[cause]);
            only_the_faulty_points_are_lost(&scratch.last_journal(), "failed");
        }
    }
}

#[test]
fn a_timeout_ends_the_worker_and_its_children() {
    let scratch = Scratch::probe("fault = 'child', pids = 'pids', calls = 'calls'", 30);
    scratch.optimise("--workers 4 --set execution.timeout=1s").success().says(&["timeout of 1s"]);
    only_the_faulty_points_are_lost(&scratch.last_journal(), "timeout");
    assert_eq!(scratch.calls(), 30);
    scratch.assert_no_process_is_left();
}

#[test]
fn only_the_end_of_a_flood_of_output_is_kept() {
    let scratch = Scratch::probe("fault = 'flood'", 20);
    let message =
        scratch.optimise("").success().json()["first_failure"]["message"].as_str().unwrap().to_owned();
    assert!(
        message.len() <= 2048
            && message.contains("SIGABRT")
            && message.ends_with("line 19999 of a very long report"),
        "{message}"
    );
}

#[test]
fn a_hostile_model_is_still_optimised() {
    let scratch = Scratch::probe("fault = 'hostile', size = 5", 3000);
    let output = scratch
        .optimise("--algorithm de(population=25) --workers 16 --set execution.timeout=150ms")
        .success();
    assert!(output.number("/best/objective") < 1e-3, "{}", output.stdout);
    let journal = scratch.last_journal();
    for (status, share) in [("crashed", 0.05), ("timeout", 0.05), ("failed", 0.1)] {
        let count = journal.column("status").iter().filter(|&&own| own == status).count();
        assert!(count as f64 > 0.6 * share * 3000.0, "only {count} are {status}");
    }
}

#[test]
fn a_model_that_solves_whole_batches_loses_them_whole() {
    let scratch = Scratch::probe("fault = 'segfault', above = 4", 48);
    let journals = [1, 4].map(|workers| {
        scratch.optimise(&format!("--set model.plugin=./probe.c:batches --set execution.batch=4 --algorithm de(population=48) --workers {workers}")).success();
        scratch.last_journal()
    });
    assert_eq!(journals[0], journals[1]);
    for (x, statuses) in journals[0].numbers("x[0]").chunks(4).zip(journals[0].column("status").chunks(4)) {
        assert_eq!(statuses, [if x.iter().any(|&x| x > 4.0) { "crashed" } else { "ok" }; 4]);
    }
    assert!(journals[0].column("status").contains(&"crashed"));
}

#[test]
fn global_state_does_not_mix_up_results() {
    let scratch = Scratch::probe("global = true, jitter = 0.001", 200);
    for executor in EXECUTORS {
        scratch.run("study.toml", executor).success();
        assert_eq!(scratch.last_journal().column("echo"), scratch.last_journal().column("x[0]"));
    }
    scratch.run("study.toml", EXECUTORS[1]).says(&["not declared thread-safe"]);
}

#[test]
fn fresh_isolation_gives_each_call_a_process_and_cleans_each_up() {
    let scratch = Scratch::probe("once = true, pids = 'pids'", 20);
    assert_eq!(
        scratch.optimise("--workers 1 --set execution.isolation=fresh").success().number("/failed"),
        0.0
    );
    assert_eq!((scratch.processes().len(), scratch.read("pids").matches("destroyed").count()), (20, 20));
    assert_eq!(scratch.optimise("--workers 1").success().number("/failed"), 19.0);
}

#[test]
fn retries_are_charged_to_the_budget() {
    let scratch = Scratch::probe("fault = 'flaky', calls = 'calls'", 200);
    let journals = [1, 4].map(|workers| {
        scratch
            .optimise(&format!("--workers {workers} --set execution.retries=1 --algorithm de(population=20)"))
            .success();
        assert_eq!(scratch.take_calls(), 200);
        scratch.last_journal()
    });
    assert_eq!(journals[0], journals[1]);
    let (x, statuses, purposes) =
        (journals[0].column("x[0]"), journals[0].column("status"), journals[0].column("purpose"));
    let crashed: Vec<&str> = (0..20).filter(|&row| statuses[row] == "crashed").map(|row| x[row]).collect();
    assert!(!crashed.is_empty() && x[20..20 + crashed.len()] == crashed);
    assert_eq!((purposes[20], purposes[20 + crashed.len()]), ("retry", "search"));
}

#[test]
fn a_model_that_never_succeeds_is_given_up_with_its_cause() {
    let scratch = Scratch::probe("fault = 'abort', above = -9", 1_000_000);
    let output = scratch
        .optimise("--set budget.failures=100")
        .exits(1)
        .says(&["100 evaluations failed without one success", "SIGABRT"]);
    assert_eq!((output.json()["stop"].as_str(), output.number("/evaluations")), (Some("error"), 100.0));
}

#[test]
fn a_fatal_error_ends_the_run_and_is_not_recorded_as_a_result() {
    let scratch = Scratch::probe("fault = 'fatal'", 500);
    for executor in EXECUTORS {
        scratch.run("study.toml", executor).exits(3).says(&["the licence has expired", "optiplug resume"]);
        assert!(scratch.last_journal().column("status").iter().all(|&status| status == "ok"));
    }
}

#[test]
fn a_crashing_constraint_keeps_the_model_from_its_points() {
    let scratch = Scratch::probe("", 200);
    let source =
        std::fs::read_to_string(optiplug_test_support::project("tests/contract/constraint.c")).unwrap();
    scratch.write(
        "ceiling.c",
        source
            .replace("\"height\"", "\"x[1]\"")
            .replace("y[0] =", "if (x[0] < -3) __builtin_trap();\ny[0] ="),
    );
    scratch
        .optimise("--set constraint=[{plugin='./ceiling.c'}]")
        .success()
        .says(&["the constraint `ceiling` failed", "signal"]);
    assert!(scratch.last_journal().numbers("x[1]").iter().all(|&x| x >= -3.0));
}

#[test]
fn a_library_that_changes_process_wide_state_leaves_the_host_alone() {
    let scratch = Scratch::probe("pids = 'pids'", 50);
    let [plain, meddled] = ["", "--set model.params.fault=mischief"]
        .map(|flags| (scratch.optimise(flags).success(), scratch.last_journal()).1);
    assert_eq!(plain.column("x[1]"), meddled.column("x[1]"));

    let running = scratch.start("run study.toml --set model.params={fault='mischief',delay=0.01,calls='calls',pids='pids'} --set budget.evaluations=1e6");
    wait_until("the model is called", || scratch.calls() > 5);
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", running.id())).unwrap();
    assert!(!maps.contains("test-cache"), "the host has loaded the model");
    running.signal("INT").exits(130);
    scratch.assert_no_process_is_left();
}

#[test]
fn the_time_limit_holds_even_if_the_algorithm_or_an_inline_model_never_returns() {
    for executor in EXECUTORS.map(|executor| executor.join(" ")) {
        let spinning = Scratch::probe("", 1000)
            .optimise(&format!("{executor} --algorithm ./searchers.c:spin --set budget.time=1s"))
            .success();
        assert_eq!((spinning.json()["stop"].as_str(), spinning.number("/evaluations")), (Some("time"), 20.0));

        let scratch = Scratch::probe("fault = 'hang', pids = 'pids'", 1000);
        let hanging =
            scratch.optimise(&format!("{executor} --set variables.x.start=0 --set budget.time=1s")).success();
        assert_eq!(hanging.json()["stop"], "time");
        assert_eq!(scratch.last_journal().rows.len() as f64, hanging.number("/evaluations"));
        scratch.assert_no_process_is_left();
    }
}

#[test]
fn an_algorithm_that_ignores_stop_does_not_keep_the_run_from_ending() {
    let scratch = Scratch::probe("calls = 'calls'", 50);
    let output = scratch.optimise("--algorithm ./searchers.c:deaf").success().says(&["has not returned"]);
    assert_eq!((output.json()["stop"].as_str(), scratch.calls()), (Some("evaluations"), 50));
}

#[test]
fn an_algorithm_that_spins_after_a_refused_point_is_left_behind_too() {
    assert_eq!(
        Scratch::probe("", 10).optimise("--algorithm ./searchers.c:spin").success().json()["stop"],
        "evaluations"
    );
}

#[test]
fn an_exit_or_crash_inside_the_host_is_an_error_and_keeps_what_was_evaluated() {
    for (fault, cause) in [("exit", "by `exit` or STOP"), ("segfault", "SIGSEGV"), ("abort", "SIGABRT")] {
        let scratch = Scratch::probe(&format!("fault = '{fault}', calls = 'calls', above = 4.5"), 100);
        scratch.run("study.toml", EXECUTORS[0]).exits(3).says(&[cause]);
        assert!(scratch.calls() > 1);
        assert_eq!(scratch.last_journal().rows.len() as u64, scratch.calls() - 1);
    }
}

#[test]
fn a_run_whose_algorithm_has_crashed_goes_on_with_another() {
    let scratch = Scratch::probe("calls = 'calls', pids = 'pids'", 50);
    scratch.optimise("--algorithm ./searchers.c:bottomless").exits(3).says(&["SIGSEGV"]);
    scratch.assert_no_process_is_left();
    assert_eq!(scratch.last_journal().rows.len(), 20);
    scratch.line("resume run-0.db --algorithm de").success();
    assert_eq!((scratch.last_journal().rows.len(), scratch.calls()), (50, 50));
}

#[test]
fn a_library_runs_in_the_studys_folder_and_typed_paths_keep_their_meaning() {
    let (study, shell) = (Scratch::probe("local = true, calls = 'calls'", 10), Scratch::new());
    for (index, executor) in EXECUTORS.map(|executor| executor.join(" ")).iter().enumerate() {
        let line = format!("run {} --out {index}.db {executor}", study.path("study.toml").display());
        shell.line(&line).success();
        shell.line(&format!("resume {index}.db --set budget.evaluations=15")).success();
        assert_eq!((study.take_calls(), shell.journal(&format!("{index}.db")).rows.len()), (15, 15));
    }
    let flags = "--algorithms de,pso --seeds 1 --out runs --set execution.isolation=none";
    shell.line(&format!("compare {} {flags}", study.path("study.toml").display())).success();
    assert!(study.calls() == 20 && shell.path("runs").is_dir() && !shell.path("calls").exists());
}

#[test]
fn a_timeout_or_time_limit_also_ends_a_model_that_hangs_while_loading() {
    let scratch = Scratch::probe("fault = 'slow-load', pids = 'pids'", 10);
    let runs = ["execution.timeout", "budget.time"]
        .map(|key| scratch.start(&format!("run study.toml --set {key}=1s")));
    for running in runs {
        running.finish().exits(2).says(&["probe.c did not load within 20s"]);
    }
    scratch.assert_no_process_is_left();
}

#[test]
fn a_hang_without_a_timeout_is_pointed_out() {
    let scratch = Scratch::probe("fault = 'hang'", 1000);
    let output =
        scratch.optimise("--set variables.x.start=0 --set budget.time=15s --set execution.isolation=none");
    output.success().says(&["no evaluation has finished for", "execution.timeout", "s left"]);
}
