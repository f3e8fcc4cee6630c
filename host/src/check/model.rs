//! The checks of a model or constraint.

use super::points::Domain;
use super::probe::{Point, Sample, THREADS, UNWRITTEN};
use super::prober::{Fate, Prober};
use super::{Check, Probe, Seen, Verdict, gradients};
use crate::Result;
use crate::execute::{Job, cause};
use crate::plugin::Description;
use crate::text::number;
use optiplug_abi as abi;

/// A relative difference that the order of a sum can explain.
pub const ROUNDING: f64 = 1e-10;
/// A relative difference that solving points together can explain, as with a shared step size.
const SHARED_SOLVE: f64 = 1e-3;

const CONTAIN: &str = "report a failure instead: a run survives this, but loses a worker process each time";

/// One plugin under test.
pub struct Bench<'a> {
    pub prober: &'a Prober,
    pub job: &'a Job,
    pub description: &'a Description,
    pub domain: Domain<'a>,
    pub noisy: bool,
    /// The most points that one call may hold.
    pub batch: usize,
}

/// Points with what came of them.
type Tried = Vec<(Point, Fate)>;

fn samples(tried: &[(Point, Fate)]) -> impl Iterator<Item = (&Point, &Sample)> {
    tried.iter().filter_map(|(point, fate)| Some((point, fate.as_ref().ok()?)))
}

fn clean_up(all: &Tried) -> Check {
    const NAME: &str = "clean-up";
    let fault = samples(all).find_map(|(_, sample)| sample.aftermath.as_ref());
    if fault.is_none() && !matches!(all.last(), Some((_, Ok(_)))) {
        return Check::skip(NAME, "it did not get that far");
    }
    Check::unless(
        NAME,
        fault.map(|fault| format!("while an instance was being destroyed, it {fault}")),
        "free each thing once, in `destroy` or the destructor; or look for an earlier write outside an array",
        "its instances were destroyed without harm",
    )
}

impl Bench<'_> {
    /// Makes every check, from `count` points inside the box.
    pub fn check(&mut self, count: usize) -> Result<Vec<Check>> {
        let inside = self.domain.inside(count);
        let inside = self.try_points(inside)?;
        let known: Vec<(Point, Sample)> =
            samples(&inside).map(|(point, sample)| (point.clone(), sample.clone())).collect();
        let base = known.iter().find(|(_, sample)| sample.is_ok()).map(|(point, _)| point.x.clone());
        let edges = base.as_ref().map(|base| self.domain.at_bounds(base)).unwrap_or_default();
        let edges = self.try_points(edges)?;
        let all = [&inside[..], &edges[..]].concat();
        let mut checks =
            vec![self.evaluation(&inside), self.written(&all), self.overrun(&all), clean_up(&all)];
        if base.is_none() {
            let rest = ["bounds", "repeatability", "call-order", "batches", "thread-safety", "gradients"];
            checks.extend(rest.map(|name| Check::skip(name, "no evaluation has succeeded")));
            return Ok(checks);
        }
        checks.push(self.bounds(&edges));
        let (repeatability, steady) = self.repeatability(&inside)?;
        checks.push(repeatability);
        let unsteady = |name| Check::skip(name, "the results differ even without that");
        let order = if steady { self.call_order(&known)? } else { unsteady("call-order") };
        let steady = steady && order.verdict != Verdict::Fail;
        checks.push(order);
        checks.push(if steady { self.batches(&known)? } else { unsteady("batches") });
        checks.push(if steady { self.thread_safety(&known)? } else { unsteady("thread-safety") });
        checks.push(if steady {
            gradients::check(self, &known)?
        } else {
            Check::skip("gradients", "differences need results that repeat")
        });
        Ok(checks)
    }

    fn try_points(&self, points: Vec<Point>) -> Result<Tried> {
        let fates = self.prober.evaluate(self.job, &points)?;
        Ok(points.into_iter().zip(fates).collect())
    }

    pub fn at(&self, point: &Point, what: impl std::fmt::Display) -> String {
        format!("at {}, {what}", self.domain.show(&point.x))
    }

    /// The first point that ended its worker, or the whole run.
    fn disaster(&self, tried: &Tried) -> Option<String> {
        tried.iter().find_map(|(point, fate)| match fate {
            Err(mishap) => Some(self.at(point, format_args!("it {mishap}"))),
            Ok(sample) if sample.status == abi::FATAL => {
                Some(self.at(point, format_args!("it ends the run: {}", self.cause(sample))))
            }
            Ok(_) => None,
        })
    }

    fn cause(&self, sample: &Sample) -> String {
        let y: Vec<f64> = (0..sample.y.len()).map(|place| sample.output(place)).collect();
        cause(self.description, sample.status, &sample.message, &y)
    }

    fn evaluation(&self, inside: &Tried) -> Check {
        const NAME: &str = "evaluation";
        let successes = samples(inside).filter(|(_, sample)| sample.is_ok()).count();
        match (self.disaster(inside), samples(inside).next()) {
            (None, None) => Check::warn(
                NAME,
                "the hard constraints allow none of the points drawn",
                "give a start that they allow",
            ),
            (None, Some((point, sample))) if successes == 0 => Check::fail(
                NAME,
                format!("all {} points failed; {}", inside.len(), self.at(point, self.cause(sample))),
                "mend that cause, or give start values at which it works",
            ),
            (disaster, _) => Check::unless(
                NAME,
                disaster,
                CONTAIN,
                format!("{successes} of {} points gave a result", inside.len()),
            ),
        }
    }

    fn written(&self, all: &Tried) -> Check {
        const NAME: &str = "outputs-written";
        let claimed: Vec<_> = samples(all).filter(|(_, sample)| sample.status == abi::OK).collect();
        if claimed.is_empty() {
            return Check::skip(NAME, "it reported no success");
        }
        let fault = self.description.output_names().iter().enumerate().find_map(|(place, name)| {
            let left = claimed.iter().find(|(_, sample)| sample.y[place] == UNWRITTEN);
            // An SDK that copies its own array of NaN hides the mark.
            let never =
                claimed.first().filter(|_| claimed.iter().all(|(_, sample)| sample.output(place).is_nan()));
            Some(self.at(left.or(never)?.0, format_args!("it reported success without a value for `{name}`")))
        });
        let mend = "assign every output on every path, in the order declared, or report a failure";
        Check::unless(NAME, fault, mend, "every success came with all its outputs")
    }

    fn overrun(&self, all: &Tried) -> Check {
        let fault = samples(all).find_map(|(point, sample)| Some(self.at(point, sample.trespass.as_ref()?)));
        let mend =
            "declare every output that it writes, mind where indices begin, and copy x before changing it";
        Check::unless("overrun", fault, mend, "it wrote nothing outside y")
    }

    fn bounds(&self, edges: &Tried) -> Check {
        const NAME: &str = "bounds";
        let mend = "algorithms do visit the bounds: move them in, or report a failure there";
        let silent = samples(edges).find(|(_, sample)| sample.status == abi::OK && !sample.is_ok());
        let successes = samples(edges).filter(|(_, sample)| sample.is_ok()).count();
        match (self.disaster(edges), silent) {
            _ if edges.is_empty() => Check::skip(NAME, "there is no bound at which it may be called"),
            (None, Some((point, sample))) => Check::warn(NAME, self.at(point, self.cause(sample)), mend),
            (disaster, _) => {
                let fine = format!(
                    "{successes} of {} points on the bounds gave a result, and none did harm",
                    edges.len()
                );
                Check::unless(NAME, disaster, mend, fine)
            }
        }
    }

    /// How a result differs from the one that the same point gave at first.
    fn difference(&self, point: &Point, first: &Sample, now: &Sample) -> String {
        let place = first.distance(now).1;
        let what = if first.is_ok() && now.is_ok() {
            let name = &self.description.output_names()[place];
            format!("`{name}` was {} and then {}", number(first.output(place)), number(now.output(place)))
        } else {
            format!("it failed only once: {}", self.cause(if first.is_ok() { now } else { first }))
        };
        self.at(point, what)
    }

    /// Evaluates known points again in a new process. Returns the greatest relative change, and its story.
    fn again(&self, known: Vec<(Point, Option<&Sample>)>) -> Result<(f64, String)> {
        let (points, firsts): (Vec<_>, Vec<_>) = known.into_iter().unzip();
        let tried = self.try_points(points)?;
        let changes = tried.iter().zip(firsts).filter_map(|((point, fate), first)| {
            Some(match (first?, fate) {
                (first, Ok(now)) => (first.distance(now).0, self.difference(point, first, now)),
                (_, Err(mishap)) => {
                    (f64::INFINITY, self.at(point, format_args!("only the second time, it {mishap}")))
                }
            })
        });
        Ok(changes.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default())
    }

    /// The check, and whether results repeat well enough for the checks that compare them.
    fn repeatability(&self, inside: &Tried) -> Result<(Check, bool)> {
        const NAME: &str = "repeatability";
        // Only a noisy model may depend on the seed. The calls are the same as before, crashes too.
        let reseeded = |point: &Point| Point {
            seed: if self.noisy { point.seed } else { !point.seed },
            ..point.clone()
        };
        let (change, story) =
            self.again(inside.iter().map(|(point, fate)| (reseeded(point), fate.as_ref().ok())).collect())?;
        let check = match change {
            0.0 => Check::pass(NAME, "a second process gave the same results, bit for bit"),
            ..=ROUNDING => {
                Check::warn(NAME, story, "fix the order of parallel sums, or runs will not repeat exactly")
            }
            _ if self.noisy => {
                Check::warn(NAME, story, "draw the noise from the seed of the call, or runs will not repeat")
            }
            _ => Check::fail(
                NAME,
                story,
                "look for uninitialised memory, the clock and random numbers; if noise is meant, declare it and use the seed of the call",
            ),
        };
        Ok((check, change <= ROUNDING))
    }

    fn call_order(&self, known: &[(Point, Sample)]) -> Result<Check> {
        const NAME: &str = "call-order";
        let reversed = known.iter().rev().chain(known.first());
        let (change, story) =
            self.again(reversed.map(|(point, sample)| (point.clone(), Some(sample))).collect())?;
        let mend = "reset static, SAVE and COMMON state in each call, or set execution.isolation = \"fresh\"";
        Ok(match change {
            0.0 => Check::pass(NAME, "the reverse order gave the same results"),
            ..=ROUNDING => Check::warn(NAME, story, mend),
            _ => Check::fail(NAME, story, mend),
        })
    }

    fn batches(&self, known: &[(Point, Sample)]) -> Result<Check> {
        const NAME: &str = "batches";
        if !self.description.has(abi::WHOLE_BATCH) {
            return Ok(Check::skip(NAME, "it takes one point at a time"));
        }
        let points = known.iter().map(|(point, _)| point.clone()).take(self.batch).collect::<Vec<_>>();
        let count = points.len();
        let (seen, mishap) = self.prober.probe(Probe::Together(self.job.clone(), points))?;
        let change = |(seen, (point, alone)): (&Seen, &(Point, Sample))| match seen {
            Seen::Sample(Sample { trespass: Some(trespass), .. }) if alone.trespass.is_none() => {
                Some((f64::INFINITY, trespass.clone()))
            }
            Seen::Sample(now) => Some((alone.distance(now).0, self.difference(point, alone, now))),
            _ => None,
        };
        let died =
            mishap.filter(|_| seen.len() < count).map(|mishap| (f64::INFINITY, format!("it {mishap}")));
        let changes = seen.iter().zip(known).filter_map(change).chain(died);
        let (change, story) = changes.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let story = format!("with {count} points in one call, {story}");
        Ok(match change {
            ..=ROUNDING => Check::pass(NAME, format!("{count} points in one call gave the same results")),
            ..=SHARED_SOLVE => {
                Check::warn(NAME, story, "tighten its tolerances, or results depend on the batch")
            }
            _ => Check::fail(
                NAME,
                story,
                "x and y hold one point after the other; in Fortran, one in each column",
            ),
        })
    }

    fn thread_safety(&self, known: &[(Point, Sample)]) -> Result<Check> {
        const NAME: &str = "thread-safety";
        if !self.description.has(abi::THREAD_SAFE) {
            return Ok(Check::skip(NAME, "it does not claim to be thread-safe"));
        }
        let fault = match self.prober.probe(Probe::Race(self.job.clone(), known.to_vec()))? {
            (_, Some(mishap)) => Some(format!("it {mishap}")),
            (seen, None) => seen.iter().find_map(|seen| match seen {
                Seen::Raced(Some((index, now))) => {
                    known.get(*index).map(|(point, first)| self.difference(point, first, now))
                }
                _ => None,
            }),
        };
        Ok(Check::unless(
            NAME,
            fault.map(|fault| format!("on {THREADS} threads, {fault}")),
            "keep what it changes in the instance's state, or drop the claim: worker processes are parallel without it",
            format!("{THREADS} threads at once gave the same results"),
        ))
    }
}
