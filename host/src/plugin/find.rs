//! From the word in a study to a library on disk, or a bundled plugin. Nothing is loaded here.

use super::build::{self, Environment, Language};
use super::files::real_path;
use super::record::Parts;
use super::{Kind, PluginRecord, plugins_in};
use crate::study::{BuildKeys, PluginUse, absolute};
use crate::text;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// What a process needs to load a plugin.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Source {
    /// `None` for the bundled set.
    pub library: Option<PathBuf>,
    /// The plugin's name, where the user chose one of several.
    pub name: Option<String>,
    /// What the user called the library: its path, or the name under which it is installed.
    pub label: String,
}

#[derive(Clone, Debug)]
pub struct Found {
    pub source: Source,
    pub parts: Parts,
}

/// Looks up plugins by path or by name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finder {
    folder: PathBuf,
    directories: Vec<PathBuf>,
    /// What source files are compiled with.
    environment: Environment,
    /// Ends a build early.
    #[serde(skip)]
    pub interrupt: Arc<AtomicBool>,
}

/// The file, and the plugin in it, if `word` is a path or `PATH:NAME` and not a bare name.
pub fn as_path<'a>(word: &'a str, folder: &Path) -> Option<(PathBuf, Option<&'a str>)> {
    let (file, name) = split_name(word).filter(|_| !folder.join(word).exists()).unwrap_or((word, None));
    (file.contains('/') || is_plugin_file(Path::new(file)))
        .then(|| (folder.join(file).components().collect(), name))
}

/// Whether `word` plainly names a library or a bundled plugin, which no build key can concern.
pub fn is_ready_made(word: &str) -> bool {
    match as_path(word, Path::new("")) {
        Some((file, _)) => Language::of(&file).is_none(),
        None => plugins_in(&Source::default())
            .is_ok_and(|all| all.iter().any(|plugin| plugin.identity().name == word)),
    }
}

fn split_name(word: &str) -> Option<(&str, Option<&str>)> {
    word.rsplit_once(':').filter(|(_, name)| !name.contains('/')).map(|(file, name)| (file, Some(name)))
}

fn is_plugin_file(path: &Path) -> bool {
    Language::of(path).is_some() || path.extension().is_some_and(|extension| extension == "so")
}

/// The name under which a file in a plugin folder is found: `libmy_model.so` is `my-model`.
fn installed_name(path: &Path) -> Option<String> {
    let stem = path.file_stem()?.to_str().filter(|_| is_plugin_file(path))?;
    let library = Language::of(path).is_none();
    Some(stem.strip_prefix("lib").filter(|_| library).unwrap_or(stem).replace('_', "-"))
}

/// The user's folder for `variable`, or else `fallback` in the home folder.
pub fn user_folder(variable: &str, fallback: &str) -> Option<PathBuf> {
    let absolute = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(absolute(variable).or_else(|| Some(absolute("HOME")?.join(fallback)))?.join("optiplug"))
}

impl Finder {
    /// Paths are relative to `folder`. Names are looked up in `directories`, then `OPTIPLUG_PATH`,
    /// then the user's data folder, then the bundled set.
    pub fn new(folder: &Path, directories: &[PathBuf]) -> Self {
        let from_environment = std::env::var_os("OPTIPLUG_PATH").unwrap_or_default();
        let own = user_folder("XDG_DATA_HOME", ".local/share").map(|data| data.join("plugins"));
        // An empty entry of a search path traditionally means the current folder. Here it fails to resolve.
        let all = directories.iter().cloned().chain(std::env::split_paths(&from_environment)).chain(own);
        Self {
            folder: folder.to_owned(),
            directories: all.filter_map(|path| std::path::absolute(path).ok()).collect(),
            environment: Environment::capture(folder, &absolute(Path::new(".")).unwrap_or_default()),
            interrupt: Arc::default(),
        }
    }

    /// Compiles with what `recorded` plugins were compiled with, where this process's environment
    /// says nothing else. Returns the settings that it has taken over, as assignments.
    pub fn inherit(&mut self, recorded: &[PluginRecord]) -> Vec<String> {
        let shell = self.environment.clone();
        recorded
            .iter()
            .filter_map(PluginRecord::environment)
            .for_each(|before| self.environment.inherit(before));
        self.environment.beyond(&shell)
    }

    pub fn environment(&self) -> &Environment {
        &self.environment
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The files in the plugin folders with their names, in the order of look-up.
    pub fn installed(&self) -> Vec<(String, PathBuf)> {
        let in_directory = |directory: &PathBuf| {
            let paths =
                std::fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path());
            let mut files: Vec<_> = paths.filter_map(|path| Some((installed_name(&path)?, path))).collect();
            files.sort_by_cached_key(|(name, path)| {
                (name.clone(), Language::of(path).is_some(), path.clone())
            });
            files
        };
        self.directories.iter().flat_map(in_directory).collect()
    }

    /// Finds a plugin, and compiles it if it is a source file. `kind` only shapes the message.
    pub fn find(&self, used: &PluginUse, kind: Option<Kind>) -> Result<Found, String> {
        let word = used.plugin.as_str();
        if let Some((file, name)) = as_path(word, &self.folder) {
            return self.file(&file, name, file.display().to_string(), &used.build);
        }
        let (library, name) = split_name(word).unwrap_or((word, None));
        let installed = self.installed();
        if let Some((_, file)) = installed.iter().find(|(known, _)| *known == library.replace('_', "-")) {
            return self.file(file, name, library.to_owned(), &used.build);
        }
        let bundled: Vec<_> =
            plugins_in(&Source::default())?.iter().map(|plugin| plugin.identity()).collect();
        if bundled.iter().any(|identity| identity.name == word) {
            if let Some(key) = used.build.first_given() {
                return Err(format!("`{key}` has no meaning beside the bundled plugin `{word}`"));
            }
            return Ok(Found {
                source: Source { library: None, name: Some(word.to_owned()), label: word.to_owned() },
                parts: Parts::default(),
            });
        }
        let of_kind = bundled.iter().filter(|identity| kind.is_none_or(|kind| kind == identity.kind));
        let names = installed
            .iter()
            .map(|(name, _)| name.as_str())
            .chain(of_kind.map(|identity| identity.name.as_str()));
        let unknown = text::unknown(kind.map_or("plugin", Kind::name), word, names);
        Err(format!("{unknown} (a file is named by its path, as in \"./lib{word}.so\")"))
    }

    fn file(
        &self,
        file: &Path,
        name: Option<&str>,
        label: String,
        keys: &BuildKeys,
    ) -> Result<Found, String> {
        check_exists(file)?;
        let source = |library| Source { library: Some(library), name: name.map(str::to_owned), label };
        if Language::of(file).is_none() {
            return match keys.first_given() {
                Some(key) => Err(format!("`{key}` has no meaning beside a library that is already built")),
                None => {
                    let parts = Parts::new(&[file.to_owned()], file, None, &self.folder)?;
                    Ok(Found { source: source(file.to_owned()), parts })
                }
            };
        }
        let mut sources = build::expand_sources(&keys.sources, &self.folder)?;
        sources.retain(|source| real_path(source) != real_path(file));
        sources.push(file.to_owned());
        let (library, built) = build::build(&build::Plan {
            sources: &sources,
            keys,
            environment: &self.environment,
            folder: &self.folder,
            interrupt: &self.interrupt,
        })?;
        sources.reverse();
        let parts = Parts::new(&sources, &library, Some(built), &self.folder)?;
        Ok(Found { source: source(library), parts })
    }
}

/// Says what is wrong with the path of a library or source file, if anything.
pub fn check_exists(file: &Path) -> Result<(), String> {
    if file.is_file() {
        return Ok(());
    }
    if file.exists() {
        return Err(format!("{} is not a file; name a library or a source file", file.display()));
    }
    let neighbours =
        file.parent().and_then(|folder| std::fs::read_dir(folder).ok()).into_iter().flatten().flatten();
    let names: Vec<String> = neighbours
        .filter(|entry| is_plugin_file(&entry.path()))
        .map(|entry| entry.file_name().to_string_lossy().into_owned())
        .collect();
    let nearest = text::nearest(
        &file.file_name().unwrap_or_default().to_string_lossy(),
        names.iter().map(String::as_str),
    );
    let hint = nearest.map_or("build it first, or mend the path".to_owned(), |nearest| {
        format!("did you mean `{nearest}`?")
    });
    Err(format!("the file {} does not exist; {hint}", file.display()))
}
