//! A run in words: the line before it, and the summary after it.

use super::Exit;
use super::terminal::table;
use crate::journal::Header;
use crate::problem::Problem;
use crate::text::{self, number};
use crate::{Best, Feasibility, Outcome, Stop, Values};
use std::path::Path;

/// The most rows of a table, and the most points of a list, that a summary shows.
const ROWS: usize = 100;
const POINTS: usize = 20;

pub fn exit(status: Feasibility) -> Exit {
    if status == Feasibility::Feasible { Exit::Success } else { Exit::Negative }
}

fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(0);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn opening(header: &Header, run_file: Option<&Path>) -> String {
    let (problem, algorithm) =
        (&header.problem, header.plugins.last().map_or("", |plugin| &plugin.identity.name));
    format!(
        "{} {} over {} with {algorithm} on {}; seed {}{}",
        if problem.objective.maximize { "Maximising" } else { "Minimising" },
        text::cut(&problem.objective.name, 60),
        counted(problem.variables.len(), "variable"),
        counted(header.workers, "worker"),
        header.seed,
        run_file.map(|path| format!("; run file {}", path.display())).unwrap_or_default(),
    )
}

/// Why a run ended, as the end of a sentence.
pub fn reason(stop: Stop) -> &'static str {
    match stop {
        Stop::Evaluations => "the budget of evaluations was spent",
        Stop::Time => "the time limit was reached",
        Stop::Target => "the target was reached",
        Stop::Stall => "the search had stalled",
        Stop::Converged => "the algorithm had converged",
        Stop::Exhausted => "the search was exhausted: there was no new point to evaluate",
        Stop::Interrupted => "it was interrupted",
        Stop::Error => "of an error",
    }
}

pub fn closing(outcome: &Outcome, problem: &Problem) -> String {
    let mut parts = vec![match &outcome.best {
        Some(best) => answer(best, problem),
        None if outcome.evaluations == 0 => "No result: nothing was evaluated.\n".to_owned(),
        None => "No result: no evaluation succeeded.\n".to_owned(),
    }];
    for (list, points) in &outcome.reported {
        let row = |point: &crate::ReportedPoint| {
            [point.objective.map(number).unwrap_or_default(), inline(&point.variables), point.note.clone()]
        };
        parts.push(format!(
            "{} under `{list}`, best first\n{}",
            counted(points.len(), "point"),
            table(points.iter().take(POINTS).map(row))
        ));
    }
    if let Some(failure) = &outcome.first_failure {
        let (number, status) = (failure.evaluation, failure.status.name());
        parts.push(format!(
            "First failure: evaluation {number} ({status}) at {}\n  {}\n",
            inline(&failure.variables),
            failure.message.replace('\n', "\n  ")
        ));
    }
    parts.extend(outcome.warnings.iter().map(|warning| format!("Warning: {}.\n", warning.message)));
    let spent = format!(
        "{} ({} failed) and {}",
        counted(outcome.evaluations, "evaluation"),
        outcome.failed,
        text::show_duration(outcome.seconds)
    );
    let mut ending = vec![outcome.stop.map_or(format!("Still running, after {spent}."), |stop| {
        format!("Stopped after {spent}, because {}.", reason(stop))
    })];
    if outcome.rejected > 0 {
        ending.push(format!(
            "Hard constraints, or constraints without a value, kept {} from the model.",
            counted(outcome.rejected, "point")
        ));
    }
    let run_file = outcome.run_file.as_ref().map(|path| format!(" Run file: {}", path.display()));
    ending.push(format!(
        "Algorithm {}, seed {}.{}",
        outcome.algorithm,
        outcome.seed,
        run_file.unwrap_or_default()
    ));
    ending.extend(next_step(outcome));
    parts.push(ending.join("\n"));
    parts.join("\n")
}

/// The command that resumes, if the run was cut short.
pub fn next_step(outcome: &Outcome) -> Option<String> {
    let path = outcome
        .run_file
        .as_ref()
        .filter(|_| matches!(outcome.stop, Some(Stop::Interrupted | Stop::Error)))?;
    Some(format!("To go on: optiplug resume {}", text::shell_word(&path.to_string_lossy())))
}

fn answer(best: &Best, problem: &Problem) -> String {
    let value = format!("{} = {}", problem.objective.name, number(best.objective));
    let origin = match (best.repeats, best.standard_error) {
        (None, _) => format!("evaluation {}", best.evaluation),
        (Some(0), _) => format!("evaluation {}, the best single sample of a noisy model", best.evaluation),
        (Some(repeats), error) => {
            let error =
                error.map(|error| format!(", standard error {}", text::rounded(error))).unwrap_or_default();
            format!("mean of {} at the recommended point{error}", counted(repeats, "repeat"))
        }
    };
    if best.violation == 0.0 {
        format!("Best point: {value} ({origin})\n\n{}", point(best, problem))
    } else {
        format!(
            "No feasible point. {} is infeasible by {}, with {value} ({origin})\n\n{}",
            if best.repeats.is_some_and(|repeats| repeats > 0) {
                "The answer"
            } else {
                "The least violating one"
            },
            number(best.violation),
            point(best, problem)
        )
    }
}

/// A point's variables, outputs and margins, as tables.
pub fn point(best: &Best, problem: &Problem) -> String {
    let bound = |index: usize, name: &str| {
        let variable = &problem.variables[index];
        match best.variables.number(name) {
            _ if variable.min == variable.max => "fixed",
            Some(value) if value == variable.min => "at its lower bound",
            Some(value) if value == variable.max => "at its upper bound",
            _ => "",
        }
    };
    let variables = pairs(&best.variables)
        .enumerate()
        .map(|(index, (name, value))| [name.to_owned(), value, bound(index, name).to_owned()]);
    let outputs = pairs(&best.outputs)
        .take(problem.model_outputs)
        .map(|(name, value)| [name.to_owned(), value, String::new()]);
    let mut margins: Vec<_> = best.constraints.iter().collect();
    margins.sort_by_key(|margin| margin.violation == 0.0);
    let constraints = margins.into_iter().map(|margin| {
        let verdict = match margin.violation {
            violation if violation > 0.0 => format!("VIOLATED by {}", number(violation)),
            _ if margin.margin < 0.0 => format!("within its tolerance of {}", number(margin.tolerance)),
            _ => String::new(),
        };
        [margin.name.clone(), format!("margin {}", number(margin.margin)), verdict]
    });
    [
        section("Variables", variables.collect()),
        section("Outputs", outputs.collect()),
        section("Constraints", constraints.collect()),
    ]
    .concat()
}

fn section(title: &str, rows: Vec<[String; 3]>) -> String {
    let more =
        (rows.len() > ROWS).then(|| format!("  and {} more, which --json prints\n", rows.len() - ROWS));
    if rows.is_empty() {
        String::new()
    } else {
        format!("{title}\n{}{}", table(rows.into_iter().take(ROWS)), more.unwrap_or_default())
    }
}

fn pairs(values: &Values) -> impl Iterator<Item = (&str, String)> {
    values.names().map(|name| {
        (name, values.number(name).map(number).or(values.choice(name).map(str::to_owned)).unwrap_or_default())
    })
}

/// The first few values on one line, in the form that `optiplug eval` takes.
pub fn inline(values: &Values) -> String {
    let shown: Vec<String> = pairs(values).take(12).map(|(name, value)| format!("{name}={value}")).collect();
    shown.join(" ") + if values.names().nth(12).is_some() { " ..." } else { "" }
}
