//! The `command` model: what programs are given, what is read back, and how their faults end.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use optiplug_test_support::{EXECUTORS, Journal, Output, Scratch, wait_until};

pub const NOMAD: &str = "protocol = 'nomad'\noutputs = ['f']";
pub const DAKOTA: &str = "protocol = 'dakota'\noutputs = ['f']";
pub const JSON: &str = "protocol = 'json'\noutputs = ['f']";
const TWO: &str = "run = ['./sim', '{n}']\noutputs = ['f', 'g']";
/// Four points, each of which a run of `de` evaluates once.
pub const FOUR: &str = "n = { type = 'integer', min = 1, max = 4 }";

/// A study of the shell script `./sim`, which finds the study's folder in `$HERE`.
pub fn study(script: &str, params: &str, variables: &str) -> Scratch {
    let scratch = Scratch::new();
    let sim = scratch.write("sim", format!("#!/bin/sh\n{script}\n"));
    fs::set_permissions(sim, fs::Permissions::from_mode(0o755)).unwrap();
    let run = if params.contains("run =") { "" } else { "run = ['./sim']" };
    let here = scratch.path("");
    let text = format!(
        "seed = 1\nalgorithm.plugin = 'de'\nbudget.evaluations = 4\n[model]\nplugin = 'command'\n[model.params]
        environment = {{ HERE = {here:?} }}\n{run}\n{params}\n[variables]\n{variables}\n"
    );
    scratch.write("study.toml", text);
    scratch
}

/// A column of a journal of [`FOUR`], in the order of `n`.
fn by_n<'a>(journal: &'a Journal, column: &str) -> Vec<&'a str> {
    let mut rows: Vec<_> = journal.column("n").into_iter().zip(journal.column(column)).collect();
    rows.sort();
    rows.into_iter().map(|row| row.1).collect()
}

#[test]
fn a_fixed_variable_is_written_as_the_study_spells_it() {
    let params = "run = ['./sim', '{cells}', '{length}']\noutputs = ['f']";
    let scratch = study("echo $1 $2 > $HERE/seen; echo 1", params, "cells = 40\nlength = 40.0");
    scratch.line("eval study.toml").success();
    assert_eq!(scratch.read("seen").trim(), "40 40.0");
}

#[test]
fn mpi_settings_reach_a_program_except_inside_a_job() {
    let scratch = study("echo ${OMPI_MCA_level:-0}", NOMAD, FOUR);
    for (rank, seen) in [(None, 7.0), (Some(("PMIX_RANK", "0")), 0.0)] {
        let mut eval = scratch.command(&["eval", "study.toml", "--json"]);
        assert_eq!(Output::of(eval.env("OMPI_MCA_level", "7").envs(rank)).number("/objective"), seen);
    }
}

#[test]
fn fortran_numbers_are_read_whole_or_fail() {
    let words = "word() { case $1 in 1) echo 0.25-120;; 2) echo 1.5D+02;; 3) echo -.5E-01;; 4) echo '********';; esac; }";
    for (script, params) in [
        ("word $(cat $1)", NOMAD),
        ("word $(awk 'NR == 2 { print $1 }' $1) >$2", DAKOTA),
        (
            "echo f = 0; echo \"f = $(word $1) kg\"",
            "run = ['./sim', '{n}']\npatterns = { f = 'f = ([-0-9.]*)' }",
        ),
        ("echo 7; word $1", "run = ['./sim', '{n}']\noutputs = ['f']"),
    ] {
        let scratch = study(&format!("{words}\n{script}"), params, FOUR);
        scratch.run("study.toml", &[]).success();
        let journal = scratch.last_journal();
        assert_eq!(by_n(&journal, "status"), ["ok", "ok", "ok", "failed"], "{params}");
        let values: Vec<f64> = by_n(&journal, "f")[..3].iter().map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(values, [2.5e-121, 150.0, -0.05]);
    }
}

#[test]
fn a_missing_result_is_never_an_earlier_one() {
    let odd = "n=$(awk 'NR == 2 { print $1 }' $1); [ $((n % 2)) = 0 ] || echo $n >$2";
    let stale = format!("{DAKOTA}\ncopy = ['results.out']");
    let shared = format!("{DAKOTA}\nfolder = 'study'");
    let runs = EXECUTORS.map(|flags| (stale.as_str(), flags)).into_iter().chain([(shared.as_str(), &[][..])]);
    for (params, flags) in runs {
        let scratch = study(odd, params, FOUR);
        scratch.write("results.out", "-1");
        assert_eq!(scratch.run("study.toml", flags).success().number("/best/objective"), 1.0);
        assert_eq!(by_n(&scratch.last_journal(), "status"), ["ok", "failed", "ok", "failed"]);
    }
}

#[test]
fn a_child_left_behind_cannot_write_the_next_result() {
    let script = "if [ $OPTIPLUG_EVALUATION = 1 ]; then
        (until [ -e $HERE/next ]; do sleep 0.05; done; echo 5 >$2; touch $HERE/late) >/dev/null 2>&1 & echo 9 >$2
        else touch $HERE/next; until [ -e $HERE/late ]; do sleep 0.05; done; fi";
    let scratch = study(script, DAKOTA, FOUR);
    scratch.run("study.toml", &["--workers", "1"]).success();
    assert_eq!(scratch.last_journal().column("status"), ["ok", "failed", "failed", "failed"]);
}

#[test]
fn failures_say_what_was_expected_and_what_came() {
    for (script, params, words) in [
        ("true", NOMAD, "expected 1 value, got nothing"),
        ("echo Solver 2.1; echo 3", NOMAD, "got `Solver 2.1`"),
        (
            "echo 1; echo no mesh >&2; exit 3",
            NOMAD,
            "exit status: 3, having printed `1`; its last errors: `no mesh`",
        ),
        ("cat study.toml", NOMAD, "without `study.toml`: name its files in `link`"),
        ("echo g,f; echo 1.5,2.5", TWO, "headed `g f`; write `outputs` in that order"),
        ("echo 1,5; echo 2,5", TWO, "the decimal mark must be a point"),
        ("echo 1e20", &format!("{NOMAD}\nfailure_value = 1e20"), "failure value"),
        ("echo 1 >$2; kill -SEGV $$", DAKOTA, "SIGSEGV"),
        ("echo 1 >$2; exit 255", DAKOTA, "exit status: 255"),
        ("true", DAKOTA, "wrote no such file"),
        ("mkfifo $2", DAKOTA, "cannot read the results"),
        ("echo FAIL: buckled >$2", DAKOTA, "reported `FAIL: buckled`"),
        ("read l; echo Welcome; cat", JSON, "got `Welcome`"),
        ("read l; printf 'debug\\n{\"f\": 1}\\n'; cat", JSON, "got `debug`, but"),
        ("read l; exit 4", JSON, "ended with exit status: 4"),
        ("while read l; do echo '{\"g\": 1}'; done", JSON, "expected a number for `f`"),
        ("while read l; do echo '{\"f\": NaN}'; done", JSON, "finite numbers"),
        ("read l; head -c 20000000 /dev/zero", JSON, "longer than 16 MB"),
    ] {
        let flags = ["run", "study.toml", "--set", "budget.evaluations=1", "--set", "objective.minimize=f"];
        study(script, params, FOUR).optiplug(&flags).exits(1).says(&[words]);
    }
}

#[test]
fn wrong_settings_are_refused_before_any_evaluation() {
    let template = |rest: &str| format!("outputs = ['f']\ntemplates = ['deck.tpl']\n{rest}");
    for (params, words) in [
        (format!("{NOMAD}\nrun = 'python3 sim.py'"), "no shell is used"),
        (format!("{NOMAD}\nrun = ['sim']"), "write \"./sim\""),
        (format!("{NOMAD}\nrun = ['./deck.tpl']"), "chmod +x"),
        (format!("{NOMAD}\norder = ['m']"), "the nearest is `n`"),
        (format!("{NOMAD}\naprepro = true"), "needs protocol = \"dakota\""),
        (format!("{NOMAD}\nlink = ['mesh']"), "cannot read `mesh`"),
        (format!("{NOMAD}\nresults_file = '../out'"), "inside the clean folder"),
        (format!("{DAKOTA}\ngradients = ['F']"), "the nearest is `f`"),
        (format!("{NOMAD}\nsizes = {{ F = 2 }}"), "the nearest is `f`"),
        (format!("{NOMAD}\nsizes = {{ f = 0 }}"), "from 1 to 100000, but is 0"),
        (format!("{NOMAD}\nwatch = ['mesh']"), "cannot read `mesh`"),
        ("protocol = 'nomad'\noutputs = ['g[3]']".to_owned(), "sizes = { g ="),
        (template("patterns = { f = { pattern = 'f', each = true } }"), "`each` is for a vector"),
        ("protocol = 'nomad'".to_owned(), "name the program's results"),
        ("outputs = ['f']".to_owned(), "never gets `n`"),
        (template("patterns = { f = 'f (' }"), "bracket"),
        (template("folder = 'study'"), "needs folder = \"clean\""),
        (template("stdin = 'dec'"), "not in the clean folder"),
        (template("link = ['sim']\nresults_file = 'sim'"), "shared by all evaluations"),
        ("outputs = ['f']\ntemplates = { deck = 'wrong.tpl' }".to_owned(), "wrong.tpl, line 2"),
    ] {
        let scratch = study("touch $HERE/called", &params, FOUR);
        scratch.write("deck.tpl", "{n}");
        scratch.write("wrong.tpl", "{n}\n{m}");
        scratch.run("study.toml", &[]).exits(2).says(&[words]);
        assert!(!scratch.path("called").exists());
    }
}

#[test]
fn each_protocol_passes_every_kind_of_variable_in_full_precision() {
    let variables = "steel = { choices = ['a', '$(touch b); c'], start = '$(touch b); c' }
        u = { min = 0, max = 1, size = 2, start = [0.30000000000000004, 1e-7] }
        d = { values = [2, 8], start = 8 }";
    let dakota = "4 variables $(touch b); c steel 3.0000000000000004e-01 u[0] 9.9999999999999995e-08 u[1] 8 d \
        1 functions 1 ASV_1:f 2 derivative_variables 2 DVV_1:u[0] 3 DVV_2:u[1] \
        1 analysis_components fine AC_1:./sim 1 eval_id 0 metadata";
    for (script, params, seen) in [
        ("cat $1 >$HERE/seen; echo 1", NOMAD, "1 0.30000000000000004 0.0000001 8"),
        (
            "cat $1 >$HERE/seen; echo 1 >$2; exit 7",
            &format!("{DAKOTA}\nanalysis_components = ['fine']"),
            dakota,
        ),
        (
            "head -n 1 >$HERE/seen; echo '{\"f\": 1}'",
            JSON,
            r#"{"steel":"$(touch b); c","u":[0.30000000000000004,1e-7],"d":8}"#,
        ),
        (
            "echo $# \"$@\" $OPTIPLUG_EVALUATION >$HERE/seen; echo x 1",
            "run = ['./sim', '{steel}', '--u={u}', '{d}']\noutputs = ['-', 'f']",
            "3 $(touch b); c --u=0.30000000000000004 1.0e-7 8 1",
        ),
        (
            "echo \"$@\" >$HERE/seen; echo 1 >out.1",
            &format!(
                "{DAKOTA}\nrun = ['./sim', '-o{{RESULTS}}']\nresults_file = 'out.{{evaluation}}'\nverbatim = true"
            ),
            "-oout.1",
        ),
    ] {
        let scratch = study(script, params, variables);
        scratch.run("study.toml", &["--set", "budget.evaluations=1"]).success();
        assert_eq!(scratch.read("seen").split_whitespace().collect::<Vec<_>>().join(" "), seen);
    }
}

#[test]
fn each_evaluation_has_a_clean_folder_with_its_own_files() {
    let script = "read n; [ ! -e scratch ] && [ -L mesh ] && [ ! -L case/count ] || exit 1
        echo $n >scratch; echo 1 >>case/count; sleep 0.05
        echo \"f: $(($(cat scratch) + $(cat mesh) + $(wc -l <case/count)))\" >report; echo 'g 5'; echo 'g 6'";
    let params =
        "templates = { 'case/deck' = 'deck.txt' }\nstdin = 'case/deck'\ncopy = ['case']\nlink = ['mesh']
        patterns = { f = { file = 'report', pattern = '^f' }, g = { pattern = 'g', first = true } }";
    let scratch = study(script, params, FOUR);
    // As Notepad saves it: UTF-16 with a byte-order mark and CRLF.
    scratch
        .write("deck.txt", "\u{feff}{n}\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    scratch.write("case/count", "1\n");
    scratch.write("mesh", "10");
    for flags in EXECUTORS {
        let output =
            scratch.run("study.toml", &[flags, &["--set", "objective.minimize=f"]].concat()).success();
        assert_eq!(output.number("/best/outputs/g"), 5.0);
        let journal = scratch.last_journal();
        assert!(journal.numbers("n").iter().zip(journal.numbers("f")).all(|(n, f)| f == n + 12.0));
        assert_eq!(output.number("/failed"), 0.0);
    }
}

#[test]
fn only_the_latest_failed_folders_are_kept() {
    let scratch = study("echo half >mesh; echo diverged >&2; exit 1", &format!("{NOMAD}\nkeep = 2"), FOUR);
    scratch.write("failed-evaluations/evaluation-9/notes", "not ours to remove");
    scratch.run("study.toml", &["--workers", "1"]).exits(1).says(&["failed-evaluations"]);
    let entries = fs::read_dir(scratch.path("failed-evaluations")).unwrap();
    let mut kept: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
    kept.sort();
    assert_eq!(kept, ["evaluation-3", "evaluation-4", "evaluation-9"]);
    let read = |name: &str| scratch.read(&format!("failed-evaluations/evaluation-4/{name}"));
    assert_eq!([read("mesh"), read("optiplug-stderr.txt")], ["half\n", "diverged\n"]);
    assert!(read("optiplug-failure.txt").contains("exit status: 1"));
}

#[test]
fn a_timeout_ends_the_whole_tree_and_the_run_goes_on() {
    let hang =
        "echo meshing >&2; sleep 600 & echo $! >$HERE/pids; setsid sleep 600 & echo $! $$ >>$HERE/pids; wait";
    for (script, params) in [
        (format!("if [ $(cat $1) = 2 ]; then {hang}; fi; echo 1"), NOMAD),
        (format!("while read l; do case $l in *2*) {hang};; esac; echo '{{\"f\": 1}}'; done"), JSON),
    ] {
        let scratch = study(&script, params, FOUR);
        scratch.run("study.toml", &["--set", "execution.timeout=3s"]).success();
        let journal = scratch.last_journal();
        assert_eq!(by_n(&journal, "status"), ["ok", "timeout", "ok", "ok"]);
        assert!(journal.rows.concat().iter().any(|cell| cell.contains("meshing")), "{journal:?}");
        for pid in scratch.read("pids").split_whitespace() {
            let state = || fs::read_to_string(format!("/proc/{pid}/stat"));
            wait_until("the program's children have ended", || {
                state().ok().is_none_or(|stat| stat.contains(") Z"))
            });
        }
    }
}

#[test]
fn floods_of_output_and_a_lingering_child_do_not_block() {
    let script = "sleep 600 & yes iterating | head -c 40000000; yes warning | head -c 1000000 >&2; echo $1";
    let scratch = study(script, "run = ['./sim', '{n}']\noutputs = ['f']", "n = { min = 3, max = 3 }");
    assert_eq!(
        scratch.run("study.toml", &["--set", "execution.timeout=60s"]).success().number("/best/objective"),
        3.0
    );
}

#[test]
fn a_json_program_starts_once_and_again_after_it_dies() {
    let script = "echo >>$HERE/starts; i=0
        while read l; do i=$((i + 1)); [ $i = 3 ] && exit 1; echo \"{\\\"f\\\": $i}\"; done; touch $HERE/closed";
    let scratch = study(script, JSON, FOUR);
    scratch.run("study.toml", &["--workers", "1"]).success();
    assert_eq!(scratch.last_journal().column("status"), ["ok", "ok", "failed", "ok"]);
    assert_eq!(scratch.read("starts").lines().count(), 2);
    assert!(scratch.path("closed").exists(), "the program ends by itself when its input closes");
}

#[test]
fn a_request_larger_than_a_pipe_gets_through() {
    let script = "yes loading | head -c 200000 >&2; echo \"{\\\"f\\\": $(head -n 1 | tr , '\\n' | wc -l)}\"";
    let scratch = study(script, JSON, "u = { min = 0, max = 1, size = 6000 }");
    let output = scratch.run("study.toml", &["--set", "budget.evaluations=1"]).success();
    assert_eq!(output.number("/best/objective"), 6000.0);
}

#[test]
fn a_seed_field_makes_the_model_noisy() {
    let scratch = study("echo $2", "run = ['./sim', '{n}', '{seed}']\noutputs = ['f']", FOUR);
    scratch.run("study.toml", &["--set", "budget.evaluations=20"]).success();
    let mut seeds = scratch.last_journal().numbers("f");
    seeds.sort_by(f64::total_cmp);
    seeds.dedup();
    assert_eq!(seeds.len(), 20);
}
