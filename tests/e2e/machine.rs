//! What the machine does is not the fault of a point, and what a point does is told truly.

use crate::builds::{model, script, shell, study, with};
use optiplug_test_support::{EXECUTORS, Output, Running, Scratch, project, wait_until};
use std::time::Duration;

const RUN: &str = "run study.toml --out run.db --json";
const HEADERS: &str = "#include <errno.h>\n#include <fcntl.h>\n#include <signal.h>\n#include <stdio.h>\n\
    #include <stdlib.h>\n#include <unistd.h>\n#define TOUCH(name) fclose(fopen(name, \"a\"))\n";

/// A study whose model runs `body` in each evaluation, where `call` and `x` are at hand.
fn running(keys: &str, preamble: &str, body: &str) -> Scratch {
    study(keys, &format!("{HEADERS}{preamble}"), &format!("({{ {body}; 0; }})"))
}

fn program_study(body: &str, rest: &str) -> Scratch {
    let scratch = Scratch::with_study(&format!(
        "budget.evaluations = 1\nvariables.x = {{ min = 0, max = 1 }}\n{rest}\n\
         model = {{ plugin = 'command', params = {{ run = ['./program', '{{x}}'], outputs = ['f'] }} }}"
    ));
    script(&scratch, "program", &format!("cd '{}'\n{body}", scratch.path("").display()));
    scratch
}

/// Runs a command line on a machine that lacks `what` while the file `scarce` exists.
fn short_of(scratch: &Scratch, what: &str, line: &str) -> Output {
    let shim = scratch.compile(&project("tests/fixtures/scarce.c"), "scarce.so", &["-ldl"]);
    let [shim, file] = [shim, scratch.path("scarce")].map(|path| path.display().to_string());
    with(scratch, &[("LD_PRELOAD", &shim), ("SCARCE", what), ("SCARCE_WHILE", &file)], line)
}

#[test]
fn a_suspension_longer_than_the_timeout_costs_no_evaluation() {
    let body = "FILE *ids = fopen(\"ids\", \"a\"); fprintf(ids, \"%d %d\\n\", getpid(), getppid()); fclose(ids);\
        while (access(\"go\", F_OK)) usleep(1000); usleep(20000)";
    let scratch = running("[execution]\ntimeout = 4\nworkers = 2", "", body);
    let run = scratch.start(RUN);
    wait_until("both workers evaluate", || {
        scratch.path("ids").exists() && scratch.read("ids").lines().count() == 2
    });
    let job = format!("{} {}", run.id(), scratch.read("ids").replace('\n', " "));
    shell(&scratch, &format!("kill -s STOP {job}"));
    std::thread::sleep(Duration::from_millis(4200));
    shell(&scratch, &format!("touch go; kill -s CONT {job}"));
    let result = run.finish().success();
    assert_eq!((result.number("/evaluations"), result.number("/failed")), (10.0, 0.0));
}

#[test]
fn a_timeout_lets_programs_clean_up_and_then_kills_them() {
    // The driver dies at once. Its solver prints while it cleans up, and another ignores the request.
    let solver = "trap 'sleep 0.2; echo cleaning; echo cleaning >&2; touch cleaned; exit' TERM; while :; do sleep 0.05; done";
    let stubborn = "trap '' TERM; while :; do sleep 0.05; done";
    let body = format!("({solver}) &\n({stubborn}) &\necho $! > pids\nwait");
    let scratch = program_study(&body, "execution.timeout = 1.5");
    let result = scratch.line(RUN).exits(1);
    assert_eq!(result.json()["first_failure"]["status"], "timeout");
    assert!(scratch.path("cleaned").exists() && !scratch.path("failed-evaluations").exists());
    scratch.assert_no_process_is_left();
}

#[test]
fn so_does_an_interrupt() {
    let scratch = program_study(
        "trap 'sleep 0.7; touch cleaned; exit' TERM; touch began; while :; do sleep 0.05; done",
        "",
    );
    let run = scratch.start(RUN);
    wait_until("the program runs", || scratch.path("began").exists());
    assert_eq!(run.signal("INT").exits(130).number("/evaluations"), 0.0);
    assert!(scratch.path("cleaned").exists());
}

#[test]
fn a_result_that_sigterm_has_cut_short_is_a_timeout() {
    let preamble = "static volatile sig_atomic_t asked;\nstatic void note(int signal) { asked = signal; }";
    let body = "signal(SIGTERM, note); while (!asked) usleep(1000); TOUCH(\"cleaned\")";
    let scratch = running("[execution]\ntimeout = 1", preamble, body);
    scratch.line(&format!("{RUN} --set budget.evaluations=2")).exits(1);
    assert_eq!(scratch.journal("run.db").column("status"), ["timeout"; 2]);
    assert!(scratch.path("cleaned").exists());
}

#[test]
fn at_the_process_limit_the_run_waits_for_room() {
    for call in ["fork", "posix_spawnp"] {
        let body = "if (access(\"done\", F_OK)) TOUCH(\"done\"), TOUCH(\"scarce\")";
        let scratch = running("[execution]\nisolation = 'fresh'\nworkers = 1", "", body);
        let result = std::thread::scope(|scope| {
            scope.spawn(|| {
                wait_until("the limit is reached", || scratch.path("scarce").exists());
                std::thread::sleep(Duration::from_millis(1000));
                std::fs::remove_file(scratch.path("scarce")).unwrap();
            });
            short_of(&scratch, call, RUN).success()
        });
        assert_eq!((result.number("/evaluations"), result.number("/failed")), (10.0, 0.0));
        result.says(&["no room for a further worker process"]);
    }
}

#[test]
fn a_full_disk_stops_the_run_and_is_no_failure_of_the_model() {
    let write = "int file = fileno(tmpfile()); if (x[0] > 0.5 && write(file, \"x\", 1) < 0)";
    for reaction in ["return optiplug_fail(call, \"no output\")", "perror(\"scratch\"), exit(2)"] {
        let scratch =
            running("", "", &format!("if (access(\"room\", F_OK)) TOUCH(\"scarce\"); {write} {reaction}"));
        let stopped = short_of(&scratch, "disk", RUN).exits(3).says(&["a disk or quota is full"]);
        assert_eq!(stopped.number("/failed"), 0.0);
        scratch.write("room", "");
        let resumed = scratch.line("resume run.db --json").success();
        assert_eq!((resumed.number("/evaluations"), resumed.number("/failed")), (10.0, 0.0));
    }
}

#[test]
fn threads_that_cannot_start_stop_the_run() {
    let body = "if (x[0] > 0.5) errno = EAGAIN, perror(\"libgomp: Thread creation failed\"), exit(1)";
    let stopped = running("", "", body).line(RUN).exits(3).says(&["use fewer workers"]);
    assert_eq!(stopped.number("/failed"), 0.0);
    let body = "if (x[0] > 0.5) return errno = EAGAIN, optiplug_fail(call, \"no mesh\")";
    assert!(
        running("", "", body).line(RUN).success().number("/failed") > 0.0,
        "a stray errno is not believed"
    );
}

#[test]
fn a_models_own_alarm_interrupts_the_model() {
    let body =
        "signal(SIGALRM, ring); ualarm(20000, 20000); int left = sleep(30); ualarm(0, 0); if (!left) abort()";
    let scratch = running("", "static void ring(int signal) { (void)signal; }", body);
    assert_eq!(scratch.line(&format!("{RUN} --set budget.evaluations=1")).success().number("/failed"), 0.0);
}

#[test]
fn a_cache_on_a_noexec_mount_is_passed_over_or_named() {
    let scratch = study("", "", "0");
    let shim = scratch.compile(&project("tests/fixtures/scarce.c"), "scarce.so", &["-ldl"]);
    let eval = |temporary: &str| {
        std::fs::create_dir_all(scratch.path(temporary)).unwrap();
        let mut eval = scratch.command(&["eval", "study.toml"]);
        eval.env("XDG_CACHE_HOME", scratch.path("noexec-home")).env("TMPDIR", scratch.path(temporary));
        Running::start(eval.env("LD_PRELOAD", &shim)).finish()
    };
    eval("tmp").success();
    assert_eq!(scratch.path("noexec-home/optiplug").read_dir().unwrap().count(), 0);
    eval("noexec-tmp").exits(2).says(&["mounted noexec", "XDG_CACHE_HOME"]);
}

#[test]
fn large_local_arrays_fit_on_the_stack_of_every_executor() {
    let body =
        "volatile char field[200 << 20]; for (size_t i = 0; i < sizeof field; i += 1 << 20) field[i] = 1";
    let scratch = running("", "", body);
    for executor in EXECUTORS {
        assert_eq!(scratch.run("study.toml", executor).success().number("/failed"), 0.0);
    }
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
fn an_exception_that_leaves_a_model_of_the_c_header_is_named() {
    let scratch = study("", "", "0");
    let thrower = "x[0] > 0.5 ? throw std::runtime_error(\"the mesh is tangled\") : 0";
    scratch.write("model.cpp", model("#include <stdexcept>", thrower));
    let result = scratch.optimise("--set model.plugin=./model.cpp").success().json();
    let cause = result["first_failure"]["message"].as_str().unwrap();
    assert!(cause.contains("threw a C++ exception") && cause.contains("the mesh is tangled"), "{cause}");
    let inline = scratch.optimise("--set model.plugin=./model.cpp --set execution.isolation=none").exits(3);
    assert!(!inline.says(&["std::runtime_error", "the mesh is tangled"]).stderr.contains("Rust"));
}
