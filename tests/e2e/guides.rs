//! Follows each guide in `docs/guides` as a new user would: writes its files, and runs its commands.

use optiplug_test_support::{Output, Scratch, build_dir, project};
use std::f64::consts::PI;
use std::os::unix::fs::symlink;

/// The least area of the guides' can, if its radius is at most `widest`.
fn least_area(widest: f64) -> f64 {
    let radius = (330.0 / (2.0 * PI)).cbrt().min(widest);
    2.0 * PI * radius * radius + 2.0 * 330.0 / radius
}

fn follow(language: &str) {
    let (page, scratch) = (format!("docs/guides/{language}.md"), Scratch::new());
    let mut shell = scratch.follow(&page, "can");
    symlink(project(""), scratch.path("optiplug")).unwrap();
    // Cargo builds with the checkout's versions, and keeps the dependencies for the next time.
    let target = build_dir().join("guide-target");
    std::fs::create_dir_all(&target).unwrap();
    symlink(target, scratch.path("can/target")).unwrap();
    std::fs::copy(project("Cargo.lock"), scratch.path("can/Cargo.lock")).unwrap();

    shell
        .env("CARGO_NET_OFFLINE", "true")
        .env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0")
        .env_remove("CARGO_TARGET_DIR");
    let output = Output::of(&mut shell).success().says(&["what it must hold, ml"]);
    let compiler_warned = output.stderr.contains("[-W") || output.stderr.contains("#[warn");
    assert!(!compiler_warned, "{}", output.stderr);

    let area = |run| scratch.optiplug(&["show", run, "--json"]).success().number("/best/objective");
    assert!((area("can/can.db") - least_area(20.0)).abs() < 0.005, "{}", area("can/can.db"));
    let guide = std::fs::read_to_string(project(&page)).unwrap();
    assert!(guide.contains(&format!("{:.2} cm²", least_area(20.0))));
    let gripped = area("can/grip.db") / least_area(3.0);
    assert!((1.0 - 1e-12..1.03).contains(&gripped), "{gripped}");
}

#[test]
fn c() {
    follow("c");
}

#[test]
#[cfg_attr(not(has_cxx), ignore = "needs a C++ compiler")]
fn cpp() {
    follow("cpp");
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn fortran() {
    follow("fortran");
}

#[test]
fn rust() {
    follow("rust");
}
