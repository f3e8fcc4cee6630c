//! Scores algorithms on a suite by driving the `optiplug` command, and prints them beside the peers.

mod options;
mod peers;
mod table;
mod trial;

use clap::Parser;
use options::Options;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicUsize, Ordering};
use trial::{Bench, Score, Trial};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> ExitCode {
    match benchmark(Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn benchmark(options: Options) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let bench = Bench {
        command: host_command()?,
        model: std::env::current_exe()?.with_file_name("deps").join("liboptiplug_quality.so"),
        home: std::env::current_dir()?,
        folder: std::path::absolute(options.keep.as_deref().unwrap_or(scratch.path()))?,
        options: &options,
    };
    std::fs::create_dir_all(&bench.folder)?;
    std::env::set_current_dir(scratch.path())?;
    let trials = Trial::all(&options)?;
    table::heading(&options, trials.len());
    for (index, algorithm) in options.algorithm.iter().enumerate() {
        let scores = in_parallel(&trials, options.jobs, |trial| bench.score(trial, algorithm, index))?;
        table::ours(&options, algorithm, &trials, &scores);
    }
    table::peers(&options);
    Ok(())
}

/// `$OPTIPLUG`, or else this checkout's command, built in release.
fn host_command() -> Result<PathBuf> {
    if let Some(command) = std::env::var_os("OPTIPLUG") {
        return Ok(command.into());
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../..");
    let build = ["build", "--release", "--package", "optiplug", "--target-dir", "target"];
    if !Command::new(env!("CARGO")).args(build).current_dir(&root).status()?.success() {
        return Err("cannot build the optiplug command; mend that, or name a built one in OPTIPLUG".into());
    }
    Ok(root.join("target/release/optiplug"))
}

/// The scores of each trial, in order, from `jobs` threads.
fn in_parallel(
    trials: &[Trial],
    jobs: usize,
    score: impl Fn(&Trial) -> Result<Vec<Score>> + Sync,
) -> Result<Vec<Vec<Score>>> {
    let (next, results) = (AtomicUsize::new(0), std::sync::Mutex::new(Vec::new()));
    let work = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(trial) = trials.get(index) else { return };
            let result = score(trial);
            if result.is_err() {
                next.store(trials.len(), Ordering::Relaxed);
            }
            results.lock().expect("an unbroken lock").push((index, result));
        }
    };
    std::thread::scope(|scope| (0..jobs.max(1)).for_each(|_| drop(scope.spawn(work))));
    let mut results = results.into_inner().expect("an unbroken lock");
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
