//! Tells the tests which outside tools exist, so that a test which needs a missing one is visibly
//! ignored. With `OPTIPLUG_ALL_TESTS` set, none is ignored.

const TOOLS: [(&str, &str); 8] = [
    ("has_chromium", "chromium"),
    ("has_cmake", "cmake"),
    ("has_cxx", "c++"),
    ("has_gfortran", "gfortran"),
    ("has_mpirun", "mpirun"),
    ("has_pkg_config", "pkg-config"),
    ("has_python", "python3"),
    ("has_valgrind", "valgrind"),
];

fn main() {
    println!("cargo::rerun-if-env-changed=OPTIPLUG_ALL_TESTS");
    let all = std::env::var_os("OPTIPLUG_ALL_TESTS").is_some();
    let path = std::env::var_os("PATH").unwrap_or_default();
    for (flag, program) in TOOLS {
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if all || std::env::split_paths(&path).any(|folder| folder.join(program).is_file()) {
            println!("cargo::rustc-cfg={flag}");
        }
    }
}
