//! What was changed when a run was resumed. Its header has only the latest study, which then does
//! not repeat it.

use crate::Result;
use crate::journal::{Launch, RunFile};
use crate::text;
use std::collections::{BTreeMap, BTreeSet};

/// The most changes that are listed.
const LISTED: usize = 100;

/// The value of each dotted key of a study, and the hash of each plugin's file.
type Facts = BTreeMap<String, String>;

/// Each change in words, with the evaluation after which it was made.
pub fn changes(file: &RunFile) -> Result<Vec<(u64, String)>> {
    let launches: Vec<_> = file.launches()?.iter().map(|launch| (launch.after, facts(launch))).collect();
    let mut changes = Vec::new();
    for ((_, before), (after, now)) in launches.iter().zip(launches.iter().skip(1)) {
        for key in before.keys().chain(now.keys()).collect::<BTreeSet<_>>() {
            if key != "execution.workers" && before.get(key) != now.get(key) {
                let [from, to] =
                    [before, now].map(|facts| facts.get(key).map_or("none", |fact| text::cut(fact, 200)));
                changes.push((*after, format!("{key}: from {from} to {to}")));
            }
        }
    }
    let afresh = "the algorithm started afresh from the best point";
    changes.extend(file.restart()?.map(|state| (state.last, afresh.to_owned())));
    changes.sort_by_key(|(after, _)| *after);
    changes.truncate(LISTED);
    Ok(changes)
}

fn facts(launch: &Launch) -> Facts {
    let mut facts = Facts::new();
    flatten("", &launch.study.parse().unwrap_or_default(), &mut facts);
    let files = launch.plugins.iter().flat_map(|plugin| &plugin.files);
    facts.extend(files.map(|file| (format!("SHA-256 of {}", file.path.display()), file.sha256.clone())));
    facts
}

fn flatten(prefix: &str, table: &toml::Table, facts: &mut Facts) {
    for (key, value) in table {
        match value.as_table() {
            Some(inner) => flatten(&format!("{prefix}{key}."), inner, facts),
            None => _ = facts.insert(format!("{prefix}{key}"), value.to_string()),
        }
    }
}
