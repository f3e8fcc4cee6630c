//! Keeps a plugin whose files change in the middle of a run from mixing two models without a word.

use super::Job;
use crate::plugin::{Description, Watch};
use crate::{Error, Result};
use std::time::{Duration, Instant};

/// The files are looked at no more often than this, and for at most one part in so many of the time.
const INTERVAL: Duration = Duration::from_millis(10);
const SHARE: u32 = 100;

pub struct Vigil {
    /// The plugin's library, and the user's that it needs.
    libraries: Watch,
    /// The files that the plugin has named.
    files: Watch,
    plugin: String,
    next_look: Instant,
}

impl Vigil {
    /// To be made before the plugin is loaded.
    pub fn new(job: &Job) -> Result<Self> {
        let libraries = Watch::new(&job.source.library, &job.folder).map_err(Error::input)?;
        Ok(Self { libraries, files: Watch::default(), plugin: String::new(), next_look: Instant::now() })
    }

    /// Takes in what the plugin has said of itself.
    pub fn described(mut self, description: &Description, job: &Job) -> Self {
        // A file that cannot be read is reported where the plugin is recorded.
        self.files = Watch::new(&description.files, &job.folder).unwrap_or_default();
        self.plugin = format!("the {} `{}`", description.identity.kind.name(), description.identity.name);
        self
    }

    /// Fails unless a worker would load the libraries that the first one did. Returns a number that
    /// changes whenever one is written to, which can crash those who have it loaded.
    pub fn check_libraries(&mut self) -> Result<usize> {
        match self.libraries.change() {
            Some(change) => Err(Error::other(format!(
                "{} has changed or gone during the run, so no further worker can load it",
                change.path.display()
            ))),
            None => Ok(self.libraries.touches),
        }
    }

    /// To be called after each batch.
    #[inline]
    pub fn glance(&mut self) -> Result<()> {
        let is_due =
            !(self.libraries.is_empty() && self.files.is_empty()) && Instant::now() >= self.next_look;
        if is_due { self.look() } else { Ok(()) }
    }

    /// A named file that changes is no error, as a program may write to one.
    fn look(&mut self) -> Result<()> {
        let began = Instant::now();
        if let Some(change) = self.files.change() {
            tracing::warn!(
                "the file {} of {} has changed during the run, so later results may not match earlier ones",
                change.path.display(),
                self.plugin
            );
            self.files = Watch::default();
        }
        let overwritten = self.libraries.change().filter(|change| change.is_in_place);
        let overwritten = overwritten.map(|change| change.path.display().to_string());
        self.next_look = Instant::now() + INTERVAL.max(began.elapsed() * SHARE);
        overwritten.map_or(Ok(()), |library| {
            self.libraries = Watch::default();
            Err(Error::other(format!(
                "{library} has been overwritten while {} was using it, so the latest results may be of either version",
                self.plugin
            )))
        })
    }
}

impl Drop for Vigil {
    fn drop(&mut self) {
        if let Err(error) = self.look() {
            tracing::warn!("{error}");
        }
    }
}
