//! Links objects into a plugin's library.

use super::flags;
use super::toolchain::{Toolchain, run};
use super::{Language, listing};
use crate::plugin::files::is_system;
use std::path::{Path, PathBuf};

/// The library in a product's folder.
pub const LIBRARY: &str = "plugin.so";

/// What follows the objects and the compiler's own flags.
pub fn arguments(tools: &Toolchain) -> Vec<String> {
    let given = [&tools.study_link_flags[..], &tools.further_link_flags].concat();
    // Without it, a function of the model that is called `step` or `index` yields to the C library's.
    let mut arguments = vec!["-Wl,-Bsymbolic".to_owned()];
    if !tools.study_link_flags.is_empty() {
        // The study's libraries then come before those of LD_LIBRARY_PATH, and find each other.
        arguments.push("-Wl,--disable-new-dtags".to_owned());
    }
    arguments.extend(flags::words(&given, None));
    // The linker heeds LD_RUN_PATH only while it is given no other folders for the loader.
    let own = std::env::var("LD_RUN_PATH").unwrap_or_default();
    let own = own.split(':').filter(|folder| !folder.is_empty()).map(Path::new);
    let folders = flags::library_folders(&given).filter(|folder| !is_system(folder, tools.folder));
    arguments.extend(flags::words(&own.chain(folders).map(flags::run_path).collect::<Vec<_>>(), None));
    arguments.push("-lm".to_owned());
    if tools.languages().ends_with(&[Language::Cpp, Language::Fortran]) {
        arguments.push("-lstdc++".to_owned());
    }
    arguments
}

/// Makes the library in `scratch`. Returns the files that the linker has read.
pub fn link(tools: &Toolchain, objects: &[PathBuf], scratch: &Path) -> Result<Vec<PathBuf>, String> {
    let language = tools.languages().pop().unwrap_or(Language::C);
    let mut command = tools.command(language, scratch);
    command.args(["-shared", "-Wl,--trace", "-o", LIBRARY]).args(objects);
    // `-x` would have an archive taken for a source.
    command.args(tools.flags(language).iter().filter(|flag| !flag.starts_with("-x"))).args(arguments(tools));
    let trace = run(&mut command)?;
    let named = flags::files(&tools.study_link_flags).chain(flags::files(&tools.further_link_flags));
    Ok(listing::traced(&trace, Path::is_file).into_iter().chain(named).collect())
}
