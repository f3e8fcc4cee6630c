//! The command line, and each suite's defaults.

use optiplug_quality::Suite;
use std::path::PathBuf;

/// Scores optiplug's algorithms on a benchmark suite, beside other optimisers.
#[derive(Debug, clap::Parser)]
pub struct Options {
    pub suite: Suite,
    /// `name`, `name(key=value)` or a path; may be repeated
    #[arg(short, long, default_value = "auto")]
    pub algorithm: Vec<String>,
    /// Such as 1-5,20 [default: all; for cec2006 all but 20 and 22]
    #[arg(short, long, value_parser = numbers)]
    functions: Option<Numbers>,
    /// COCO's instances [default: 1-3; for mixint 1-2]
    #[arg(short, long, value_parser = numbers)]
    instances: Option<Numbers>,
    /// One run of each instance for each [default: 1; for cec2006 1-3]
    #[arg(short, long, value_parser = numbers)]
    seeds: Option<Numbers>,
    /// The number of variables, for COCO
    #[arg(short, long, default_value_t = 10)]
    pub dimension: usize,
    /// Numbers of evaluations, such as 1000,10000 [default: those of the peers]
    #[arg(short, long, value_parser = numbers)]
    budgets: Option<Numbers>,
    /// Read the smaller budgets off the longest run, as for the peers, and not from runs of their own
    #[arg(long)]
    pub one_run: bool,
    /// Round the model's outputs to six digits; the answer is scored on its true objective
    #[arg(long)]
    pub rounded: bool,
    /// Let the model fail in a fifth of the box, away from the optimum
    #[arg(long)]
    pub failing: bool,
    /// Also print each function's score, median error, and evaluations per solved run
    #[arg(short, long)]
    pub per_function: bool,
    /// Passed on to optiplug; may be repeated
    #[arg(long)]
    pub plugin_dir: Vec<PathBuf>,
    /// Keep each run's study, run file and log (-v) in this folder
    #[arg(long)]
    pub keep: Option<PathBuf>,
    /// Runs at a time
    #[arg(short, long, default_value_t = 1)]
    pub jobs: usize,
}

#[derive(Clone, Debug)]
struct Numbers(Vec<usize>);

/// Reads a list such as `1-5,20`, into ascending order.
fn numbers(text: &str) -> Result<Numbers, String> {
    let mut all = Vec::new();
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        match (first.trim().parse::<usize>(), last.trim().parse()) {
            (Ok(first @ 1..), Ok(last)) if first <= last => all.extend(first..=last),
            _ => return Err(format!("`{part}` is neither a positive number nor a range such as 1-5")),
        }
    }
    all.sort_unstable();
    all.dedup();
    Ok(Numbers(all))
}

fn or(given: &Option<Numbers>, default: impl IntoIterator<Item = usize>) -> Vec<usize> {
    given.clone().map_or_else(|| default.into_iter().collect(), |numbers| numbers.0)
}

impl Options {
    pub fn functions(&self) -> Vec<usize> {
        or(
            &self.functions,
            (1..=24).filter(|number| self.suite != Suite::Cec2006 || ![20, 22].contains(number)),
        )
    }

    pub fn instances(&self) -> Vec<usize> {
        match self.suite {
            Suite::Bbob => or(&self.instances, 1..=3),
            Suite::Mixint => or(&self.instances, 1..=2),
            Suite::Cec2006 => vec![1],
        }
    }

    pub fn seeds(&self) -> Vec<usize> {
        or(&self.seeds, 1..=if self.suite == Suite::Cec2006 { 3 } else { 1 })
    }

    pub fn budgets(&self) -> Vec<usize> {
        or(&self.budgets, crate::peers::track(self.suite).budgets.iter().copied())
    }

    /// Whether these are the problems on which the peers were measured.
    pub fn matches_peers(&self) -> bool {
        self.functions.is_none()
            && !self.rounded
            && !self.failing
            && (self.dimension == 10 || self.suite == Suite::Cec2006)
    }
}
