//! Builds the libraries that the SDK and example tests load, with warnings as errors.

use optiplug_test_support::{Output, Scratch, build_dir, project};
use std::collections::BTreeMap;
use std::process::Command;
use std::sync::{Arc, Mutex, OnceLock};

/// The library made of these files of the checkout, or of the workspace crate that has this manifest.
/// Each is built once for all tests.
pub fn library(sources: &[&'static str]) -> String {
    static BUILT: Mutex<BTreeMap<Vec<&str>, Arc<OnceLock<String>>>> = Mutex::new(BTreeMap::new());
    let slot = Arc::clone(BUILT.lock().unwrap().entry(sources.to_vec()).or_default());
    slot.get_or_init(|| build(sources)).clone()
}

fn build(sources: &[&str]) -> String {
    let main = sources[sources.len() - 1];
    let (compiler, flags): (_, &[&str]) = match main.rsplit_once('.').unwrap().1 {
        "toml" => return build_crate(main),
        "c" => ("cc", &["-std=c99", "-Wpedantic"]),
        "cpp" => ("c++", &["-std=c++17", "-Wpedantic", "-Wshadow", "-Wconversion"]),
        // Fortran 2018 calls COMMON and fixed form obsolescent.
        _ if sources[0].ends_with(".f") => ("gfortran", &[]),
        _ => ("gfortran", &["-std=f2018", "-fcheck=all,no-array-temps"]),
    };
    let scratch = Scratch::new();
    let library = build_dir().join(format!("lib{}.so", main.replace(['/', '.'], "-")));
    let mut command = scratch.program(compiler);
    command.args(flags).args([
        "-O2",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-shared",
        "-fPIC",
        "-Wl,--fatal-warnings",
    ]);
    command.arg("-I").arg(project("sdk/include"));
    command.args((compiler == "gfortran").then(|| project("sdk/fortran/optiplug.f90")));
    command.args(sources.iter().map(|source| project(source))).arg("-o").arg(&library).arg("-lm");
    Output::of(&mut command).success();
    library.to_string_lossy().into_owned()
}

fn build_crate(manifest: &str) -> String {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--message-format=json", "--manifest-path"]).arg(project(manifest));
    let messages = Output::of(&mut cargo).success().stdout;
    let library = |line| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        (message["target"]["kind"][0] == "cdylib")
            .then(|| message["filenames"][0].as_str().map(String::from))?
    };
    messages.lines().find_map(library).expect("cargo names the library it built")
}
