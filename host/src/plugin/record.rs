//! A plugin's identity: all that decides its results. A run file keeps it, and `resume`, `compare`
//! and the ranks of an MPI job judge by it whether two plugins are the same.

use super::build::{Built, Compiler, Environment, Tools};
use super::files::{Stamp, digest, file_hash, is_system, real_path};
use super::needed::shared_libraries;
use super::{Description, Found, Identity, Kind};
use crate::text;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

/// The one name under which all of the system's files but its libraries are kept.
const SYSTEM_HEADERS: &str = "headers";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PluginRecord {
    #[serde(flatten)]
    pub identity: Identity,
    /// What the study calls it.
    pub plugin: String,
    /// The user's files: its library or sources and what they need, then those that it has named.
    pub files: Vec<FileRecord>,
    /// `None` if it has no files, or in a run file that recorded only those.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub setting: Option<Setting>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileRecord {
    /// Relative to the study's folder, if it lies there.
    pub path: PathBuf,
    pub sha256: String,
    /// Whether only the compiler, the linker or the loader has named it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub indirect: bool,
}

/// What a plugin was built with, and runs on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    #[serde(flatten)]
    tools: Tools,
    /// The edition of each of the system's libraries.
    system: BTreeMap<String, String>,
}

/// What a plugin is made of, hashed before it is loaded: loading may take long enough for an edit.
#[derive(Clone, Debug, Default)]
pub struct Parts {
    /// The user's files.
    files: Vec<FileRecord>,
    system: Vec<PathBuf>,
    /// All of them, without links.
    seen: HashSet<PathBuf>,
    tools: Tools,
}

impl Parts {
    /// Of a `library` that the `named` files are, or have been `built` into, for the study in `folder`.
    pub(super) fn new(
        named: &[PathBuf],
        library: &Path,
        built: Option<Built>,
        folder: &Path,
    ) -> Result<Self, String> {
        let Built { inputs, tools } = built.unwrap_or_default();
        let mut parts = Self { tools, ..Self::default() };
        parts.add(named, [inputs, shared_libraries(library, folder)?].concat(), folder)?;
        Ok(parts)
    }

    fn add(&mut self, named: &[PathBuf], mut indirect: Vec<PathBuf>, folder: &Path) -> Result<(), String> {
        self.seen.extend(named.iter().map(|file| real_path(file)));
        indirect.retain(|file| self.seen.insert(real_path(file)));
        self.system.extend(indirect.extract_if(.., |file| is_system(file, folder)));
        for (files, indirect) in [(named, false), (&indirect, true)] {
            for file in files {
                // JSON holds only UTF-8.
                let path = file.strip_prefix(folder).unwrap_or(file).to_string_lossy().into_owned().into();
                self.files.push(FileRecord { path, sha256: file_hash(file)?, indirect });
            }
        }
        Ok(())
    }
}

/// Why two plugins cannot be trusted to give the same results.
pub enum Difference<'a> {
    File(&'a Path),
    Variable { name: &'a str, before: String, now: String },
    Compiler { before: &'a Compiler, now: &'a Compiler },
}

impl PluginRecord {
    /// Of a plugin that is part of the program.
    pub fn without_files(plugin: &str, identity: &Identity) -> Self {
        Self { identity: identity.clone(), plugin: plugin.to_owned(), files: Vec::new(), setting: None }
    }

    /// Of what was `found` for the word `plugin` of the study in `folder`.
    pub fn new(
        plugin: &str,
        found: &Found,
        description: &Description,
        folder: &Path,
    ) -> Result<Self, String> {
        let mut parts = found.parts.clone();
        let needed = description.files.iter().map(|file| shared_libraries(file, folder));
        parts.add(&description.files, needed.collect::<Result<Vec<_>, _>>()?.concat(), folder)?;
        let Parts { files, system, tools, .. } = parts;
        let setting = (!files.is_empty()).then(|| Setting { tools, system: editions(&system) });
        Ok(Self { files, setting, ..Self::without_files(plugin, &description.identity) })
    }

    /// The variables of the environment that it was compiled with.
    pub fn environment(&self) -> Option<&Environment> {
        self.setting.as_ref().map(|setting| &setting.tools.environment)
    }

    /// What sets the plugin as it is `now`, for the study in `folder`, apart from this one. Where
    /// its files lie does not count.
    pub fn difference<'a>(&'a self, now: &'a Self, folder: &Path) -> Option<Difference<'a>> {
        let (Some(before), Some(after)) = (&self.setting, &now.setting) else {
            let [plain, other] = if self.setting.is_none() { [self, now] } else { [now, self] };
            return plain.difference_from_files_alone(other, folder).map(Difference::File);
        };
        if let Some((name, before, now)) = before.tools.environment.difference(&after.tools.environment) {
            return Some(Difference::Variable { name, before, now });
        }
        let mut compilers = before.tools.compilers.iter().zip(&after.tools.compilers);
        if let Some((before, now)) = compilers.find(|(before, now)| !before.is_same(now)) {
            return Some(Difference::Compiler { before, now });
        }
        let misplaced = self.files.iter().zip(&now.files).find(|(before, now)| before.sha256 != now.sha256);
        let file = now.files.iter().find(|file| !self.has(file));
        let file = file.or_else(|| self.files.iter().find(|file| !now.has(file)));
        let shared = self.files.len().min(now.files.len());
        let file =
            file.or(misplaced.map(|(_, now)| now)).or(now.files.get(shared)).or(self.files.get(shared));
        file.map(|file| Difference::File(&file.path))
    }

    /// A record without a setting lists the named files, and those that they seemed to include.
    fn difference_from_files_alone<'a>(&'a self, now: &'a Self, folder: &Path) -> Option<&'a Path> {
        let mut recorded = self.files.iter();
        let mut named = now.files.iter().filter(|file| !file.indirect);
        let new = named.find(|file| !recorded.any(|before| before.sha256 == file.sha256));
        let only_seemed_included = |file: &FileRecord| {
            now.setting.as_ref().is_some_and(|setting| !setting.tools.compilers.is_empty())
                && file_hash(&folder.join(&file.path)).as_ref() == Ok(&file.sha256)
        };
        let gone = || self.files.iter().find(|file| !now.has(file) && !only_seemed_included(file));
        new.or_else(gone).map(|file| file.path.as_path())
    }

    fn has(&self, file: &FileRecord) -> bool {
        self.files.iter().any(|own| own.sha256 == file.sha256)
    }

    /// What might move its results a little, or cannot be checked, and is no reason to refuse.
    pub fn notice(&self, now: &Self) -> Option<String> {
        let after = now.setting.as_ref()?;
        let Some(before) = &self.setting else {
            let unchecked = !after.tools.compilers.is_empty() || now.files.iter().any(|file| file.indirect);
            return unchecked.then(|| {
                format!(
                    "the run file does not say which compiler, flags and libraries {} had, so they are taken to be the same",
                    now.title()
                )
            });
        };
        if before.tools.processor != after.tools.processor {
            return Some(format!(
                "{} is compiled for another processor, which may move its results a little",
                now.title()
            ));
        }
        let names = before.system.keys().chain(after.system.keys());
        let updated: BTreeSet<_> =
            names.filter(|name| before.system.get(*name) != after.system.get(*name)).collect();
        (!updated.is_empty()).then(|| {
            format!(
                "{} meets another edition of the system's {}, which may move its results a little",
                now.title(),
                text::list(updated)
            )
        })
    }

    /// Says in words how this plugin has come to differ.
    fn explain(&self, difference: &Difference) -> String {
        let plugin = self.title();
        match difference {
            Difference::File(path) => format!("the file {} of {plugin} has changed", path.display()),
            Difference::Variable { name, before, now } => {
                format!("the flags of {plugin} have changed: {name} was {before}, and is now {now}")
            }
            Difference::Compiler { before, now }
                if before.path == now.path && before.version == now.version =>
            {
                format!("the compiler of {plugin}, {now}, has changed")
            }
            Difference::Compiler { before, now } => {
                format!("the compiler of {plugin} has changed from {before} to {now}")
            }
        }
    }

    fn title(&self) -> String {
        format!("the {} `{}`", self.identity.kind.name(), self.identity.name)
    }
}

/// The model and the constraint plugins of two runs, in pairs.
fn evaluators<'a>(
    before: &'a [PluginRecord],
    now: &'a [PluginRecord],
) -> impl Iterator<Item = (&'a PluginRecord, &'a PluginRecord)> {
    before.iter().zip(now).filter(|(before, _)| before.identity.kind != Kind::Algorithm)
}

/// What has changed about the model or a constraint plugin of the study in `folder`, in words.
pub fn evaluator_change(before: &[PluginRecord], now: &[PluginRecord], folder: &Path) -> Option<String> {
    evaluators(before, now).find_map(|(before, now)| Some(now.explain(&before.difference(now, folder)?)))
}

/// What the user should know about them all the same.
pub fn evaluator_notices<'a>(
    before: &'a [PluginRecord],
    now: &'a [PluginRecord],
) -> impl Iterator<Item = String> {
    evaluators(before, now).filter_map(|(before, now)| before.notice(now))
}

fn editions(files: &[PathBuf]) -> BTreeMap<String, String> {
    let edition = |file: &Path| Stamp::of(file).map(|stamp| stamp.edition()).unwrap_or_default();
    let name = |file: &Path| file.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let (libraries, others): (Vec<&PathBuf>, Vec<_>) =
        files.iter().partition(|file| name(file).contains(".so") || name(file).ends_with(".a"));
    let others = (!others.is_empty()).then(|| digest(others.iter().map(|file| edition(file))));
    let libraries = libraries.iter().map(|file| (name(file), edition(file)));
    libraries.chain(others.map(|others| (SYSTEM_HEADERS.to_owned(), others))).collect()
}
