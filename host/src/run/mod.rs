//! One run from beginning to end: assembling it from a study, giving it a run file, supervising it,
//! and summing it up.

mod assembly;
mod monitor;
mod outcome;
mod point_table;
mod resume;
mod starts;
mod supervise;
mod supply;

pub(crate) use assembly::{Assembly, check_sources};
pub use monitor::Progress;
pub use outcome::{Best, Failure, Feasibility, Margin, Outcome, ReportedPoint, Values};
pub(crate) use supply::{Demand, Supplier};

use crate::halt::Halt;
use crate::journal::{FileRecord, Header, PluginRecord, RunFile, Store};
use crate::pipeline::Tally;
use crate::search::{Algorithms, Beginning, View};
use crate::study::{Key, Study, absolute};
use crate::{Error, Result, plugin};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Drawn seeds stay below this, so that they are easy to type again.
const DRAWN_SEEDS: u64 = 1_000_000_000;

/// What a run needs to know beside its study.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The run file to create. Without one, nothing is journaled and the run cannot be resumed.
    pub run_file: Option<PathBuf>,
    /// If the run file exists, takes the first free name of `run-2.db`, `run-3.db` and so on,
    /// instead of refusing.
    pub number_run_file: bool,
    /// Folders to search for plugins by name, before `OPTIPLUG_PATH`.
    pub plugin_dirs: Vec<PathBuf>,
    /// The `optiplug` command, which serves as the worker process. By default it is found in `PATH`.
    pub worker_program: PathBuf,
    /// Set this, from any thread or a signal handler, to interrupt the run.
    pub interrupt: Arc<AtomicBool>,
    /// Resumes even though the model or a constraint has changed.
    pub allow_changes: bool,
    /// Resumes even though the run file says that another host is writing it. That host must be dead.
    pub take_over: bool,
    /// What the run that is being resumed was made with.
    pub(crate) recorded: Option<Arc<Header>>,
    /// Plugins whose compilers and flags are used again, where the environment names no others.
    pub(crate) built_like: Vec<PluginRecord>,
    /// Whether the run has the process to itself, and so may change the current folder.
    pub(crate) owns_process: bool,
    /// Makes the model's executor, in place of the study's isolation and workers.
    pub(crate) supplier: Option<Supplier>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            run_file: None,
            number_run_file: false,
            plugin_dirs: Vec::new(),
            worker_program: "optiplug".into(),
            interrupt: Arc::default(),
            allow_changes: false,
            take_over: false,
            recorded: None,
            built_like: Vec::new(),
            owns_process: false,
            supplier: None,
        }
    }
}

impl Options {
    /// What finds and builds the plugins of a study in `folder`.
    pub(crate) fn finder(&self, folder: &Path) -> plugin::Finder {
        let mut finder = plugin::Finder::new(folder, &self.plugin_dirs);
        finder.interrupt = self.interrupt.clone();
        let inherited = finder.inherit(&self.built_like);
        if !inherited.is_empty() {
            tracing::info!(target: plugin::PROGRESS, "using the recorded {}", inherited.join(" "));
        }
        finder
    }
}

/// A study whose plugins are loaded and checked, and which has not yet evaluated anything.
pub struct Run {
    assembly: Assembly,
    algorithms: Algorithms,
    header: Header,
    /// The run file, and the name by which the user knows it.
    store: Option<(Store, PathBuf)>,
    tally: Tally,
    beginning: Beginning,
    replay: Option<RunFile>,
    /// The result that a resumed run had ended with.
    earlier: Option<Outcome>,
}

impl Run {
    /// Checks a study, loads its plugins and creates its run file.
    pub fn new(study: Study, options: Options) -> Result<Self> {
        let mut run = Self::prepare(study, &options)?;
        if let Some(path) = &options.run_file {
            run.create_run_file(path, options.number_run_file)?;
        }
        Ok(run)
    }

    /// Everything short of the run file.
    fn prepare(mut study: Study, options: &Options) -> Result<Self> {
        let mut settings = study.settings()?;
        if !settings.budget.any() {
            return Err(study.error(
                &Key::parse("budget"),
                "the study needs a limit: give `evaluations`, `time`, `target` or `stall` under [budget]",
            ));
        }
        let seed = *settings.seed.get_or_insert_with(|| rand::random_range(0..DRAWN_SEEDS));
        study.fill_in(seed)?;
        let halt = Arc::new(Halt::new(options.interrupt.clone()));
        let assembly = Assembly::new(study, settings, options, halt)?;
        let recorded = options.recorded.as_ref().map(|header| header.starts.clone());
        let starts = recorded.map_or_else(|| starts::gather(&assembly), Ok)?;

        let (study, used) = (&assembly.study, &assembly.settings.algorithm);
        let algorithms = Algorithms::new(assembly.finder.clone());
        let view = View::outermost(&assembly.context, &assembly.facts, &starts);
        assembly::check_sources(study, used)?;
        let algorithm = algorithms
            .check(used, Some(&view), 0)
            .map_err(|refusal| assembly::blame(study, used, refusal))?;
        let (_, found) = algorithms.load(used).map_err(Error::input)?;
        let mut plugins = assembly.plugins.clone();
        plugins.push(assembly::record(study, used, &algorithm.description, &found)?);

        let file_record = |file: &Path| {
            Some(FileRecord {
                path: file.file_name()?.into(),
                sha256: plugin::file_hash(file).ok()?,
                indirect: false,
            })
        };
        let header = Header {
            study: study.document().to_toml(),
            folder: study.folder().to_owned(),
            relative_folder: PathBuf::new(),
            study_file: study.file().filter(|file| file.is_file()).and_then(file_record),
            plugin_dirs: options.plugin_dirs.iter().map(|folder| absolute(folder)).collect::<Result<_>>()?,
            seed,
            record: assembly.settings.record,
            workers: assembly.workers,
            plugins,
            problem: assembly.context.problem.clone(),
            starts: starts.clone(),
        };
        Ok(Self {
            assembly,
            algorithms,
            header,
            store: None,
            tally: Tally::default(),
            beginning: Beginning::Fresh(starts),
            replay: None,
            earlier: None,
        })
    }

    fn create_run_file(&mut self, wanted: &Path, numbered: bool) -> Result<()> {
        let path = absolute(wanted)?;
        if path.is_dir() && !numbered {
            let example = wanted.join("run.db");
            return Err(Error::input(format!(
                "{} is a folder; name a run file in it, such as {}",
                wanted.display(),
                example.display()
            )));
        }
        self.header.relative_folder = relative(&path, &self.header.folder);
        let mut name = wanted.to_owned();
        for number in 2.. {
            if let Some(store) = Store::create(&absolute(&name)?, &self.header)? {
                self.store = Some((store, name));
                break;
            }
            if !numbered {
                let wanted = wanted.display();
                return Err(Error::input(format!(
                    "{wanted} exists, and a run file is never overwritten; go on with `optiplug resume {wanted}`, or choose another name"
                )));
            }
            name = wanted
                .with_file_name(format!("{}-{number}.db", wanted.file_stem().unwrap_or_default().display()));
        }
        Ok(())
    }

    /// The run's seed: the study's, or the one that was drawn.
    pub fn seed(&self) -> u64 {
        self.header.seed
    }

    /// Where the run is journaled.
    pub fn run_file(&self) -> Option<&Path> {
        self.store.as_ref().map(|(_, name)| name.as_path())
    }

    /// The evaluations that a resumed run has already made.
    pub(crate) fn recorded_evaluations(&self) -> u64 {
        self.tally.state.evaluations
    }

    pub(crate) fn assembly(&self) -> &Assembly {
        &self.assembly
    }

    pub(crate) fn header(&self) -> &Header {
        &self.header
    }

    /// Runs until a stop rule holds. An error during the run is part of the [`Outcome`], beside the
    /// best point so far.
    pub fn execute(self) -> Result<Outcome> {
        self.execute_with(|_| {})
    }

    /// The same, and calls `watch` on this thread many times a second.
    pub fn execute_with(self, watch: impl FnMut(&Progress)) -> Result<Outcome> {
        supervise::execute(self, watch)
    }
}

/// The way from the folder of `file` to `folder`, so that the two can be moved together.
fn relative(file: &Path, folder: &Path) -> PathBuf {
    let real = |path: &Path| path.canonicalize().unwrap_or(path.to_owned());
    let (from, to) = (real(file.parent().unwrap_or(file)), real(folder));
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    from.components()
        .skip(shared)
        .map(|_| std::path::Component::ParentDir)
        .chain(to.components().skip(shared))
        .collect()
}
