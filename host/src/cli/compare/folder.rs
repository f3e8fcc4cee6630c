//! A comparison's folder: `comparison.json`, and `ALGORITHM/seed-N.db` for each run.
//!
//! The run files themselves say what they were made with, so nothing else can fall out of step
//! with them, and deleting one is a safe way to have it made again.

use super::CompareArgs;
use super::likeness::{differing_section, same_algorithm, study_change};
use super::plan::{self, Entrant, Plan};
use crate::error::Context;
use crate::journal::{Header, PluginRecord, RunFile};
use crate::{Error, Options, Outcome, Result, Stop, plugin, text};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

const MANIFEST: &str = "comparison.json";

/// What the latest `compare` in a folder was asked for.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub algorithms: Vec<String>,
    pub seeds: Vec<u64>,
    pub target: Option<f64>,
}

impl Manifest {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let refusal = |cause: String| {
            Error::input(format!(
                "{} is not a comparison ({MANIFEST}: {cause}); name a run file, or a folder that `optiplug compare` wrote",
                folder.display()
            ))
        };
        let bytes = std::fs::read(path).map_err(|error| refusal(error.kind().to_string()))?;
        serde_json::from_slice(&bytes).map_err(|error| refusal(error.to_string()))
    }

    fn write(&self, folder: &Path) -> std::io::Result<()> {
        let draft = folder.join(format!(".{MANIFEST}"));
        std::fs::write(&draft, serde_json::to_string_pretty(self)? + "\n")?;
        std::fs::rename(draft, folder.join(MANIFEST))
    }
}

/// Where a run belongs. A name that is not fit for a folder is simplified, and kept apart by its hash.
pub fn run_file(folder: &Path, algorithm: &str, seed: u64) -> PathBuf {
    let words = algorithm.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut name = text::cut(&words.collect::<Vec<_>>().join("-"), 60).to_owned();
    if name != algorithm {
        name.push('_');
        name.extend(Sha256::digest(algorithm).iter().take(4).map(|byte| format!("{byte:02x}")));
    }
    folder.join(name).join(format!("seed-{seed}.db"))
}

/// A folder that this process alone is filling.
pub struct Folder {
    pub path: PathBuf,
    _lock: File,
}

/// A run that is still to be made, or finished.
pub struct Job<'a> {
    pub entrant: &'a Entrant,
    pub seed: u64,
    pub run_file: PathBuf,
}

/// Plans the comparison for the folder that was named; or else for the first `STUDY-compare`,
/// `STUDY-compare-2` and so on that is free or holds this study. Takes that folder.
pub fn claim(arguments: &CompareArgs, options: &Options) -> Result<(Plan, Folder)> {
    let study = plan::common_study(arguments)?;
    let mut plain = None;
    let stem = format!("{}-compare", arguments.study.file_stem().unwrap_or_default().display());
    for number in 1.. {
        let default = || PathBuf::from(if number == 1 { stem.clone() } else { format!("{stem}-{number}") });
        let path = arguments.out.clone().unwrap_or_else(default);
        if path.is_file() && arguments.out.is_none() {
            continue;
        }
        let runs = headers(&path);
        // Further runs must be built like those that are there, even from a new shell.
        let is_kin = |run: &&Header| {
            let same =
                differing_section(&run.study.parse().unwrap_or_default(), study.document().table()).is_none();
            same && run
                .plugins
                .iter()
                .filter_map(PluginRecord::environment)
                .any(|set| *set != Default::default())
        };
        let plan = match runs.iter().find(is_kin) {
            Some(run) => {
                Plan::new(arguments, &Options { built_like: run.plugins.clone(), ..options.clone() })?
            }
            None => match &plain {
                Some(plan) => Plan::clone(plan),
                None => plain.insert(Plan::new(arguments, options)?).clone(),
            },
        };
        match check_study(&path, &runs, &plan) {
            Ok(()) => return Ok((plan, lock(path)?)),
            Err(error) if arguments.out.is_some() => return Err(error),
            Err(_) => {}
        }
    }
    unreachable!("some name is free")
}

fn lock(path: PathBuf) -> Result<Folder> {
    let lock = std::fs::create_dir_all(&path).and_then(|()| File::open(&path));
    let lock =
        lock.map_err(|error| Error::input(format!("cannot make the folder {}: {error}", path.display())))?;
    // A file system without locks is given the benefit of the doubt.
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        return Err(Error::input(format!(
            "{} is in use by another `optiplug compare`; let that one end first",
            path.display()
        )));
    }
    Ok(Folder { path, _lock: lock })
}

/// What the runs in a folder were made with. One that is damaged is reported later, if it is needed.
fn headers(folder: &Path) -> Vec<Header> {
    let inside = |folder: &Path| folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let is_run = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with("seed-") && name.ends_with(".db")
    };
    let mut files: Vec<PathBuf> =
        inside(folder).flat_map(|algorithm| inside(&algorithm)).filter(is_run).collect();
    files.sort();
    files.iter().filter_map(|run| Some(RunFile::open(run).ok()?.header().clone())).collect()
}

/// Refuses a folder whose runs are all of another study, even by algorithms that are not asked for now.
/// A single one that is unlike the rest is reported later, if it is needed.
fn check_study(folder: &Path, runs: &[Header], plan: &Plan) -> Result<()> {
    let planned = &plan.entrants[0].header;
    let changes = runs.iter().map(|run| study_change(run, planned));
    let Some(change) = changes.collect::<Option<Vec<_>>>().and_then(|mut changes| changes.pop()) else {
        let notices = runs.iter().flat_map(|run| plugin::evaluator_notices(&run.plugins, &planned.plugins));
        notices.collect::<BTreeSet<_>>().iter().for_each(|notice| tracing::warn!("{notice}"));
        return Ok(());
    };
    Err(Error::input(format!(
        "{} holds runs of another study: {change}; choose another --out, or delete the folder",
        folder.display()
    )))
}

impl Folder {
    /// Records the plan, and lists its runs that have not ended well: seed by seed, so that a
    /// comparison which is cut short is still fair.
    pub fn missing<'a>(&self, plan: &'a Plan) -> Result<Vec<Job<'a>>> {
        let mut missing = Vec::new();
        for seed in plan.seeds.clone() {
            for entrant in &plan.entrants {
                let job = Job { entrant, seed, run_file: run_file(&self.path, &entrant.name, seed) };
                let stop = job.outcome()?.and_then(|outcome| outcome.stop);
                if matches!(stop, None | Some(Stop::Interrupted | Stop::Error)) {
                    missing.push(job);
                }
            }
        }
        let manifest = Manifest {
            algorithms: plan.entrants.iter().map(|entrant| entrant.name.clone()).collect(),
            seeds: plan.seeds.clone().collect(),
            target: plan.target,
        };
        manifest.write(&self.path).cannot(format_args!("write to {}", self.path.display()))?;
        Ok(missing)
    }
}

impl Job<'_> {
    /// How far its run file has come, if there is one. One that was made otherwise is refused.
    pub fn outcome(&self) -> Result<Option<Outcome>> {
        if !self.run_file.exists() {
            return Ok(None);
        }
        let file = RunFile::open(&self.run_file)?.freeze()?;
        let (recorded, planned) = (file.header(), &self.entrant.header);
        let refusal = |change: &str, unfit: &Path| {
            Err(Error::input(format!(
                "{} does not fit this comparison: {change}; delete {} to have it made again, or choose another --out",
                self.run_file.display(),
                unfit.display()
            )))
        };
        if let Some(change) = study_change(recorded, planned) {
            refusal(&change, &self.run_file)
        } else if recorded.seed != self.seed {
            refusal("the seed differs", &self.run_file)
        } else if !same_algorithm(recorded, planned) {
            let runs = self.run_file.parent().unwrap_or(&self.run_file);
            refusal("the algorithm's file, version or parameters differ", runs)
        } else {
            Outcome::read(&file).map(Some)
        }
    }
}
