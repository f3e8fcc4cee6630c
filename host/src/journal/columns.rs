//! The columns of the table `evaluations`, and of an exported CSV.

use crate::problem::Problem;
use crate::text;
use std::collections::HashSet;

/// SQLite allows 2,000 columns. Beyond this many, variables and outputs are packed into two blobs.
const MOST_NAMED: usize = 1980;

#[derive(Clone, Debug)]
pub struct Columns {
    /// The title of each variable, then of each output.
    pub titles: Vec<String>,
    pub packed: bool,
}

impl Columns {
    /// The host's columns before the variables.
    pub const LEADING: [&str; 2] = ["evaluation", "status"];
    /// The host's columns after the outputs.
    pub const TRAILING: [&str; 8] =
        ["objective", "violation", "purpose", "message", "worker", "started", "seconds", "gradient"];

    /// The columns in SQL, which ignores letter case.
    pub fn sql(problem: &Problem) -> Self {
        Self::new(problem, str::to_ascii_lowercase)
    }

    /// The columns in an export, where `T` and `t` differ.
    pub fn exported(problem: &Problem) -> Self {
        Self::new(problem, str::to_owned)
    }

    /// A name that the host or an earlier name has taken gets the first free suffix `_2`, `_3` and so on.
    fn new(problem: &Problem, fold: fn(&str) -> String) -> Self {
        let names: Vec<&str> = problem
            .variables
            .iter()
            .map(|variable| variable.name.as_str())
            .chain(problem.outputs.iter().map(String::as_str))
            .collect();
        let mut taken: HashSet<String> = Self::LEADING.into_iter().chain(Self::TRAILING).map(fold).collect();
        let kept: Vec<bool> = names.iter().map(|name| taken.insert(fold(name))).collect();
        let title = |(name, kept): (&str, bool)| {
            let title = text::free_name(name, |title| !kept && taken.contains(&fold(title)));
            taken.insert(fold(&title));
            title
        };
        Self { packed: names.len() > MOST_NAMED, titles: names.into_iter().zip(kept).map(title).collect() }
    }

    /// The quoted names between the leading and the trailing columns.
    pub(super) fn middle(&self) -> Vec<String> {
        if self.packed {
            return vec!["variables".into(), "outputs".into()];
        }
        self.titles.iter().map(|title| format!("\"{}\"", title.replace('"', "\"\""))).collect()
    }
}
