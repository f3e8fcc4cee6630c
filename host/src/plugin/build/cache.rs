//! Keeps what a step of a build has made, for as long as all that it read stays the same.
//!
//! A step has a folder named by its recipe. In it, `inputs.json` lists what the tools read last time,
//! and each product is a folder named by the state of those inputs. Products appear whole, by a rename,
//! and never change. So any number of processes and machines can share the cache, even without locks.

use crate::os;
use crate::plugin::files::{Stamp, digest, file_hash, is_system};
use crate::plugin::find::user_folder;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

const INPUTS: &str = "inputs.json";
/// How often a step is done at most, while its inputs keep changing under it.
const ATTEMPTS: usize = 3;
/// How long a process waits for another that does the same step, before it does the step itself.
const PATIENCE: Duration = Duration::from_secs(600);
/// The most parts of the name by which a file is included, as `Eigen/src/Core/Map.h` has four.
const NAME_PARTS: usize = 6;

pub struct Cache {
    root: PathBuf,
}

/// Something to be made, such as an object or a library.
pub struct Step<'a> {
    /// The study's folder.
    pub folder: &'a Path,
    /// All that is known beforehand: commands, flags and the names of files.
    pub recipe: Vec<String>,
    /// What stands for the compilers.
    pub machine: &'a str,
    /// Where the tools look for files, beside the folders of those that they read.
    pub searched: &'a [PathBuf],
    /// The products of other steps that it is given, by name. An input with a relative path is one of them.
    pub given: &'a BTreeMap<PathBuf, PathBuf>,
}

pub struct Product {
    pub folder: PathBuf,
    pub inputs: Vec<PathBuf>,
}

impl Cache {
    /// The user's cache, or a private temporary folder where no library can be kept there and loaded.
    pub fn open() -> Result<Self, String> {
        let user = os::user_id();
        let own = user_folder("XDG_CACHE_HOME", ".cache");
        let temporary = std::env::temp_dir().join(format!("optiplug-cache-{user}"));
        let mut faults = Vec::new();
        for (root, shared) in own.map(|own| (own, false)).into_iter().chain([(temporary, true)]) {
            let made = fs::DirBuilder::new().recursive(true).mode(0o700).create(&root);
            let private =
                root.symlink_metadata().is_ok_and(|found| found.uid() == user && found.mode() & 0o022 == 0);
            let fault = match made.and_then(|()| tempfile::tempfile_in(&root)) {
                Err(error) => format!("cannot be written ({})", error.kind()),
                Ok(_) if shared && !private => "is open to another user".to_owned(),
                Ok(_) if os::is_noexec(&root) => "is on a file system that is mounted noexec".to_owned(),
                Ok(_) => return Ok(Self { root }),
            };
            faults.push(format!("{} {fault}", root.display()));
        }
        Err(format!("there is no folder for compiled plugins: {}; set XDG_CACHE_HOME", faults.join(", and ")))
    }

    fn trouble(&self, error: impl std::fmt::Display) -> String {
        format!("cannot write to the cache {}: {error}", self.root.display())
    }

    pub fn holds(&self, path: &Path) -> bool {
        path.starts_with(&self.root)
    }

    /// A folder with these files.
    pub fn unpack(&self, files: &[(&str, &str)]) -> Result<PathBuf, String> {
        let folder = self.root.join(digest(files.iter().flat_map(|(name, content)| [name, content])));
        if !folder.is_dir() {
            let scratch = self.scratch(&self.root)?;
            let written =
                files.iter().try_for_each(|(name, content)| fs::write(scratch.path().join(name), content));
            written.map_err(|error| self.trouble(error))?;
            self.publish(scratch, &folder)?;
        }
        Ok(folder)
    }

    /// A folder in `parent` that is removed when dropped.
    pub fn scratch(&self, parent: &Path) -> Result<tempfile::TempDir, String> {
        fs::create_dir_all(parent)
            .and_then(|()| tempfile::tempdir_in(parent))
            .map_err(|error| self.trouble(error))
    }

    /// The first to finish wins, since its workers may have loaded that library already.
    fn publish(&self, scratch: tempfile::TempDir, folder: &Path) -> Result<(), String> {
        fs::rename(scratch.path(), folder)
            .or_else(|error| if folder.is_dir() { Ok(()) } else { Err(self.trouble(error)) })
    }

    fn home(&self, step: &Step) -> PathBuf {
        self.root.join(digest(step.recipe.iter().map(String::as_str).chain([std::env::consts::ARCH])))
    }

    fn last_inputs(&self, step: &Step) -> Option<Vec<PathBuf>> {
        serde_json::from_slice(&fs::read(self.home(step).join(INPUTS)).ok()?).ok()
    }

    /// The product, if it is up to date.
    pub fn find(&self, step: &Step) -> Option<Product> {
        let inputs = self.last_inputs(step)?;
        let folder = self.home(step).join(step.state(&inputs).ok()?.join("-"));
        folder.is_dir().then_some(Product { folder, inputs })
    }

    /// The latest product that any machine has made from the user's files as they are now.
    pub fn find_from_any_machine(&self, step: &Step) -> Option<Product> {
        let inputs = self.last_inputs(step)?;
        let [own, _] = step.state(&inputs).ok()?;
        let products = self.home(step).read_dir().ok()?.flatten();
        let fitting = products.filter(|product| product.file_name().to_string_lossy().starts_with(&own));
        let latest =
            fitting.max_by_key(|product| product.metadata().and_then(|found| found.modified()).ok())?;
        Some(Product { folder: latest.path(), inputs })
    }

    /// Has `work` fill an empty folder, and say what it has read.
    pub fn make(
        &self,
        step: &Step,
        work: impl Fn(&Path) -> Result<Vec<PathBuf>, String>,
    ) -> Result<Product, String> {
        let home = self.home(step);
        let mut unsteady = PathBuf::new();
        for _ in 0..ATTEMPTS {
            let scratch = self.scratch(&home)?;
            let known = self.last_inputs(step).into_iter().flatten();
            let before: HashMap<PathBuf, _> = known.map(|input| (input.clone(), Stamp::of(&input))).collect();
            let began = SystemTime::now();
            let inputs = work(scratch.path())?;
            let state = step.state(&inputs)?;
            // The state must be that of what the tools saw. Of a new input only the clock can tell.
            let meanwhile = began..=SystemTime::now();
            let edited = |input: &&PathBuf| match before.get(*input) {
                _ if input.is_relative() => false,
                Some(stamp) => *stamp != Stamp::of(input),
                None => Stamp::of(input).is_some_and(|stamp| meanwhile.contains(&stamp.changed)),
            };
            if let Some(input) = inputs.iter().find(edited) {
                unsteady = input.clone();
                continue;
            }
            let folder = home.join(state.join("-"));
            self.publish(scratch, &folder)?;
            // Without the list, as when a path is not UTF-8, the step is only done again.
            if let Ok(draft) = tempfile::NamedTempFile::new_in(&home)
                && serde_json::to_vec(&inputs).is_ok_and(|list| fs::write(draft.path(), list).is_ok())
            {
                let _ = draft.persist(home.join(INPUTS));
            }
            return Ok(Product { folder, inputs });
        }
        Err(format!("{} keeps changing while it is being compiled", unsteady.display()))
    }

    /// Waits while another process does this step, so that the ranks of a job do not all compile.
    /// Holding the result makes others wait. It only saves work: where locks fail, each does its own.
    pub fn take_turn(&self, step: &Step, interrupt: &AtomicBool) -> Option<File> {
        let home = self.home(step);
        let file = fs::create_dir_all(&home).and_then(|()| File::create(home.join("lock"))).ok()?;
        let began = Instant::now();
        while matches!(file.try_lock(), Err(TryLockError::WouldBlock))
            && began.elapsed() < PATIENCE
            && !interrupt.load(Relaxed)
        {
            std::thread::sleep(Duration::from_millis(20));
        }
        Some(file)
    }
}

impl Step<'_> {
    /// A hash of the user's part of `inputs`, and one of the machine's.
    fn state(&self, inputs: &[PathBuf]) -> Result<[String; 2], String> {
        let mut own = Vec::new();
        let mut machine = vec![self.machine.to_owned()];
        let mut folders: BTreeSet<&Path> = self.searched.iter().map(PathBuf::as_path).collect();
        for input in inputs {
            let name = input.to_string_lossy().into_owned();
            if let Some(product) = self.given.get(input) {
                own.extend([name, file_hash(product)?]);
            } else if is_system(input, self.folder) {
                machine.extend([name, Stamp::of(input).map(|stamp| stamp.edition()).unwrap_or_default()]);
            } else {
                own.extend([name, file_hash(input)?]);
                folders.extend(input.parent());
            }
        }
        folders.retain(|folder| !is_system(folder, self.folder));
        let read = inputs.iter().filter(|input| !self.given.contains_key(*input));
        own.extend(namesakes(read, &folders).iter().map(|path| path.to_string_lossy().into_owned()));
        Ok([digest(own), digest(machine)])
    }
}

/// The files in `folders` that a tool might take in the place of one that it has read. A new one
/// changes the product though no input has changed.
fn namesakes<'a>(inputs: impl Iterator<Item = &'a PathBuf>, folders: &BTreeSet<&Path>) -> BTreeSet<PathBuf> {
    let mut names: Vec<PathBuf> = Vec::new();
    for input in inputs {
        let parts: Vec<&OsStr> = input.iter().skip(1).collect();
        names.extend(
            (parts.len().saturating_sub(NAME_PARTS)..parts.len()).map(|at| parts[at..].iter().collect()),
        );
        if input.extension().is_some_and(|ending| ending == "a" || ending == "so") {
            names.extend(["a", "so"].map(|ending| Path::new(parts[parts.len() - 1]).with_extension(ending)));
        }
    }
    let mut by_first_part: HashMap<&OsStr, Vec<&PathBuf>> = HashMap::new();
    for name in &names {
        by_first_part.entry(name.iter().next().unwrap_or_default()).or_default().push(name);
    }
    let mut found = BTreeSet::new();
    for folder in folders {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            let candidates = by_first_part.get(entry.file_name().as_os_str()).into_iter().flatten();
            found.extend(candidates.map(|name| folder.join(name)).filter(|path| path.is_file()));
        }
    }
    found
}
