//! Runs a program once for each evaluation, in a folder of its own.

use std::cell::Cell;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use optiplug_sdk::{Call, Error, Result, Setup};

use super::{Check, Driver};
use crate::capture::{Capture, Window};
use crate::folder::{Contents, inside, make_parents, unwritable};
use crate::home::Home;
use crate::inputs::Input;
use crate::keep::Keeper;
use crate::launch::Launcher;
use crate::machine::{self, Attempt, Patience, Trouble};
use crate::process::Process;
use crate::scratch::Scratch;
use crate::settings::{Protocol, Settings};
use crate::template::{Field, Fields, Filling, Template, short_seed};
use crate::text::quote_end;
use crate::warnings::Warnings;

/// What one protocol adds to running a program.
pub(crate) trait Exchange: Send {
    /// The file that holds the point, if there is one, unless the study names another.
    const PARAMETERS_FILE: Option<&str> = None;
    /// The file that holds the results, if that is not standard output, unless the study names another.
    const RESULTS_FILE: Option<&str> = None;
    /// The environment variables that name those two files. The program is told the second only if this is set.
    const FILE_VARIABLES: Option<[&str; 2]> = None;

    /// The part of standard output that is needed.
    fn window(&self) -> Window;

    /// Further files that are read.
    fn files(&self) -> Vec<&Path> {
        Vec::new()
    }

    /// The text of the parameters file.
    fn parameters(&self, _call: &mut Call, _filling: Filling) -> String {
        String::new()
    }

    /// Whether the results of a program that ended so are read.
    fn accepts(&self, status: ExitStatus) -> bool {
        status.success()
    }

    /// Writes the outputs, or says what was expected and what came.
    fn read(&self, ended: &Ended, call: &mut Call, y: &mut [f64]) -> Result<(), String>;
}

/// What a program has left.
pub(crate) struct Ended<'a> {
    pub folder: &'a Path,
    pub stdout: &'a Capture,
    pub parameters_file: Option<&'a Path>,
    pub results_file: Option<&'a Path>,
    pub warnings: &'a Warnings,
    /// Whether a file that was read ends as a full disk would have cut it.
    seems_cut: Cell<bool>,
}

impl Ended<'_> {
    pub fn file(&self, name: &Path, window: Window) -> Result<Capture, String> {
        let read = Capture::of_file(&self.folder.join(name), window);
        self.seems_cut.set(self.seems_cut.get() || read.as_ref().is_ok_and(Capture::ends_with_block));
        read.map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                format!("expected results in `{}`, but the program wrote no such file", name.display())
            }
            _ => format!("cannot read the results in `{}`: {error}", name.display()),
        })
    }
}

pub(crate) struct Once<E> {
    exchange: E,
    inputs: Vec<Input>,
    contents: Contents,
    launcher: Launcher,
    keeper: Keeper,
    /// The names of the parameters file and of the results file.
    names: [Option<Template>; 2],
    stdin: Option<PathBuf>,
    verbatim: bool,
    /// The emptied folder of the last evaluation.
    spare: Option<Scratch>,
    /// Dropped after the folder in it.
    home: Home,
    warnings: Warnings,
}

impl<E: Exchange> Once<E> {
    pub fn new(setup: &mut Setup, settings: &Settings, exchange: E) -> Result<Self> {
        let fields = Fields::new(&settings.inputs);
        let mut contents = Contents::new(setup, settings, &fields)?;
        let parameters_file = settings.parameters_file.as_deref().or(E::PARAMETERS_FILE);
        let results_file = settings.results_file.as_deref().or(E::RESULTS_FILE);
        let names = [
            file_name("parameters_file", parameters_file, &mut contents)?,
            file_name("results_file", results_file, &mut contents)?,
        ];
        let mut written = exchange.files();
        written.iter().try_for_each(|file| contents.reserve("patterns", file))?;
        written.extend([parameters_file, results_file].into_iter().flatten().map(Path::new));
        let is_written = |name: &Path| written.iter().any(|file| inside(file) == inside(name));
        let launcher = Launcher::new(setup, settings, &fields, &mut contents, is_written)?;
        let is_missing = |name: &Path| !contents.holds(name) && !is_written(name);
        if let Some(name) = settings.stdin.as_ref().filter(|name| is_missing(Path::new(name))) {
            let message = format!("`{name}` is not in the clean folder; add it to `templates` or `link`");
            return Err(Error::bad_param("stdin", message));
        }
        let used: Vec<&Field> = contents.fields().chain(launcher.fields()).collect();
        if used.iter().any(|field| matches!(field, Field::Seed)) {
            setup.noisy();
        }
        if settings.protocol == Protocol::Deck {
            require_every_variable(&settings.inputs, &used)?;
        }
        Ok(Self {
            exchange,
            inputs: settings.inputs.clone(),
            contents,
            launcher,
            keeper: Keeper::new(settings),
            names,
            stdin: settings.stdin.as_ref().map(PathBuf::from),
            verbatim: settings.verbatim,
            spare: None,
            home: Home::new(settings.scratch.clone()),
            warnings: Warnings::default(),
        })
    }

    /// Starts the program in `folder`, and tells it the names of its `files`.
    fn start(&self, folder: &Path, files: &[Option<PathBuf>; 2], filling: Filling) -> Attempt<Process> {
        let mut command = self.launcher.command(folder);
        let mut arguments = self.launcher.arguments(filling)?;
        let told = [E::PARAMETERS_FILE.is_some(), E::FILE_VARIABLES.is_some()];
        for (index, field) in ["{PARAMETERS}", "{RESULTS}"].into_iter().enumerate() {
            let Some(name) = files[index].as_ref().filter(|_| told[index]) else { continue };
            let path = self.launcher.path_to(folder, name);
            for argument in &mut arguments {
                if let Some(text) = argument.to_str().filter(|text| text.contains(field)) {
                    *argument = text.replace(field, &path.to_string_lossy()).into();
                }
            }
            command.envs(E::FILE_VARIABLES.map(|variables| (variables[index], &path)));
            arguments.extend((!self.verbatim).then(|| path.into()));
        }
        command.args(arguments).stdin(match &self.stdin {
            Some(name) => File::open(folder.join(name)).map_err(|error| unwritable(name, error))?.into(),
            None => Stdio::null(),
        });
        command.env("OPTIPLUG_EVALUATION", filling.evaluation.to_string());
        command.env("OPTIPLUG_SEED", short_seed(filling.seed).to_string());
        self.launcher.start(&mut command, self.exchange.window())
    }

    /// Fills the empty `folder`, and returns the names of the parameters file and of the results file.
    fn prepare(&self, folder: &Path, call: &mut Call, filling: Filling) -> Attempt<[Option<PathBuf>; 2]> {
        self.contents.fill(folder, filling)?;
        let name =
            |template: &Template| template.fill(filling).map(|name| PathBuf::from(OsString::from_vec(name)));
        let [parameters, results] =
            self.names.each_ref().map(|template| template.as_ref().map(name).transpose());
        let files = [parameters.map_err(Error::Failed)?, results.map_err(Error::Failed)?];
        if let Some(name) = &files[0] {
            make_parents(folder, name)?;
            let text = self.exchange.parameters(call, filling);
            fs::write(folder.join(name), text).map_err(|error| unwritable(name, error))?;
        }
        Ok(files)
    }

    fn attempt(
        &mut self,
        call: &mut Call,
        patience: &mut Patience,
        x: &[f64],
        y: &mut [f64],
        check: Check,
    ) -> Attempt<()> {
        let scratch = self.spare.take().map_or_else(|| self.home.make_folder(), Ok)?;
        let (folder, warnings) = (scratch.path(), &self.warnings);
        let filling =
            Filling { inputs: &self.inputs, x, evaluation: call.number(), seed: call.seed(), warnings };
        let files = self.prepare(folder, call, filling)?;
        let mut process = self.start(folder, &files, filling)?;
        let folders = self.launcher.folders(folder);
        let status = loop {
            if let Some(status) = patience.advance(&mut process, &mut &[][..], &folders)? {
                break status;
            }
        };

        let [parameters_file, results_file] = files.each_ref().map(Option::as_deref);
        let seems_cut = Cell::new(false);
        let ended =
            Ended { folder, stdout: &process.stdout, parameters_file, results_file, warnings, seems_cut };
        let ending = || format!("`{}` ended with {status}", self.launcher.name);
        let outcome = if self.exchange.accepts(status) {
            let read = self.exchange.read(&ended, call, y).and_then(|()| check(y));
            read.map_err(|cause| if status.success() { cause } else { format!("{cause}; {}", ending()) })
        } else {
            Err(format!("{}, having printed {}", ending(), quote_end(&process.stdout.text())))
        };
        acquit_machine(outcome.as_ref().err(), &process, &ended, &folders, patience)?;
        let Err(cause) = outcome else {
            self.spare = if self.home.is_shared() { None } else { scratch.recycle(process.id()) };
            return Ok(());
        };
        let message = self.launcher.explain(&process, &cause, folder);
        self.keeper.keep(call, folder, &process, &message);
        Err(Error::Failed(message).into())
    }
}

impl<E: Exchange> Driver for Once<E> {
    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64], check: Check) -> Result<()> {
        let result = machine::persist(call, |call, patience| self.attempt(call, patience, x, y, check));
        self.warnings.give(call);
        result
    }
}

/// Makes sure that the machine has not caused a program's `failure`, nor spoilt its results.
///
/// Many programs ignore a failed write, and a number that was cut short still reads as one. The disk may have room
/// again by now, so a mere sign of a shortage is checked by a second attempt.
fn acquit_machine(
    failure: Option<&String>,
    process: &Process,
    ended: &Ended,
    folders: &[&Path],
    patience: &Patience,
) -> Attempt<()> {
    let errors = process.stderr.text();
    let complaint = machine::complaint(&errors);
    let shortage = match failure {
        Some(cause) => machine::shortage(&[&errors, cause, &process.stdout.text()], folders),
        None => {
            machine::full_disk(folders).or_else(|| complaint.as_ref().and_then(|_| machine::process_limit()))
        }
    };
    let sign = match failure {
        _ if ended.seems_cut.get() => Some("results break off at the end of a block, as on a full disk"),
        Some(_) => {
            machine::has_little_room(ended.folder).then_some("the program failed on a nearly full disk")
        }
        None => complaint.map(|_| "results come with a report of a shortage of processes or disk space"),
    };
    if let Some(cause) = shortage.or(sign.filter(|_| patience.may_repeat()).map(str::to_owned)) {
        return Err(Trouble::Shortage(cause));
    }
    if let Some(sign) = sign.filter(|_| failure.is_none()) {
        ended.warnings.note(format!("{sign}, yet they can be read, and are used; check them"));
    }
    Ok(())
}

/// The name of a file in the clean folder, which may hold `{evaluation}`.
fn file_name(param: &str, name: Option<&str>, contents: &mut Contents) -> Result<Option<Template>> {
    let Some(name) = name else { return Ok(None) };
    contents.reserve(param, Path::new(name))?;
    let template = Template::parse(name.as_bytes(), &Fields::new(&[]));
    template
        .map(Some)
        .map_err(|_| Error::bad_param(param, "the only field of a file's name is `{evaluation}`"))
}

/// Without a parameters file, a variable that no field names would never reach the program.
fn require_every_variable(inputs: &[Input], used: &[&Field]) -> Result<()> {
    let mut reached = vec![false; inputs.len()];
    for field in used {
        if let Field::Variable(input, _) = field {
            reached[*input] = true;
        }
    }
    let Some(missed) = reached.iter().position(|reached| !reached) else { return Ok(()) };
    let name = &inputs[missed].variable.name;
    Err(Error::rejected(format!(
        "the program never gets `{name}`: write {{{name}}} in one of `templates` or in `run`, \
         or set `protocol` to \"nomad\", \"dakota\" or \"json\""
    )))
}
