//! The data for the page about one run. The journal is streamed, and the size of the page does not
//! grow with it: what is drawn is thinned, and what is counted is counted in full.

use super::Page;
use super::answer::Answer;
use super::failures::Failures;
use super::sample::Sample;
use super::workers::Workers;
use crate::cli::summary;
use crate::journal::{Evaluation, Filter, RunFile};
use crate::problem::{Problem, Variable, vector_of};
use crate::{Outcome, Result, Status, Study, text};
use optiplug_sdk::Score;
use serde_json::{Value, json};
use std::path::Path;

/// The most variables that get a chart and an axis of their own.
const CHARTED: usize = 24;
/// The most vectors that are drawn as curves, and their elements in all.
const VECTORS: usize = 12;
const ELEMENTS: usize = 2000;
/// The earlier best points that are drawn behind the answer's curve.
const EARLIER: usize = 4;
/// The most points of each of the algorithm's own lists.
const LISTED: usize = 20;
const STUDY_BYTES: usize = 100_000;

pub fn page(path: &Path) -> Result<Page> {
    let file = RunFile::open(path)?.freeze()?;
    let (header, state, outcome) = (file.header(), file.state()?, Outcome::read(&file)?);
    let problem = &header.problem;
    let (mut results, mut failed) = (Sample::of_results(problem), Sample::of_failures(problem));
    let (mut answer, mut failures) = (Answer::new(problem), Failures::new(problem));
    let mut workers = Workers::new(state.seconds);
    file.each(Filter::All, |row| {
        if row.entry.status == Status::Ok {
            results.add(row);
            answer.add(row);
        } else {
            failed.add(row);
        }
        failures.add(row);
        row.entry.time.inspect(|time| workers.add(time));
        Ok(())
    })?;

    let mut best = file.evaluation(outcome.best.as_ref().map(|best| best.evaluation))?;
    // Under noise the answer is a mean, and its row only the first of the repeats.
    if let Some((row, best)) = best.as_mut().zip(outcome.best.as_ref()) {
        row.entry.score =
            Score { objective: problem.objective.signed(best.objective), violation: best.violation };
    }
    let improvements = file.improvements()?;
    let charted = charted(problem, failures.suspects());
    let point = |row: &Evaluation| {
        let Score { objective, violation } = row.entry.score;
        json!({
            "evaluation": row.entry.number,
            "status": row.entry.status.name(),
            "objective": problem.objective.signed(objective),
            "violation": violation,
            "x": charted.iter().map(|&index| row.x[index]).collect::<Vec<_>>(),
        })
    };
    let trace = thinned(&improvements, state.last).into_iter().map(|(number, score)| {
        json!({ "evaluation": number, "objective": problem.objective.signed(score.objective), "violation": score.violation })
    });
    let lists = outcome.reported.iter().map(|(name, points)| {
        let row = |point: &crate::ReportedPoint| json!([point.objective, summary::inline(&point.variables), point.note]);
        json!({ "name": name, "count": points.len(), "rows": points.iter().take(LISTED).map(row).collect::<Vec<_>>() })
    });
    let study = Study::recorded("the recorded study", &header.study, header.folder.clone(), None);
    let data = json!({
        "name": path.file_name().unwrap_or_default().to_string_lossy(),
        "objective": problem.objective.name,
        "maximize": problem.objective.maximize,
        "noisy": problem.noisy,
        "target": study.and_then(|study| study.settings()).ok().and_then(|settings| settings.budget.target),
        "status": outcome.status,
        "reason": outcome.stop.map(summary::reason),
        "error": outcome.error,
        "warnings": outcome.warnings,
        "evaluations": outcome.evaluations,
        "last": state.last,
        "failed": outcome.failed,
        "rejected": outcome.rejected,
        "duration": text::show_duration(outcome.seconds),
        "algorithm": outcome.algorithm,
        "seed": outcome.seed.to_string(),
        "record": header.record,
        "answer": outcome.best.as_ref().zip(best.as_ref()).map(|(best, row)| answer.to_json(best, &row.x)),
        "lists": lists.collect::<Vec<_>>(),
        "trace": trace.collect::<Vec<_>>(),
        "free": problem.variables.iter().filter(|variable| variable.min < variable.max).count(),
        "charted": charted.iter().map(|&index| axis(&problem.variables[index])).collect::<Vec<_>>(),
        "best": best.as_ref().map(point),
        "results": results.rows(charted.len()).map(point).collect::<Vec<_>>(),
        "failedPoints": failed.rows(charted.len()).map(point).collect::<Vec<_>>(),
        "suspects": failures.suspects().iter().map(|&index| &problem.variables[index].name).collect::<Vec<_>>(),
        "causes": failures.to_json(),
        "vectors": vectors(&file, &improvements, best.as_ref())?,
        "workers": workers.to_json(header.workers),
        "changes": super::resumes::changes(&file)?,
        "study": shortened(&header.study),
        "plugins": header.plugins,
    });
    Ok(Page { builder: "runPage", data, plain: summary::closing(&outcome, problem) })
}

/// A recorded study, or as much of it as a page can hold.
pub fn shortened(study: &str) -> String {
    let more = if study.len() > STUDY_BYTES { "\n# ... `optiplug show --study` prints the rest" } else { "" };
    format!("{}{more}", text::cut(study.trim(), STUDY_BYTES))
}

/// What the scripts need to lay out an axis for a variable.
fn axis(variable: &Variable) -> Value {
    let choices: Vec<&str> = variable.choices.iter().take(1000).map(|choice| text::cut(choice, 40)).collect();
    json!({
        "name": variable.name,
        "min": variable.min,
        "max": variable.max,
        "log": variable.log,
        "whole": variable.kind == crate::problem::VariableKind::Integer,
        "choices": choices,
    })
}

/// At most `most` of `items`, evenly spaced from the first to the last.
fn spread<T: Copy>(items: &[T], most: usize) -> impl Iterator<Item = T> {
    let count = items.len().min(most);
    (0..count).map(move |step| items[step * (items.len() - 1) / (count - 1).max(1)])
}

/// The variables to chart: those that failures point at, then scalars, then elements of vectors.
fn charted(problem: &Problem, mut chosen: Vec<usize>) -> Vec<usize> {
    let free = problem.variables.iter().enumerate().filter(|(_, variable)| variable.min < variable.max);
    let (scalars, elements): (Vec<usize>, Vec<usize>) = free
        .map(|(index, _)| index)
        .filter(|index| !chosen.contains(index))
        .partition(|&index| vector_of(&problem.variables[index].name).is_none());
    // A long vector has its curve, and a few of its elements stand for the rest.
    let most = if scalars.len() + elements.len() + chosen.len() <= CHARTED { CHARTED } else { CHARTED / 2 };
    chosen.extend(spread(&scalars, CHARTED - chosen.len()));
    chosen.extend(spread(&elements, most.saturating_sub(chosen.len())));
    chosen.sort_unstable();
    chosen
}

/// The improvements that can be told apart on a linear or a logarithmic axis, always with the first,
/// the first feasible and the last.
fn thinned(improvements: &[(u64, Score)], last: u64) -> Vec<(u64, Score)> {
    let cell = |&(number, score): &(u64, Score)| {
        let place = 600.0 * number as f64 / last.max(1) as f64 + 50.0 * libm::log(number as f64);
        (score.is_feasible(), place as u64)
    };
    let mut kept: Vec<(u64, Score)> = Vec::new();
    for close in improvements.chunk_by(|a, b| cell(a) == cell(b)) {
        let opens = kept.last().is_none_or(|before| before.1.is_feasible() != close[0].1.is_feasible());
        kept.extend(close.first().filter(|_| opens && close.len() > 1));
        kept.extend(close.last());
    }
    kept
}

/// Each vector variable at the answer, and at a few earlier best points.
fn vectors(file: &RunFile, improvements: &[(u64, Score)], best: Option<&Evaluation>) -> Result<Vec<Value>> {
    let (Some(best), variables) = (best, &file.header().problem.variables) else { return Ok(Vec::new()) };
    let vector =
        |index: &usize| vector_of(&variables[*index].name).filter(|_| variables[*index].choices.is_empty());
    let indices: Vec<usize> = (0..variables.len()).collect();
    let groups = indices.chunk_by(|a, b| vector(a) == vector(b));
    let groups: Vec<_> =
        groups.filter(|group| group.len() > 1 && vector(&group[0]).is_some()).take(VECTORS).collect();

    // Most of the change comes early, so the moments are spaced by a constant factor.
    let moment = |step: usize| {
        let place = libm::pow(improvements.len() as f64, step as f64 / EARLIER as f64) as usize;
        improvements.get(place.saturating_sub(1)).map(|(number, _)| *number)
    };
    let mut earlier: Vec<u64> =
        (0..EARLIER).filter_map(moment).filter(|&number| number != best.entry.number).collect();
    earlier.dedup();
    let mut rows = Vec::new();
    for number in earlier {
        rows.extend(file.evaluation(Some(number))?);
    }
    rows.push(best.clone());

    let curves = |group: &&[usize]| {
        let shown: Vec<usize> = spread(group, ELEMENTS / groups.len()).collect();
        let along =
            |value: &dyn Fn(usize) -> f64| shown.iter().map(|&index| value(index)).collect::<Vec<_>>();
        let curve = |row: &Evaluation| json!({ "evaluation": row.entry.number, "values": along(&|index| row.x[index]) });
        json!({
            "name": vector(&group[0]),
            "log": variables[group[0]].log,
            "elements": shown.iter().map(|index| index - group[0]).collect::<Vec<_>>(),
            "min": along(&|index| variables[index].min),
            "max": along(&|index| variables[index].max),
            "curves": rows.iter().map(curve).collect::<Vec<_>>(),
        })
    };
    Ok(groups.iter().map(curves).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_first_the_first_feasible_and_the_best() {
        let score = |number: u64| Score {
            objective: -(number as f64),
            violation: 700_001u64.saturating_sub(number) as f64,
        };
        let improvements: Vec<_> = (5000..=1_000_000).map(|number| (number, score(number))).collect();
        let kept: Vec<u64> = thinned(&improvements, 1_000_000).iter().map(|(number, _)| *number).collect();
        assert!(kept.len() < 1000 && kept.is_sorted());
        assert!([5000, 700_001, 1_000_000].iter().all(|number| kept.contains(number)));
    }
}
