//! The command's two streams. Whatever a person reads on them has its control characters spelt out,
//! since names and messages come from studies and plugins.

use crate::error::Context;
use crate::halt::lock;
use crate::{Result, os, text};
use indicatif::ProgressBar;
use std::collections::HashSet;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{BufWriter, ErrorKind, Write};
use std::os::fd::AsFd;
use std::sync::Mutex;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context as LayerContext, Layer, SubscriberExt};

/// How many different lines are kept from being repeated.
const REMEMBERED_LINES: usize = 1000;

/// The progress bar on show, which must make way for other lines.
pub static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Writes lines to stderr.
pub fn say(lines: &str) {
    // With nobody to read stderr, the run is still worth finishing.
    let write = || _ = std::io::stderr().write_all(format!("{}\n", text::printable(lines)).as_bytes());
    match lock(&BAR).as_ref() {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// Sends the library's log to stderr. Lines of progress are shown unless the user wants quiet.
pub fn start_logging(verbosity: u8, quiet: bool) {
    let level = [Level::WARN, Level::INFO, Level::DEBUG][usize::from(verbosity.min(2))];
    let progress = if quiet { Level::WARN } else { Level::INFO };
    let filter = Targets::new().with_default(level).with_target(crate::plugin::PROGRESS, progress);
    let subscriber = tracing_subscriber::registry().with(filter).with(Lines::default());
    let _ = tracing::subscriber::set_global_default(subscriber);
}

#[derive(Default)]
struct Lines {
    /// Every worker's instance of a plugin has the same warnings, and one telling is enough.
    told: Mutex<HashSet<String>>,
}

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event, _: LayerContext<S>) {
        struct Line(String);
        impl Visit for Line {
            fn record_debug(&mut self, _: &Field, value: &dyn std::fmt::Debug) {
                let _ = write!(self.0, "{value:?}");
            }
        }
        let is_warning = *event.metadata().level() <= Level::WARN;
        let mut line = Line(if is_warning { "warning: " } else { "" }.to_owned());
        event.record(&mut line);
        if is_warning || event.metadata().target() == crate::plugin::PROGRESS {
            let mut told = lock(&self.told);
            if told.contains(&line.0) {
                return;
            }
            if told.len() < REMEMBERED_LINES {
                told.insert(line.0.clone());
            }
        }
        say(&line.0);
    }
}

/// The real stdout, which only results reach: what a plugin inside this process prints goes to stderr.
pub struct Out {
    file: BufWriter<File>,
    /// Whether the reader has gone, as `head` does. That is no error.
    closed: bool,
}

impl Out {
    pub fn take() -> Result<Self> {
        let file = std::io::stdout().as_fd().try_clone_to_owned().cannot("use standard output")?;
        os::redirect(std::io::stderr().as_fd(), libc::STDOUT_FILENO).cannot("use standard error")?;
        Ok(Self { file: BufWriter::with_capacity(1 << 16, file.into()), closed: false })
    }

    fn checked(&mut self, result: std::io::Result<()>) -> Result<()> {
        self.closed |= result.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe);
        if self.closed { Ok(()) } else { result.cannot("write to standard output") }
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    /// Writes data as it is.
    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        let result = self.file.write_all(bytes);
        self.checked(result)
    }

    /// Writes lines for a person.
    pub fn text(&mut self, lines: &str) -> Result<()> {
        self.bytes(format!("{}\n", text::printable(lines.trim_end())).as_bytes())
    }

    pub fn json(&mut self, value: &serde_json::Value) -> Result<()> {
        self.bytes(format!("{value:#}\n").as_bytes())
    }

    pub fn finish(&mut self) -> Result<()> {
        let result = self.file.flush();
        self.checked(result)
    }
}

/// Rows as indented lines with aligned columns.
pub fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = rows.into_iter().collect();
    // One very long cell is not allowed to push its column far to the right.
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).filter(|&width| width <= 44).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).filter(|(cell, width)| *width > 0 || !cell.is_empty());
        cells.map(|(cell, width)| format!("  {cell:width$}")).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
