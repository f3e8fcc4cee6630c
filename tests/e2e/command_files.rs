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

#[test]
fn globs_name_files_and_into_drops_their_folder() {
    let list = "find . ! -type d -printf '%y:%P\\n' | LC_ALL=C sort >$HERE/seen; echo 1";
    for (params, seen) in [
        ("link = 'dir/*.dat'", "l:dir/a.dat l:dir/b.dat"),
        ("copy = ['dir/*/*', 'odd[1]']", "f:dir/mesh/c f:odd[1]"),
        ("copy = { path = 'dir/mesh', into = 'case' }", "f:case/mesh/c"),
        // What is copied, or written in each evaluation, takes the place of a link that a glob has made.
        (
            "link = [{ path = 'dir/*', into = '.' }]\ncopy = [{ path = 'dir/b.dat', into = '.' }]
            templates = { deck = 'dir/deck' }",
            "f:b.dat f:deck l:a.dat l:mesh",
        ),
    ] {
        let scratch = study(list, &format!("run = ['./sim', '{{n}}']\noutputs = ['f']\n{params}"), FOUR);
        for name in ["dir/a.dat", "dir/b.dat", "dir/.hidden.dat", "dir/deck", "dir/mesh/c", "odd[1]", "odd1"]
        {
            scratch.write(name, "");
        }
        scratch.line("eval study.toml").success();
        assert_eq!(scratch.read("seen").trim().replace('\n', " "), seen);
    }
}

#[test]
fn a_glob_must_match_and_its_files_are_watched() {
    let scratch = study("cat $1", &format!("{NOMAD}\nlink = [{{ path = '*/mesh', into = '.' }}]"), REAL);
    scratch.line("eval study.toml").exits(2).says(&["nothing matches `*/mesh`"]);
    scratch.write("a/mesh", "1");
    scratch.line("run study.toml --out run.db").success();
    scratch.write("a/mesh", "2");
    resume(&scratch).exits(2).says(&["a/mesh", "changed"]);
    scratch.write("b/mesh", "1");
    scratch.line("eval study.toml").exits(2).says(&["`a/mesh` and `b/mesh` would both be `mesh`"]);
}

/// The first line of `deck` as the program gets it, and what the run says on standard error.
fn fill(deck: &str, params: &str) -> (String, String) {
    let params = format!("templates = ['deck']\noutputs = ['f']\n{params}");
    let variables = format!("k = 0.000123456\n{FOUR}");
    let scratch = study("head -n 1 deck >$HERE/seen.$OPTIPLUG_EVALUATION; echo 1", &params, &variables);
    scratch.write("deck", deck);
    let output = scratch.optimise("--workers 2 --set execution.isolation=fresh").success();
    (scratch.read("seen.1").trim().to_owned(), output.stderr)
}

#[test]
fn a_narrow_field_keeps_what_digits_it_can_and_warns_once() {
    let (seen, said) = fill("{k:5}|{k:10}\n{n}", "");
    assert_eq!(seen, "1.e-4|1.23456e-4");
    assert_eq!(said.matches("loses digits").count(), 1, "{said}");
    assert!(said.contains("`k` loses digits in a field of width 5"), "{said}");
}

#[test]
fn fields_of_dprepro_are_named_in_a_warning_or_filled_on_request() {
    let line = "{k} { k } {2*k} {w=1.5} {2*w}";
    let unfilled = line.replacen("{k}", "0.000123456", 1);
    let (seen, said) = fill(&format!("{line}\n{{n}}"), "");
    assert_eq!(seen, unfilled);
    let named = "`{ k }` (line 1), `{2*k}` (line 1), `{w=1.5}` (line 1), `{2*w}` (line 1)";
    assert_eq!(said.matches(named).count(), 1, "{said}");
    for (deck, params, expected) in [
        (format!("{line}\n{{n}}"), "dprepro = false", &*unfilled),
        (format!("{line}\n{{n + 1}}"), "dprepro = true", "0.000123456 0.000123456 0.000246912 1.5 3"),
    ] {
        let (seen, said) = fill(&deck, params);
        assert!(seen == expected && !said.contains("unfilled"), "{seen}\n{said}");
    }
}
