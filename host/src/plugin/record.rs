//! What a run file keeps of a plugin.

use super::Identity;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PluginRecord {
    #[serde(flatten)]
    pub identity: Identity,
    /// What the study calls it.
    pub plugin: String,
    /// Its library or sources, then the files that it has named. Empty for a bundled plugin.
    pub files: Vec<FileRecord>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileRecord {
    /// Relative to the study's folder, if it lies there.
    pub path: PathBuf,
    pub sha256: String,
}
