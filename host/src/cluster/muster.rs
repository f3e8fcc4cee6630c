//! Checks, before a run starts, that every rank has loaded the same model.

use super::model::Loaded;
use crate::plugin::{Description, Difference, PluginRecord};
use std::path::Path;

/// How many kinds of trouble, and how many hosts with each, a message names.
const NAMED: usize = 8;

/// A rank's host, and what came of loading the model there. The first is rank 1's.
pub type Member = (String, Result<Box<Loaded>, String>);

/// The model's description, or which ranks are unfit and why. `own` gives the coordinator's record.
pub fn agree(
    members: &[Member],
    own: impl FnOnce(&Description) -> Result<PluginRecord, String>,
) -> Result<Description, String> {
    let loaded = || members.iter().filter_map(|(_, model)| Some(&model.as_ref().ok()?.description));
    let reference = match loaded().find(|description| description.refusal.is_none()) {
        Some(description) => Some((description, own(description)?)),
        None => match loaded().next() {
            // Every rank refuses, so the study is at fault, and the caller can say where.
            Some(refusing) if loaded().count() == members.len() => return Ok(refusing.clone()),
            _ => None,
        },
    };
    let troubles = members.iter().zip(1..).filter_map(|((host, model), rank)| {
        let trouble = match model {
            Ok(model) => difference(model, reference.as_ref())?,
            Err(message) => message.clone(),
        };
        Some((trouble, (host.as_str(), rank)))
    });
    let lines: Vec<String> = grouped(troubles)
        .into_iter()
        .map(|(trouble, ranks)| {
            let hosts =
                grouped(ranks).into_iter().map(|(host, ranks)| format!("{} on {host}", named(&ranks)));
            format!("{}: {trouble}", abridged(hosts.collect(), ", "))
        })
        .collect();
    match reference {
        Some((description, own)) if lines.is_empty() => {
            let notice =
                |(host, model): &Member| Some((own.notice(&model.as_ref().ok()?.record)?, host.clone()));
            for (notice, mut hosts) in grouped(members.iter().filter_map(notice)) {
                hosts.dedup();
                tracing::warn!("on {}, {notice}", abridged(hosts, ", "));
            }
            Ok(description.clone())
        }
        _ => Err(format!(
            "every rank must be able to load the model, from the same files at the same paths\n  {}",
            abridged(lines, "\n  ")
        )),
    }
}

fn difference(model: &Loaded, reference: Option<&(&Description, PluginRecord)>) -> Option<String> {
    if let Some(refusal) = &model.description.refusal {
        return Some(refusal.message.clone());
    }
    let (description, own) = reference?;
    match own.difference(&model.record, Path::new("")) {
        Some(Difference::File(path)) => {
            return Some(format!("the file {} differs from that of rank 0", path.display()));
        }
        Some(Difference::Variable { name, .. }) => {
            return Some(format!("{name} differs from that of rank 0"));
        }
        Some(Difference::Compiler { before, now }) => {
            return Some(format!("the compiler {now} differs from that of rank 0, {before}"));
        }
        None => {}
    }
    let same = description.identity == model.description.identity && description.matches(&model.description);
    (!same).then(|| {
        "the model has another version, or other variables or outputs, than on the first rank".into()
    })
}

/// The values of each key, with the keys in the order of their first appearance.
fn grouped<K: PartialEq, V>(pairs: impl IntoIterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}

/// Rising ranks, as in "ranks 1-3, 7".
fn named(ranks: &[usize]) -> String {
    let spans = ranks.chunk_by(|rank, next| rank + 1 == *next).map(|span| match span {
        [first, .., last] => format!("{first}-{last}"),
        _ => span[0].to_string(),
    });
    format!("{} {}", if ranks.len() == 1 { "rank" } else { "ranks" }, abridged(spans.collect(), ", "))
}

fn abridged(mut parts: Vec<String>, separator: &str) -> String {
    if parts.len() > NAMED {
        let rest = parts.drain(NAMED..).count();
        parts.push(format!("and {rest} more"));
    }
    parts.join(separator)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plugin::FileRecord;

    fn record(hash: &str) -> PluginRecord {
        let files = vec![FileRecord { path: "mesh".into(), sha256: hash.into(), indirect: false }];
        PluginRecord { files, ..PluginRecord::without_files("model", &Default::default()) }
    }

    fn member(host: &str, version: &str, hash: &str) -> Member {
        let mut description = Description::default();
        description.identity.version = version.into();
        (host.into(), Ok(Box::new(Loaded { description, record: record(hash) })))
    }

    #[test]
    fn unfit_ranks_are_grouped_by_trouble_and_host() {
        let stale = |host| member(host, "1", "old");
        let members = [
            member("a", "1", "new"),
            stale("b"),
            stale("b"),
            ("b".into(), Err("no licence".into())),
            stale("b"),
            stale("c"),
            member("d", "2", "new"),
        ];
        let own = |_: &Description| Ok(record("new"));
        assert!(agree(&members[..1], own).is_ok());
        assert_eq!(
            agree(&members, own).unwrap_err().lines().skip(1).collect::<Vec<_>>(),
            [
                "  ranks 2-3, 5 on b, rank 6 on c: the file mesh differs from that of rank 0",
                "  rank 4 on b: no licence",
                "  rank 7 on d: the model has another version, or other variables or outputs, than on the first rank"
            ]
        );
    }
}
