//! `optiplug plugins` and `optiplug inspect`. Libraries are only ever loaded in a worker process.

use super::check::{names_study, plugin_use};
use super::terminal::table;
use super::{Exit, Global, Out, Overrides};
use crate::error::Context;
use crate::execute::Job;
use crate::halt::Halt;
use crate::plugin::{Description, Finder, Identity, Kind, Output, Param, Role, Source, plugins_in};
use crate::problem::{self, Variable};
use crate::run::check_sources;
use crate::study::{ConstraintSource, PluginUse, absolute};
use crate::text::{self, number};
use crate::worker::{Order, Report, Worker};
use crate::{Error, Options, Result, Study, os};
use clap::Args;
use optiplug_abi as abi;
use serde_json::json;
use std::path::Path;

#[derive(Args)]
pub struct PluginsArgs {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct InspectArgs {
    /// A study file, or a name, a path or PATH:NAME with any parameters as in "./model.c(cells=40)"
    #[arg(value_name = "PLUGIN_OR_STUDY")]
    subject: String,
    #[command(flatten)]
    overrides: Overrides,
    /// Print the descriptions as JSON
    #[arg(long)]
    json: bool,
}

const FLAGS: [(u32, &str); 4] = [
    (abi::THREAD_SAFE, "thread-safe"),
    (abi::NOISY, "noisy"),
    (abi::GRADIENTS, "gradients"),
    (abi::WHOLE_BATCH, "whole batches"),
];

const FEATURES: [(u32, &str); 5] = [
    (abi::FEATURE_ORDERED, "integer, stepped and listed variables"),
    (abi::FEATURE_CHOICES, "choices"),
    (abi::FEATURE_INEQUALITIES, "inequalities"),
    (abi::FEATURE_EQUALITIES, "equalities"),
    (abi::FEATURE_UNBOUNDED, "infinite bounds"),
];

/// Looks at plugins from a safe distance.
struct Inspector {
    options: Options,
    finder: Finder,
}

impl Inspector {
    /// Paths are relative to `folder`.
    fn new(global: &Global, folder: &Path) -> Result<Self> {
        let options = global.options()?;
        Ok(Self { finder: options.finder(&absolute(folder)?), options })
    }

    fn ask(&self, order: &Order, label: &str) -> Result<Report> {
        let mut worker = Worker::spawn(
            &self.options.worker_program,
            &os::memory_file().cannot("reserve memory for a worker")?,
        )?;
        let report = worker.ask(order, label, f64::INFINITY, &Halt::new(self.options.interrupt.clone()))?;
        Worker::dismiss([worker]);
        Ok(report)
    }

    /// The library that `used` names, and the plugins in it that it means.
    fn list(&self, used: &PluginUse) -> Result<(Source, Vec<Identity>)> {
        let source = self.finder.find(used, None).map_err(Error::input)?.source;
        let Report::Listed(all) = self.ask(&Order::List(source.clone()), &source.label)? else {
            return Err(out_of_turn());
        };
        let meant: Vec<Identity> = all
            .iter()
            .filter(|identity| source.name.as_ref().is_none_or(|name| *name == identity.name))
            .cloned()
            .collect();
        if meant.is_empty() {
            let unknown = text::unknown(
                "plugin",
                source.name.as_deref().unwrap_or_default(),
                all.iter().map(|identity| identity.name.as_str()),
            );
            return Err(Error::input(format!("{}: {unknown}", source.label)));
        }
        Ok((source, meant))
    }

    /// The job that makes one of those plugins, without a study. A constraint gets whichever
    /// variables it asks for.
    fn job(&self, source: &Source, identity: &Identity, params: &toml::Table) -> Job {
        let source = Source { name: Some(identity.name.clone()), ..source.clone() };
        Job::new(source, identity.kind, params, None, self.finder.folder())
    }

    fn describe(&self, job: Job) -> Result<Description> {
        let label = job.source.label.clone();
        let Report::Described(description) = self.ask(&Order::Load(job), &label)? else {
            return Err(out_of_turn());
        };
        Ok(*description)
    }

    /// Each plugin that `used` can mean.
    fn plugin(&self, used: &PluginUse) -> Result<Vec<Description>> {
        let (source, identities) = self.list(used)?;
        identities.iter().map(|identity| self.describe(self.job(&source, identity, &used.params))).collect()
    }

    /// The model, the constraint plugins and the algorithm of a study, built and set up as it says.
    fn study(&self, study: &Study) -> Result<Vec<Description>> {
        let settings = study.settings()?;
        let describe = |used: &PluginUse, kind: Kind, variables: Option<Vec<Variable>>| {
            check_sources(study, used)?;
            let at_plugin = |message: String| study.error(&used.key.join("plugin"), message);
            let source = self.finder.find(used, Some(kind)).map_err(at_plugin)?.source;
            self.describe(Job::new(source, kind, &used.params, variables, study.folder()))
        };
        let offered = problem::offered(study, &settings.variables)?;
        let model =
            settings.model.as_ref().map(|used| describe(used, Kind::Model, Some(offered))).transpose()?;
        let variables =
            model.as_ref().filter(|model| model.refusal.is_none()).map(|model| model.variables.clone());
        let mut descriptions = Vec::from_iter(model);
        for entry in &settings.constraints {
            if let ConstraintSource::Plugin(used) = &entry.source {
                descriptions.push(describe(used, Kind::Constraint, variables.clone())?);
            }
        }
        descriptions.push(describe(&settings.algorithm, Kind::Algorithm, None)?);
        Ok(descriptions)
    }
}

fn out_of_turn() -> Error {
    Error::other("a worker gave an answer out of turn")
}

pub fn plugins(arguments: &PluginsArgs, global: &Global, out: &mut Out) -> Result<Exit> {
    let inspector = Inspector::new(global, Path::new("."))?;
    // Each entry is the word that a study would use, the plugin, and where it comes from.
    let mut entries: Vec<(String, Identity, String)> = Vec::new();
    let mut taken = std::collections::HashSet::new();
    for (name, path) in
        inspector.finder.installed().into_iter().filter(|(name, _)| taken.insert(name.clone()))
    {
        let used = PluginUse { plugin: name.clone(), ..PluginUse::default() };
        let identities = inspector
            .list(&used)
            .map(|(_, identities)| identities)
            .inspect_err(|error| tracing::warn!("{error}"))
            .unwrap_or_default();
        let word = |identity: &Identity| {
            if identities.len() == 1 || identity.name == name {
                name.clone()
            } else {
                format!("{name}:{}", identity.name)
            }
        };
        entries.extend(
            identities.iter().map(|identity| (word(identity), identity.clone(), path.display().to_string())),
        );
    }
    let bundled =
        plugins_in(&Source::default()).map_err(Error::other)?.into_iter().map(|plugin| plugin.identity());
    entries.extend(
        bundled
            .filter(|identity| !taken.contains(&identity.name))
            .map(|identity| (identity.name.clone(), identity, "bundled".to_owned())),
    );
    entries.sort_by(|a, b| (a.1.kind, &a.0).cmp(&(b.1.kind, &b.0)));
    if arguments.json {
        let entry = |(name, Identity { kind, version, summary, .. }, source): &(String, Identity, String)| json!({ "name": name, "kind": kind, "version": version, "summary": summary, "source": source });
        return out.json(&entries.iter().map(entry).collect()).map(|()| Exit::Success);
    }
    for group in entries.chunk_by(|a, b| a.1.kind == b.1.kind) {
        let origin = |source: &str| if source == "bundled" { String::new() } else { format!(" ({source})") };
        let rows = group
            .iter()
            .map(|(name, identity, source)| [name.clone(), identity.summary.clone() + &origin(source)]);
        out.text(&format!("{}s\n{}", group[0].1.kind.name(), table(rows)))?;
    }
    Ok(Exit::Success)
}

pub fn inspect(arguments: &InspectArgs, global: &Global, out: &mut Out) -> Result<Exit> {
    let (descriptions, has_params) = if names_study(&arguments.subject) {
        let mut study = Study::from_file(&arguments.subject)?;
        arguments.overrides.apply(&mut study)?;
        (Inspector::new(global, study.folder())?.study(&study)?, true)
    } else {
        let used = plugin_use(&arguments.subject, &arguments.overrides)?;
        (Inspector::new(global, Path::new("."))?.plugin(&used)?, !used.params.is_empty())
    };
    if arguments.json {
        let entry = |description: &Description| {
            let Description {
                identity: Identity { name, kind, version, summary },
                params,
                variables,
                outputs,
                refusal,
                ..
            } = description;
            let refusal = refusal.as_ref().map(|refusal| &refusal.message);
            json!({ "name": name, "kind": kind, "version": version, "summary": summary, "params": params, "variables": variables, "outputs": outputs, "traits": traits(description), "refusal": refusal })
        };
        out.json(&descriptions.iter().map(entry).collect())?;
    } else {
        out.text(&descriptions.iter().map(in_words).collect::<Vec<_>>().join("\n"))?;
    }
    let refused = has_params
        && descriptions
            .iter()
            .any(|description| description.refusal.as_ref().is_some_and(|refusal| refusal.param.is_some()));
    Ok(if refused { Exit::BadInput } else { Exit::Success })
}

/// A model's flags, or the features that an algorithm handles.
fn traits(description: &Description) -> Vec<&'static str> {
    let (bits, names) = if description.identity.kind == Kind::Algorithm {
        (description.features, &FEATURES[..])
    } else {
        (description.flags, &FLAGS[..])
    };
    names.iter().filter(|(bit, _)| bits & bit != 0).map(|(_, name)| *name).collect()
}

fn in_words(description: &Description) -> String {
    let Identity { kind, name, version, summary } = &description.identity;
    let mut text = format!("{} {name} {version}", kind.name()).trim_end().to_owned() + "\n";
    let mut add =
        |title: &str, body: String| text.extend((!body.trim().is_empty()).then(|| format!("{title}{body}")));
    add("  ", format!("{summary}\n"));
    add(
        if *kind == Kind::Algorithm { "  Handles: " } else { "  Declared: " },
        traits(description).join(", ") + "\n",
    );
    add("Parameters\n", table(description.params.iter().map(param)));
    add("Variables\n", table(description.variables.iter().map(|variable| variable_row(variable, *kind))));
    add("Outputs\n", table(description.outputs.iter().map(output)));
    let blame = |refusal: &crate::plugin::Refusal| {
        refusal.param.as_ref().map(|param| format!("{param}: ")).unwrap_or_default() + &refusal.message + "\n"
    };
    add(
        "It does not run like this, so the above may be incomplete: ",
        description.refusal.as_ref().map(blame).unwrap_or_default(),
    );
    text
}

fn param(param: &Param) -> [String; 3] {
    let facts = [
        param.kind.clone(),
        param.allowed(),
        param.default.as_ref().map(|default| format!("default {default}")).unwrap_or_default(),
    ];
    [
        param.name.clone(),
        facts.into_iter().filter(|fact| !fact.is_empty()).collect::<Vec<_>>().join(", "),
        param.help.clone(),
    ]
}

fn sized(name: &str, size: Option<usize>) -> String {
    size.map_or(name.to_owned(), |size| format!("{name}[0] .. {name}[{}]", size - 1))
}

fn variable_row(variable: &Variable, kind: Kind) -> [String; 2] {
    let start = variable.start.first().map(|&start| {
        format!(", start {}{}", variable.show(start), if variable.start.len() > 1 { " ..." } else { "" })
    });
    let domain = if kind == Kind::Constraint {
        "taken from the model".to_owned()
    } else {
        variable.domain() + &start.unwrap_or_default()
    };
    [sized(&variable.name, variable.size), domain]
}

fn output(output: &Output) -> [String; 2] {
    let role = match (output.role, output.min.is_finite(), output.max.is_finite()) {
        (Role::Minimize, ..) => "minimised".to_owned(),
        (Role::Maximize, ..) => "maximised".to_owned(),
        (Role::MinimizeMax, ..) => "the largest is minimised".to_owned(),
        (_, true, true) if output.min == output.max => format!("equal to {}", number(output.min)),
        (_, true, true) => format!("from {} to {}", number(output.min), number(output.max)),
        (_, true, false) => format!("at least {}", number(output.min)),
        (_, false, true) => format!("at most {}", number(output.max)),
        (_, false, false) => "recorded".to_owned(),
    };
    [sized(&output.name, output.size), role + if output.gradient { ", with gradient" } else { "" }]
}
