//! Whether two runs may stand side by side in a comparison, by what their run files say.

use crate::Study;
use crate::journal::{Header, PluginRecord};
use toml::{Table, Value};

/// How two runs differ in anything but their algorithms and seeds, in words.
pub fn study_change(recorded: &Header, planned: &Header) -> Option<String> {
    let [before, now] = [recorded, planned].map(|header| header.study.parse::<Table>().unwrap_or_default());
    let sections = ["model", "variables", "objective", "constraint", "start", "budget", "execution", "log"];
    let differs = |name: &&str| !same(&section(&before, name), &section(&now, name));
    if let Some(name) = sections.into_iter().find(differs) {
        return Some(format!("[{name}] differs"));
    }
    let mut plugins = recorded.plugins.iter().zip(&planned.plugins).rev().skip(1);
    if let Some((_, plugin)) = plugins.find(|(before, now)| build(before) != build(now)) {
        return Some(format!("the {} `{}` has changed", plugin.identity.kind.name(), plugin.plugin));
    }
    (recorded.problem != planned.problem || recorded.starts != planned.starts)
        .then(|| "the variables, outputs or start points differ".into())
}

/// Whether two runs have one algorithm with the same parameters, wherever its file lay.
pub fn same_algorithm(recorded: &Header, planned: &Header) -> bool {
    recorded.plugins.last().map(build) == planned.plugins.last().map(build)
        && same(&algorithm_params(recorded).into(), &algorithm_params(planned).into())
}

/// Those from the study together with those in brackets.
pub fn algorithm_params(header: &Header) -> Table {
    let study = Study::recorded("the recorded study", &header.study, header.folder.clone(), None);
    study.and_then(|study| study.settings()).map(|settings| settings.algorithm.params).unwrap_or_default()
}

/// A plugin's name, version and hashes.
fn build(plugin: &PluginRecord) -> (&str, &str, Vec<&str>) {
    let hashes = plugin.files.iter().map(|file| file.sha256.as_str());
    (&plugin.identity.name, &plugin.identity.version, hashes.collect())
}

/// A part of a study, without what cannot change a result.
fn section(study: &Table, name: &str) -> Value {
    let mut section = study.get(name).cloned().unwrap_or_else(|| Table::new().into());
    if let Some(table) = section.as_table_mut() {
        table.retain(|key, value| {
            (name, key) != ("execution", "workers") && !value.as_table().is_some_and(Table::is_empty)
        });
    }
    section
}

/// A `nan` equals itself only as text.
fn same(a: &Value, b: &Value) -> bool {
    a == b || a.to_string() == b.to_string()
}
