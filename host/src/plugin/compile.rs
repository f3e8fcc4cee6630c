//! Compiles source files into a library in the user's cache, keyed by all that goes into it.

use super::find::user_folder;
use crate::text;
use sha2::{Digest, Sha256};
use std::io::Read;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The SDK files that the command carries, by name.
pub const SDK_FILES: [(&str, &str); 3] = [
    ("optiplug.h", include_str!("../../../sdk/include/optiplug.h")),
    ("optiplug.hpp", include_str!("../../../sdk/include/optiplug.hpp")),
    ("optiplug.f90", include_str!("../../../sdk/fortran/optiplug.f90")),
];

/// In rising order of the run-time library needed: the greatest one among the sources links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Language {
    C,
    Cpp,
    Fortran,
}

impl Language {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "c" => Some(Self::C),
            "cpp" | "cc" | "cxx" | "C" => Some(Self::Cpp),
            "f90" | "F90" | "f95" | "f03" | "f08" | "f" | "F" | "for" => Some(Self::Fortran),
            _ => None,
        }
    }

    /// The variable that names the compiler, and the command line up to the files.
    fn compiler(self) -> (&'static str, Vec<String>) {
        let (variable, default, flags, own) = match self {
            Self::C => ("CC", "cc", "CFLAGS", "-Werror=implicit-function-declaration"),
            Self::Cpp => ("CXX", "c++", "CXXFLAGS", "-std=c++17"),
            Self::Fortran => ("FC", "gfortran", "FFLAGS", ""),
        };
        let program = Some(setting(variable)).filter(|program| !program.trim().is_empty());
        (
            variable,
            words(&format!(
                "{} -O2 -g -fPIC {own} {}",
                program.as_deref().unwrap_or(default),
                setting(flags)
            )),
        )
    }
}

fn setting(variable: &str) -> String {
    std::env::var(variable).unwrap_or_default()
}

fn words(line: &str) -> Vec<String> {
    // The compiler runs in a scratch folder, where the user's relative folders would mean nothing.
    let anchored = |word: &str| {
        let (flag, folder) = word.split_at_checked(2).filter(|(flag, _)| ["-I", "-L"].contains(flag))?;
        Some(format!("{flag}{}", crate::study::absolute(Path::new(folder)).ok()?.display()))
    };
    let joined = format!(" {line}").replace(" -I ", " -I").replace(" -L ", " -L");
    joined.split_whitespace().map(|word| anchored(word).unwrap_or(word.to_owned())).collect()
}

fn hex(digest: Sha256) -> String {
    digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The SHA-256 of a file's content.
pub fn file_hash(path: &Path) -> Result<String, String> {
    let unreadable = |error| format!("cannot read {}: {error}", path.display());
    let (mut file, mut digest, mut block) =
        (std::fs::File::open(path).map_err(unreadable)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut block).map_err(unreadable)? {
            0 => return Ok(hex(digest)),
            length => digest.update(&block[..length]),
        }
    }
}

/// Compiles `sources` in order, unless the cache has them. Returns the library, and every file of
/// the user's that went into it, the last source first.
pub fn compile(sources: &[PathBuf]) -> Result<(PathBuf, Vec<PathBuf>), String> {
    let language = |source: &PathBuf| {
        Language::of(source).ok_or(format!("{} is not a C, C++ or Fortran source file", source.display()))
    };
    let languages = sources.iter().map(language).collect::<Result<Vec<_>, _>>()?;
    let flags = languages.iter().flat_map(|language| language.compiler().1);
    let files = with_includes(
        sources,
        &flags.filter_map(|flag| Some(flag.strip_prefix("-I")?.into())).collect::<Vec<_>>(),
    );
    let mut key = Sha256::new();
    for file in &files {
        key.update(file.file_name().unwrap_or_default().as_encoded_bytes());
        key.update(file_hash(file)?);
    }
    languages.iter().for_each(|language| key.update(language.compiler().1.join(" ")));
    SDK_FILES.iter().for_each(|(_, content)| key.update(content));
    key.update(setting("LDFLAGS") + std::env::consts::ARCH);

    let cache = cache_folder()?;
    let library = cache.join(format!("{}.so", &hex(key)[..32]));
    if !library.is_file() {
        tracing::info!("compiling {}", files[0].display());
        let trouble = |error| format!("cannot write to the cache {}: {error}", cache.display());
        // Built aside and then moved, so that runs which start together never see half a library.
        // The first to finish wins, since its workers may have loaded that library already.
        let scratch = tempfile::tempdir_in(&cache).map_err(trouble)?;
        SDK_FILES
            .iter()
            .try_for_each(|(name, content)| std::fs::write(scratch.path().join(name), content))
            .map_err(trouble)?;
        build(sources, &languages, scratch.path())?;
        let built = tempfile::TempPath::try_from_path(scratch.path().join("plugin.so")).map_err(trouble)?;
        built
            .persist_noclobber(&library)
            .or_else(|failure| if library.is_file() { Ok(()) } else { Err(trouble(failure.error)) })?;
    }
    Ok((library, files))
}

/// Makes `plugin.so` in `scratch`, which holds the SDK files.
fn build(sources: &[PathBuf], languages: &[Language], scratch: &Path) -> Result<(), String> {
    let run = |language: Language, subject: &Path, arguments: Vec<std::ffi::OsString>| {
        let (variable, line) = language.compiler();
        let output = Command::new(&line[0])
            .args(&line[1..])
            .args(arguments)
            .current_dir(scratch)
            .stdin(Stdio::null())
            .output();
        let output = output.map_err(|error| {
            format!(
                "cannot start the compiler `{}` for {}: {error}; install it, or set ${variable}",
                line[0],
                subject.display()
            )
        })?;
        if output.status.success() {
            return Ok(());
        }
        let report = String::from_utf8_lossy(&output.stderr);
        Err(format!("{} does not compile:\n{}", subject.display(), text::cut(report.trim_end(), 8000)))
    };
    let module =
        languages.contains(&Language::Fortran).then(|| (scratch.join("optiplug.f90"), Language::Fortran));
    let mut link = words("-shared -o plugin.so");
    for (index, (source, language)) in
        module.into_iter().chain(sources.iter().cloned().zip(languages.iter().copied())).enumerate()
    {
        let object = link.push_mut(format!("{index}.o"));
        run(
            language,
            &source,
            vec!["-I.".into(), "-c".into(), source.clone().into(), "-o".into(), object.as_str().into()],
        )?;
    }
    link.extend(words(&format!("{} -lm", setting("LDFLAGS"))));
    link.extend(
        (languages.contains(&Language::Cpp) && languages.contains(&Language::Fortran))
            .then(|| "-lstdc++".to_owned()),
    );
    let linker = languages.iter().copied().max().unwrap_or(Language::C);
    run(linker, &sources[sources.len() - 1], link.into_iter().map(Into::into).collect())
}

/// The sources in reverse, then the files that they include from beside them or from `folders`.
fn with_includes(sources: &[PathBuf], folders: &[PathBuf]) -> Vec<PathBuf> {
    let mut files: Vec<PathBuf> = sources.iter().rev().cloned().collect();
    let mut next = 0;
    while let Some(file) = files.get(next).cloned() {
        next += 1;
        for line in String::from_utf8_lossy(&std::fs::read(&file).unwrap_or_default()).lines() {
            let line = line.trim_start_matches([' ', '\t', '#']);
            let name = line
                .split(['"', '\'', '<', '>'])
                .nth(1)
                .filter(|_| text::cut(line, 7).eq_ignore_ascii_case("include"));
            let Some(name) = name else { continue };
            let mut places = file.parent().into_iter().chain(folders.iter().map(PathBuf::as_path));
            let included = places.find_map(|folder| folder.join(name).canonicalize().ok());
            files.extend(included.filter(|included| included.is_file() && !files.contains(included)));
        }
    }
    files
}

/// The user's cache, or a private temporary folder where the home folder cannot be written.
fn cache_folder() -> Result<PathBuf, String> {
    let make = |folder: &PathBuf| {
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(folder).is_ok()
            && tempfile::tempfile_in(folder).is_ok()
    };
    let user = crate::os::user_id();
    let private = |folder: &PathBuf| {
        folder.symlink_metadata().is_ok_and(|found| found.uid() == user && found.mode() & 0o022 == 0)
    };
    let temporary =
        || Some(std::env::temp_dir().join(format!("optiplug-cache-{user}"))).filter(make).filter(private);
    let folder = user_folder("XDG_CACHE_HOME", ".cache").filter(make).or_else(temporary);
    folder.ok_or("there is no writable folder for compiled plugins; set XDG_CACHE_HOME".into())
}
