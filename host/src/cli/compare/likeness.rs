//! Whether two runs may stand side by side in a comparison, by what their run files say.

use crate::Study;
use crate::journal::{Header, PluginRecord};
use crate::plugin;
use crate::study::{PluginUse, deciding_part, same};
use crate::text::number;
use toml::Table;

/// The section in which two studies differ, apart from their algorithms and seeds.
pub fn differing_section(before: &Table, now: &Table) -> Option<&'static str> {
    let sections = ["model", "variables", "objective", "constraint", "start", "budget", "execution", "log"];
    sections.into_iter().find(|name| !same(&deciding_part(before, name), &deciding_part(now, name)))
}

/// How two runs differ in anything but their algorithms and seeds, in words.
pub fn study_change(recorded: &Header, planned: &Header) -> Option<String> {
    let [before, now] = [recorded, planned].map(|header| header.study.parse::<Table>().unwrap_or_default());
    if let Some(name) = differing_section(&before, &now) {
        return Some(format!("[{name}] differs"));
    }
    let mut evaluators = recorded.plugins.iter().zip(&planned.plugins).rev().skip(1);
    let renamed = evaluators.find(|(before, now)| edition(before) != edition(now));
    let renamed =
        renamed.map(|(_, now)| format!("the {} `{}` has changed", now.identity.kind.name(), now.plugin));
    let mut constraints = recorded.problem.constraints.iter().zip(&planned.problem.constraints);
    let tolerance =
        constraints.find(|(before, now)| before.tolerance != now.tolerance).map(|(before, now)| {
            format!(
                "the tolerance of `{}` was {}, and is {}",
                now.name,
                number(before.tolerance),
                number(now.tolerance)
            )
        });
    let other_problem = recorded.problem != planned.problem || recorded.starts != planned.starts;
    plugin::evaluator_change(&recorded.plugins, &planned.plugins, &planned.folder)
        .or(renamed)
        .or(tolerance)
        .or_else(|| other_problem.then(|| "the variables, outputs or start points differ".into()))
}

/// Whether two runs have one algorithm with the same parameters, wherever its file lay.
pub fn same_algorithm(recorded: &Header, planned: &Header) -> bool {
    let (Some(before), Some(now)) = (recorded.plugins.last(), planned.plugins.last()) else { return false };
    let [keys_before, keys_now] = [recorded, planned].map(algorithm);
    edition(before) == edition(now)
        && before.difference(now, &planned.folder).is_none()
        && keys_before.build == keys_now.build
        && same(&keys_before.params.into(), &keys_now.params.into())
}

/// Those from the study together with those in brackets.
pub fn algorithm_params(header: &Header) -> Table {
    algorithm(header).params
}

fn algorithm(header: &Header) -> PluginUse {
    let study = Study::recorded("the recorded study", &header.study, header.folder.clone(), None);
    study.and_then(|study| study.settings()).map(|settings| settings.algorithm).unwrap_or_default()
}

/// All that tells one bundled plugin from another.
fn edition(plugin: &PluginRecord) -> (&str, &str) {
    (&plugin.identity.name, &plugin.identity.version)
}
