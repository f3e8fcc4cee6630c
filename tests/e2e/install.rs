//! The tarball, unpacked far from the checkout: the command, and programs built against liboptiplug.

use optiplug_test_support::{Output, Scratch, binary, build_dir, project};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

const STRICT: [&str; 3] = ["-Wall", "-Wextra", "-Werror"];

/// The unpacked tarball, which all tests share. It has been moved since it was unpacked.
static PREFIX: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = build_dir().join("test-dist");
    let _ = std::fs::remove_dir_all(&folder);
    let profile = if build_dir().ends_with("release") { "release" } else { "dev" };
    let mut package = Command::new(project("dist/package"));
    package.args(["--profile", profile, "--command"]).arg(binary()).arg("--out").arg(&folder);
    let tarball = Output::of(package.env("CARGO", env!("CARGO"))).success().stdout;
    Output::of(Command::new("tar").args(["-xf", tarball.trim()]).current_dir(&folder)).success();
    std::fs::rename(tarball.trim().trim_end_matches(".tar.gz"), folder.join("moved")).unwrap();
    folder.join("moved")
});

/// A folder with copies of some of the project's files, whose programs know of the tarball alone.
struct Site(Scratch);

impl Site {
    fn with(folder: &str) -> Self {
        let scratch = Scratch::new();
        for file in std::fs::read_dir(project(folder)).unwrap().flatten().filter(|file| file.path().is_file())
        {
            std::fs::copy(file.path(), scratch.path("").join(file.file_name())).unwrap();
        }
        Self(scratch)
    }

    fn run(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Output {
        let mut command = self.0.program(program.as_ref());
        command.args(arguments).env_remove("LD_LIBRARY_PATH");
        Output::of(
            command.env("PKG_CONFIG_PATH", PREFIX.join("lib/pkgconfig")).env("CMAKE_PREFIX_PATH", &*PREFIX),
        )
    }

    fn pkg_config(&self, question: &str) -> String {
        self.run("pkg-config", &question.split(' ').collect::<Vec<_>>()).success().stdout
    }

    fn compile(&self, compiler: &str, line: &str) {
        self.run(compiler, &STRICT.into_iter().chain(line.split_whitespace()).collect::<Vec<_>>()).success();
    }

    fn compile_fortran(&self, line: &str) {
        let [module, libraries] =
            ["--variable=embed_module", "--libs"].map(|part| self.pkg_config(&format!("{part} optiplug")));
        self.compile(
            "gfortran",
            &format!("-std=f2018 -ffpe-trap=invalid,zero,overflow {module} {line} {libraries}"),
        );
    }

    fn cmake(&self) {
        self.run("cmake", &["-B", "build"]).success();
        self.run("cmake", &["--build", "build"]).success();
    }

    /// Has an example solve its can with a bundled algorithm, and with one that is loaded at run time.
    fn switches_algorithm(&self, program: &str) {
        let (program, plugin) = (self.0.path(program), PREFIX.join("lib/optiplug/plugins/libde.so"));
        for (algorithm, name) in [("sqp", "sqp"), (&format!("{}(population=20)", plugin.display()), "de")] {
            let run_file = format!("{}-{name}.db", program.display());
            assert_eq!(
                self.run(&program, &[algorithm, &run_file]).success().says(&["area 553.6"]).stderr,
                ""
            );
            assert_eq!(
                self.run(PREFIX.join("bin/optiplug"), &["show", "--json", &run_file]).json()["algorithm"],
                name
            );
            self.run(&program, &[algorithm, &run_file]).success().says(&["area 553.6", "after 0 calls"]);
        }
        self.run(&program, &["sqq"]).exits(1).says(&["`sqp`"]);
    }
}

#[test]
fn the_main_job_runs() {
    let (site, command) = (Site::with("tests/contract"), PREFIX.join("bin/optiplug"));
    for plugin in ["model", "constraint", "algorithm"] {
        site.compile(
            "cc",
            &format!(
                "-std=c99 -shared -fPIC -I {}/include {plugin}.c -o lib{plugin}.so -lm",
                PREFIX.display()
            ),
        );
    }
    let least = |flags: &[&str]| {
        site.run(&command, &[&["run", "study.toml", "--json"], flags].concat())
            .success()
            .number("/best/objective")
    };
    assert!((least(&[]) - 60.0).abs() < 0.01);
    assert!((60.0..90.0).contains(&least(&["--algorithm", "./libalgorithm.so"])));
    site.run(&command, &["check", "study.toml"]).success();
}

#[test]
fn it_holds_every_plugin_and_the_papers() {
    let (site, plugins) = (Site(Scratch::new()), PREFIX.join("lib/optiplug/plugins"));
    let listed = site
        .run(PREFIX.join("bin/optiplug"), &["plugins", "--json", "--plugin-dir", plugins.to_str().unwrap()])
        .json();
    assert!(listed.as_array().unwrap().iter().all(|plugin| plugin["source"] != "bundled"), "{listed}");
    for (file, words) in [
        ("man/man1/optiplug.1", "resume"),
        ("man/man1/optiplug-run.1", "algorithm"),
        ("bash-completion/completions/optiplug", "--workers"),
        ("zsh/site-functions/_optiplug", "--workers"),
        ("fish/vendor_completions.d/optiplug.fish", "workers"),
        ("doc/optiplug/LICENSE-MIT", "Permission"),
        ("doc/optiplug/THIRD-PARTY-LICENSES", "rusqlite"),
    ] {
        assert!(std::fs::read_to_string(PREFIX.join("share").join(file)).unwrap().contains(words), "{file}");
    }
}

#[test]
fn a_file_that_needs_a_newer_glibc_is_found_out() {
    let check = |version| Output::of(Command::new(project("dist/check-glibc")).arg(version).arg(binary()));
    check("2.9").exits(1).says(&["optiplug needs GLIBC_2.", "above GLIBC_2.9"]);
    check("2.100").success();
}

#[test]
#[cfg_attr(not(all(has_pkg_config, has_cxx)), ignore = "needs pkg-config and c++")]
fn c_and_cpp_through_pkg_config() {
    let site = Site::with("examples/embed-c");
    for (compiler, language, package) in [
        ("cc", "-std=c99", "optiplug"),
        ("cc", "-std=c99", "optiplug-static"),
        ("c++", "-std=c++17", "optiplug"),
    ] {
        let flags = site.pkg_config(&format!("--cflags --libs {package}"));
        site.compile(compiler, &format!("{language} main.c {flags} -o {compiler}-{package}"));
        site.switches_algorithm(&format!("{compiler}-{package}"));
    }
}

#[test]
#[cfg_attr(not(has_cmake), ignore = "needs cmake")]
fn c_through_find_package() {
    let site = Site::with("examples/embed-c");
    site.cmake();
    site.switches_algorithm("build/can");
    site.switches_algorithm("build/can-static");
}

#[test]
#[cfg_attr(not(all(has_pkg_config, has_gfortran)), ignore = "needs pkg-config and gfortran")]
fn fortran_through_pkg_config() {
    let site = Site::with("examples/embed-fortran");
    site.compile_fortran("main.f90 -o can");
    site.switches_algorithm("can");
    for flags in ["-fcheck=all", "-fno-automatic -fdefault-integer-8"] {
        site.compile_fortran(&format!("{flags} {} -o api", project("tests/embed/api.f90").display()));
        assert_eq!(site.run(site.0.path("api"), &[]).success().stderr, "");
    }
}

#[test]
#[cfg_attr(not(all(has_cmake, has_gfortran)), ignore = "needs cmake and gfortran")]
fn fortran_through_find_package() {
    let site = Site::with("examples/embed-fortran");
    site.run(PREFIX.join("bin/optiplug"), &["new", "tin", "--lang", "fortran"]).success();
    site.0
        .write("CMakeLists.txt", site.0.read("CMakeLists.txt") + "optiplug_add_plugin(tin tin/model.f90)\n");
    site.cmake();
    site.switches_algorithm("build/can");
    site.run(PREFIX.join("bin/optiplug"), &["check", "build/libtin.so"]).success().says(&["model tin"]);
}

fn c_api_test() -> Site {
    let site = Site::with("tests/embed");
    site.compile("cc", &format!("-std=c99 api.c {} -lm -o api", site.pkg_config("--cflags --libs optiplug")));
    site
}

#[test]
#[cfg_attr(not(has_pkg_config), ignore = "needs pkg-config")]
fn the_c_interface_keeps_its_promises_in_silence() {
    let site = c_api_test();
    let output = site.run(site.0.path("api"), &[]).success();
    assert_eq!(output.stdout + &output.stderr, "");
}

#[test]
#[cfg_attr(not(all(has_pkg_config, has_valgrind)), ignore = "needs pkg-config and valgrind")]
fn c_programs_are_clean_under_valgrind() {
    let site = c_api_test();
    let example = project("examples/embed-c/main.c");
    site.compile(
        "cc",
        &format!("{} {} -o can", example.display(), site.pkg_config("--cflags --libs optiplug")),
    );
    for program in [&["./can", "sqp", "can.db"][..], &["./api"]] {
        let strict = ["--error-exitcode=9", "--leak-check=full", "--errors-for-leak-kinds=definite"];
        site.run("valgrind", &[&strict, program].concat()).success().says(&["ERROR SUMMARY: 0 errors"]);
    }
}
