//! Finds the program, and starts it.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, Read};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use optiplug_sdk::{Error, Result, Setup};

use crate::capture::Window;
use crate::folder::{Contents, inside};
use crate::machine::{Attempt, Trouble};
use crate::process::Process;
use crate::settings::{Protocol, Settings};
use crate::template::{Field, Fields, Filling, Template};
use crate::text::quote_end;

/// What programs print when they miss a file.
const MISSING_FILE: [&str; 5] = ["No such file", "not found", "annot open", "an't open", "does not exist"];
/// The most words of a program's complaints that are looked up as files.
const WORDS_TRIED: usize = 200;
/// The endings of files that an interpreter runs.
const SCRIPT_ENDINGS: [&str; 13] =
    ["py", "jl", "sh", "bash", "r", "m", "pl", "rb", "js", "lua", "tcl", "awk", "jar"];

pub(crate) struct Launcher {
    /// As the study names it.
    pub name: String,
    program: PathBuf,
    arguments: Vec<Template>,
    /// Whether the program is a shell script without a `#!` line.
    needs_shell: bool,
    environment: BTreeMap<String, OsString>,
    study: PathBuf,
    /// Whether the program runs in a clean folder, and not in the study's.
    clean: bool,
}

impl Launcher {
    /// Adds the study's files among the arguments to `contents`, except one that `is_written` in each evaluation.
    pub fn new(
        setup: &mut Setup,
        settings: &Settings,
        fields: &Fields,
        contents: &mut Contents,
        is_written: impl Fn(&Path) -> bool,
    ) -> Result<Self> {
        let name = settings.run[0].clone();
        let environment = environment(settings);
        let program =
            locate(&name, &settings.study, &environment).map_err(|why| Error::bad_param("run", why))?;
        // A program from elsewhere in PATH is usually an interpreter, which differs between the nodes of a cluster.
        if name.contains('/') || program == settings.study.join(&name) {
            setup.add_file(&program);
        }
        // NOMAD and Dakota both hand such a script to the shell, so drivers written for them rely on it.
        let needs_shell = matches!(settings.protocol, Protocol::Nomad | Protocol::Dakota)
            && beginning(&program).is_ok_and(|start| !start.starts_with(b"#!") && !start.contains(&0));
        let mut arguments = Vec::new();
        for argument in &settings.run[1..] {
            let path = Path::new(argument);
            let is_local = contents.holds(path) || is_written(path);
            arguments.push(if !is_local && settings.study.join(path).is_file() {
                Template::literal(pass_file(path, setup, settings, contents).into_os_string().into_vec())
            } else if settings.protocol == Protocol::Deck {
                Template::parse(argument.as_bytes(), fields)
                    .map_err(|(_, why)| Error::bad_param("run", why))?
            } else {
                Template::literal(argument.as_str())
            });
        }
        let study = settings.study.clone();
        Ok(Self { name, program, arguments, needs_shell, environment, study, clean: settings.clean })
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.arguments.iter().flat_map(Template::fields)
    }

    pub fn arguments(&self, filling: Filling) -> Result<Vec<OsString>> {
        let filled = self.arguments.iter().map(|argument| argument.fill(filling).map(OsString::from_vec));
        filled.collect::<Result<_, _>>().map_err(Error::Failed)
    }

    /// The path by which the program reaches the file `name` of the clean `folder`.
    pub fn path_to(&self, folder: &Path, name: &Path) -> PathBuf {
        if self.clean { name.to_owned() } else { folder.join(name) }
    }

    /// The program without arguments, set to run in the clean `folder` or in the study's.
    pub fn command(&self, folder: &Path) -> Command {
        let folder = if self.clean { folder } else { &self.study };
        let mut command = Command::new(if self.needs_shell { Path::new("/bin/sh") } else { &self.program });
        command.args(self.needs_shell.then_some(&self.program)).current_dir(folder).env("PWD", folder);
        command
    }

    /// The folders that the program writes to, if its clean one is `folder`.
    pub fn folders<'a>(&'a self, folder: &'a Path) -> Vec<&'a Path> {
        [folder].into_iter().chain((!self.clean).then_some(&*self.study)).collect()
    }

    pub fn start(&self, command: &mut Command, stdout: Window) -> Attempt<Process> {
        Process::start(command.envs(&self.environment), stdout).map_err(|error| {
            let advice = match error.raw_os_error() {
                Some(libc::ENOEXEC) => "a script needs a first line such as `#!/bin/sh`",
                Some(libc::ENOENT) => "check that it and the interpreter on its first line exist",
                _ => return Trouble::ours(&format!("start `{}`", self.name), &error),
            };
            Error::Fatal(format!("cannot start `{}`: {error}; {advice}", self.name)).into()
        })
    }

    /// The whole message for an evaluation that failed in the clean `folder`.
    pub fn explain(&self, process: &Process, cause: &str, folder: &Path) -> String {
        let mut message = cause.to_owned();
        let errors = process.stderr.text().replace(&*folder.to_string_lossy(), ".");
        if !errors.trim().is_empty() {
            message += &format!("; its last errors: {}", quote_end(&errors));
        }
        let printed = errors + "\n" + &process.stdout.text();
        if let Some(name) = self.clean.then(|| left_behind(&printed, &self.study, folder)).flatten() {
            message += &format!(
                "; it runs in a clean folder, without `{}`: name its files in `link`, or set folder = \"study\"",
                name.display()
            );
        }
        message
    }
}

/// The path by which the program gets the existing file `name`, which is relative to the study.
///
/// A script stays where it is, beside what it imports. Any other file may be the output of an earlier call by hand:
/// the program gets a copy if it can, and else the file is not watched.
fn pass_file(name: &Path, setup: &mut Setup, settings: &Settings, contents: &mut Contents) -> PathBuf {
    let file = settings.study.join(name);
    let ending = file.extension().unwrap_or_default();
    let is_script = SCRIPT_ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known))
        || beginning(&file).is_ok_and(|start| start.starts_with(b"#!") || start.starts_with(b"\x7fELF"));
    let copy = inside(name).filter(|_| settings.clean && !is_script);
    if is_script || copy.is_some() {
        setup.add_file(&file);
    }
    match copy {
        Some(target) => contents.add_argument(file, target),
        None if settings.clean => return file,
        None => {}
    }
    name.to_owned()
}

/// The variables that the program gets beside the worker's.
fn environment(settings: &Settings) -> BTreeMap<String, OsString> {
    let mut environment = BTreeMap::new();
    // Dakota puts both folders first, so drivers call their helpers by name alone.
    if settings.protocol == Protocol::Dakota {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let folders =
            [".".into(), settings.study.clone()].into_iter().chain(std::env::split_paths(&inherited));
        environment.extend(std::env::join_paths(folders).map(|path| ("PATH".to_owned(), path)));
    }
    environment.extend(settings.environment.iter().map(|(name, value)| (name.clone(), value.into())));
    environment
}

/// A file that the program says it misses, and that lies beside the `study` but not in the clean `folder`.
fn left_behind(printed: &str, study: &Path, folder: &Path) -> Option<PathBuf> {
    let is_quote = |c: char| "'\"`‘’".contains(c);
    let is_gap = |c: char| is_quote(c) || c.is_whitespace() || ":;,()[]".contains(c);
    let complaints = printed.lines().filter(|line| MISSING_FILE.iter().any(|words| line.contains(words)));
    // A name in quotes may hold blanks.
    let words = complaints.flat_map(|line| line.split(is_quote).chain(line.split(is_gap)));
    let names = words.filter_map(|word| inside(Path::new(word.trim_end_matches('.'))));
    names.take(WORDS_TRIED).find(|name| study.join(name).exists() && !folder.join(name).exists())
}

/// A name with a slash is relative to the study. Any other is looked up in PATH.
fn locate(name: &str, study: &Path, environment: &BTreeMap<String, OsString>) -> Result<PathBuf, String> {
    let is_executable =
        |path: &Path| path.metadata().is_ok_and(|file| file.permissions().mode() & 0o111 != 0);
    let local = study.join(name.trim_start_matches("./"));
    let found = if name.contains('/') {
        Some(local.clone()).filter(|path| path.is_file())
    } else {
        let own = environment.get("PATH").cloned();
        let path = own.or_else(|| std::env::var_os("PATH")).unwrap_or_default();
        let mut places = std::env::split_paths(&path).map(|folder| study.join(folder).join(name));
        places.find(|path| path.is_file() && is_executable(path))
    };
    match found {
        Some(path) if !is_executable(&path) => Err(format!(
            "`{name}` is not executable; run `chmod +x` on it, or name its interpreter before it"
        )),
        Some(path) if beginning(&path).is_ok_and(|start| has_windows_first_line(&start)) => Err(format!(
            "`{name}` has Windows line ends or a byte-order mark, which spoil its `#!` line; save it without them"
        )),
        Some(path) => Ok(path),
        None if local.is_file() => {
            Err(format!("`{name}` is not in PATH; write \"./{name}\" for the study's file"))
        }
        None if name.contains(' ') => Err(format!(
            "there is no program `{name}`; no shell is used, so give each word apart, as in [\"python3\", \"sim.py\"]"
        )),
        None if name.contains('/') => Err(format!("there is no file {}", local.display())),
        None => Err(format!("there is no program `{name}` in PATH")),
    }
}

/// Enough of a file to tell its kind.
fn beginning(file: &Path) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    std::fs::File::open(file)?.take(256).read_to_end(&mut start)?;
    Ok(start)
}

fn has_windows_first_line(start: &[u8]) -> bool {
    let line = start.split(|&byte| byte == b'\n').next().unwrap_or_default();
    line.starts_with("\u{feff}#!".as_bytes()) || (line.starts_with(b"#!") && line.ends_with(b"\r"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_file_beside_the_study_was_left_behind() {
        let (study, folder) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        for name in ["s.py", "mesh.dat", "fine mesh", "linked"] {
            std::fs::write(study.path().join(name), "").unwrap();
        }
        std::fs::write(folder.path().join("linked"), "").unwrap();
        for (printed, name) in [
            ("cat: mesh.dat: No such file or directory", Some("mesh.dat")),
            ("Cannot open file './fine mesh'", Some("fine mesh")),
            ("cannot open mesh.dat.", Some("mesh.dat")),
            ("python3: can't open file './ss.py': [Errno 2] No such file or directory", None),
            ("read mesh.dat\nsolver: not found", None),
            ("linked: key not found", None),
        ] {
            assert_eq!(
                left_behind(printed, study.path(), folder.path()),
                name.map(PathBuf::from),
                "{printed}"
            );
        }
    }
}
