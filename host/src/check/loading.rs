//! The checks that every plugin gets: whether it loads, and describes itself consistently.

use super::prober::{Mishap, Prober};
use super::{Check, Probe, Seen};
use crate::execute::Job;
use crate::plugin::{Description, Identity, Kind, Refusal, Role, Source};
use crate::worker::{Order, Report};
use crate::{Error, Result};

/// In the order in which the loader comes upon their faults: each check, the words by which the
/// loader's message is known, what a pass means, and how to mend a failure.
const STAGES: [(&str, &[&str], &str, &str); 3] = [
    (
        "libraries",
        &[" needs the library "],
        "every library that it needs is found",
        "install that library, link it statically, or ship it beside the plugin and link with -Wl,-rpath,'$ORIGIN'",
    ),
    (
        "symbols",
        &[" needs the symbol ", " does not export "],
        "it exports `optiplug_entry`, and every symbol that it needs is found",
        "export it as its SDK shows, and link all that it calls: list further files in the study's `sources`, or build with -Wl,--no-undefined",
    ),
    (
        "abi",
        &[""],
        "its ABI version and layout are this host's",
        "rebuild it on this machine, with the unchanged SDK files that `optiplug new` writes",
    ),
];

/// Loads the library. Returns the plugins in it, which are none unless every check has passed.
pub fn load(prober: &Prober, source: &Source, checks: &mut Vec<Check>) -> Result<Vec<Identity>> {
    let (mut reports, mishap) = prober.order(&Order::List(source.clone()))?;
    let fault = mishap.map(|mishap| match mishap {
        Mishap::Refused(message) => message,
        other => format!("while it was being loaded, it {other}"),
    });
    let is_known_by =
        |words: &[&str]| words.iter().any(|word| fault.as_ref().is_some_and(|fault| fault.contains(word)));
    let failed = STAGES.iter().position(|(_, words, ..)| is_known_by(words)).unwrap_or(STAGES.len());
    for (stage, &(name, _, fine, mend)) in STAGES.iter().enumerate().take(failed + 1) {
        checks.push(Check::unless(name, fault.clone().filter(|_| stage == failed), mend, fine));
    }
    Ok(if let Some(Report::Listed(identities)) = reports.pop() { identities } else { Vec::new() })
}

/// Has the plugin describe itself. Returns the description, if further checks can rely on it.
pub fn describe(prober: &Prober, job: &Job, checks: &mut Vec<Check>) -> Result<Option<Description>> {
    const NAME: &str = "description";
    let described = || {
        Ok::<_, Error>(match prober.order(&Order::Load(job.clone()))? {
            (mut reports, None) => match reports.pop() {
                Some(Report::Described(description)) => Ok(*description),
                _ => return Err(Error::other("a worker gave an answer out of turn")),
            },
            (_, Some(Mishap::Refused(message))) => return Err(Error::input(message)),
            (_, Some(mishap)) => Err(mishap),
        })
    };
    let first = match described()? {
        Ok(first) => first,
        Err(mishap) => {
            let mend = "make `describe` return; to refuse a study, reject it with a message";
            checks.push(Check::fail(NAME, format!("while describing itself, it {mishap}"), mend));
            return Ok(None);
        }
    };
    if let Some(refusal) = &first.refusal {
        checks.push(refused(&first, refusal, job)?);
        return Ok(None);
    }
    let again = "declare the same every time: `describe` runs once for each worker, also within one process";
    if !described()?.is_ok_and(|second| second == first) {
        checks.push(Check::fail(NAME, "in a second process it describes itself differently", again));
        return Ok(None);
    }
    // A code with global state is never described twice in one process, unless it claims thread safety.
    let shares_process = first.identity.kind == Kind::Algorithm || first.has(optiplug_abi::THREAD_SAFE);
    let twice = shares_process.then(|| prober.probe(Probe::Describe(job.clone()))).transpose()?;
    let constrains = first.outputs.iter().any(|output| output.role == Role::Constrained);
    checks.push(match twice {
        Some((_, Some(mishap))) => {
            Check::fail(NAME, format!("with two instances in one process, it {mishap}"), again)
        }
        Some((seen, None)) if seen != [Seen::Alike(true)] => {
            Check::fail(NAME, "a second instance in the same process describes itself differently", again)
        }
        _ if first.identity.kind == Kind::Constraint && !constrains => {
            Check::fail(NAME, "it declares no constraint", "give at least one output its limits")
        }
        _ => Check::pass(NAME, "it is valid, and the same every time"),
    });
    Ok(Some(first))
}

/// Whose fault a refusal is: the user's, for a parameter; nobody's, for want of a study; or the plugin's.
fn refused(description: &Description, refusal: &Refusal, job: &Job) -> Result<Check> {
    let Refusal { param, message } = refusal;
    let given = job.params.parse::<toml::Value>().ok();
    if let Some(param) = param.as_ref().filter(|param| given.is_some_and(|given| given.get(param).is_some()))
    {
        return Err(Error::input(format!("{}: {param}: {message}", job.source.label)));
    }
    let wants_input = description.rejected || message.starts_with("there are no variables");
    Ok(match job.variables {
        None if wants_input => Check::warn(
            "description",
            format!("it does not run like this, so nothing further was checked: {message}"),
            "check a study that uses it, or give its parameters in brackets, as in \"./model.c(cells=40)\"",
        ),
        _ if wants_input => {
            Check::fail("description", format!("it refuses the study: {message}"), "mend the study")
        }
        _ => Check::fail("description", message, "mend that declaration in `describe`"),
    })
}
