//! The compilers of one build with their flags: finding them, telling them apart, and running them.

use super::environment::{Environment, LINK_FLAGS};
use super::flags::{self, Flag};
use super::language::Language;
use crate::plugin::files::{digest, file_hash};
use crate::study::BuildKeys;
use crate::text;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// How much of a tool's complaints is passed on.
const REPORT_BYTES: usize = 8000;
/// The compiler searches these before the system's own folders, without being told.
const LOCAL_FOLDERS: [&str; 2] = ["/usr/local/include", "/usr/local/lib"];

/// What a plugin's identity holds of its build, beside files and the study's own keys.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tools {
    pub environment: Environment,
    /// One for each language.
    pub compilers: Vec<Compiler>,
    /// A hash of the processor's traits, if the flags fit the code to it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub processor: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Compiler {
    pub path: String,
    /// The first line of its `--version`, which tells what stands behind a wrapper.
    pub version: String,
    /// Of the program, which tells one wrapper from another.
    sha256: String,
}

impl Compiler {
    pub fn is_same(&self, other: &Self) -> bool {
        // GCC begins with the name by which it was called.
        let [own, others] =
            [self, other].map(|compiler| compiler.version.split_once(' ').map(|(_, rest)| rest));
        own == others && self.sha256 == other.sha256
    }
}

impl std::fmt::Display for Compiler {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} ({})", self.path, self.version)
    }
}

/// The command line for one language, up to the files.
struct Line {
    /// The compiler, perhaps after a launcher such as `ccache`.
    program: Vec<Flag>,
    flags: Vec<Flag>,
}

pub struct Toolchain<'a> {
    /// The study's.
    pub folder: &'a Path,
    pub environment: Environment,
    lines: BTreeMap<Language, Line>,
    /// The study's `link_flags`, and those of the environment.
    pub study_link_flags: Vec<Flag>,
    pub further_link_flags: Vec<Flag>,
}

impl<'a> Toolchain<'a> {
    pub fn new(sources: &[PathBuf], keys: &BuildKeys, environment: &Environment, folder: &'a Path) -> Self {
        let line = |language: Language| {
            let (variable, default) = language.compiler();
            let named = Some(environment.flags(variable, folder)).filter(|program| !program.is_empty());
            let defaults = language.default_flags().iter().map(|flag| Flag::Plain((*flag).to_owned()));
            let own = environment.flags(language.flags_variable(), folder);
            let flags =
                defaults.chain(own).chain(flags::parse(keys.flags.of(language.name()), folder)).collect();
            (
                language,
                Line { program: named.unwrap_or_else(|| vec![Flag::Plain(default.to_owned())]), flags },
            )
        };
        let lines: BTreeMap<_, _> =
            sources.iter().filter_map(|source| Language::of(source)).map(line).collect();
        Self {
            folder,
            environment: environment.bearing_on(lines.keys().copied()),
            lines,
            study_link_flags: flags::parse(&keys.link_flags, folder),
            further_link_flags: environment.flags(LINK_FLAGS, folder),
        }
    }

    /// In rising order.
    pub fn languages(&self) -> Vec<Language> {
        self.lines.keys().copied().collect()
    }

    pub fn flags(&self, language: Language) -> Vec<String> {
        flags::words(&self.lines[&language].flags, None)
    }

    fn program(&self, language: Language) -> Vec<String> {
        flags::words(&self.lines[&language].program, None)
    }

    /// All that a compiler is told, through its arguments and its environment.
    pub fn instructions(&self, language: Language) -> Vec<String> {
        let paths = self.environment.search_paths(self.folder);
        [self.program(language), self.flags(language), vec![format!("{paths:?}")]].concat()
    }

    /// The files that a compiler's arguments name.
    pub fn named_files(&self, language: Language) -> Vec<PathBuf> {
        let line = &self.lines[&language];
        flags::files(&line.program[1..]).chain(flags::files(&line.flags)).collect()
    }

    /// The folders that any tool was told to search.
    pub fn search_folders(&self) -> Vec<PathBuf> {
        let lists = self.lines.values().flat_map(|line| [&line.program, &line.flags]);
        let lists = lists.chain([&self.study_link_flags, &self.further_link_flags]);
        let paths = self.environment.search_paths(self.folder).into_iter().flat_map(|(_, folders)| folders);
        lists
            .flat_map(|list| flags::folders(list))
            .chain(paths)
            .chain(LOCAL_FOLDERS.map(Into::into))
            .collect()
    }

    /// The compiler, without flags yet, set to run in `scratch`.
    pub fn command(&self, language: Language, scratch: &Path) -> Command {
        let program = self.program(language);
        let mut command = Command::new(in_path(&program[0]).unwrap_or_else(|| program[0].clone().into()));
        command.args(&program[1..]).current_dir(scratch).stdin(Stdio::null());
        self.environment.pass_to(&mut command, self.folder);
        command
    }

    /// The compiler of each language, or why one cannot be started.
    pub fn compilers(&self) -> Result<Vec<Compiler>, String> {
        self.lines.keys().map(|&language| self.compiler(language)).collect()
    }

    fn compiler(&self, language: Language) -> Result<Compiler, String> {
        let mut command = self.command(language, Path::new("/"));
        let output = command.arg("--version").env("LC_ALL", "C").output().map_err(|error| {
            let (program, variable) = (&self.program(language)[0], language.compiler().0);
            format!("cannot start the compiler `{program}`: {error}; install it, or set ${variable}")
        })?;
        let banner = String::from_utf8_lossy(&output.stdout);
        let version = banner.lines().map(str::trim).find(|line| !line.is_empty()).unwrap_or_default();
        let path = Path::new(command.get_program());
        Ok(Compiler {
            path: path.to_string_lossy().into_owned(),
            version: text::cut(version, 200).to_owned(),
            // A program may be allowed to run and not to be read.
            sha256: file_hash(path).unwrap_or_default(),
        })
    }

    /// What stands for the processor, if the flags fit the code to it.
    pub fn processor(&self) -> Option<String> {
        let mut words = self.lines.keys().flat_map(|&language| self.instructions(language));
        words.find(|word| word.ends_with("=native") || word.eq_ignore_ascii_case("-xhost"))?;
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let first = processors.lines().take_while(|line| !line.is_empty());
        Some(digest(
            first
                .filter(|line| ["model", "flags", "Features", "CPU"].iter().any(|key| line.starts_with(key))),
        ))
    }

    /// What this machine adds to a build.
    pub fn machine(&self, compilers: &[Compiler]) -> String {
        let compilers = compilers.iter().flat_map(|compiler| [&compiler.version, &compiler.sha256]);
        digest(compilers.chain(&self.processor()))
    }
}

/// The program that a shell would start for `name`.
fn in_path(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").filter(|_| !name.contains('/'))?;
    let runs = |file: &PathBuf| {
        file.metadata().is_ok_and(|found| found.is_file() && found.permissions().mode() & 0o111 != 0)
    };
    std::env::split_paths(&path)
        .filter_map(|folder| crate::study::absolute(&folder.join(name)).ok())
        .find(runs)
}

/// Runs a tool, and returns what it has printed. The error is what it complains of.
pub fn run(command: &mut Command) -> Result<Vec<u8>, String> {
    attempt(command)?
}

/// The same, but a tool that cannot start or is killed is the outer error: it has not said no.
pub fn attempt(command: &mut Command) -> Result<Result<Vec<u8>, String>, String> {
    let output = command.output();
    let program = command.get_program().display();
    let output = output.map_err(|error| format!("cannot start {program}: {error}"))?;
    let report = String::from_utf8_lossy(&output.stderr);
    match (output.status.code(), report.trim_end()) {
        (Some(0), _) => Ok(Ok(output.stdout)),
        (None, _) => Err(format!("{program} was ended by {}", output.status)),
        (_, "") => Ok(Err(format!("{program} ended with {}", output.status))),
        (_, report) => Ok(Err(text::cut(report, REPORT_BYTES).to_owned())),
    }
}
