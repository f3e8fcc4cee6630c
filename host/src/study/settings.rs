//! The sections of a study, read into types.

use super::entry::{Entry, Section};
use super::{Document, Key, PluginUse, VariableEntry};
use crate::limits::{self, EXACT_INTEGER};
use crate::{Result, text};

pub const DEFAULT_ALGORITHM: &str = "auto";

#[derive(Clone, Debug)]
pub struct Settings {
    pub seed: Option<u64>,
    /// `None` where the embedding program is the model.
    pub model: Option<PluginUse>,
    pub noisy: Option<bool>,
    pub variables: Vec<VariableEntry>,
    pub objective: Option<ObjectiveEntry>,
    pub constraints: Vec<ConstraintEntry>,
    pub algorithm: PluginUse,
    pub start: Option<StartFile>,
    pub budget: Limits,
    pub execution: Execution,
    pub record: Record,
}

#[derive(Clone, Debug)]
pub struct ObjectiveEntry {
    pub key: Key,
    pub maximize: bool,
    /// Whether the largest of several outputs is meant.
    pub largest: bool,
    pub outputs: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct ConstraintEntry {
    pub key: Key,
    pub source: ConstraintSource,
    pub tolerance: Option<f64>,
    pub hard: bool,
}

#[derive(Clone, Debug)]
pub enum ConstraintSource {
    Output { name: String, min: Option<f64>, max: Option<f64> },
    Plugin(PluginUse),
    Formula { text: String, name: Option<String> },
}

/// Where a warm start comes from.
#[derive(Clone, Debug)]
pub struct StartFile {
    pub key: Key,
    pub path: String,
    pub count: Option<usize>,
}

/// The `[budget]` section. Times are in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub evaluations: Option<u64>,
    pub time: Option<f64>,
    pub target: Option<f64>,
    pub stall: Option<u64>,
    /// The failures without one success after which the run gives up.
    pub failures: u64,
    /// The evaluations that a noisy run keeps for the mean at its answer.
    pub repeats: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    None,
    Process,
    Fresh,
}

#[derive(Clone, Copy, Debug)]
pub struct Execution {
    pub workers: Option<usize>,
    pub isolation: Option<Isolation>,
    pub timeout: Option<f64>,
    pub cache: bool,
    pub retries: u64,
    pub batch: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Record {
    All,
    Improvements,
}

impl Settings {
    pub(super) fn read(document: &Document) -> Result<Self> {
        let keys = [
            "seed",
            "model",
            "variables",
            "objective",
            "constraint",
            "algorithm",
            "start",
            "budget",
            "execution",
            "log",
        ];
        let root = Section::root(document, &keys)?;
        let model = root.section("model", &PluginUse::keys_and(&["plugin", "noisy"]))?;
        let algorithm = root.section("algorithm", &PluginUse::keys_and(&["plugin"]))?;
        let records = [("all", Record::All), ("improvements", Record::Improvements)];
        let variables =
            |entry: &Entry| entry.entries()?.map(|(name, entry)| VariableEntry::read(name, &entry)).collect();
        let constraints = |entry: &Entry| match entry.value.as_array() {
            Some(list) if list.is_empty() => Ok(Vec::new()),
            Some(_) => entry.each(ConstraintEntry::read),
            None => {
                Err(entry.error("write each constraint under its own [[constraint]], with double brackets"))
            }
        };
        Ok(Self {
            seed: root.read("seed", |entry| entry.count(0, i64::MAX as u64))?,
            model: PluginUse::read(&model, None)?,
            noisy: model.read("noisy", Entry::boolean)?,
            variables: root.read("variables", variables)?.unwrap_or_default(),
            objective: ObjectiveEntry::read(&root)?,
            constraints: root.read("constraint", constraints)?.unwrap_or_default(),
            algorithm: PluginUse::read(&algorithm, Some(DEFAULT_ALGORITHM))?
                .ok_or_else(|| algorithm.error("names no plugin"))?,
            start: root.read("start", StartFile::read)?,
            budget: Limits::read(&root)?,
            execution: Execution::read(&root)?,
            record: root
                .section("log", &["record"])?
                .read("record", |entry| entry.option(&records))?
                .unwrap_or(Record::All),
        })
    }
}

impl ObjectiveEntry {
    fn read(root: &Section) -> Result<Option<Self>> {
        let keys = ["minimize", "maximize", "minimize_max"];
        let Some((sense, entry)) = root.section("objective", &keys)?.one_of(&keys)? else { return Ok(None) };
        let largest = sense == "minimize_max";
        let outputs = if largest { entry.each(Entry::name)? } else { vec![entry.name()?] };
        Ok(Some(Self { key: entry.key, maximize: sense == "maximize", largest, outputs }))
    }
}

impl ConstraintEntry {
    fn read(entry: &Entry) -> Result<Self> {
        let own = ["output", "plugin", "formula", "min", "max", "equals", "tolerance", "hard", "name"];
        let section = entry.section(&PluginUse::keys_and(&own))?;
        section.one_of(&["output", "plugin", "formula"])?;
        let source = if let Some(plugin) = PluginUse::read(&section, None)? {
            section.refuse(
                &["min", "max", "equals", "name"],
                "`plugin`, which declares its own outputs and limits",
            )?;
            ConstraintSource::Plugin(plugin)
        } else if let Some(text) = section.read("formula", Entry::text)? {
            section.refuse(&PluginUse::keys_and(&["min", "max", "equals"]), "`formula`")?;
            ConstraintSource::Formula { text: text.to_owned(), name: section.read("name", Entry::name)? }
        } else if let Some(name) = section.read("output", Entry::name)? {
            section.refuse(&PluginUse::keys_and(&["name"]), "`output`")?;
            section.one_of(&["equals", "min"])?;
            section.one_of(&["equals", "max"])?;
            let equals = section.read("equals", Entry::finite)?;
            let (min, max) = (
                section.read("min", Entry::number)?.or(equals),
                section.read("max", Entry::number)?.or(equals),
            );
            if let (Some(min), Some(max)) = (min, max)
                && min > max
            {
                return Err(section.error(format_args!(
                    "min = {} is above max = {}",
                    text::number(min),
                    text::number(max)
                )));
            }
            if min == Some(f64::INFINITY) || max == Some(f64::NEG_INFINITY) {
                return Err(section.error("no number meets this infinite limit"));
            }
            ConstraintSource::Output { name, min, max }
        } else {
            return Err(section.error("a constraint needs `output`, `plugin` or `formula`"));
        };
        let tolerance = |entry: &Entry| match entry.finite()? {
            tolerance if tolerance < 0.0 => {
                Err(entry.error(format_args!("must not be negative, but is {}", text::number(tolerance))))
            }
            tolerance => Ok(tolerance),
        };
        let hard = section.read("hard", Entry::boolean)?.unwrap_or(false);
        Ok(Self { source, tolerance: section.read("tolerance", tolerance)?, hard, key: section.key })
    }
}

impl StartFile {
    fn read(entry: &Entry) -> Result<Self> {
        let section = entry.section(&["from", "count"])?;
        let from = section
            .get("from")
            .ok_or_else(|| section.error("needs `from`, the path of a run file or a CSV of points"))?;
        let count = section.read("count", |entry| entry.count(1, limits::STARTS as u64))?;
        Ok(Self { path: from.text()?.to_owned(), key: from.key, count: count.map(|count| count as usize) })
    }
}

impl Limits {
    fn read(root: &Section) -> Result<Self> {
        let section =
            root.section("budget", &["evaluations", "time", "target", "stall", "failures", "repeats"])?;
        let count = |name, least| section.read(name, |entry| entry.count(least, EXACT_INTEGER));
        let evaluations = count("evaluations", 1)?;
        let repeats = |entry: &Entry| match (entry.count(0, EXACT_INTEGER)?, evaluations) {
            (repeats, Some(total)) if repeats >= total => Err(entry.error(format_args!(
                "{repeats} repeats leave none of the {total} evaluations for the search"
            ))),
            (repeats, _) => Ok(repeats),
        };
        Ok(Self {
            evaluations,
            time: section.read("time", Entry::duration)?,
            target: section.read("target", Entry::finite)?,
            stall: count("stall", 1)?,
            failures: count("failures", 1)?.unwrap_or(1000),
            repeats: section.read("repeats", repeats)?,
        })
    }

    /// Whether any rule will end a run.
    pub fn any(&self) -> bool {
        self.evaluations.is_some() || self.time.is_some() || self.target.is_some() || self.stall.is_some()
    }
}

impl Execution {
    fn read(root: &Section) -> Result<Self> {
        let section =
            root.section("execution", &["workers", "isolation", "timeout", "cache", "retries", "batch"])?;
        let size = |name, most: usize| section.read(name, |entry| Ok(entry.count(1, most as u64)? as usize));
        let isolations =
            [("process", Isolation::Process), ("fresh", Isolation::Fresh), ("none", Isolation::None)];
        let isolation = section.read("isolation", |entry| entry.option(&isolations))?;
        if isolation == Some(Isolation::None) {
            section.refuse(&["timeout"], "isolation = \"none\": only a worker process can be ended")?;
        }
        Ok(Self {
            workers: size("workers", limits::WORKERS)?,
            isolation,
            timeout: section.read("timeout", Entry::duration)?,
            cache: section.read("cache", Entry::boolean)?.unwrap_or(true),
            retries: section.read("retries", |entry| entry.count(0, 100))?.unwrap_or(0),
            batch: size("batch", limits::SLICE_POINTS)?,
        })
    }
}
