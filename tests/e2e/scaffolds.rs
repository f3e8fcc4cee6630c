//! `optiplug new`: each scaffold is built, checked and run as generated, far from the checkout.

use optiplug_test_support::{Output, Scratch, build_dir, project};

/// Each kind, and the least value that its study promises.
const KINDS: [(&str, f64); 3] = [("model", 553.6), ("constraint", 585.8), ("algorithm", 3.0)];

/// Makes a scaffold of each of the first `kinds`, and builds it with these command lines.
fn build_check_and_run(language: &str, kinds: usize, builds: &[&[&str]]) {
    for (kind, least) in &KINDS[..kinds] {
        let (scratch, folder) = (Scratch::new(), format!("My {kind}"));
        scratch.optiplug(&["new", &folder, "--lang", language, "--kind", kind]).success();
        let shared_target = build_dir().join("scaffolds");
        if language == "rust" {
            std::fs::create_dir_all(&shared_target).unwrap();
            std::os::unix::fs::symlink(&shared_target, scratch.path(&folder).join("target")).unwrap();
        }
        for line in builds {
            let mut command = scratch.program(line[0]);
            command
                .args(&line[1..])
                .current_dir(scratch.path(&folder))
                .env("CARGO_TARGET_DIR", &shared_target);
            command.envs(["CFLAGS", "CXXFLAGS", "FFLAGS"].map(|flags| (flags, "-Wall -Wextra -Werror")));
            let built = Output::of(command.env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0")).success();
            assert!(!built.stderr.contains("warning"), "{}", built.stderr);
            assert!(!(built.stdout + &built.stderr).contains(project("sdk").to_str().unwrap()));
        }
        let study = format!("{folder}/study.toml");
        scratch
            .optiplug(&["check", &study])
            .success()
            .says(&[&format!("{kind} my-{kind}"), "0 with a warning"]);
        let found = scratch.run(&study, &["--seed", "1"]).success().number("/best/objective");
        assert!((found - least).abs() < 0.1, "{language} {kind}: {found}");
    }
}

const MAKE: &[&[&str]] = &[&["make"]];
const CMAKE: &[&[&str]] = &[&["cmake", "-B", "build"], &["cmake", "--build", "build"]];

#[test]
fn c_by_make() {
    build_check_and_run("c", 3, MAKE);
}

#[test]
#[cfg_attr(not(has_cmake), ignore = "needs cmake")]
fn c_by_cmake() {
    build_check_and_run("c", 3, CMAKE);
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs c++")]
fn cpp_by_make() {
    build_check_and_run("cpp", 3, MAKE);
}

#[test]
#[cfg_attr(not(all(has_cxx, has_cmake)), ignore = "needs c++ and cmake")]
fn cpp_by_cmake() {
    build_check_and_run("cpp", 3, CMAKE);
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn fortran_by_make() {
    build_check_and_run("fortran", 2, MAKE);
}

#[test]
#[cfg_attr(not(all(has_gfortran, has_cmake)), ignore = "needs gfortran and cmake")]
fn fortran_by_cmake() {
    build_check_and_run("fortran", 2, CMAKE);
}

#[test]
fn rust_by_cargo() {
    build_check_and_run("rust", 3, &[&[env!("CARGO"), "build", "--release", "--offline"]]);
}

#[test]
fn nothing_is_overwritten_or_half_written() {
    let scratch = Scratch::new();
    scratch.write("own/study.toml", "mine");
    scratch.optiplug(&["new", "own", "--lang", "c"]).exits(2).says(&["own/study.toml exists"]);
    assert_eq!(
        (scratch.read("own/study.toml").as_str(), scratch.path("own/model.c").exists()),
        ("mine", false)
    );
    scratch
        .optiplug(&["new", "walk", "--lang", "fortran", "--kind", "algorithm"])
        .exits(2)
        .says(&["c, cpp or rust"]);
    assert!(!scratch.path("walk").exists());
    scratch.optiplug(&["new", "3d", "--lang", "rust"]).success().says(&["`plugin-3d`"]);
}
