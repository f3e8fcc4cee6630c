//! The data for the page about a comparison.

use super::Page;
use crate::Result;
use crate::cli::compare::{Comparison, Standing, Table, Trial};
use optiplug_sdk::Score;
use serde_json::json;
use std::path::Path;

/// The curves have this many points evenly spaced, and as many more for a logarithmic axis.
const STEPS: u32 = 120;

pub fn page(folder: &Path) -> Result<Page> {
    let comparison = Comparison::read(folder, &Default::default())?;
    let (table, header) = (Table::new(&comparison), &comparison.header);
    let problem = &header.problem;
    let moments = moments(comparison.runs().map(|run| run.evaluations).max().unwrap_or(1).max(1));
    // Without a target, the runs are measured against what the leader reaches half the time.
    let level = comparison.target.or_else(|| comparison.algorithms.first()?.median);
    let algorithm = |standing: &Standing| {
        let quartiles = |&moment: &u64| {
            Standing::quartiles(&problem.objective, standing.runs.iter().map(|run| best_after(run, moment)))
        };
        let run = |run: &Trial| {
            json!({
                "seed": run.seed.to_string(),
                "objective": run.objective,
                "violation": run.violation,
                "evaluations": run.evaluations,
                "reached": level.and_then(|level| run.reaches(level, problem)),
            })
        };
        json!({
            "name": standing.algorithm,
            "params": standing.params.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>(),
            "quartiles": [standing.quartiles[0], standing.median, standing.quartiles[1]],
            "curve": moments.iter().map(quartiles).collect::<Vec<_>>(),
            "runs": standing.runs.iter().map(run).collect::<Vec<_>>(),
        })
    };
    let shared = header.plugins.split_last().map_or(&[][..], |(_, shared)| shared);
    let own = comparison.algorithms.iter().filter_map(|standing| standing.plugin.as_ref());
    let name =
        std::path::absolute(folder).ok().and_then(|path| Some(path.file_name()?.display().to_string()));
    let data = json!({
        "name": name,
        "objective": comparison.objective,
        "maximize": comparison.maximize,
        "noisy": problem.noisy,
        "target": comparison.target,
        "level": level,
        "table": table,
        "moments": moments,
        "algorithms": comparison.algorithms.iter().map(algorithm).collect::<Vec<_>>(),
        "study": super::run::shortened(&header.study),
        "plugins": shared.iter().chain(own).collect::<Vec<_>>(),
    });
    Ok(Page { builder: "comparisonPage", data, plain: table.to_string() })
}

/// The counts of evaluations, from 1 to `last`, at which the curves are taken.
fn moments(last: u64) -> Vec<u64> {
    let shares = (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS));
    let both = shares.flat_map(|share| [last as f64 * share, libm::pow(last as f64, share)]);
    let mut moments: Vec<u64> = both.map(|moment| (moment.round() as u64).clamp(1, last)).collect();
    moments.sort_unstable();
    moments.dedup();
    moments
}

/// A run that has stopped keeps its last value.
fn best_after(run: &Trial, moment: u64) -> Score {
    let so_far = run.improvements.partition_point(|&(number, _)| number <= moment);
    run.improvements[..so_far].last().map_or(Score::WORST, |&(_, score)| score)
}
