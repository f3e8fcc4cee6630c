//! What is to be checked: every plugin of a library, or those of a study as the study uses them.

use super::model::Bench;
use super::points::Domain;
use super::prober::Prober;
use super::trial::Trial;
use super::{Check, Verdict, algorithm, loading};
use crate::execute::Job;
use crate::halt::Halt;
use crate::pipeline::{Pipeline, Slice, Tally};
use crate::plugin::{Description, Finder, Kind, Source};
use crate::problem::{self, Variable};
use crate::run::Assembly;
use crate::study::{ConstraintSource, Isolation, PluginUse, Settings, absolute};
use crate::{Error, Options, Result, Study, pipeline, text};
use serde::Serialize;
use std::path::Path;
use std::sync::Arc;

/// The most points in one call of a model that solves whole batches, unless the study says.
const BATCH: usize = 8;

/// One plugin, and its checks.
#[derive(Debug, Serialize)]
pub struct Subject {
    /// Its name, or the user's word for a library that does not load.
    pub plugin: String,
    pub kind: Option<Kind>,
    pub checks: Vec<Check>,
}

pub struct Checker {
    prober: Prober,
    /// How many points inside the box a model or constraint gets.
    points: usize,
    subjects: Vec<Subject>,
}

fn scalars(description: &Description) -> Vec<Variable> {
    description.variables.iter().flat_map(Variable::elements).collect()
}

impl Checker {
    pub fn new(options: Options, timeout: f64, points: usize) -> Self {
        Self { prober: Prober { options, timeout, fresh: false }, points, subjects: Vec::new() }
    }

    /// Checks each plugin that `used` can mean, without a study.
    pub fn plugin(mut self, used: &PluginUse) -> Result<Vec<Subject>> {
        let finder = self.prober.options.finder(&absolute(Path::new("."))?);
        let (source, mut loaded) = (finder.find(used, None).map_err(Error::input)?.source, Vec::new());
        let all = loading::load(&self.prober, &source, &mut loaded)?;
        if loaded.iter().any(|check| check.verdict == Verdict::Fail) {
            return Ok(vec![Subject { plugin: used.plugin.clone(), kind: None, checks: loaded }]);
        }
        for identity in
            all.iter().filter(|identity| source.name.as_ref().is_none_or(|name| *name == identity.name))
        {
            let source = Source { name: Some(identity.name.clone()), ..source.clone() };
            let job = Job::new(source, identity.kind, &used.params, None, finder.folder());
            let Some(description) = self.describe(&job, loaded.clone())? else { continue };
            if identity.kind == Kind::Algorithm {
                self.algorithm(&job, used)?;
            } else {
                self.evaluator(&job, &description, scalars(&description))?;
            }
        }
        if self.subjects.is_empty() {
            let (name, names) =
                (source.name.unwrap_or_default(), all.iter().map(|identity| identity.name.as_str()));
            return Err(Error::input(format!("{}: {}", source.label, text::unknown("plugin", &name, names))));
        }
        Ok(self.subjects)
    }

    /// Checks the model, the constraint plugins and the algorithm of a study, within its ranges.
    pub fn study(mut self, study: &Study) -> Result<Vec<Subject>> {
        let settings = study.settings()?;
        self.prober.fresh = settings.execution.isolation == Some(Isolation::Fresh);
        let finder = self.prober.options.finder(study.folder());
        if let Some(used) = &settings.model {
            let offered = problem::offered(study, &settings.variables)?;
            if let Some((job, model)) = self.open(study, &finder, used, Kind::Model, offered)? {
                self.model_and_constraints(study, &settings, &finder, &job, &model)?;
            }
        }
        if let Some((job, _)) = self.open(study, &finder, &settings.algorithm, Kind::Algorithm, Vec::new())? {
            self.algorithm(&job, &settings.algorithm)?;
        }
        Ok(self.subjects)
    }

    fn model_and_constraints(
        &mut self,
        study: &Study,
        settings: &Settings,
        finder: &Finder,
        job: &Job,
        model: &Description,
    ) -> Result<()> {
        let (place, narrowed) =
            (self.subjects.len() - 1, problem::narrowed(study, &settings.variables, &model.variables)?);
        for entry in &settings.constraints {
            let ConstraintSource::Plugin(used) = &entry.source else { continue };
            if let Some((job, constraint)) =
                self.open(study, finder, used, Kind::Constraint, model.variables.clone())?
            {
                let in_study = |own: Variable| {
                    narrowed.iter().find(|known| known.name == own.name).cloned().unwrap_or(own)
                };
                let variables = scalars(&constraint).into_iter().map(in_study).collect();
                self.evaluator(&job, &constraint, variables)?;
            }
        }
        // The model relies on its hard constraints, so it is only tried behind sound ones.
        let sound = self.subjects[place + 1..]
            .iter()
            .flat_map(|subject| &subject.checks)
            .all(|check| check.verdict != Verdict::Fail);
        let hard = settings.constraints.iter().any(|entry| entry.hard);
        let mut gate = (sound && hard).then(|| self.gate(study, settings)).transpose()?;
        let checks = if hard && !sound {
            vec![Check::skip("evaluation", "its hard constraints must pass first")]
        } else {
            let mut allows = |x: &[f64]| gate.as_mut().is_none_or(|gate| admits(gate, x));
            self.bench(job, model, Domain::new(narrowed, &mut allows), Some(settings))?
        };
        self.subjects[place].checks.extend(checks);
        Ok(())
    }

    /// The study's own pipeline, for its word on which points may reach the model.
    fn gate(&self, study: &Study, settings: &Settings) -> Result<Pipeline> {
        let (mut settings, options) = (settings.clone(), &self.prober.options);
        (settings.execution.workers, settings.execution.isolation) = (Some(1), Some(Isolation::Process));
        settings.execution.timeout = Some(self.prober.timeout);
        let halt = Arc::new(Halt::new(options.interrupt.clone()));
        Assembly::new(study.clone(), settings, options, halt)?.pipeline(Tally::default(), None)
    }

    /// Loads and describes one plugin of a study, as a new subject.
    fn open(
        &mut self,
        study: &Study,
        finder: &Finder,
        used: &PluginUse,
        kind: Kind,
        offered: Vec<Variable>,
    ) -> Result<Option<(Job, Description)>> {
        let at_plugin = |message: String| study.error(&used.key.join("plugin"), message);
        crate::run::check_sources(study, used)?;
        let (source, mut loaded) = (finder.find(used, Some(kind)).map_err(at_plugin)?.source, Vec::new());
        if loading::load(&self.prober, &source, &mut loaded)?.is_empty() {
            self.subjects.push(Subject { plugin: used.plugin.clone(), kind: Some(kind), checks: loaded });
            return Ok(None);
        }
        let job = Job::new(source, kind, &used.params, Some(offered), finder.folder());
        Ok(self.describe(&job, loaded)?.map(|description| (job, description)))
    }

    /// Begins a new subject, whose library has passed `checks`.
    fn describe(&mut self, job: &Job, mut checks: Vec<Check>) -> Result<Option<Description>> {
        let description = loading::describe(&self.prober, job, &mut checks)?;
        let name = description.as_ref().map(|description| &description.identity.name);
        let plugin = name.or(job.source.name.as_ref()).unwrap_or(&job.source.label).clone();
        self.subjects.push(Subject { plugin, kind: job.kind, checks });
        Ok(description)
    }

    fn bench<'a>(
        &'a self,
        job: &'a Job,
        description: &'a Description,
        domain: Domain<'a>,
        settings: Option<&Settings>,
    ) -> Result<Vec<Check>> {
        let noisy =
            settings.and_then(|settings| settings.noisy).unwrap_or(description.has(optiplug_abi::NOISY));
        let batch = settings.and_then(|settings| settings.execution.batch).unwrap_or(BATCH);
        Bench { prober: &self.prober, job, description, domain, noisy, batch }.check(self.points)
    }

    /// Adds the checks of a model or constraint to the latest subject.
    fn evaluator(&mut self, job: &Job, description: &Description, variables: Vec<Variable>) -> Result<()> {
        let checks = self.bench(job, description, Domain::new(variables, &mut |_| true), None)?;
        self.add(checks);
        Ok(())
    }

    /// Adds the checks of an algorithm to the latest subject.
    fn algorithm(&mut self, job: &Job, used: &PluginUse) -> Result<()> {
        let word = match &job.source {
            Source { library: Some(library), name: Some(name), .. } => {
                format!("{}:{name}", library.display())
            }
            Source { library: Some(_), name: None, .. } if used.build.first_given().is_none() => {
                used.plugin.clone()
            }
            Source { library: Some(library), .. } => library.display().to_string(),
            _ => used.plugin.clone(),
        };
        let table = [("plugin".to_owned(), word.into()), ("params".to_owned(), used.params.clone().into())];
        let dirs = self.prober.options.plugin_dirs.iter().map(|folder| absolute(folder));
        let ordinary = Trial {
            algorithm: toml::Value::Table(table.into_iter().collect()).to_string(),
            folder: job.folder.clone(),
            plugin_dirs: dirs.collect::<Result<_>>()?,
            variables: algorithm::VARIABLES,
            evaluations: algorithm::EVALUATIONS,
            seed: 1,
            failures: false,
        };
        let checks = algorithm::check(&self.prober, &ordinary)?;
        self.add(checks);
        Ok(())
    }

    fn add(&mut self, checks: Vec<Check>) {
        if let Some(subject) = self.subjects.last_mut() {
            subject.checks.extend(checks);
        }
    }
}

fn admits(gate: &mut Pipeline, x: &[f64]) -> bool {
    let context = gate.context.clone();
    let space = &context.space;
    gate.admit(Slice { count: 1, z: &space.encode(x), lower: &space.lower, upper: &space.upper }).is_ok()
        && gate.sheet.verdicts[0] == pipeline::Verdict::Waiting
}
