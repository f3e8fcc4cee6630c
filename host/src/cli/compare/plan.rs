//! What a comparison is to consist of. Every algorithm is checked against the study before any runs.

use super::CompareArgs;
use crate::error::Context;
use crate::journal::{FileRecord, Header};
use crate::plugin::{Environment, file_hash};
use crate::study::{PluginUse, absolute};
use crate::{Error, Options, Result, Run, Study};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Clone)]
pub struct Plan {
    /// As its file had it.
    written: Study,
    /// What its source files are compiled with.
    environment: Environment,
    pub entrants: Vec<Entrant>,
    pub seeds: Range<u64>,
    pub target: Option<f64>,
    /// How many runs go on at once, and the workers of each.
    pub at_once: usize,
    pub workers_each: usize,
}

/// One algorithm with its parameters.
#[derive(Clone)]
pub struct Entrant {
    /// As the user wrote it.
    pub name: String,
    /// What its run files must say, apart from the seed and the workers.
    pub header: Header,
}

impl Plan {
    pub fn new(arguments: &CompareArgs, options: &Options) -> Result<Self> {
        if arguments.target.is_some_and(|target| !target.is_finite()) {
            return Err(Error::input("--target must be a finite number"));
        }
        let names = names(&arguments.algorithms)?;
        let written = Study::from_file(&arguments.study)?;
        let settings = common_study(arguments)?.settings()?;
        if written.settings().is_ok_and(|before| before.algorithm.plugin != settings.algorithm.plugin) {
            return Err(Error::input("--set cannot choose the algorithm of a comparison; use --algorithms"));
        }

        let chosen = arguments.workers.map(usize::from).or(settings.execution.workers);
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let workers_each = (chosen.unwrap_or(1) / (names.len() * arguments.seeds as usize)).max(1);
        let here = absolute(Path::new("."))?;
        let entrant = |name: &str| {
            let mut study = written.clone();
            study.set_algorithm(name)?;
            arguments.overrides.apply(&mut study)?;
            study.set("execution.workers", &workers_each.to_string())?;
            let header = Run::new(study, options.clone())?.header().clone();
            // Loading a library into this process has taken it to the study's folder.
            std::env::set_current_dir(&here).cannot(format_args!("return to {}", here.display()))?;
            Ok(Entrant { name: name.to_owned(), header })
        };
        let first_seed = settings.seed.unwrap_or(1);
        let entrants = names.into_iter().map(entrant).collect::<Result<_>>()?;
        Ok(Self {
            environment: options.finder(written.folder()).environment().clone(),
            written,
            entrants,
            seeds: first_seed..first_seed.saturating_add(arguments.seeds),
            target: arguments.target.or(settings.budget.target),
            at_once: chosen.unwrap_or_else(cores) / workers_each,
            workers_each,
        })
    }

    /// The study or plugin's file, if any, that a run of `entrant` would no longer find as planned.
    pub fn changed_file(&self, entrant: &Entrant) -> Option<PathBuf> {
        let text = |study: &Study| study.document().to_toml();
        let edited =
            |file: &&Path| !Study::from_file(file).is_ok_and(|now| text(&now) == text(&self.written));
        let rebuilt = |file: &FileRecord| {
            let path = self.written.folder().join(&file.path);
            (file_hash(&path).as_ref() != Ok(&file.sha256)).then_some(path)
        };
        let mut files = entrant.header.plugins.iter().flat_map(|plugin| &plugin.files);
        self.written.file().filter(edited).map(Path::to_owned).or_else(|| files.find_map(rebuilt))
    }

    /// Has the process of a run compile as planned.
    pub fn prepare(&self, run: &mut Command) {
        self.environment.pass_to(run, self.written.folder());
    }

    /// The number of runs.
    pub fn size(&self) -> usize {
        self.entrants.len() * self.seeds.clone().count()
    }
}

/// The study with the overrides that all algorithms share.
pub fn common_study(arguments: &CompareArgs) -> Result<Study> {
    let mut study = Study::from_file(&arguments.study)?;
    arguments.overrides.apply(&mut study).map(|()| study)
}

fn names(lists: &[String]) -> Result<Vec<&str>> {
    let mut names = Vec::new();
    for list in lists {
        for name in PluginUse::split_list(list).into_iter().map(str::trim) {
            if name.is_empty() {
                return Err(Error::input(format!("--algorithms {list}: a name is empty")));
            }
            if names.contains(&name) {
                return Err(Error::input(format!("--algorithms {list}: `{name}` is named twice")));
            }
            names.push(name);
        }
    }
    Ok(names)
}
