//! Compiles each source to an object of its own, on all cores, unless the cache has that object.

use super::cache::{Cache, Product, Step};
use super::fortran::{Form, Outline};
use super::toolchain::{Toolchain, attempt, run};
use super::{Language, PROGRESS, listing, order};
use crate::plugin::files::real_path;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// The object in a product's folder.
pub const OBJECT: &str = "object.o";
/// Where a compiler lists what it has read.
const LISTING: &str = "inputs.d";
const SDK_MODULE: &str = "optiplug";

/// The beginnings of flags that describe how the user's sources are written, and not the SDK's.
const OF_STYLE: [&str; 6] = ["-std=", "-ffixed-", "-fixed", "-ffree-line-length", "-Werror", "-pedantic"];

/// Compiled modules by the name of their file.
type Modules = BTreeMap<PathBuf, PathBuf>;

pub struct Workshop<'a> {
    pub cache: &'a Cache,
    pub tools: &'a Toolchain<'a>,
    pub machine: &'a str,
    pub searched: &'a [PathBuf],
    /// The folder with the SDK's files.
    pub sdk: &'a Path,
    pub interrupt: &'a AtomicBool,
}

fn language(source: &Path) -> Language {
    Language::of(source).expect("only source files are built")
}

fn is_module(file: &Path) -> bool {
    file.extension().is_some_and(|ending| ending == "mod" || ending == "smod")
}

fn modules(product: &Product) -> impl Iterator<Item = (PathBuf, PathBuf)> {
    let entries = product.folder.read_dir().into_iter().flatten().flatten();
    entries.map(|entry| (entry.file_name().into(), entry.path())).filter(|(_, file)| is_module(file))
}

impl Workshop<'_> {
    /// An object for each source, after that of the SDK's module where Fortran needs it.
    pub fn objects(&self, sources: &[PathBuf], scratch: &Path) -> Result<Vec<Product>, String> {
        let mut sources = sources.to_vec();
        let mut outlines =
            sources.iter().map(|source| self.outline(source, scratch)).collect::<Result<Vec<_>, _>>()?;
        let brings_sdk = outlines.iter().any(|outline| outline.defines.contains_key(SDK_MODULE));
        if self.tools.languages().contains(&Language::Fortran) && !brings_sdk {
            sources.insert(0, self.sdk.join("optiplug.f90"));
            outlines
                .insert(0, Outline { defines: [(SDK_MODULE.to_owned(), None)].into(), ..Outline::default() });
        }
        let providers = order::providers(&sources, &outlines)?;
        // A source has more providers than any of them, so it waits only for those already under way.
        let mut queue: Vec<usize> = (0..sources.len()).collect();
        queue.sort_by_key(|&source| providers[source].len());

        let results: Vec<OnceLock<Option<Result<Product, String>>>> =
            queue.iter().map(|_| OnceLock::new()).collect();
        let taken = AtomicUsize::new(0);
        let failed = AtomicBool::new(false);
        let work = || {
            while let Some(&source) = queue.get(taken.fetch_add(1, Relaxed)) {
                let before = providers[source]
                    .iter()
                    .filter_map(|&other| results[other].wait().as_ref()?.as_ref().ok());
                let mut given: Modules = before.flat_map(modules).collect();
                let own = &outlines[source].defines;
                given.retain(|file, _| !own.contains_key(&*file.with_extension("").to_string_lossy()));
                let goes_on = !failed.load(Relaxed) && !self.interrupt.load(Relaxed);
                let result = goes_on.then(|| self.object(&sources[source], &outlines[source], &given));
                failed.fetch_or(!matches!(result, Some(Ok(_))), Relaxed);
                let _ = results[source].set(result);
            }
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        std::thread::scope(|scope| {
            // A thread that cannot be started leaves its share to the others.
            (1..cores.min(queue.len()))
                .for_each(|_| _ = std::thread::Builder::new().spawn_scoped(scope, work));
            work();
        });
        let products = results.into_iter().filter_map(|result| result.into_inner()?);
        let products = products.collect::<Result<Vec<_>, _>>()?;
        if products.len() < sources.len() {
            return Err("the build was interrupted".into());
        }
        refuse_stale_modules(&sources, &products)?;
        Ok(products)
    }

    /// The compiler with all its flags.
    fn compiler(&self, source: &Path, scratch: &Path) -> Command {
        let mut command = self.tools.command(language(source), scratch);
        // Fortran looks beside the source anyway, but not when it reads it through an INCLUDE line.
        if let (Language::Fortran, Some(folder)) = (language(source), source.parent()) {
            command.arg("-I").arg(folder);
        }
        let mut flags = self.tools.flags(language(source));
        if source.starts_with(self.sdk) {
            flags.retain(|flag| !OF_STYLE.iter().any(|beginning| flag.starts_with(beginning)));
        }
        command.args(flags).arg("-I").arg(self.sdk);
        command
    }

    fn folders(&self, source: &Path) -> Vec<PathBuf> {
        source.parent().map(Path::to_owned).into_iter().chain(self.searched.iter().cloned()).collect()
    }

    fn outline(&self, source: &Path, scratch: &Path) -> Result<Outline, String> {
        if language(source) != Language::Fortran {
            return Ok(Outline::default());
        }
        let flags = self.tools.flags(Language::Fortran);
        let mut text = fs::read(source).unwrap_or_default();
        let may_be_preprocessed =
            source.extension().is_some_and(|ending| ending.as_encoded_bytes()[0] == b'F')
                || flags.iter().any(|flag| flag.contains("cpp") || flag == "-fpp")
                || text.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"#"));
        if may_be_preprocessed {
            text = attempt(self.compiler(source, scratch).arg("-E").arg(source))?.unwrap_or(text);
        }
        Ok(Outline::read(&String::from_utf8_lossy(&text), Form::of(source, &flags), &self.folders(source)))
    }

    fn object(&self, source: &Path, outline: &Outline, given: &Modules) -> Result<Product, String> {
        let language = language(source);
        let names = [source, self.sdk].into_iter().chain(given.keys().map(PathBuf::as_path));
        let mut recipe = self.tools.instructions(language);
        recipe.extend(names.map(|name| name.to_string_lossy().into_owned()));
        let step =
            Step { folder: self.tools.folder, recipe, machine: self.machine, searched: self.searched, given };
        if let Some(product) = self.cache.find(&step) {
            return Ok(product);
        }
        if !self.cache.holds(source) {
            let name = source.strip_prefix(self.tools.folder).unwrap_or(source);
            tracing::info!(target: PROGRESS, "compiling {}", name.display());
        }
        self.cache.make(&step, |scratch| {
            let mut compile = self.compiler(source, scratch);
            with_modules(given, scratch, || run(compile.arg("-c").arg(source).args(["-o", OBJECT])))
                .map_err(|report| format!("{} does not compile:\n{report}", source.display()))?;
            let read = match language {
                Language::Fortran => self.fortran_inputs(source, outline, given, scratch)?,
                Language::C | Language::Cpp => self.headers(source, scratch)?,
            };
            let read = read.into_iter().filter(|file| match file.is_absolute() {
                true => !self.cache.holds(file) && file.is_file(),
                false => given.contains_key(file),
            });
            Ok([source.to_owned()].into_iter().chain(self.tools.named_files(language)).chain(read).collect())
        })
    }

    /// The compile itself could list them, but not those that it has met in a precompiled header.
    fn headers(&self, source: &Path, scratch: &Path) -> Result<Vec<PathBuf>, String> {
        let silent = |cause: &str| {
            format!("the compiler has not said what {} includes, as -M asks it to{cause}", source.display())
        };
        run(self.compiler(source, scratch).args(["-M", "-MF", LISTING]).arg(source))
            .map_err(|report| silent(&format!(":\n{report}")))?;
        let headers = listed(scratch).ok_or_else(|| silent(""))?;
        let precompiled: Vec<PathBuf> =
            headers.iter().map(|header| header.with_added_extension("gch")).collect();
        Ok([headers, precompiled].concat())
    }

    /// gfortran lists what it reads only while it preprocesses, and that would garble a source which
    /// is not meant for it. Such a source is read through an INCLUDE line, which is never preprocessed.
    fn fortran_inputs(
        &self,
        source: &Path,
        outline: &Outline,
        given: &Modules,
        parent: &Path,
    ) -> Result<Vec<PathBuf>, String> {
        let scratch = self.cache.scratch(parent)?;
        let scratch = scratch.path();
        let ask = |file: &Path, flags: &[&str]| {
            let mut command = self.compiler(source, scratch);
            command.args(["-w", "-fsyntax-only", "-MD", "-MF", LISTING]).args(flags).arg(file);
            Ok::<_, String>(
                with_modules(given, scratch, || attempt(&mut command))?.ok().and_then(|_| listed(scratch)),
            )
        };
        let includer = Path::new("includer").with_extension(source.extension().unwrap_or_default());
        std::os::unix::fs::symlink(source, scratch.join("included"))
            .and_then(|()| fs::write(scratch.join(&includer), "      include 'included'\n"))
            .map_err(|error| format!("cannot write to {}: {error}", scratch.display()))?;
        let told = match ask(source, &[])? {
            Some(told) => told,
            None => ask(&includer, &["-cpp"])?.unwrap_or_else(|| given.keys().cloned().collect()),
        };
        // Other compilers tell less or nothing, so what the outline knows is added.
        let folders = self.folders(source);
        let used = outline.uses.iter().filter_map(|module| {
            let name = PathBuf::from(format!("{module}.mod"));
            let mut places = folders.iter().map(|folder| folder.join(&name));
            if given.contains_key(&name) { Some(name) } else { places.find(|file| file.is_file()) }
        });
        Ok(told.into_iter().chain(outline.includes.iter().cloned()).chain(used).collect())
    }
}

/// What a compiler has listed in `scratch`. ccache writes paths as the way from there.
fn listed(scratch: &Path) -> Option<Vec<PathBuf>> {
    let anchored = |file: PathBuf| {
        let ups = file.iter().take_while(|part| *part == "..").count();
        match real_path(scratch).ancestors().nth(ups) {
            Some(base) if ups > 0 => base.join(file.iter().skip(ups).collect::<PathBuf>()),
            _ => file,
        }
    };
    let rule = fs::read(scratch.join(LISTING)).ok()?;
    Some(listing::prerequisites(&rule).into_iter().map(anchored).collect())
}

/// Does `work` with the modules in `scratch`. A compiler looks in its current folder first, and only
/// then beside the source, where the user's own build may have left older ones.
fn with_modules<T>(
    modules: &Modules,
    scratch: &Path,
    work: impl FnOnce() -> Result<T, String>,
) -> Result<T, String> {
    let linked =
        modules.iter().try_for_each(|(name, file)| std::os::unix::fs::symlink(file, scratch.join(name)));
    linked.map_err(|error| format!("cannot write to {}: {error}", scratch.display()))?;
    let result = work();
    modules.keys().for_each(|name| _ = fs::remove_file(scratch.join(name)));
    result
}

/// A USE that the outline has missed must not be served by an old module file from elsewhere.
fn refuse_stale_modules(sources: &[PathBuf], products: &[Product]) -> Result<(), String> {
    let built: Modules = products.iter().flat_map(modules).collect();
    let is_stale = |file: &&PathBuf| {
        file.is_absolute() && file.file_name().is_some_and(|name| built.contains_key(Path::new(name)))
    };
    let stale = |(source, product): (&PathBuf, &Product)| {
        Some(format!(
            "{} has read {}, but `sources` builds that module anew; delete the file, and write the USE statement plainly",
            source.display(),
            product.inputs.iter().find(is_stale)?.display()
        ))
    };
    sources.iter().zip(products).find_map(stale).map_or(Ok(()), Err)
}
