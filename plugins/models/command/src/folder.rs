//! The clean folder in which a program runs.

use std::ffi::OsString;
use std::os::unix::fs::symlink;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use optiplug_sdk::{Error, Level, Result, Setup};
use serde_json::Value;

use crate::machine::{Attempt, Trouble};
use crate::settings::Settings;
use crate::staged::{self, Staged};
use crate::template::{Field, Fields, Filling, Template, dprepro};
use crate::text::{normalise, quote};

/// The endings that a template in a list loses in the clean folder.
const TEMPLATE_ENDINGS: [&str; 3] = [".template", ".tmpl", ".tpl"];
const LARGEST_TEMPLATE: u64 = 256 << 20;
/// How many of a template's unfilled fields a warning names.
const MOST_NAMED: usize = 10;

enum Source {
    Folder,
    Copy(PathBuf),
    Link {
        source: PathBuf,
        /// Whether a glob has found it.
        is_matched: bool,
    },
    Template(Template),
}

/// What each clean folder starts with. A later entry replaces an earlier one of the same name.
pub(crate) struct Contents(Vec<(PathBuf, Source)>);

impl Contents {
    /// Reads the templates, and tells the host of every file.
    pub fn new(setup: &mut Setup, settings: &Settings, fields: &Fields) -> Result<Self> {
        let mut contents = Self(Vec::new());
        for Staged { name, target, .. } in staged::list("copy", settings.copy.as_ref(), settings)? {
            let added = contents.add_copy(settings.study.join(&name), target, setup);
            added.map_err(|error| unreadable("copy", &name, error))?;
        }
        for Staged { name, target, is_matched } in staged::list("link", settings.link.as_ref(), settings)? {
            let source = settings.study.join(&name);
            let is_file = source.metadata().map_err(|error| unreadable("link", &name, error))?.is_file();
            match contents.holds(&target) {
                true if is_matched && (is_file || contents.copies(&target)) => continue,
                true => {
                    return Err(Error::bad_param(
                        "link",
                        format!("`{}` is in the clean folder already", name.display()),
                    ));
                }
                false if is_file => setup.add_file(&source),
                false => {}
            }
            contents.add("link", target, Source::Link { source, is_matched })?;
        }
        for name in &settings.watch {
            watch(&settings.study.join(name), setup)
                .map_err(|error| unreadable("watch", name.as_ref(), error))?;
        }
        for (target, name) in templates(settings.templates.as_ref())? {
            let source = settings.study.join(&name);
            let bytes =
                read_template(&source).map_err(|error| unreadable("templates", name.as_ref(), error))?;
            let text = normalise(&bytes);
            let template = match settings.dprepro {
                Some(true) => dprepro::parse(&text, &settings.inputs, fields),
                _ => Template::parse(&text, fields),
            };
            let template = template.map_err(|(line, why)| {
                Error::bad_param("templates", format!("{name}, line {line}: {why}"))
            })?;
            if settings.dprepro.is_none() {
                warn_of_unfilled(&name, &dprepro::unfilled(&text, fields), setup);
            }
            setup.add_file(&source);
            contents.add("templates", target, Source::Template(template))?;
        }
        Ok(contents)
    }

    /// Adds a copy of the study's file `source`, which is an argument of the program.
    pub fn add_argument(&mut self, source: PathBuf, target: PathBuf) {
        self.0.push((target, Source::Copy(source)));
    }

    fn add_copy(&mut self, source: PathBuf, target: PathBuf, setup: &mut Setup) -> io::Result<()> {
        if !source.metadata()?.is_dir() {
            setup.add_file(&source);
            self.0.push((target, Source::Copy(source)));
            return Ok(());
        }
        if target.as_os_str().is_empty() {
            return Err(io::Error::other("name the files in it, or give its own name"));
        }
        self.0.push((target.clone(), Source::Folder));
        let names = sorted_names(&source)?;
        names.iter().try_for_each(|name| self.add_copy(source.join(name), target.join(name), setup))
    }

    fn add(&mut self, param: &str, target: PathBuf, source: Source) -> Result<()> {
        self.reserve(param, &target)?;
        self.0.push((target, source));
        Ok(())
    }

    /// Frees `name` for a file that is written anew in each evaluation, so that no old copy is taken for it.
    pub fn reserve(&mut self, param: &str, name: &Path) -> Result<()> {
        let refuse = |why: String| Err(Error::bad_param(param, format!("`{}` {why}", name.display())));
        let Some(name) = inside(name) else { return refuse("is not a name inside the clean folder".into()) };
        let gives_way =
            |source: &Source| matches!(source, Source::Copy(_) | Source::Link { is_matched: true, .. });
        self.0.retain(|(target, source)| !(gives_way(source) && *target == name));
        let shared = |(link, source): &&(PathBuf, Source)| {
            matches!(source, Source::Link { .. }) && name.starts_with(link)
        };
        if let Some((link, _)) = self.0.iter().find(shared) {
            return refuse(format!(
                "would be shared by all evaluations; move `{}` from `link` to `copy`",
                link.display()
            ));
        }
        Ok(())
    }

    pub fn holds(&self, name: &Path) -> bool {
        inside(name).is_some_and(|name| {
            self.0.iter().any(|(target, source)| {
                target.starts_with(&name)
                    || (matches!(source, Source::Link { .. }) && name.starts_with(target))
            })
        })
    }

    /// Whether the whole folder `name` is copied.
    fn copies(&self, name: &Path) -> bool {
        self.0.iter().any(|(target, source)| target == name && matches!(source, Source::Folder))
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        let templates = self.0.iter().filter_map(|entry| match &entry.1 {
            Source::Template(template) => Some(template),
            _ => None,
        });
        templates.flat_map(Template::fields)
    }

    /// Fills an empty `folder`.
    pub fn fill(&self, folder: &Path, filling: Filling) -> Attempt<()> {
        for (target, source) in &self.0 {
            let path = folder.join(target);
            make_parents(folder, target)?;
            let made = match source {
                Source::Folder => fs::create_dir_all(path),
                Source::Copy(source) => fs::copy(source, path).map(drop),
                Source::Link { source, .. } => symlink(source, path),
                Source::Template(template) => fs::write(path, template.fill(filling).map_err(Error::Failed)?),
            };
            made.map_err(|error| unwritable(target, error))?;
        }
        Ok(())
    }
}

fn warn_of_unfilled(template: &str, unfilled: &[(usize, String)], setup: &mut Setup) {
    if unfilled.is_empty() {
        return;
    }
    let named =
        unfilled.iter().take(MOST_NAMED).map(|(line, field)| format!("{} (line {line})", quote(field)));
    let more = unfilled.len().checked_sub(MOST_NAMED + 1).map(|more| format!("{} more", more + 1));
    let list = named.chain(more).collect::<Vec<_>>().join(", ");
    let advice =
        "set dprepro = true to fill such fields, or dprepro = false if the braces are the program's own";
    setup.log(Level::Warn, &format!("in {template} the program gets these unfilled: {list}; {advice}"));
}

fn sorted_names(folder: &Path) -> io::Result<Vec<OsString>> {
    let mut names =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}

/// Tells the host of a file, or of those in a folder. Hidden ones and Python's cache change by themselves.
fn watch(path: &Path, setup: &mut Setup) -> io::Result<()> {
    let kind = path.metadata()?.file_type();
    if kind.is_file() {
        setup.add_file(path);
    }
    if !kind.is_dir() {
        return Ok(());
    }
    let is_own = |name: &&OsString| !name.as_encoded_bytes().starts_with(b".") && *name != "__pycache__";
    sorted_names(path)?.iter().filter(is_own).try_for_each(|name| watch(&path.join(name), setup))
}

/// Makes the folders between `folder` and its file `name`.
pub(crate) fn make_parents(folder: &Path, name: &Path) -> Attempt<()> {
    let parent = name.parent().filter(|parent| !parent.as_os_str().is_empty());
    parent.map_or(Ok(()), |parent| {
        fs::create_dir_all(folder.join(parent)).map_err(|error| unwritable(name, error))
    })
}

pub(crate) fn unwritable(name: &Path, error: io::Error) -> Trouble {
    Trouble::ours(&format!("put `{}` in the program's clean folder", name.display()), &error)
}

fn unreadable(param: &str, name: &Path, error: io::Error) -> Error {
    let name = name.display();
    Error::bad_param(param, format!("cannot read `{name}`: {error}; paths are relative to the study file"))
}

/// `name` without `./`, if it stays below the folder that it is relative to.
pub(crate) fn inside(name: &Path) -> Option<PathBuf> {
    let parts = name.components().filter(|part| *part != Component::CurDir);
    let plain = parts.clone().all(|part| matches!(part, Component::Normal(_)));
    Some(parts.collect::<PathBuf>()).filter(|path| plain && !path.as_os_str().is_empty())
}

/// Where a file of the study goes: at the same relative path, or under its last name if it lies elsewhere.
pub(crate) fn place(name: &Path) -> PathBuf {
    inside(name).unwrap_or_else(|| name.file_name().unwrap_or_default().into())
}

fn read_template(path: &Path) -> io::Result<Vec<u8>> {
    let metadata = path.metadata()?;
    if !metadata.is_file() || metadata.len() > LARGEST_TEMPLATE {
        return Err(io::Error::other(format!(
            "a template is a file of at most {} MB",
            LARGEST_TEMPLATE >> 20
        )));
    }
    fs::read(path)
}

/// Each template's name in the clean folder, and its path in the study.
fn templates(value: Option<&Value>) -> Result<Vec<(PathBuf, String)>> {
    let listed = |value: &Value| {
        let name = value.as_str()?;
        let target = TEMPLATE_ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name);
        Some((place(target.as_ref()), name.to_owned()))
    };
    let named = |(target, name): (&String, &Value)| Some((target.into(), name.as_str()?.to_owned()));
    let pairs = match value {
        None => Some(Vec::new()),
        Some(Value::Object(table)) => table.iter().map(named).collect(),
        Some(Value::Array(list)) => list.iter().map(listed).collect(),
        Some(single) => listed(single).map(|pair| vec![pair]),
    };
    let advice = "write [\"deck.in.template\"], or { \"deck.in\" = \"beam.txt\" } with the name in quotes";
    pairs.ok_or_else(|| Error::bad_param("templates", advice))
}
