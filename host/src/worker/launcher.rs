//! Keeps a job's launcher from the model.

use std::ffi::OsString;
use std::process::Command;

/// Gives a worker the environment of a program that no launcher has started.
pub fn hide_from(worker: &mut Command) {
    launcher_variables().for_each(|name| _ = worker.env_remove(name));
}

/// What MPI's launcher has put in the environment. With those, a model that uses MPI itself would
/// take itself for a rank of the host's job. Outside a job, such variables are the user's settings.
fn launcher_variables() -> impl Iterator<Item = OsString> {
    let in_job =
        ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"].iter().any(|name| std::env::var_os(name).is_some());
    std::env::vars_os().map(|(name, _)| name).filter(move |name| {
        in_job
            && ["OMPI_", "PMIX_", "PMI_"]
                .iter()
                .any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes()))
    })
}
