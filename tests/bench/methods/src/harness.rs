//! Runs a study over many seeds. A command that breaks down panics with what it printed.

use optiplug_test_support::{Journal, Output, Scratch, project};
use serde_json::Value;
use std::fmt::Display;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering};

/// A study, and the flags to run it with.
#[derive(Clone, Debug)]
pub struct Study {
    source: Source,
    flags: Vec<String>,
}

#[derive(Clone, Debug)]
enum Source {
    Text(String),
    File(PathBuf),
}

impl Study {
    /// A study given as TOML.
    pub fn text(toml: impl Into<String>) -> Self {
        Self { source: Source::Text(toml.into()), flags: Vec::new() }
    }

    /// A study in the checkout, such as `examples/ten-potentials/study.toml`.
    pub fn file(path: &str) -> Self {
        Self { source: Source::File(project(path)), flags: Vec::new() }
    }

    /// One function of the `benchmarks` model, with a budget.
    pub fn benchmark(function: &str, evaluations: u64) -> Self {
        Self::text(format!(
            "model = {{ plugin = 'benchmarks', params.function = '{function}' }}\n\
             budget.evaluations = {evaluations}\n"
        ))
    }

    /// A copy with `--set key=value`.
    pub fn set(&self, key: &str, value: impl Display) -> Self {
        self.with(["--set".into(), format!("{key}={value}")])
    }

    /// A copy with `--algorithm`, which takes `name` or `name(key=value, ...)`.
    pub fn algorithm(&self, algorithm: &str) -> Self {
        self.with(["--algorithm".into(), algorithm.into()])
    }

    fn with(&self, flags: [String; 2]) -> Self {
        Self { source: self.source.clone(), flags: [&self.flags[..], &flags].concat() }
    }
}

/// What `--json` printed.
#[derive(Clone, Debug)]
pub struct Outcome(pub Value);

impl Outcome {
    /// The number at a JSON pointer; NaN if there is none, so that every comparison fails.
    pub fn number(&self, pointer: &str) -> f64 {
        self.0.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN)
    }

    /// The calls of the model.
    pub fn evaluations(&self) -> f64 {
        self.number("/evaluations")
    }

    /// The best objective; NaN unless its point is feasible.
    pub fn objective(&self) -> f64 {
        if self.0["status"] == "feasible" { self.number("/best/objective") } else { f64::NAN }
    }

    /// One variable of the answer.
    pub fn variable(&self, name: &str) -> f64 {
        self.number(&format!("/best/variables/{name}"))
    }

    /// Whether the run stopped on `budget.target`.
    pub fn reached_target(&self) -> bool {
        self.0["stop"] == "target"
    }
}

/// The `optiplug` command under measurement.
pub struct Bench {
    command: PathBuf,
}

impl Bench {
    /// Takes this command.
    pub fn new(command: PathBuf) -> Self {
        Self { command }
    }

    /// Takes the command that `OPTIPLUG` names, or else has cargo build it for release.
    pub fn find() -> Self {
        if let Some(command) = std::env::var_os("OPTIPLUG") {
            return Self { command: command.into() };
        }
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(project("")).args(["build", "--release", "--package", "optiplug"]);
        let messages = Output::of(cargo.arg("--message-format=json-render-diagnostics")).success().stdout;
        let executable =
            |line| Some(serde_json::from_str::<Value>(line).ok()?["executable"].as_str()?.into());
        Self { command: messages.lines().find_map(executable).expect("cargo names the command it built") }
    }

    /// Runs the command with any arguments.
    pub fn optiplug(&self, arguments: &[&str]) -> Output {
        Output::of(Command::new(&self.command).args(arguments))
    }

    /// Runs `study` with the seeds from 1 to `count`, one run on each core.
    pub fn runs(&self, study: &Study, count: u64) -> Vec<Outcome> {
        let next = AtomicU64::new(1);
        let work = || {
            let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let seeds = seeds.take_while(|&seed| seed <= count);
            seeds.map(|seed| (seed, self.run_in(&Scratch::new(), study, seed))).collect::<Vec<_>>()
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut outcomes: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
            threads.into_iter().flat_map(|thread| thread.join().expect("a run broke down")).collect()
        });
        outcomes.sort_by_key(|outcome| outcome.0);
        outcomes.into_iter().map(|outcome| outcome.1).collect()
    }

    /// Runs `study` once, and also returns its journal.
    pub fn run(&self, study: &Study, seed: u64) -> (Outcome, Journal) {
        let scratch = Scratch::new();
        let outcome = self.run_in(&scratch, study, seed);
        let export = self.optiplug(&["export", &scratch.path("run.db").to_string_lossy()]);
        (outcome, Journal::parse(&export.success().stdout))
    }

    fn run_in(&self, scratch: &Scratch, study: &Study, seed: u64) -> Outcome {
        let path = match &study.source {
            Source::Text(text) => scratch.write("study.toml", text),
            Source::File(path) => path.clone(),
        };
        let mut command = Command::new(&self.command);
        command.arg("run").arg(path).arg("--out").arg(scratch.path("run.db"));
        command.args(["--json", "--workers", "1", "--seed", &seed.to_string()]).args(&study.flags);
        let output = Output::of(&mut command);
        // Status 1 is a run without a feasible point: a result like any other.
        assert!(matches!(output.code, Some(0 | 1)), "{command:?} broke down:\n{}", output.stderr);
        Outcome(output.json())
    }
}
