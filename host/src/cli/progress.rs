//! Shows a run's progress on stderr: a bar on a terminal, and otherwise lines that grow rarer.

use super::terminal::{self, BAR};
use crate::halt::lock;
use crate::{Progress, text};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::time::Instant;

const BAR_STEPS: f64 = 1000.0;

pub struct Meter {
    /// What the best value is called.
    objective: String,
    bar: Option<ProgressBar>,
    began: Instant,
    /// Whether a bar has been shown, if there can be one.
    started: bool,
    /// The second of this stretch at which the next plain line is due.
    next_line: f64,
}

/// Shows a bar if stderr is a terminal. Its length is `steps`; without any it is a spinner.
pub fn show_bar(steps: Option<u64>) -> Option<ProgressBar> {
    let usable =
        std::io::stderr().is_terminal() && std::env::var("TERM").is_ok_and(|terminal| terminal != "dumb");
    let bar = usable.then(|| steps.map_or_else(ProgressBar::new_spinner, ProgressBar::new))?;
    let template = if steps.is_some() { "{bar:16} {wide_msg}" } else { "{spinner} {wide_msg}" };
    bar.set_style(ProgressStyle::with_template(template).ok()?);
    Some(lock(&BAR).insert(bar).clone())
}

pub fn hide_bar() {
    lock(&BAR).take().inspect(|bar| bar.finish_and_clear());
}

impl Meter {
    pub fn new(objective: &str) -> Self {
        let objective = text::printable(text::cut(objective, 30)).into_owned();
        Self { objective, bar: None, began: Instant::now(), started: false, next_line: 2.0 }
    }

    pub fn update(&mut self, progress: &Progress) {
        if !std::mem::replace(&mut self.started, true) {
            self.bar = show_bar(progress.share.map(|_| BAR_STEPS as u64));
        }
        let seconds = self.began.elapsed().as_secs_f64();
        if let Some(bar) = &self.bar {
            bar.set_position((progress.share.unwrap_or(0.0) * BAR_STEPS) as u64);
            bar.set_message(self.line(progress));
        } else if seconds >= self.next_line {
            self.next_line = seconds + (seconds / 2.0).clamp(2.0, 600.0);
            terminal::say(&format!("{}: {}", text::show_duration(progress.seconds), self.line(progress)));
        }
    }

    fn line(&self, progress: &Progress) -> String {
        let best = match progress.best {
            None => "no result yet".to_owned(),
            Some((_, violation)) if violation > 0.0 => format!("infeasible by {}", text::rounded(violation)),
            Some((objective, _)) => format!("{} {}", self.objective, text::rounded(objective)),
        };
        let left = progress.seconds_left.map(|left| format!(", {} left", text::show_duration(left.ceil())));
        format!(
            "{} evaluations, {best}, {} failed{}",
            progress.evaluations,
            progress.failed,
            left.unwrap_or_default()
        )
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        hide_bar();
    }
}
