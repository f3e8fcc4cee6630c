//! `--mpi` under the launcher of the MPI library that the command was built with.

mod frozen;
pub mod job;

use job::{job, mpirun, says_once, signal_rank, start};
use optiplug_test_support::{Journal, Output, Scratch, project, wait_until};

/// Runs the study locally and on four ranks, and returns the statuses in the journal of both.
#[track_caller]
fn same_as_local(scratch: &Scratch, flags: &str) -> Vec<String> {
    let local = scratch.optimise(&format!("--workers 2 {flags}")).success();
    let shared = mpirun(scratch, 4, &format!("run study.toml --json --out ranks.db {flags}")).success();
    assert_eq!(says_once(shared, "on 3 workers").json()["best"], local.json()["best"]);
    let journal = scratch.journal("ranks.db");
    assert!(journal == scratch.last_journal(), "with {flags}");
    scratch.assert_no_process_is_left();
    journal.column("status").into_iter().map(str::to_owned).collect()
}

#[test]
#[cfg_attr(feature = "mpi", ignore = "needs a build without the feature `mpi`")]
fn without_the_feature_the_flag_says_how_to_get_it() {
    let scratch = Scratch::probe("", 10);
    for line in ["run study.toml --mpi", "resume study.db --mpi"] {
        scratch.line(line).exits(2).says(&["built without MPI", "--features mpi"]);
    }
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn four_ranks_write_the_journal_of_a_local_run() {
    // The noise shows that each call gets its seed, and the size that large messages get through.
    let scratch = Scratch::probe("size = 500, noise = 1, jitter = 0.004, pids = 'pids'", 200);
    assert_eq!(same_as_local(&scratch, "--algorithm de(population=30)"), ["ok"; 200]);
    let timed = Journal::parse(&scratch.line("export ranks.db --timings").stdout);
    let workers: std::collections::BTreeSet<_> = timed.column("worker").into_iter().collect();
    assert_eq!(Vec::from_iter(workers), ["1", "2", "3"]);
    let end = scratch.line("show ranks.db --json").number("/seconds");
    for (started, seconds) in timed.numbers("started").into_iter().zip(timed.numbers("seconds")) {
        assert!(started > 0.0 && seconds > 0.0 && started + seconds < end, "{started} + {seconds} of {end}");
    }
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn crashes_and_timeouts_cost_what_they_do_locally() {
    let batches =
        "--set model.plugin=./probe.c:batches --set execution.batch=4 --algorithm de(population=24)";
    for (params, flags, evaluations, lost) in [
        ("fault = 'segfault', chatty = true", "", 200, "crashed"),
        ("fault = 'child'", "--set execution.timeout=3s", 20, "timeout"),
        ("fault = 'abort', above = 4", batches, 96, "crashed"),
        ("fault = 'fail', once = true", "--set execution.isolation=fresh", 40, "failed"),
    ] {
        let statuses =
            same_as_local(&Scratch::probe(&format!("{params}, pids = 'pids'"), evaluations), flags);
        let count = |status: &str| statuses.iter().filter(|own| *own == status).count() as u64;
        assert!(count(lost) > 0 && count("ok") > 0 && count(lost) + count("ok") == evaluations, "{params}");
    }
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn gradients_come_back_from_a_rank() {
    let scratch = Scratch::with_study(
        "seed = 1\nbudget.evaluations = 60\nmodel = { plugin = 'benchmarks', params.function = 'two-maxima' }",
    );
    same_as_local(&scratch, "--algorithm adaptive-gradient");
    assert!(scratch.journal("ranks.db").column("purpose").contains(&"gradient"));
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn a_killed_job_resumes_on_any_number_of_ranks_or_none() {
    // No job reaches this budget, however late it is killed.
    let params = "fault = 'segfault', above = 4, delay = 0.02, calls = 'calls', pids = 'pids'";
    let scratch = Scratch::probe(params, 1_000_000);
    let mut rows = 0;
    for (ranks, line, victim) in
        [(4, "run study.toml --out a.db", Some(0)), (3, "resume a.db", Some(2)), (2, "resume a.db", None)]
    {
        scratch.take_calls();
        let running = start(&scratch, ranks, line);
        wait_until("the job has done some work", || {
            scratch.calls() > 30 && scratch.line("export a.db").stdout.lines().count() > rows + 1
        });
        let killed = match victim {
            Some(rank) => {
                signal_rank(&scratch, rank, "KILL");
                running.finish()
            }
            None => running.signal("KILL"),
        };
        assert_ne!(killed.code, Some(0));
        scratch.assert_no_process_is_left();
        rows = scratch.journal("a.db").rows.len();
    }
    let latest = *scratch.journal("a.db").numbers("evaluation").last().unwrap() as u64;
    let budget = |more: u64| format!("--set budget.evaluations={}", latest + more);
    scratch.line(&format!("resume a.db --workers 8 {}", budget(150))).success();
    mpirun(&scratch, 6, &format!("resume a.db {}", budget(300))).success().says(&["on 5 workers"]);
    scratch.optimise(&format!("--workers 2 --set model.params.delay=0 {}", budget(300))).success();
    assert!(scratch.journal("a.db") == scratch.last_journal());
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn an_interrupt_ends_every_rank_while_the_model_hangs() {
    let scratch = Scratch::probe("fault = 'child', above = -9, calls = 'calls', pids = 'pids'", 100);
    for (index, (rank, signal)) in
        [(Some(0), "INT"), (Some(2), "TERM"), (None, "USR1"), (None, "TERM")].into_iter().enumerate()
    {
        scratch.take_calls();
        let running = start(&scratch, 3, &format!("run study.toml --json --out {index}.db"));
        wait_until("both workers hang", || scratch.calls() == 2);
        let output = match rank {
            Some(rank) => {
                signal_rank(&scratch, rank, signal);
                running.finish()
            }
            None => running.signal(signal),
        };
        // After its own SIGTERM, mpirun kills the ranks within seconds, and reports a status of its own.
        if (rank, signal) == (None, "TERM") {
            assert_ne!(output.code, Some(0));
        } else {
            assert_eq!(says_once(output.exits(130), "To go on").json()["stop"], "interrupted");
        }
        assert_eq!(scratch.journal(&format!("{index}.db")).rows.len(), 0, "an interrupt is no crash");
        scratch.assert_no_process_is_left();
    }
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn an_error_is_told_once_and_gives_the_job_its_exit_status() {
    let scratch = Scratch::probe("pids = 'pids'", 100);
    for (line, status, text) in [
        ("run study.toml --no-such-flag", 2, "unexpected argument"),
        ("resume missing.db", 2, "missing.db"),
        ("run study.toml --set model.params.size=0", 2, "model.params.size"),
        ("run study.toml --set model.params.fault=describe", 2, "ranks 1-2 on "),
        ("run study.toml --algorithm no-such-method", 2, "no-such-method"),
        ("run study.toml --set model.params.fault=fatal", 3, "cannot go on: the licence has expired"),
    ] {
        says_once(mpirun(&scratch, 3, line).exits(status).says(&[text]), "error:");
        scratch.assert_no_process_is_left();
    }
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn a_rank_with_another_file_or_none_is_named_before_the_run() {
    let scratch = Scratch::probe("calls = 'calls'", 100);
    scratch.write("bare/empty", "");
    scratch.write("stale/empty", "");
    scratch.compile(&project("tests/fixtures/probe.c"), "libprobe.so", &[]);
    scratch.compile(&project("tests/fixtures/probe.c"), "stale/libprobe.so", &["-g"]);
    // This path leads each rank to a folder of its own, as a path on a node's local disk would.
    let line = "run study.toml --mpi --set model.plugin=/proc/self/cwd/libprobe.so:probe";
    let within = |folder: &str| format!("-n 1 -wdir {}", scratch.path(folder).display());
    let output = Output::of(&mut job(&scratch, &["-n 2", &within("stale"), &within("bare")], line)).exits(2);
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    let host = host.trim().split('.').next().unwrap();
    for (rank, trouble) in [(2, "libprobe.so differs from that of rank 0"), (3, "libprobe.so does not exist")]
    {
        let names = |line: &str| line.contains(&format!("rank {rank} on {host}")) && line.contains(trouble);
        assert!(output.stderr.lines().any(names), "{}", output.stderr);
    }
    assert!(!output.stderr.contains("rank 1") && scratch.calls() == 0 && !scratch.path("study.db").exists());
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn a_rank_with_a_cache_of_its_own_compiles_for_itself() {
    let scratch = Scratch::probe("", 50);
    let apart = format!("-n 1 env XDG_CACHE_HOME={}", scratch.path("apart").display());
    Output::of(&mut job(&scratch, &["-n 2", &apart], "run study.toml --mpi")).success();
    let libraries = Output::of(scratch.program("find").args(["apart", "-name", "*.so"])).success();
    assert_eq!(libraries.stdout.lines().count(), 1);
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn every_rank_builds_with_the_flags_and_the_compiler_of_rank_0() {
    let scratch = Scratch::probe("", 10);
    scratch.write("probe.c", format!("#ifndef K\n#error K is needed\n#endif\n{}", scratch.read("probe.c")));
    let apart = format!("-n 1 env XDG_CACHE_HOME={}", scratch.path("apart").display());
    let line = "run study.toml --mpi";
    Output::of(&mut job(&scratch, &["-n 1 env CFLAGS=-DK", "-n 1", &apart], line)).success();

    scratch.write("bin/cc", "#!/bin/sh\nexec gcc -DK \"$@\"\n");
    Output::of(scratch.program("chmod").args(["+x", "bin/cc"])).success();
    let other = format!("-n 1 env PATH={}:/usr/bin:/bin", scratch.path("bin").display());
    let output = Output::of(&mut job(&scratch, &["-n 2 env CFLAGS=-DK", &other], line)).exits(2);
    assert!(!output.says(&["rank 2 on ", "bin/cc", "differs from that of rank 0"]).stderr.contains("rank 1"));
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn ranks_that_go_unused_bring_a_warning() {
    let scratch = Scratch::formula("(x - 1)^2", "x = { min = -5, max = 5 }");
    let line = "run study.toml --set budget.evaluations=40 --algorithm nelder-mead";
    mpirun(&scratch, 1, &format!("{line} --workers 2")).success().says(&["one rank only", "on 2 workers"]);
    says_once(mpirun(&scratch, 4, line).success(), "set execution.batch = 3");
    let overruled = mpirun(&scratch, 2, &format!("{line} --workers 8")).success().says(&["on 1 worker;"]);
    says_once(overruled, "--workers has no effect");
    says_once(Output::of(&mut job(&scratch, &["-n 2"], line)).success(), "add --mpi");
}
