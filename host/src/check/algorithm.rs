//! The checks of an algorithm. Each runs it on a rippled bowl.

use super::prober::{Mishap, Prober};
use super::trial::{Course, Trial};
use super::{Check, Probe, Seen, Verdict};
use crate::{Result, Stop};

/// The size of the ordinary trial.
pub const VARIABLES: usize = 3;
pub const EVALUATIONS: u64 = 300;
const TINY_BUDGETS: [u64; 5] = [1, 2, 3, 5, 11];

const STOP: &str = "obeys-stop";
const SEED: &str = "repeats-by-seed";
const FAILURES: &str = "failed-points";
const ONE: &str = "one-variable";
const TINY: &str = "tiny-budgets";

const OBEY: &str = "return from `search` as soon as a call of the host returns STOP";

/// What a finished trial has shown.
#[derive(Clone, Copy, PartialEq)]
struct Ran {
    evaluations: u64,
    successes: u64,
    stop: Option<Stop>,
    trace: u64,
}

/// Makes every check, with variations of the `ordinary` trial.
pub fn check(prober: &Prober, ordinary: &Trial) -> Result<Vec<Check>> {
    let short = Trial { evaluations: 20, ..ordinary.clone() };
    let runs = match run(prober, STOP, OBEY, vec![ordinary.clone(), short])? {
        Ok(runs) => runs,
        Err(check) => {
            let rest = [SEED, FAILURES, ONE, TINY]
                .map(|name| Check::skip(name, "it does not finish an ordinary run"));
            return Ok([check].into_iter().chain(rest).collect());
        }
    };
    let stop = match runs[0].evaluations {
        0 => Check::fail(
            STOP,
            "it ended without one evaluation",
            "propose finite points until the host returns STOP",
        ),
        _ => Check::pass(STOP, "it returns by the time that the budget is spent"),
    };
    let either = |result: Result<Check, Check>| result.unwrap_or_else(|check| check);
    Ok(vec![
        stop,
        either(repeats(prober, ordinary, runs[0])?),
        either(failed_points(prober, ordinary, runs[0])?),
        either(one_variable(prober, ordinary)?),
        either(tiny_budgets(prober, ordinary)?),
    ])
}

/// Runs trials in one worker. The inner error is the check `name`, for the first that did not finish.
fn run(
    prober: &Prober,
    name: &'static str,
    mend: &'static str,
    trials: Vec<Trial>,
) -> Result<Result<Vec<Ran>, Check>> {
    let (seen, mishap) = prober.probe(Probe::Search(trials.clone()))?;
    let mut seen = seen.into_iter();
    let judge = |trial: &Trial| {
        let setting = format!("in dimension {} with a budget of {}", trial.variables, trial.evaluations);
        match seen.next() {
            Some(Seen::Course(Course::Ran { evaluations, successes, stop, trace })) => {
                Ok(Ran { evaluations, successes, stop, trace })
            }
            Some(Seen::Course(Course::Refused(message))) => Err(Check::warn(
                name,
                format!("{setting}, it refuses to run: {message}"),
                "nothing, if it is not meant for such problems",
            )),
            Some(Seen::Course(Course::Broke(message))) => {
                Err(Check::fail(name, format!("{setting}, {message}"), mend))
            }
            Some(Seen::Course(Course::Disobeyed)) => {
                Err(Check::fail(name, format!("{setting}, it was told to stop and did not return"), OBEY))
            }
            _ => {
                let mishap = mishap.clone().unwrap_or(Mishap::Died("gave no answer".into()));
                Err(Check::fail(name, format!("{setting}, it {mishap}"), mend))
            }
        }
    };
    Ok(trials.iter().map(judge).collect())
}

fn repeats(prober: &Prober, ordinary: &Trial, first: Ran) -> Result<Result<Check, Check>> {
    let mend = "take random numbers from the run, not from rand() or the clock, and keep no static state: resume depends on it";
    let trials =
        vec![ordinary.clone(), ordinary.clone(), Trial { seed: ordinary.seed + 1, ..ordinary.clone() }];
    Ok(run(prober, SEED, mend, trials)?.map(|runs| {
        let place =
            ["another process", "the same process"].into_iter().zip(&runs).find(|(_, run)| **run != first);
        let fault = place
            .map(|(place, _)| format!("with the same seed, a second run in {place} proposed other points"));
        let other = if runs[2] == first { "and so does another" } else { "and another seed gives others" };
        Check::unless(SEED, fault, mend, format!("the same seed gives the same points, {other}"))
    }))
}

fn failed_points(prober: &Prober, ordinary: &Trial, clean: Ran) -> Result<Result<Check, Check>> {
    let mend =
        "a failed point has the objective +infinity: compare with it, never compute with it, and go on";
    Ok(run(prober, FAILURES, mend, vec![Trial { failures: true, ..ordinary.clone() }])?.map(|runs| {
        let Ran { evaluations, successes, stop, .. } = runs[0];
        let verdict = match stop {
            _ if successes == 0 => Verdict::Fail,
            Some(Stop::Exhausted) if clean.stop != stop => Verdict::Warn,
            _ => {
                return Check::pass(
                    FAILURES,
                    format!("it went on past {} failures", evaluations - successes),
                );
            }
        };
        let detail = format!(
            "it found no new point after {evaluations} evaluations, of which {successes} gave a result"
        );
        Check { verdict, ..Check::fail(FAILURES, detail, mend) }
    }))
}

fn one_variable(prober: &Prober, ordinary: &Trial) -> Result<Result<Check, Check>> {
    let mend = "look for a division by n - 1, or a choice of two coordinates; or reject such a problem in `describe`";
    Ok(run(prober, ONE, mend, vec![Trial { variables: 1, ..ordinary.clone() }])?.map(|runs| {
        let fault = (runs[0].evaluations == 0).then(|| "it ended without one evaluation".to_owned());
        Check::unless(ONE, fault, mend, format!("it made {} evaluations", runs[0].evaluations))
    }))
}

fn tiny_budgets(prober: &Prober, ordinary: &Trial) -> Result<Result<Check, Check>> {
    let mend = "expect STOP from the very first batch, and sizes worked out from the budget to be 0";
    let trials = TINY_BUDGETS.map(|evaluations| Trial { evaluations, ..ordinary.clone() });
    Ok(run(prober, TINY, mend, trials.to_vec())?.map(|runs| {
        let idle = TINY_BUDGETS.iter().zip(&runs).find(|(_, run)| run.evaluations == 0);
        let fault = idle.map(|(budget, _)| format!("with a budget of {budget}, it made no evaluation"));
        Check::unless(TINY, fault, mend, format!("it gives a result with budgets of {TINY_BUDGETS:?}"))
    }))
}
