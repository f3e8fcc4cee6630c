//! The `command` model optimises drivers for each protocol in shell, Python and Fortran, and its examples.

use std::path::Path;
use std::process::Command;

use optiplug_test_support::{Output, Scratch, project};

fn write_study(scratch: &Scratch, run: &[&str], protocol: &str, params: &str) {
    let study = format!(
        "seed = 1
        objective.minimize = 'f'
        constraint = [{{ output = 'g', max = 0 }}]
        algorithm = {{ plugin = 'de', params = {{ population = 10 }} }}
        budget = {{ evaluations = 400, target = 0.28 }}
        [variables]
        n = {{ type = 'integer', min = 0, max = 3, start = 0 }}
        x = {{ min = 0, max = 3, start = 2.5 }}
        [model]
        plugin = 'command'
        [model.params]
        run = {run:?}
        protocol = '{protocol}'
        outputs = ['g', 'f']
        order = ['x', 'n']
        {params}"
    );
    scratch.write("study.toml", study);
}

/// Optimises one of `tests/drivers`, and checks every evaluation against the functions that they all compute.
fn optimise(scratch: &Scratch, run: &[&str], protocol: &str, params: &str) {
    write_study(scratch, run, protocol, params);
    assert_eq!(scratch.run("study.toml", &["--workers", "2"]).success().json()["stop"], "target");
    let journal = scratch.last_journal();
    let [x, n, f, g] = ["x", "n", "f", "g"].map(|name| journal.numbers(name));
    for (i, status) in journal.column("status").into_iter().enumerate() {
        assert_eq!(status, if n[i] == 0.0 { "failed" } else { "ok" }, "{:?}", journal.rows[i]);
        let right = g[i] == 1.5 - x[i] && (f[i] - (x[i] - 1.0).powi(2) - (n[i] - 2.0).powi(2)).abs() < 1e-14;
        assert!(right || n[i] == 0.0, "{:?}", journal.rows[i]);
    }
}

fn driver(name: &str) -> String {
    project("tests/drivers").join(name).to_string_lossy().into_owned()
}

/// The interpreter itself. `python3` may be a version manager's wrapper, which is slow to start.
fn python() -> String {
    let found = Output::of(Command::new("python3").args(["-c", "import sys; print(sys.executable)"]));
    found.success().stdout.trim().to_owned()
}

fn compile_fortran(scratch: &Scratch, source: impl AsRef<Path>, program: &str) {
    let flags = ["-std=f2018", "-Wall", "-Wextra", "-Werror", "-o", program];
    Output::of(scratch.program("gfortran").args(flags).arg(source.as_ref())).success();
}

#[test]
fn shell_drivers_are_optimised() {
    for (protocol, params) in [("nomad", ""), ("dakota", "aprepro = true\nlabeled = true"), ("json", "")] {
        optimise(&Scratch::new(), &[&driver(&format!("{protocol}.sh"))], protocol, params);
    }
}

#[test]
#[cfg_attr(not(has_python), ignore = "needs python3")]
fn python_drivers_are_optimised() {
    for (protocol, script) in [("nomad", "nomad.py"), ("dakota", "dakota.py"), ("json", "json_lines.py")] {
        let scratch = Scratch::new();
        scratch.write("my driver.py", std::fs::read(driver(script)).unwrap());
        optimise(&scratch, &[&python(), "-S", "my driver.py"], protocol, "");
    }
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn fortran_drivers_are_optimised() {
    for protocol in ["nomad", "dakota", "json"] {
        let scratch = Scratch::new();
        compile_fortran(&scratch, driver(&format!("{protocol}.f90")), "driver");
        optimise(&scratch, &["./driver"], protocol, "");
    }
}

#[test]
#[cfg_attr(not(has_python), ignore = "needs python3")]
fn a_programs_gradients_replace_differences() {
    for (protocol, script) in [("dakota", "dakota.py"), ("json", "json_lines.py")] {
        let scratch = Scratch::new();
        write_study(&scratch, &[&python(), "-S", &driver(script)], protocol, "gradients = ['f', 'g']");
        let fixed = "variables.n={ type = 'integer', min = 2, max = 2 }";
        let output = scratch.run("study.toml", &["--algorithm", "linearization", "--set", fixed]).success();
        assert_eq!(output.json()["stop"], "target");
        let x = scratch.last_journal().numbers("x");
        assert!(x.iter().all(|x| *x == 2.5 || (x - 2.5).abs() > 1e-3), "a difference step in {x:?}");
    }
}

fn assert_example(study: &Path, flags: &[&str], output: &str, best: f64) {
    let found = Scratch::new().run(study, flags).success().number(&format!("/best/outputs/{output}"));
    assert!((found - best).abs() <= 0.01 * best + 1e-6, "{}: {found}", study.display());
}

#[test]
fn the_nomad_example_finds_the_best_can() {
    assert_example(&project("examples/nomad-driver/study.toml"), &[], "area", 264.36);
}

#[test]
#[cfg_attr(not(has_python), ignore = "needs python3")]
fn the_python_examples_find_their_optima() {
    let path = format!("model.params.environment.PATH={:?}", Path::new(&python()).parent().unwrap());
    let flags = ["--set", &path];
    assert_example(&project("examples/dakota-driver/study.toml"), &flags, "f", 0.0);
    assert_example(&project("examples/python-json/study.toml"), &flags, "range", 63.04);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn the_deck_example_finds_the_best_fin() {
    let (scratch, example) = (Scratch::new(), project("examples/input-deck"));
    compile_fortran(&scratch, example.join("fin.f90"), "fin");
    for name in ["fin.in.template", "study.toml"] {
        scratch.write(name, std::fs::read(example.join(name)).unwrap());
    }
    assert_example(&scratch.path("study.toml"), &[], "heat", 258.6);
}
