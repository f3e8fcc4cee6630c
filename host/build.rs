//! Compiles the relay for the feature `mpi`, and tells the tests which outside tools exist.

use std::path::{Path, PathBuf};
use std::process::Command;

const RELAY: &str = "src/cluster/relay.c";

const TOOLS: [(&str, &str); 10] = [
    ("has_chromium", "chromium"),
    ("has_cmake", "cmake"),
    ("has_cxx", "c++"),
    ("has_gfortran", "gfortran"),
    ("has_mpich", "mpiexec.mpich"),
    ("has_mpirun", "mpirun"),
    ("has_open_mpi", "mpiexec.openmpi"),
    ("has_pkg_config", "pkg-config"),
    ("has_python", "python3"),
    ("has_valgrind", "valgrind"),
];

fn main() {
    announce_tools();
    if std::env::var_os("CARGO_FEATURE_MPI").is_some()
        && let Err(cause) = compile_relay()
    {
        println!(
            "cargo::error=the feature `mpi` needs an MPI library's C compiler, but {cause}; load the cluster's MPI \
             module, install one (on Debian: libopenmpi-dev), or name the compiler in MPICC"
        );
    }
}

/// The program that a shell would run for `name`.
fn find(name: &Path) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).map(|folder| folder.join(name)).find(|program| program.is_file())
}

/// A test that needs a missing tool is visibly ignored. With `OPTIPLUG_ALL_TESTS` set, none is.
fn announce_tools() {
    println!("cargo::rerun-if-env-changed=OPTIPLUG_ALL_TESTS");
    let all = std::env::var_os("OPTIPLUG_ALL_TESTS").is_some();
    for (flag, program) in TOOLS {
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if all || find(program.as_ref()).is_some() {
            println!("cargo::rustc-cfg={flag}");
        }
    }
}

fn compile_relay() -> Result<(), String> {
    println!("cargo::rerun-if-env-changed=MPICC");
    println!("cargo::rerun-if-changed={RELAY}");
    let name = PathBuf::from(std::env::var_os("MPICC").unwrap_or("mpicc".into()));
    let compiler = find(&name).ok_or_else(|| format!("{} was not found", name.display()))?;
    println!("cargo::rerun-if-changed={}", compiler.display());
    println!("cargo::rustc-env=OPTIPLUG_MPICC={}", compiler.display());
    let program = PathBuf::from(std::env::var_os("OUT_DIR").ok_or("cargo has set no OUT_DIR")?).join("relay");
    match Command::new(&compiler).args(["-std=c99", "-O2", RELAY, "-o"]).arg(program).status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("{} has ended with {status}", compiler.display())),
        Err(error) => Err(format!("{} cannot be started: {error}", compiler.display())),
    }
}
