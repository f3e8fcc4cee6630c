//! Loads a study's model and constraints, and joins them into a problem and a pipeline.

use super::{Demand, Options, Supplier};
use crate::execute::{Executor, Job, Processes, Rules, Shape, Threads};
use crate::halt::Halt;
use crate::journal::{PluginRecord, Writer};
use crate::pipeline::{Budget, Clock, ConstraintPlugin, Context, FreeConstraints, Ledger, Pipeline, Tally};
use crate::plugin::{self, Description, Finder, Found, Kind, Refusal};
use crate::problem::{self, Formula, Goal, Judge, Space, Variable};
use crate::search::Facts;
use crate::study::{ConstraintSource, Isolation, Key, PluginUse, Record, Settings, Study};
use crate::{Error, ErrorKind, Result};
use optiplug_abi as abi;
use std::sync::Arc;

/// The points in one call of a model that solves whole batches, unless the study says.
const WHOLE_BATCH: usize = 16;

/// A study with its model and constraints loaded.
pub struct Assembly {
    pub study: Study,
    pub settings: Settings,
    pub finder: Finder,
    pub context: Arc<Context>,
    pub facts: Facts,
    pub workers: usize,
    /// Whether the user asked for that many, in the study or through a supplier.
    pub workers_chosen: bool,
    /// The model, then the constraint plugins.
    pub plugins: Vec<PluginRecord>,
    model: Box<dyn Executor>,
    constraints: Vec<ConstraintPlugin>,
    formulas: Vec<Formula>,
}

/// Loads the plugins of one study.
struct Loader<'a> {
    study: &'a Study,
    settings: &'a Settings,
    finder: &'a Finder,
    options: &'a Options,
    halt: &'a Halt,
}

struct Loaded {
    executor: Box<dyn Executor>,
    isolation: Isolation,
    record: PluginRecord,
    /// The number of workers, if the executor came from a [`Supplier`].
    workers: Option<usize>,
}

/// An error that points at the parameter which a plugin has refused, or else at the plugin.
pub fn blame(study: &Study, used: &PluginUse, refusal: Refusal) -> Error {
    let key = refusal.param.map_or(used.key.join("plugin"), |param| used.key.join("params").join(param));
    study.error(&key, refusal.message)
}

/// What the run file keeps of a plugin.
pub fn record(
    study: &Study,
    used: &PluginUse,
    description: &Description,
    found: &Found,
) -> Result<PluginRecord> {
    PluginRecord::new(&used.plugin, found, description, study.folder())
        .map_err(|message| study.error(&used.key.join("plugin"), message))
}

/// Refuses `sources` that name no source files, with their own line.
pub fn check_sources(study: &Study, used: &PluginUse) -> Result<()> {
    let sources = plugin::expand_sources(&used.build.sources, study.folder());
    sources.map(drop).map_err(|message| study.error(&used.key.join("sources"), message))
}

impl Loader<'_> {
    fn demand<'a>(&'a self, variables: &'a [Variable], model: Option<(&'a Job, Isolation)>) -> Demand<'a> {
        Demand {
            study: self.study,
            settings: self.settings,
            variables,
            model,
            finder: self.finder,
            halt: self.halt,
        }
    }

    /// The study's model, or else the one that the caller supplies.
    fn model(&self) -> Result<Loaded> {
        let variables = || problem::offered(self.study, &self.settings.variables);
        match (&self.settings.model, &self.options.supplier) {
            (Some(used), _) => self.load(used, Kind::Model, &variables()?),
            (None, Some(Supplier(supply))) => {
                let (executor, workers) = supply(&self.demand(&variables()?, None))?;
                let identity = &executor.description().identity;
                let record = PluginRecord::without_files(&identity.name, identity);
                Ok(Loaded { executor, isolation: Isolation::None, record, workers: Some(workers) })
            }
            (None, None) => Err(self.study.error(
                &Key::parse("model"),
                "the study needs a model, as in [model] plugin = \"./model.c\"",
            )),
        }
    }

    fn load(&self, used: &PluginUse, kind: Kind, variables: &[Variable]) -> Result<Loaded> {
        let at_plugin = |message: String| self.study.error(&used.key.join("plugin"), message);
        check_sources(self.study, used)?;
        let found = self.finder.find(used, Some(kind));
        let found = found
            .map_err(|message| if self.halt.is_set() { Error::interrupted() } else { at_plugin(message) })?;
        let execution = &self.settings.execution;
        let bundled = found.source.library.is_none();
        let isolation = match execution.isolation {
            // Only a worker can make sure that no program outlives the host.
            None | Some(Isolation::None) if bundled && used.plugin == "command" => Isolation::Process,
            Some(isolation) => isolation,
            // A formula cannot crash or hang.
            None if bundled && execution.timeout.is_none() => Isolation::None,
            None => Isolation::Process,
        };
        let job =
            Job::new(found.source.clone(), kind, &used.params, Some(variables.to_vec()), self.study.folder());
        let (supplier, mut workers) = (self.options.supplier.as_ref().filter(|_| kind == Kind::Model), None);
        let executor: Result<Box<dyn Executor>> = match (supplier, isolation) {
            (Some(Supplier(supply)), _) => {
                supply(&self.demand(variables, Some((&job, isolation)))).map(|(executor, count)| {
                    workers = Some(count);
                    executor
                })
            }
            (None, Isolation::None) => {
                // A library finds its data files where it would in a worker process.
                if self.options.owns_process && !bundled {
                    self.study.enter_folder()?;
                }
                Threads::new(job).map(|threads| Box::new(threads) as _)
            }
            (None, Isolation::Process | Isolation::Fresh) => {
                let rules = Rules::new(self.settings, isolation);
                Processes::new(&self.options.worker_program, job, rules, self.halt)
                    .map(|processes| Box::new(processes) as _)
            }
        };
        let executor = executor.map_err(|error| {
            if error.kind() == ErrorKind::BadInput { at_plugin(error.to_string()) } else { error }
        })?;
        let description = executor.description();
        if let Some(Refusal { param, message }) = description.refusal.clone() {
            let message = format!("the {} `{}`: {message}", kind.name(), description.identity.name);
            return Err(blame(self.study, used, Refusal { param, message }));
        }
        Ok(Loaded { record: record(self.study, used, description, &found)?, executor, isolation, workers })
    }

    /// How many workers the model gets.
    fn workers(&self, model: &Loaded) -> usize {
        let description = model.executor.description();
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        match self.settings.execution.workers {
            Some(workers)
                if workers > 1
                    && model.isolation == Isolation::None
                    && !description.has(abi::THREAD_SAFE) =>
            {
                let name = &description.identity.name;
                tracing::warn!(
                    "the model `{name}` is not declared thread-safe, so it gets one worker; for {workers}, set execution.isolation = \"process\""
                );
                1
            }
            Some(workers) => workers,
            None if description.has(abi::THREAD_SAFE) => cores(),
            None => 1,
        }
    }
}

/// The board for a plugin with one worker that is not timed.
fn plain_shape(description: &Description) -> Shape {
    Shape {
        inputs: description.input_count(),
        outputs: description.output_count(),
        lanes: 1,
        chunk: 1,
        gradients: false,
        timed: false,
    }
}

impl Assembly {
    pub fn new(study: Study, settings: Settings, options: &Options, halt: Arc<Halt>) -> Result<Self> {
        let finder = options.finder(study.folder());
        let loader = Loader { study: &study, settings: &settings, finder: &finder, options, halt: &halt };
        let model = loader.model()?;
        let description = model.executor.description();

        let mut goal = Goal::new(
            &study,
            description,
            problem::narrowed(&study, &settings.variables, &description.variables)?,
        );
        let (mut plugins, mut constraints) = (vec![model.record.clone()], Vec::new());
        for entry in &settings.constraints {
            match &entry.source {
                ConstraintSource::Plugin(used) => {
                    let Loaded { mut executor, record, .. } =
                        loader.load(used, Kind::Constraint, &description.variables)?;
                    let (inputs, first_output) = goal.add_plugin(entry, executor.description())?;
                    let board = executor.attach(Shape {
                        timed: settings.execution.timeout.is_some(),
                        ..plain_shape(executor.description())
                    })?;
                    constraints.push(ConstraintPlugin { executor, board, inputs, first_output });
                    plugins.push(record);
                }
                ConstraintSource::Formula { text, name } => goal.add_formula(entry, text, name.as_deref())?,
                ConstraintSource::Output { .. } => {}
            }
        }
        // Limits come last, as they may be on the output of a constraint that is listed later.
        for entry in &settings.constraints {
            if let ConstraintSource::Output { name, min, max } = &entry.source {
                goal.limit_output(entry, name, *min, *max)?;
            }
        }
        let noisy = settings.noisy.unwrap_or(description.has(abi::NOISY));
        let recorded = options.recorded.as_ref().map(|header| &header.problem);
        let problem = goal.problem(settings.objective.as_ref(), noisy, recorded)?;

        let (formulas, derived): (Vec<_>, Vec<_>) =
            goal.formulas.into_iter().partition(|formula| formula.free);
        let (judge, given) = (Judge::new(&problem), description.gradients());
        let costly =
            judge.conditions.iter().filter(|condition| !condition.free).map(|condition| &condition.output);
        let gradients =
            costly.chain(&judge.objective.outputs).all(|&output| given.get(output) == Some(&true));
        let facts = Facts { linear: goal.linear, gradients, batch: settings.execution.batch };
        let workers = model.workers.unwrap_or_else(|| loader.workers(&model));
        let workers_chosen = model.workers.or(settings.execution.workers).is_some();
        let context = Context {
            space: Space::new(&problem.variables),
            judge,
            problem,
            derived,
            seed: settings.seed.unwrap_or(0),
            halt,
            widths: Default::default(),
            told_to_stop: Default::default(),
        };
        Ok(Self {
            study,
            settings,
            finder,
            context: Arc::new(context),
            facts,
            workers,
            workers_chosen,
            plugins,
            model: model.executor,
            constraints,
            formulas,
        })
    }

    /// What the model has said about itself.
    pub fn model(&self) -> &Description {
        self.model.description()
    }

    /// The pipeline for a run that has already achieved `tally`.
    pub fn pipeline(mut self, tally: Tally, journal: Option<Writer>) -> Result<Pipeline> {
        let (Settings { execution, budget, record, .. }, description) =
            (self.settings, self.model.description());
        let board = self.model.attach(Shape {
            lanes: self.workers,
            chunk: if description.has(abi::WHOLE_BATCH) { execution.batch.unwrap_or(WHOLE_BATCH) } else { 1 },
            gradients: description.gradients().contains(&true),
            timed: record == Record::All || execution.timeout.is_some(),
            ..plain_shape(description)
        })?;
        let clock = Arc::new(Clock::start(tally.state.seconds));
        let free = FreeConstraints::new(self.formulas, self.constraints, budget.failures);
        let budget = Budget::new(budget, self.context.problem.noisy, clock.clone());
        let ledger = Ledger::new(self.context, board, clock, record, tally, journal);
        Ok(Pipeline::new(ledger, budget, self.model, free, execution.cache, execution.retries))
    }
}
