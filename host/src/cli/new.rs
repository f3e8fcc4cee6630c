//! `optiplug new`: a folder with a plugin, its build, a study, and the SDK files that it needs.

use super::{Exit, Out};
use crate::plugin::SDK_FILES;
use crate::{Error, Result, text};
use clap::{Args, ValueEnum};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct NewArgs {
    /// The folder to make, which also names the plugin
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The language of its source
    #[arg(long = "lang", value_name = "LANGUAGE")]
    language: Language,
    /// What kind of plugin it is
    #[arg(long, default_value = "model")]
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Language {
    C,
    #[value(alias = "c++")]
    Cpp,
    Fortran,
    Rust,
}

/// In the order of the templates in each list below.
#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Model,
    Constraint,
    Algorithm,
}

/// The files below a folder of the project, each with its name.
macro_rules! carried {
    ($folder:literal: $($name:literal),+) => {
        &[$(($name, include_str!(concat!("../../../", $folder, "/", $name)))),+]
    };
}

type Files = &'static [(&'static str, &'static str)];

const STUDIES: Files = carried!("host/templates/studies": "model.toml", "constraint.toml", "algorithm.toml");

/// The Rust SDK, which is in no registry.
const RUST_SDK: Files = carried!("sdk":
    "abi/Cargo.toml", "abi/src/call.rs", "abi/src/layout.rs", "abi/src/lib.rs", "abi/src/library.rs",
    "abi/src/run.rs", "abi/src/setup.rs", "arena/Cargo.toml", "arena/src/lib.rs", "rust/Cargo.toml", "rust/src/call.rs", "rust/src/declare.rs",
    "rust/src/error.rs", "rust/src/export.rs", "rust/src/lib.rs", "rust/src/normal.rs", "rust/src/param.rs",
    "rust/src/problem.rs", "rust/src/random.rs", "rust/src/results.rs", "rust/src/run.rs", "rust/src/setup.rs");

impl Language {
    fn sources(self) -> Files {
        match self {
            Self::C => carried!("host/templates/c": "model.c", "constraint.c", "algorithm.c"),
            Self::Cpp => carried!("host/templates/cpp": "model.cpp", "constraint.cpp", "algorithm.cpp"),
            Self::Fortran => carried!("host/templates/fortran": "model.f90", "constraint.f90"),
            Self::Rust => carried!("host/templates/rust": "model.rs", "constraint.rs", "algorithm.rs"),
        }
    }

    /// Each is written without its `.in`.
    fn builds(self) -> Files {
        match self {
            Self::C => carried!("host/templates/c": "Makefile.in", "CMakeLists.txt.in"),
            Self::Cpp => carried!("host/templates/cpp": "Makefile.in", "CMakeLists.txt.in"),
            Self::Fortran => carried!("host/templates/fortran": "Makefile.in", "CMakeLists.txt.in"),
            Self::Rust => &[
                ("Cargo.toml", include_str!("../../templates/rust/Cargo.toml.in")),
                ("sdk/Cargo.toml", include_str!("../../templates/rust/sdk.toml.in")),
            ],
        }
    }

    fn sdk(self) -> Vec<(&'static str, &'static str)> {
        let named = |ends: &[&str]| {
            SDK_FILES.into_iter().filter(|(name, _)| ends.iter().any(|end| name.ends_with(end))).collect()
        };
        match self {
            Self::C => named(&[".h"]),
            Self::Cpp => named(&[".h", ".hpp"]),
            Self::Fortran => named(&[".f90"]),
            Self::Rust => RUST_SDK.to_vec(),
        }
    }
}

pub fn new(arguments: &NewArgs, out: &mut Out) -> Result<Exit> {
    let NewArgs { folder, language, kind } = arguments;
    let &(source, code) = language.sources().get(*kind as usize).ok_or_else(|| {
        Error::input("the Fortran SDK is for models and constraints; write an algorithm in c, cpp or rust")
    })?;
    let name = plugin_name(&crate::study::absolute(folder)?);
    let identifier = name.replace('-', "_");
    let (source, built, build) = match language {
        Language::Rust => ("src/lib.rs", "./target/release", "cargo build --release"),
        _ => (source, ".", "make"),
    };
    let fill = |template: &str| {
        let values = [
            ("@NAME@", name.as_str()),
            ("@IDENTIFIER@", &identifier),
            ("@SOURCE@", source),
            ("@LIBRARY@", &format!("{built}/lib{identifier}.so")),
            ("@VERSION@", env!("CARGO_PKG_VERSION")),
            ("@RUST_VERSION@", env!("CARGO_PKG_RUST_VERSION")),
        ];
        values.iter().fold(template.to_owned(), |text, (blank, value)| text.replace(blank, value))
    };
    let own = [
        (source, code),
        ("study.toml", STUDIES[*kind as usize].1),
        (".gitignore", include_str!("../../templates/gitignore")),
    ];
    let own = own
        .iter()
        .chain(language.builds())
        .map(|(path, text)| (folder.join(path.trim_end_matches(".in")), fill(text)));
    let sdk = language.sdk().into_iter().map(|(path, text)| (folder.join("sdk").join(path), text.to_owned()));
    write_all(&own.chain(sdk).collect::<Vec<_>>())?;

    let folder = text::shell_word(&folder.to_string_lossy());
    out.text(&format!(
        "Wrote the plugin `{name}`, whose code is in {source}. Next:\n  cd {folder}\n  {build}\n  optiplug check study.toml\n  optiplug run study.toml"
    ))?;
    Ok(Exit::Success)
}

/// The folder's name, in a form that every language and build tool takes.
fn plugin_name(folder: &Path) -> String {
    let name = folder.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("-");
    let fit = name.starts_with(|c: char| c.is_ascii_alphabetic()) && !name.starts_with("optiplug");
    text::cut(&if fit { name } else { format!("plugin-{name}") }, 40).trim_end_matches('-').to_owned()
}

/// Writes nothing if any of the files exists.
fn write_all(files: &[(PathBuf, String)]) -> Result<()> {
    if let Some((taken, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        let taken = taken.display();
        return Err(Error::input(format!(
            "{taken} exists, and nothing is overwritten; choose another folder"
        )));
    }
    files.iter().try_for_each(|(path, text)| {
        let written =
            path.parent().map_or(Ok(()), std::fs::create_dir_all).and_then(|()| std::fs::write(path, text));
        written.map_err(|error| Error::input(format!("cannot write {}: {error}", path.display())))
    })
}
