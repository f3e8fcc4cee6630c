//! A user's own code builds from its study, and again exactly when something that it read has changed.

use optiplug_test_support::{Output, Scratch};
use std::os::unix::fs::PermissionsExt;

/// A model in C whose output is `x + expression`.
pub fn model(preamble: &str, expression: &str) -> String {
    format!(
        "#include <optiplug.h>\n{preamble}\n\
         static optiplug_status describe(optiplug_setup *setup, void **state) {{\n\
             optiplug_add_real(setup, \"x\", 0, 1);\n\
             optiplug_add_objective(setup, \"f\", OPTIPLUG_MINIMIZE);\n\
             return OPTIPLUG_OK;\n}}\n\
         static optiplug_status evaluate(void *state, optiplug_call *call, const double *x, double *y) {{\n\
             y[0] = x[0] + ({expression});\n\
             return OPTIPLUG_OK;\n}}\n\
         OPTIPLUG_EXPORT_MODEL(\"offset\", describe, evaluate)\n"
    )
}

/// A study of such a model, with further keys under `[model]`.
pub fn study(keys: &str, preamble: &str, expression: &str) -> Scratch {
    let scratch = Scratch::with_study(&format!(
        "seed = 1\nalgorithm.plugin = 'de'\nbudget.evaluations = 10\n[model]\nplugin = './model.c'\n{keys}\n"
    ));
    scratch.write("model.c", model(preamble, expression));
    scratch
}

pub fn shell(scratch: &Scratch, line: &str) {
    Output::of(scratch.program("sh").args(["-ec", line])).success();
}

pub fn script(scratch: &Scratch, name: &str, body: &str) {
    let path = scratch.write(name, format!("#!/bin/sh\n{body}\n"));
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(0o755)).unwrap();
}

/// Runs a command line with further variables in its environment.
pub fn with(scratch: &Scratch, variables: &[(&str, &str)], line: &str) -> Output {
    Output::of(scratch.command(&line.split(' ').collect::<Vec<_>>()).envs(variables.iter().copied()))
}

/// `PATH` with a folder of the study in front.
pub fn path_with(scratch: &Scratch, folder: &str) -> String {
    format!("{}:{}", scratch.path(folder).display(), std::env::var("PATH").unwrap())
}

/// Makes `lib/NAME`, an archive or a shared library whose `solve` returns `value`.
pub fn solver(scratch: &Scratch, name: &str, value: u32) {
    scratch.write("lib/solver.c", format!("double solve(void) {{ return {value}; }}\n"));
    let pack = match name.ends_with(".a") {
        true => format!("ar rcs {name} solver.o"),
        false => format!("cc -shared solver.o -Wl,-soname,{name} -o {name}"),
    };
    shell(scratch, &format!("cd lib; cc -fPIC -c solver.c; {pack}"));
}

const EVAL: &str = "eval study.toml x=0 --json";

fn value(scratch: &Scratch) -> f64 {
    scratch.line(EVAL).success().number("/objective")
}

fn compiled(output: &Output) -> Vec<&str> {
    let mut files: Vec<_> =
        output.stderr.lines().filter_map(|line| line.strip_prefix("compiling ")).collect();
    files.sort();
    files
}

#[test]
fn a_rebuilt_archive_or_library_is_never_the_old_model() {
    for (name, flags) in [
        ("libsolver.a", "['-Llib', '-lsolver']"),
        ("libsolver.a", "'lib/libsolver.a'"),
        ("libsolver.a", "['-Wl,--whole-archive,lib/libsolver.a,--no-whole-archive']"),
        ("libsolver.so", "['-L', 'lib', '-lsolver']"),
        ("libsolver.so", "['lib/libsolver.so']"),
    ] {
        let scratch = study(&format!("link_flags = {flags}"), "double solve(void);", "solve()");
        for answer in [1, 2] {
            solver(&scratch, name, answer);
            // From another folder, as paths are relative to the study.
            let mut eval = scratch.command(&["eval", "../study.toml", "x=0", "--json"]);
            let output = Output::of(eval.current_dir(scratch.path("lib"))).success();
            assert_eq!(output.number("/objective"), f64::from(answer), "{flags}");
            assert_eq!(compiled(&output).len(), usize::from(answer == 1), "{flags}");
        }
    }
}

#[test]
fn so_is_an_archive_from_the_environment_or_the_member_of_a_thin_one() {
    let scratch = study("", "double solve(void);", "solve()");
    for answer in [1, 2] {
        solver(&scratch, "libsolver.a", answer);
        assert_eq!(
            with(&scratch, &[("LDFLAGS", "lib/libsolver.a")], EVAL).number("/objective"),
            f64::from(answer)
        );
    }
    shell(&scratch, "cd lib; ar rcsT libthin.a solver.o");
    for answer in [2, 3] {
        solver(&scratch, "libsolver.a", answer);
        assert_eq!(
            with(&scratch, &[("LDFLAGS", "-Llib -lthin")], EVAL).number("/objective"),
            f64::from(answer)
        );
    }
}

#[test]
fn every_header_counts_however_it_is_reached() {
    for (keys, preamble, variables) in [
        ("flags = ['-isystem', 'my inc']", "#include <k.h>", &[][..]),
        ("flags = '-I\"my inc\"'", "#define HEADER <k.h>\n#include HEADER", &[]),
        ("flags = ['-include', 'my inc/k.h', '-MMD']", "", &[]),
        ("flags = ['@flags.txt']", "#include <k.h>", &[]),
        ("", "#include <k.h>", &[("CFLAGS", "-isystem 'my inc'")]),
        ("", "#include <k.h>", &[("CPATH", "my inc")]),
    ] {
        let scratch = study(keys, preamble, "K");
        scratch.write("flags.txt", "-I 'my inc'\n");
        for answer in [1.0, 2.0] {
            scratch.write("my inc/k.h", format!("#define K {answer}\n"));
            assert_eq!(with(&scratch, variables, EVAL).success().number("/objective"), answer, "{keys}");
        }
    }
}

#[test]
fn so_does_one_that_is_precompiled_or_listed_by_a_relative_path() {
    let scratch = study("", "", "K");
    scratch.write("model.c", format!("#include \"k.h\"\n{}", model("", "K")));
    // As ccache does below its base folder.
    let relative =
        "up=$(pwd -P | sed 's|/[^/]*|../|g'); [ ! -e inputs.d ] || sed -i \"s| /| $up|g\" inputs.d";
    script(&scratch, "relative-cc", &format!("cc \"$@\" || exit\n{relative}"));
    for (compiler, precompiled) in [("./relative-cc", false), ("cc", true)] {
        for answer in [1.0, 2.0] {
            scratch.write("k.h", format!("#define K {answer}\n"));
            if precompiled {
                shell(&scratch, "cc -O2 -g -fPIC -x c-header k.h");
            }
            assert_eq!(with(&scratch, &[("CC", compiler)], EVAL).success().number("/objective"), answer);
        }
    }
}

#[test]
fn a_new_file_that_comes_first_in_the_search_is_noticed() {
    let keys = "flags = ['-Ifirst', '-Isecond']\nlink_flags = '-Llib -lsolver'";
    let scratch = study(keys, "#include <sub/k.h>\ndouble solve(void);", "K + solve()");
    scratch.write("second/sub/k.h", "#define K 10");
    solver(&scratch, "libsolver.a", 1);
    assert_eq!(value(&scratch), 11.0);
    scratch.write("first/sub/k.h", "#define K 20");
    assert_eq!(value(&scratch), 21.0);
    solver(&scratch, "libsolver.so", 2);
    assert_eq!(value(&scratch), 22.0);
}

#[test]
fn another_compiler_first_in_the_path_builds_again() {
    let scratch = study("", "#ifndef K\n#define K 1\n#endif", "K");
    assert_eq!(value(&scratch), 1.0);
    for answer in [2.0, 3.0] {
        script(&scratch, "bin/cc", &format!("exec gcc -DK={answer} \"$@\""));
        let path = path_with(&scratch, "bin");
        assert_eq!(with(&scratch, &[("PATH", &path)], EVAL).number("/objective"), answer);
    }
    let again = scratch.line(EVAL);
    assert_eq!((again.number("/objective"), again.stderr.as_str()), (1.0, ""));
}

#[test]
fn a_node_without_compilers_uses_what_is_up_to_date_and_nothing_else() {
    let scratch = study("", "#include \"k.h\"", "K");
    scratch.write("k.h", "#define K 1");
    let bare = || with(&scratch, &[("PATH", "/nowhere")], EVAL);
    bare().exits(2).says(&["cannot start the compiler `cc`"]);
    assert_eq!((value(&scratch), bare().number("/objective")), (1.0, 1.0));
    scratch.write("k.h", "#define K 2");
    bare().exits(2).says(&["cannot start the compiler `cc`"]);
}

#[test]
fn a_header_that_is_edited_during_the_compile_is_compiled_again() {
    let scratch = study("", "#include \"k.h\"", "K");
    let header = scratch.write("k.h", "#define K 1\n");
    let edit = format!("grep -q 2 '{0}' || {{ sleep 0.05; echo '#define K 2' > '{0}'; }}", header.display());
    script(&scratch, "slow-cc", &format!("cc \"$@\" || exit\ncase \"$*\" in *' -c '*) {edit};; esac"));
    assert_eq!(with(&scratch, &[("CC", "./slow-cc")], EVAL).number("/objective"), 2.0);
}

#[test]
fn quotes_in_flags_reach_the_compiler_as_meant() {
    let scratch = study("flags = ['-DA=\"a b\"', '-DB=10 -DC=100']", "", "sizeof A + B + C + sizeof D + E");
    let flags = "-DD=\"four\" '-DE=500 + 500'";
    assert_eq!(with(&scratch, &[("CFLAGS", flags)], EVAL).success().number("/objective"), 1119.0);
}

#[test]
fn the_models_own_functions_come_before_the_c_librarys() {
    let scratch = study("sources = 'own.c'", "double getpid(void);", "getpid()");
    scratch.write("own.c", "double getpid(void) { return 7; }");
    assert_eq!(value(&scratch), 7.0);
}

#[test]
fn globs_take_sources_only_and_a_path_that_exists_is_no_glob() {
    let scratch = study("sources = ['*.c', 'src/**/*', 'b[1].c']", "double a(void), b(void);", "a() + b()");
    scratch.write("src/deep/a.c", "double a(void) { return 1; }");
    scratch.write("src/notes.txt", "no source");
    scratch.write("src/.#a.c", "an editor's file");
    scratch.write("b[1].c", "double b(void) { return 2; }");
    let output = scratch.line(EVAL).success();
    assert_eq!(
        (output.number("/objective"), compiled(&output)),
        (3.0, vec!["b[1].c", "model.c", "src/deep/a.c"])
    );
    let with_sources =
        |sources: &str| scratch.line(&format!("{EVAL} --set model.sources={sources}")).exits(2);
    with_sources("solver/*.f90").says(&["model.sources", "matches no"]);
    with_sources("src/notes.txt").says(&["model.sources", "`link_flags`"]);
}

#[test]
fn build_keys_are_refused_where_they_mean_nothing() {
    let scratch = Scratch::formula("x", "x = { min = 0, max = 1 }");
    scratch.optimise("--set model.flags=-DX").exits(2).says(&["`flags` has no meaning beside the bundled"]);
    let scratch = study("link_flags = '-lnowhere'\n[[constraint]]\nformula = 'x < 2'", "", "0");
    scratch.line(EVAL).exits(2).says(&["does not link", "nowhere"]);
    scratch.optimise("--set constraint.0.flags=-DX").exits(2).says(&["no meaning beside `formula`"]);
}

#[test]
fn inspect_and_check_build_each_plugin_as_its_study_says() {
    let scratch = Scratch::with_study(
        "[model]\nplugin = './model.c'\nflags = '-DBUILT'\n[[constraint]]\nplugin = './constraint.c'\nflags = '-DBUILT'\n\
         [algorithm]\nplugin = './algorithm.c'\nflags = '-DBUILT'\n",
    );
    for name in ["model.c", "constraint.c", "algorithm.c"] {
        let source =
            std::fs::read_to_string(optiplug_test_support::project("tests/contract").join(name)).unwrap();
        scratch.write(name, format!("#ifndef BUILT\n#error the flags are missing\n#endif\n{source}"));
    }
    scratch.line("inspect ./model.c").exits(2).says(&["the flags are missing"]);
    let listed = scratch.line("inspect study.toml --json").success().json();
    let kinds: Vec<_> =
        listed.as_array().unwrap().iter().map(|plugin| plugin["kind"].as_str().unwrap()).collect();
    assert_eq!(kinds, ["model", "constraint", "algorithm"]);
    scratch.line("inspect study.toml --set model.params.nothing=1").exits(2).says(&["nothing"]);
    scratch
        .line("compare study.toml --algorithms de,./algorithm.c --seeds 1 --set budget.evaluations=200")
        .success();
    let checked = scratch.line("check study.toml --points 2 --json").json();
    assert_eq!(checked["plugins"].as_array().unwrap().len(), 3);
    assert!(
        !checked.to_string().contains("flags are missing") && checked["passed"].as_u64() > Some(20),
        "{checked}"
    );
}

/// A wrapper in Fortran whose output is `x + expression`.
fn wrapper(uses: &str, expression: &str) -> String {
    format!(
        "module wrapped\n use optiplug\n {uses}\ncontains\n\
         subroutine describe(setup)\n type(optiplug_setup), intent(inout) :: setup\n\
         call setup%add_real('x', 0d0, 1d0)\n call setup%minimize('f')\n end subroutine\n\
         subroutine evaluate(point, x, y)\n type(optiplug_call), intent(inout) :: point\n\
         real(8), intent(in) :: x(:)\n real(8), intent(out) :: y(:)\n y(1) = x(1) + {expression}\n end subroutine\n\
         type(c_ptr) function optiplug_entry() bind(c)\n\
         optiplug_entry = optiplug_export(optiplug_model('offset', describe, evaluate))\n end function\nend module\n"
    )
}

fn fortran_study(keys: &str, uses: &str, expression: &str) -> Scratch {
    let scratch = Scratch::with_study(&format!("[model]\nplugin = './wrapper.f90'\n{keys}\n"));
    scratch.write("wrapper.f90", wrapper(uses, expression));
    scratch
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn of_fifteen_fortran_files_only_those_that_a_change_reaches_are_compiled() {
    let scratch = fortran_study("sources = ['solver/*.f90']", "use m01", "f01()");
    // Each module uses the next, so the order of their names is the wrong one.
    let layer = |number: u32, adds: u32| {
        let (uses, inner) = match number {
            14 => (String::new(), "0".to_owned()),
            _ => (format!("USE M{:02}", number + 1), format!("f{:02}()", number + 1)),
        };
        let body =
            format!("real(8) function f{number:02}()\n f{number:02} = {adds} + {inner}\n end function");
        let source = format!(
            "module m{number:02}\n {uses}\n private\n public f{number:02}\ncontains\n {body}\nend module\n"
        );
        scratch.write(&format!("solver/m{number:02}.f90"), source);
    };
    (1..=14).for_each(|number| layer(number, 1));
    let expect = |answer: f64, files: &[&str]| {
        let output = scratch.line(EVAL).success();
        assert_eq!((output.number("/objective"), compiled(&output)), (answer, files.to_vec()));
    };
    let first = scratch.line(EVAL).success();
    assert_eq!((first.number("/objective"), compiled(&first).len()), (14.0, 15));
    expect(14.0, &[]);
    scratch.write("wrapper.f90", wrapper("use m01", "2 * f01()"));
    expect(28.0, &["wrapper.f90"]);
    layer(7, 2);
    expect(30.0, &["solver/m07.f90"]);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn fortran_modules_and_includes_count_and_stale_module_files_do_not() {
    let keys = "sources = ['src/*']\nflags = ['-Imods', '-J', 'mods', '-DNEW']";
    let scratch =
        fortran_study(keys, "use outer\n use chosen ! /* no C comment \\\n include 'p.inc'", "a + b + c + p");
    let outer = |a: u32| {
        scratch
            .write("mods/outer.f90", format!("module outer\n real(8), parameter :: a = {a}\nend module\n"));
        shell(&scratch, "cd mods; gfortran -c outer.f90");
    };
    let inner = |b: u32| {
        _ = scratch
            .write("src/z.f", format!("      MODULE INNER\n      REAL*8, PARAMETER :: B = {b}\n      END\n"))
    };
    outer(1);
    inner(90);
    // The user's own build has left its module beside the sources, and in the study's folder.
    shell(&scratch, "cd src; gfortran -fsyntax-only z.f; cp inner.mod ..");
    inner(10);
    scratch.write("src/chosen.F90", "#include \"c.h\"\nmodule chosen\n#ifdef NEW\n use inner\n#else\n use wrapped\n#endif\n real(8), parameter :: c = C\nend module\n");
    scratch.write("src/c.h", "#define C 100\n");
    scratch.write("p.inc", "real(8), parameter :: p = 1000\n");
    assert_eq!(value(&scratch), 1111.0);
    outer(2);
    assert_eq!(value(&scratch), 1112.0);
    inner(20);
    assert_eq!(value(&scratch), 1122.0);
    scratch.write("src/c.h", "#define C 200\n");
    assert_eq!(value(&scratch), 1222.0);
    scratch.write("p.inc", "real(8), parameter :: p = 2000\n");
    assert_eq!(value(&scratch), 2222.0);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn submodules_follow_their_parents_and_impossible_orders_are_named() {
    let scratch = fortran_study("sources = 'src/*'", "use parent", "f()");
    scratch.write(
        "src/z.f90",
        "module parent\ninterface\n module real(8) function f()\n end function\nend interface\nend module\n",
    );
    scratch.write("src/m.f90", "submodule (parent) child\n real(8), parameter :: k = 5\nend submodule\n");
    scratch.write("src/a.f90", "submodule (parent:child) leaf\ncontains\n module procedure f\n f = k\n end procedure\nend submodule\n");
    assert_eq!(value(&scratch), 5.0);
    scratch.write("src/old.f90", "module parent\nend module\n");
    scratch.line(EVAL).exits(2).says(&["old.f90", "z.f90", "define the module `parent`"]);
    scratch.write("src/old.f90", "module one\n use two\nend module\n");
    scratch.write("src/two.f90", "module two\n use one\nend module\n");
    scratch.line(EVAL).exits(2).says(&["in a circle", "old.f90 uses `two`", "two.f90 uses `one`"]);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn each_language_may_have_its_own_flags_and_modules_may_come_from_macros_and_includes() {
    let keys =
        "sources = 'src/*'\nflags = { c = '-Werror -DK=100', fortran = '-Werror -std=f2003 -DSOLVER=zeta' }";
    let scratch = fortran_study(keys, "use alpha", "z + k()");
    let binding = "interface\n function k() bind(c)\n use iso_c_binding\n real(c_double) k\n end function\nend interface";
    scratch.write(
        "src/a.F90",
        format!("include 'kinds.inc'\nmodule alpha\n use SOLVER\n{binding}\nend module\n"),
    );
    scratch.write(
        "src/z.f90",
        "include 'kinds.inc'\nmodule zeta\n use kinds\n real(8), parameter :: z = dp\nend module\n",
    );
    scratch.write("src/kinds.inc", "module kinds\n integer, parameter :: dp = 8\nend module\n");
    scratch.write("src/k.c", "double k(void) { return K; }");
    assert_eq!(value(&scratch), 108.0);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn a_fortran_compiler_that_lists_nothing_or_is_killed_leaves_no_stale_object() {
    let scratch = fortran_study("sources = 'b.F90'", "use b", "k + p");
    scratch.write(
        "b.F90",
        "#include \"k.h\"\nmodule b\n real(8), parameter :: k = K\n include 'p.inc'\nend module\n",
    );
    script(&scratch, "fc", "case \"$*\" in *-fsyntax-only*) eval \"$ASKED\";; esac\nexec gfortran \"$@\"");
    let eval = |asked: &str, k: u32, p: u32| {
        scratch.write("k.h", format!("#define K {k}\n"));
        scratch.write("p.inc", format!("real(8), parameter :: p = {p}\n"));
        with(&scratch, &[("FC", "./fc"), ("ASKED", asked)], EVAL)
    };
    eval("kill $$", 1, 10).exits(2).says(&["was ended by signal"]);
    let answers =
        [(1, 10), (2, 10), (2, 20)].map(|(k, p)| eval("exit 1", k, p).success().number("/objective"));
    assert_eq!(answers, [11.0, 12.0, 22.0]);
}
