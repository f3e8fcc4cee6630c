//! Ranks that stop without dying.

use super::job::{says_once, signal_group, signal_rank, start};
use optiplug_test_support::{Running, Scratch, wait_until};
use std::time::Duration;

/// Longer than the silence after which a rank is given up, with the timeouts of these tests.
const LONG_SILENCE: Duration = Duration::from_secs(7);

/// A study whose evaluations take a tenth of a second, with further parameters for the probe.
fn study(params: &str, evaluations: u64) -> Scratch {
    Scratch::probe(&format!("delay = 0.1, calls = 'calls', pids = 'pids', {params}"), evaluations)
}

/// A job that is well under way.
fn working(scratch: &Scratch, ranks: usize, flags: &str) -> Running {
    let running = start(scratch, ranks, &format!("run study.toml --json --out ranks.db {flags}"));
    wait_until("the job has done some work", || scratch.calls() > 2 * ranks as u64);
    running
}

#[track_caller]
fn assert_journal_is_that_of_a_local_run(scratch: &Scratch) {
    scratch.assert_no_process_is_left();
    scratch.optimise("--set model.params.delay=0").success();
    assert!(scratch.journal("ranks.db") == scratch.last_journal());
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn the_point_of_a_frozen_rank_goes_to_another() {
    // A message of this size does not leave its sender unless the receiver takes it.
    let scratch = study("size = 5000", 120);
    let running = working(&scratch, 4, "--set execution.timeout=5s");
    signal_rank(&scratch, 1, "STOP");
    signal_group(&scratch, 3, "STOP");
    let output = running.finish().success().says(&["rank 1 on ", "rank 3 on ", "goes to another rank"]);
    assert_eq!(output.number("/evaluations"), 120.0);
    assert_journal_is_that_of_a_local_run(&scratch);
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn a_rank_that_thaws_works_again_and_its_late_answer_is_dropped() {
    let scratch = study("", 120);
    let running = working(&scratch, 3, "--set execution.timeout=5s --set execution.batch=4");
    signal_group(&scratch, 2, "STOP");
    // A batch cannot end before the frozen rank's point has gone to the other.
    let calls = scratch.calls();
    wait_until("the run has gone on", || scratch.calls() > calls + 45);
    signal_group(&scratch, 2, "CONT");
    let output = says_once(running.finish().success(), "answers again");
    assert!(!output.stderr.contains("aborted"), "{}", output.stderr);
    assert_journal_is_that_of_a_local_run(&scratch);
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn neither_a_suspension_nor_a_long_call_is_taken_for_a_frozen_rank() {
    let scratch = study("", 100);
    let running = working(&scratch, 3, "--set execution.timeout=5s");
    (0..3).for_each(|rank| signal_group(&scratch, rank, "STOP"));
    // The timeout is for each point, so this one call may take longer than a rank may be silent.
    let slow = Scratch::probe("delay = 1", 8);
    let flags = "--set model.plugin=./probe.c:batches --set execution.timeout=5s --set execution.batch=8";
    let long_call = start(&slow, 2, &format!("run study.toml {flags}"));
    std::thread::sleep(LONG_SILENCE);
    (0..3).for_each(|rank| signal_group(&scratch, rank, "CONT"));
    for output in [running.finish().success(), long_call.finish().success()] {
        assert!(!output.stderr.contains("answer"), "{}", output.stderr);
    }
    assert_journal_is_that_of_a_local_run(&scratch);
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn limits_and_signals_end_a_job_with_a_frozen_rank() {
    std::thread::scope(|scope| {
        for (frozen, flags, status, text) in [
            (2, "--set budget.time=8s", 0, r#""stop": "time""#),
            (2, "", 130, r#""stop": "interrupted""#),
            (0, "--set budget.time=8s", 3, "rank 0 does not answer"),
            (0, "", 130, "rank 0 does not answer"),
        ] {
            scope.spawn(move || {
                let scratch = study("", 1_000_000);
                let running = working(&scratch, 3, flags);
                signal_group(&scratch, frozen, "STOP");
                let output = if flags.is_empty() { running.signal("USR1") } else { running.finish() };
                output.exits(status).says(&[text]);
                scratch.assert_no_process_is_left();
            });
        }
    });
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn a_job_ends_when_its_only_worker_freezes_or_one_that_is_loading() {
    let loading = study("fault = 'slow-load'", 40);
    let unfinished = start(&loading, 2, "run study.toml --set execution.timeout=5s");
    wait_until("two ranks and a model have started", || loading.processes().len() == 3);
    signal_group(&loading, 1, "STOP");

    let scratch = study("", 80);
    let running = working(&scratch, 2, "--set execution.timeout=5s");
    signal_group(&scratch, 1, "STOP");
    running.finish().exits(3).says(&["no rank has answered for 10"]);
    scratch.line("resume ranks.db --workers 8").success();
    assert_journal_is_that_of_a_local_run(&scratch);

    unfinished.finish().exits(3).says(&["rank 1 has not answered", "while loading"]);
    loading.assert_no_process_is_left();
}
