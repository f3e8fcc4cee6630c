//! A program on a machine that is short of processes or room, and on one of several that share storage.

use std::fs;
use std::process::Command;

use optiplug_test_support::{Output, Running, Scratch, project, wait_until};

use crate::command::{DAKOTA, FOUR, JSON, NOMAD, study};

const SERVER: &str = r#"while read l; do echo "{\"f\": $(echo $l | tr -cd 0-9)}"; done"#;
const RUN: [&str; 7] = ["run", "study.toml", "--json", "--out", "run.db", "--workers", "1"];
/// More refusals than any run asks for.
const LASTING: usize = 10_000;

/// The command, on a machine that `no-start` and `no-room` make short of processes, or of room in its `TMPDIR`.
fn short(scratch: &Scratch, arguments: &[&str]) -> Command {
    let shim = scratch.compile(&project("tests/drivers/shortage.c"), "shortage.so", &["-ldl"]);
    let here = scratch.path("").canonicalize().unwrap();
    fs::create_dir_all(here.join("work")).unwrap();
    let mut command = scratch.command(arguments);
    command.env("LD_PRELOAD", shim).env("TMPDIR", here.join("work")).env("SHORTAGE", here);
    command
}

fn refusals(errors: &[i32]) -> Vec<u8> {
    errors.iter().map(|&error| error as u8).collect()
}

#[track_caller]
fn assert_each_point_has_its_result(scratch: &Scratch) {
    let journal = scratch.journal("run.db");
    assert_eq!(journal.column("status"), ["ok"; 4], "{journal:?}");
    assert_eq!(journal.numbers("f"), journal.numbers("n"));
    assert!(!scratch.path("failed-evaluations").exists());
}

#[test]
fn a_program_that_cannot_start_or_get_its_files_is_waited_for() {
    let no_start = ("no-start", &[libc::EAGAIN, libc::ENOMEM, libc::EMFILE][..]);
    let no_room = ("no-room", &[libc::ENOSPC, libc::EDQUOT][..]);
    for (script, params, (file, errors)) in [
        ("cat $1", NOMAD, no_start),
        (SERVER, JSON, no_start),
        ("cat $1", NOMAD, no_room),
        ("cat deck", "templates = ['deck']\noutputs = ['f']", no_room),
    ] {
        let scratch = study(script, params, FOUR);
        scratch.write("deck", "{n}");
        scratch.write(file, refusals(errors));
        Output::of(&mut short(&scratch, &RUN)).success().says(&["evaluations wait"]);
        assert_eq!(scratch.read(file), "");
        assert_each_point_has_its_result(&scratch);
    }
}

#[test]
fn a_program_that_meets_a_shortage_itself_is_run_again() {
    let fills_disk = "printf '\\034' >$HERE/no-room";
    let dakota = "awk 'NR == 2 { print $1 }' $1 >$2";
    for (once, script, params) in [
        ("echo './sim: 3: Cannot fork' >&2; exit 2", "cat $1", NOMAD),
        ("echo 'cannot write: Disk quota exceeded'; exit 1", "cat $1", NOMAD),
        ("echo 'sh: fork: Resource temporarily unavailable' >&2; echo 0; exit", "cat $1", NOMAD),
        (&format!("{fills_disk}; exit 1"), "cat $1", NOMAD),
        // The number is cut short, and the program does not notice.
        (&format!("printf 0. >$2; {fills_disk}; exit"), dakota, DAKOTA),
        // The same, but another worker has made room since.
        ("printf %4096s 0. >$2; exit", dakota, DAKOTA),
        (r#"read l; echo '{"error": "[Errno 28] No space left on device"}'; cat; exit"#, SERVER, JSON),
        ("echo 'Cannot fork' >&2; exit 2", SERVER, JSON),
    ] {
        let scratch =
            study(&format!("if mkdir $HERE/met 2>/dev/null; then {once}; fi\n{script}"), params, FOUR);
        Output::of(&mut short(&scratch, &RUN)).success().says(&["evaluations wait"]);
        assert_each_point_has_its_result(&scratch);
    }
}

#[test]
fn a_lasting_shortage_stops_the_run_before_the_timeout_and_resume_makes_up_for_it() {
    let stalls =
        "if [ -s $HERE/stall ]; then echo 'fork: retry: Resource temporarily unavailable' >&2; sleep 600; fi";
    let cases = [
        ("no-start", libc::EAGAIN, "cannot start `./sim`"),
        ("no-room", libc::EDQUOT, "quota"),
        ("stall", libc::EAGAIN, "leaves no time"),
    ];
    let runs = cases.map(|(file, error, words)| {
        let scratch =
            study(&format!("{stalls}\ncat $1"), NOMAD, &format!("{FOUR}\n[execution]\ntimeout = '8s'"));
        scratch.write(file, refusals(&[error; LASTING]));
        let running = Running::start(&mut short(&scratch, &RUN));
        (scratch, running, file, words)
    });
    for (scratch, running, file, words) in runs {
        let output = running.finish().says(&[words, "the machine's fault"]);
        assert_ne!(output.code, Some(0));
        assert_eq!(scratch.journal("run.db").rows, [[""; 0]; 0], "{file}");
        scratch.write(file, "");
        scratch.line("resume run.db").success();
        assert_each_point_has_its_result(&scratch);
    }
}

#[test]
fn a_point_that_asks_for_too_much_memory_still_fails() {
    let scratch = study("echo 'malloc: Cannot allocate memory' >&2; exit 1", NOMAD, FOUR);
    scratch.run("study.toml", &[]).exits(1);
    assert_eq!(scratch.last_journal().column("status"), ["failed"; 4]);
}

fn entries(scratch: &Scratch, folder: &str) -> usize {
    fs::read_dir(scratch.path(folder)).unwrap().count()
}

#[test]
fn scratch_moves_the_clean_folders_and_may_change_on_resume() {
    for (script, params) in [("cat $1", NOMAD), (SERVER, JSON)] {
        let params = format!("{params}\nscratch = '${{STORE}}/a'");
        let scratch = study(&format!("pwd >>$HERE/folders\n{script}"), &params, FOUR);
        scratch.line("run study.toml").exits(2).says(&["`STORE` is not set"]);
        let run = |line: &str| {
            Output::of(scratch.command(&Vec::from_iter(line.split(' '))).env("STORE", "shared")).success()
        };
        run("run study.toml --out run.db --workers 2 --set budget.evaluations=2");
        let before = scratch.read("folders");
        run("resume run.db --set budget.evaluations=4 --set model.params.scratch=shared/b");
        assert_each_point_has_its_result(&scratch);
        let after = scratch.read("folders").split_off(before.len());
        for (folders, home) in [(before, "shared/a"), (after, "shared/b")] {
            let place = scratch.path(home).canonicalize().unwrap();
            assert!(
                !folders.is_empty()
                    && folders.lines().all(|folder| std::path::Path::new(folder).starts_with(&place))
            );
            assert_eq!(entries(&scratch, home), 0);
        }
    }
}

#[test]
fn nothing_is_left_in_scratch_after_a_timeout_a_crash_or_a_kill() {
    let params = format!("{NOMAD}\nscratch = 'shared'");
    let scratch = study("case $(cat $1) in 1) sleep 600;; 2) kill -KILL $PPID;; esac; cat $1", &params, FOUR);
    scratch.optimise("--workers 2 --set execution.timeout=4s").success();
    let journal = scratch.last_journal();
    assert!(
        ["timeout", "crashed"].iter().all(|status| journal.column("status").contains(status)),
        "{journal:?}"
    );
    assert_eq!(entries(&scratch, "shared"), 0);

    let scratch = study("touch $HERE/started; sleep 600", &params, FOUR);
    let running = scratch.start("run study.toml --out run.db");
    wait_until("the program has started", || scratch.path("started").exists());
    assert_ne!(entries(&scratch, "shared"), 0);
    running.signal("KILL");
    wait_until("the folders have gone", || entries(&scratch, "shared") == 0);
}
