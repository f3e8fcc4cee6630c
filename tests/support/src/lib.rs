//! Drives the built `optiplug` command in a scratch folder.

mod output;
mod pages;
mod studies;

pub use output::{Journal, Output};
pub use studies::{Running, algorithms};

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// The flags that send a run down each executor: inline, threads and worker processes.
pub const EXECUTORS: [&[&str]; 3] = [
    &["--set", "execution.isolation=none", "--workers", "1"],
    &["--set", "execution.isolation=none", "--workers", "4"],
    &["--set", "execution.isolation=process", "--workers", "4"],
];

/// A path inside the checkout.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("the checkout's root").join(path)
}

/// Cargo's output folder for the profile under test, such as `target/debug`.
pub fn build_dir() -> PathBuf {
    let test = std::env::current_exe().expect("the test's own path");
    test.ancestors().nth(2).expect("a test runs from <profile>/deps").to_owned()
}

/// The built command.
pub fn binary() -> PathBuf {
    build_dir().join("optiplug")
}

/// The shared library that a workspace crate builds as its example `name`.
pub fn cdylib(name: &str) -> PathBuf {
    static BUILD: Once = Once::new();
    BUILD.call_once(|| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(project("")).args(["build", "--quiet", "--workspace", "--examples"]);
        cargo.args(build_dir().ends_with("release").then_some("--release"));
        Output::of(&mut cargo).success();
    });
    build_dir().join("examples").join(format!("lib{}.so", name.replace('-', "_")))
}

/// Waits until `condition` holds, and panics after a minute.
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A folder that is removed when the test ends.
pub struct Scratch {
    folder: tempfile::TempDir,
    runs: AtomicUsize,
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}

impl Scratch {
    /// An empty folder.
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().expect("a scratch folder"), runs: AtomicUsize::new(0) }
    }

    /// A folder that holds `study` as `study.toml`.
    pub fn with_study(study: &str) -> Self {
        let scratch = Self::new();
        scratch.write("study.toml", study);
        scratch
    }

    /// A path inside the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().expect("a folder")).expect("making the folder");
        std::fs::write(&path, content).expect("writing the file");
        path
    }

    /// Reads a file as text.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Compiles a C file into `library` here, as the docs say to, with warnings as errors.
    pub fn compile(&self, source: &Path, library: &str, flags: &[&str]) -> PathBuf {
        let mut cc = Command::new("cc");
        cc.args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]).arg(source).args(flags);
        cc.arg("-I").arg(project("sdk/include")).args(["-o", library, "-lm"]).current_dir(self.path(""));
        Output::of(&mut cc).success();
        self.path(library)
    }

    /// `program`, set to run here and to see none of the user's plugins.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path("")).stdin(Stdio::null()).env_remove("OPTIPLUG_PATH");
        command
            .env("XDG_DATA_HOME", self.path(".data"))
            .env("XDG_CACHE_HOME", build_dir().join("test-cache"));
        command
    }

    /// The command with these arguments, not yet started.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(binary());
        command.args(arguments);
        command
    }

    /// Runs the command to its end.
    pub fn optiplug(&self, arguments: &[&str]) -> Output {
        Output::of(&mut self.command(arguments))
    }

    /// Runs `study` with `--json` and further flags, into a run file of its own.
    pub fn run(&self, study: impl AsRef<Path>, flags: &[&str]) -> Output {
        let run_file = format!("run-{}.db", self.runs.fetch_add(1, Ordering::Relaxed));
        Output::of(self.command(&["run", "--json", "--out", &run_file]).arg(study.as_ref()).args(flags))
    }

    /// The journal of the latest [`run`](Self::run).
    pub fn last_journal(&self) -> Journal {
        self.journal(&format!("run-{}.db", self.runs.load(Ordering::Relaxed) - 1))
    }

    /// The exported journal of a run file.
    pub fn journal(&self, run_file: &str) -> Journal {
        Journal::parse(&self.optiplug(&["export", run_file]).success().stdout)
    }
}
