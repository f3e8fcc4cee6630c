//! The model as each rank finds, builds and loads it.

use crate::Result;
use crate::execute::{Executor, Job, Processes, Rules};
use crate::halt::Halt;
use crate::plugin::{self, Description, Finder, Found, Kind};
use crate::run::Demand;
use crate::study::{Key, PluginUse};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// All that a rank needs to load the model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    /// The coordinator's, since mpirun does not pass `OPTIPLUG_PATH` to other machines.
    pub finder: Finder,
    pub plugin: String,
    pub sources: Vec<String>,
    /// Its source may be in the coordinator's cache, so each rank finds its own.
    pub job: Job,
    pub rules: Rules,
}

impl Model {
    /// The model of the study that `demand` is for.
    pub fn new(demand: &Demand) -> Result<Self> {
        let Some(((job, isolation), used)) = demand.model.zip(demand.settings.model.as_ref()) else {
            return Err(demand
                .study
                .error(&Key::parse("model"), "the study needs a [model] for the ranks to load"));
        };
        Ok(Self {
            finder: demand.finder.clone(),
            plugin: used.plugin.clone(),
            sources: used.sources.clone(),
            job: job.clone(),
            rules: Rules::new(demand.settings, isolation),
        })
    }

    /// Loads it into a worker process that `program` serves.
    pub fn load(self, program: &Path, halt: &Halt) -> Result<(Processes, Loaded), String> {
        let found = self.find()?;
        let job = Job { source: found.source.clone(), ..self.job };
        let executor = Processes::new(program, job, self.rules, halt).map_err(|error| error.to_string())?;
        let description = executor.description().clone();
        Ok((executor, Loaded { files: hashes(&found, &description)?, description }))
    }

    /// What it is made of on this machine, if it describes itself so.
    pub fn hashes(&self, description: &Description) -> Result<Hashes, String> {
        hashes(&self.find()?, description)
    }

    /// Finds the model on this machine, and compiles it if need be.
    fn find(&self) -> Result<Found, String> {
        let (key, plugin, sources) = (Key::parse("model"), self.plugin.clone(), self.sources.clone());
        self.finder.find(&PluginUse { key, plugin, params: Default::default(), sources }, Some(Kind::Model))
    }
}

/// The model as one rank sees it.
#[derive(Serialize, Deserialize)]
pub struct Loaded {
    pub description: Description,
    pub files: Hashes,
}

/// Files, each with the hash of its content.
pub type Hashes = Vec<(PathBuf, String)>;

/// The model's library or sources, then the files that it declares, as they are on this machine.
fn hashes(found: &Found, description: &Description) -> Result<Hashes, String> {
    let declared = description.files.iter().filter(|_| description.refusal.is_none());
    found.files.iter().chain(declared).map(|file| Ok((file.clone(), plugin::file_hash(file)?))).collect()
}
