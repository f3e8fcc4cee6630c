//! The model as each rank finds, builds and loads it.

use crate::Result;
use crate::execute::{Executor, Job, Processes, Rules};
use crate::halt::Halt;
use crate::plugin::{Description, Finder, Found, Kind, PluginRecord};
use crate::run::Demand;
use crate::study::{BuildKeys, Key, PluginUse};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// All that a rank needs to load the model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    /// The coordinator's, since mpirun does not pass `OPTIPLUG_PATH` to other machines.
    /// It also holds the compilers and flags that the coordinator's environment names.
    finder: Finder,
    plugin: String,
    build: BuildKeys,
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
            build: used.build.clone(),
            job: job.clone(),
            rules: Rules::new(demand.settings, isolation),
        })
    }

    /// Loads it into a worker process that `program` serves.
    pub fn load(self, program: &Path, halt: &Halt) -> Result<(Processes, Loaded), String> {
        let found = self.find()?;
        let job = Job { source: found.source.clone(), ..self.job.clone() };
        let executor = Processes::new(program, job, self.rules, halt).map_err(|error| error.to_string())?;
        let description = executor.description().clone();
        Ok((executor, Loaded { record: self.record_of(&found, &description)?, description }))
    }

    /// Its identity on this machine, if it describes itself so.
    pub fn record(&self, description: &Description) -> Result<PluginRecord, String> {
        self.record_of(&self.find()?, description)
    }

    fn record_of(&self, found: &Found, description: &Description) -> Result<PluginRecord, String> {
        // The files that a refusing model has named may not exist.
        let files = description.files.iter().filter(|_| description.refusal.is_none()).cloned().collect();
        let description = Description { identity: description.identity.clone(), files, ..Default::default() };
        PluginRecord::new(&self.plugin, found, &description, self.finder.folder())
    }

    /// Finds the model on this machine, and compiles it if need be.
    fn find(&self) -> Result<Found, String> {
        let used = PluginUse { plugin: self.plugin.clone(), build: self.build.clone(), ..Default::default() };
        self.finder.find(&used, Some(Kind::Model))
    }
}

/// The model as one rank sees it.
#[derive(Serialize, Deserialize)]
pub struct Loaded {
    pub description: Description,
    pub record: PluginRecord,
}
