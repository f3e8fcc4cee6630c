//! The `command` model and the study's files: which a program finds, which it may change, and which are watched.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use optiplug_test_support::Scratch;

use crate::command::{DAKOTA, FOUR, NOMAD, study};

const REAL: &str = "x = { min = 0, max = 1 }";

fn resume(scratch: &Scratch) -> optiplug_test_support::Output {
    scratch.line("resume run.db --set budget.evaluations=8")
}

#[test]
fn a_program_cannot_overwrite_a_file_among_its_arguments() {
    let script = "n=$(cat $1 $2 | wc -l); echo again >>$2; echo $n";
    let scratch = study(script, "run = ['./sim', 'case/mesh', 'old.log', '{n}']\noutputs = ['f']", FOUR);
    scratch.write("case/mesh", "1\n2\n");
    scratch.write("old.log", "by hand\n");
    scratch.run("study.toml", &[]).success();
    assert_eq!(scratch.last_journal().numbers("f"), [3.0; 4]);
    assert_eq!(scratch.read("old.log"), "by hand\n");
}

#[test]
fn a_script_among_the_arguments_finds_the_files_beside_it() {
    let scratch = study("cat $(dirname $0)/value", &format!("{NOMAD}\nrun = ['sh', 'sim']"), FOUR);
    scratch.write("value", "7");
    assert_eq!(scratch.run("study.toml", &[]).success().number("/best/objective"), 7.0);
}

#[test]
fn drivers_start_as_under_dakota_and_nomad() {
    // No driver has a `#!` line, and Dakota's are found by name alone, as are their helpers.
    for (driver, params) in [
        ("sim >$2", format!("{DAKOTA}\nrun = ['driver']")),
        ("$HERE/sim", format!("{NOMAD}\nrun = ['./driver']")),
    ] {
        let scratch = study("echo 7", &params, FOUR);
        fs::set_permissions(scratch.write("driver", driver), fs::Permissions::from_mode(0o755)).unwrap();
        assert_eq!(scratch.run("study.toml", &[]).success().number("/best/objective"), 7.0);
    }
}

#[test]
fn resume_notices_a_change_in_any_watched_file() {
    let params =
        "run = ['./sim', 'mesh']\ntemplates = 'deck'\noutputs = ['f']\nwatch = ['steel.py', 'solver']";
    let scratch = study("cat deck", params, REAL);
    let files = ["deck", "mesh", "steel.py", "solver/core/step.py"];
    files.iter().for_each(|name| drop(scratch.write(name, "{x}\n")));
    scratch.line("run study.toml --out run.db").success();
    for name in files.into_iter().chain(["sim"]) {
        let before = scratch.read(name);
        scratch.write(name, format!("{before}\n"));
        resume(&scratch).exits(2).says(&[name, "changed"]);
        scratch.write(name, before);
    }
    scratch.write("solver/__pycache__/step.pyc", "");
    scratch.write("solver/.step.py.swp", "");
    resume(&scratch).success();
}

#[test]
fn resume_takes_no_offence_at_a_log_that_the_program_writes() {
    let params = "run = ['./sim', '{x}', 'sim.log']\noutputs = ['f']\nfolder = 'study'";
    let scratch = study("echo $1 | tee -a $2", params, REAL);
    scratch.line("run study.toml --out run.db").success();
    resume(&scratch).success();
    assert_eq!(scratch.read("sim.log").lines().count(), 8);
}
