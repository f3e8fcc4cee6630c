//! Two models never share a journal or a comparison without a word.

use crate::builds::{model, path_with, script, shell, solver, study, with};
use optiplug_test_support::{Output, Scratch, wait_until};

const RUN: &str = "run study.toml --out run.db";
const RESUME: &str = "resume run.db --set budget.evaluations=20";
const OPTIONAL: &str = "#ifndef K\n#define K 0\n#endif";

/// Asserts that all 20 evaluations were made by the model that adds `offset`.
#[track_caller]
fn assert_one_model(scratch: &Scratch, run_file: &str, offset: f64) {
    let journal = scratch.journal(run_file);
    let expected: Vec<f64> = journal.numbers("x").iter().map(|x| x + offset).collect();
    assert_eq!((journal.rows.len(), journal.numbers("f")), (20, expected));
}

#[test]
fn a_new_shell_resumes_with_the_recorded_flags_and_other_flags_are_refused() {
    let scratch = study("", &format!("#include <j.h>\n{OPTIONAL}"), "J + K");
    scratch.write("inc/j.h", "#define J 1");
    with(&scratch, &[("CFLAGS", "-DK=10 -I inc")], RUN).success();
    with(&scratch, &[("CFLAGS", "-DK=20 -I inc")], RESUME)
        .exits(2)
        .says(&["CFLAGS was `-DK=10 -I./inc`", "-DK=20"]);
    with(&scratch, &[("LDFLAGS", "-s")], RESUME).exits(2).says(&["LDFLAGS was not set"]);
    // The folder has moved, and the shell is in another. Fortran's flags have no bearing on C.
    shell(&scratch, "mkdir moved; mv inc model.c run.db* moved");
    with(&scratch, &[("FFLAGS", "-O0")], &RESUME.replace("run.db", "moved/run.db"))
        .success()
        .says(&["using the recorded CFLAGS='-DK=10 -I inc'"]);
    assert_one_model(&scratch, "moved/run.db", 11.0);
}

#[test]
fn another_compiler_is_refused() {
    let scratch = study("", OPTIONAL, "K");
    scratch.line(RUN).success();
    script(&scratch, "bin/cc", "exec gcc -DK=1 \"$@\"");
    let path = path_with(&scratch, "bin");
    with(&scratch, &[("PATH", &path)], RESUME)
        .exits(2)
        .says(&["the compiler of the model `offset`", "bin/cc"]);
    with(&scratch, &[("CC", "cc")], RESUME).success();
    assert_one_model(&scratch, "run.db", 0.0);
}

#[test]
fn a_changed_library_is_refused_wherever_it_is_linked() {
    let linked =
        |name: &'static str| (name, study("link_flags = '-Llib -lsolver'", "double solve(void);", "solve()"));
    let built = study("", "double solve(void);", "solve()");
    solver(&built, "libsolver.so", 1);
    // The plugin needs a library that needs the solver.
    built.write("lib/outer.c", "double solve(void); double outer(void) { return solve(); }");
    shell(&built, "cd lib; cc -shared -fPIC outer.c -L. -lsolver -Wl,-rpath,'$ORIGIN' -o libouter.so");
    built.write("model.c", model("double outer(void);", "((void)state, (void)call, outer())"));
    built.compile(
        &built.path("model.c"),
        "libmodel.so",
        &["-w", "-Llib", "-louter", "-Wl,-rpath,$ORIGIN/lib"],
    );
    built.write("study.toml", built.read("study.toml").replace("model.c", "libmodel.so"));

    let program = Scratch::with_study(
        "seed = 1\nalgorithm.plugin = 'de'\nbudget.evaluations = 10\nvariables.x = { min = 0, max = 1 }\n\
         model = { plugin = 'command', params = { run = ['./program', '{x}'], outputs = ['f'] } }",
    );
    solver(&program, "libsolver.so", 1);
    program.write(
        "program.c",
        "#include <stdio.h>\n#include <stdlib.h>\ndouble solve(void);\n\
         int main(int n, char **word) { printf(\"%.17g\\n\", atof(word[1]) + solve()); }",
    );
    shell(&program, "cc program.c -Llib -lsolver -Wl,-rpath,'$ORIGIN/lib' -o program");

    for (name, scratch) in
        [linked("libsolver.a"), linked("libsolver.so"), ("libsolver.so", built), ("libsolver.so", program)]
    {
        solver(&scratch, name, 1);
        scratch.line(RUN).success();
        solver(&scratch, name, 2);
        scratch
            .line(RESUME)
            .exits(2)
            .says(&[&format!("the file lib/{name} of the model"), "--allow-changes"]);
        solver(&scratch, name, 1);
        assert!(!scratch.line(RESUME).success().stderr.contains("warning"));
        assert_one_model(&scratch, "run.db", 1.0);
    }
}

/// Changes the record of the plugins in `run.db`.
fn edit_record(scratch: &Scratch, edit: impl FnOnce(&mut serde_json::Value)) {
    let file = rusqlite::Connection::open(scratch.path("run.db")).unwrap();
    let text: String =
        file.query_row("SELECT value FROM run WHERE key = 'plugins'", [], |row| row.get(0)).unwrap();
    let mut plugins: serde_json::Value = serde_json::from_str(&text).unwrap();
    edit(&mut plugins[0]);
    file.execute("UPDATE run SET value = ? WHERE key = 'plugins'", [plugins.to_string()]).unwrap();
}

#[test]
fn an_update_of_the_system_is_a_notice() {
    let scratch = study("", "", "getenv(\"NOTHING\") != 0");
    scratch.write("model.c", format!("#include <stdlib.h>\n{}", scratch.read("model.c")));
    scratch.line(RUN).success();
    edit_record(&scratch, |plugin| {
        assert_eq!(plugin["files"].as_array().unwrap().len(), 1, "{plugin}");
        assert!(plugin["setting"]["system"]["libc.so.6"].is_string(), "{plugin}");
        plugin["setting"]["system"]["libc.so.6"] = "older".into();
    });
    scratch
        .line(RESUME)
        .success()
        .says(&["warning: the model `offset` meets another edition of the system's `libc.so.6`"]);
    assert_one_model(&scratch, "run.db", 0.0);
}

#[test]
fn a_run_file_that_recorded_files_alone_resumes_and_still_guards_them() {
    let scratch =
        study("link_flags = '-Llib -lsolver'", "#include \"k.h\"\ndouble solve(void);", "K + solve()");
    solver(&scratch, "libsolver.so", 1);
    scratch.write("k.h", "#define K 1");
    scratch.line(RUN).success();
    edit_record(&scratch, |plugin| {
        plugin.as_object_mut().unwrap().remove("setting").unwrap();
        let files = plugin["files"].as_array_mut().unwrap();
        files.retain(|file| file["path"] != "lib/libsolver.so");
        files.iter_mut().for_each(|file| _ = file.as_object_mut().unwrap().remove("indirect"));
        assert_eq!(files.len(), 2);
    });
    scratch.write("k.h", "#define K 2");
    scratch.line(RESUME).exits(2).says(&["the file k.h"]);
    scratch.write("k.h", "#define K 1");
    scratch.line(RESUME).success().says(&["does not say which compiler, flags and libraries"]);
    assert_one_model(&scratch, "run.db", 2.0);
    solver(&scratch, "libsolver.so", 2);
    scratch.line(RESUME).exits(2).says(&["libsolver.so"]);
}

#[test]
fn a_comparison_goes_on_with_the_recorded_flags_or_not_at_all() {
    let scratch =
        study("link_flags = '-Llib -lsolver'", &format!("{OPTIONAL}\ndouble solve(void);"), "K + solve()");
    solver(&scratch, "libsolver.so", 1);
    let compare = |flags: &str, rest: &str| {
        with(
            &scratch,
            &[("CFLAGS", flags)],
            &format!("compare study.toml --set budget.evaluations=20 --seeds 1 {rest}"),
        )
    };
    compare("-DK=10", "--algorithms de").success();
    compare("", "--algorithms de,pso").success().says(&["using the recorded CFLAGS=-DK=10", "1 of 2 runs"]);
    assert_one_model(&scratch, "study-compare/pso/seed-1.db", 11.0);
    compare("-DK=20", "--algorithms de --out study-compare").exits(2).says(&["CFLAGS was `-DK=10`"]);
    compare("-DK=20", "--algorithms de").success().says(&["study-compare-2"]);
    solver(&scratch, "libsolver.so", 2);
    compare("", "--algorithms de --out study-compare").exits(2).says(&["lib/libsolver.so"]);
}

#[test]
fn a_library_that_changes_during_the_run_reaches_no_further_worker() {
    let wait = "#include <stdio.h>\n#include <unistd.h>\ndouble solve(void);\n\
        static int pause_once(void) { fclose(fopen(\"began\", \"w\")); while (access(\"go\", F_OK)) usleep(1000); return 0; }";
    let scratch = study(
        "link_flags = '-Llib -lsolver'\n[execution]\nisolation = 'fresh'",
        wait,
        "pause_once() + solve()",
    );
    solver(&scratch, "libsolver.so", 1);
    let running = scratch.start(RUN);
    wait_until("the model is called", || scratch.path("began").exists());
    solver(&scratch, "libsolver.so", 2);
    scratch.write("go", "");
    running.finish().exits(3).says(&["libsolver.so has changed or gone during the run"]);
    assert!(scratch.journal("run.db").numbers("f").iter().all(|&f| f <= 2.0));
}

#[test]
fn a_program_that_changes_during_the_run_is_pointed_out() {
    let scratch = Scratch::with_study(
        "budget.evaluations = 4\nvariables.x = { min = 0, max = 1 }\nexecution.workers = 1\n\
         model = { plugin = 'command', params = { run = ['./program', '{x}'], outputs = ['f'], folder = 'study' } }",
    );
    script(&scratch, "program", "[ ! -e next ] || mv next program\necho $1");
    script(&scratch, "next", "echo 1$1");
    Output::of(&mut scratch.command(&["run", "study.toml"]))
        .success()
        .says(&["program of the model `command` has changed during the run"]);
}

#[test]
fn a_source_that_is_edited_while_the_model_loads_is_recorded_as_it_was_compiled() {
    let edit = "#include <stdlib.h>\n#include \"k.h\"\n\
        __attribute__((constructor)) static void load(void) { if (system(\"echo '#define K 2' > k.h\")) abort(); }";
    let scratch = study("", edit, "K");
    scratch.write("k.h", "#define K 1\n");
    scratch.line(RUN).success();
    scratch.line(RESUME).exits(2).says(&["the file k.h"]);
}

#[test]
fn a_library_that_is_overwritten_under_a_running_model_is_never_passed_over() {
    let overwrite =
        "(call->numbers[0] == 3 && system(\"dd if=new.so of=lib/libsolver.so conv=notrunc status=none\"))";
    let scratch = study(
        "link_flags = '-Llib -lsolver'",
        "#include <stdlib.h>\ndouble solve(void);",
        &format!("{overwrite} + solve()"),
    );
    for isolation in ["process", "none"] {
        solver(&scratch, "libsolver.so", 2);
        shell(&scratch, "mv lib/libsolver.so new.so");
        solver(&scratch, "libsolver.so", 1);
        scratch
            .optimise(&format!("--set execution.isolation={isolation}"))
            .says(&["libsolver.so has been overwritten"]);
    }
}
