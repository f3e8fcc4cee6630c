//! What the runs in a comparison's folder come to. This is also the JSON that `--json` prints.

use super::folder::{self, Manifest};
use super::likeness::{algorithm_params, same_algorithm, study_change};
use super::statistics::{doubled_ranks, holm, mann_whitney, quartiles, wilson};
use crate::journal::{Header, PluginRecord, RunFile};
use crate::problem::{Objective, Problem};
use crate::{Error, Feasibility, Outcome, Result, Stop};
use optiplug_sdk::Score;
use serde::Serialize;
use std::cmp::Ordering;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A lead is significant below this corrected p-value.
const LEVEL: f64 = 0.05;

#[derive(Serialize)]
pub struct Comparison {
    pub folder: String,
    pub objective: String,
    pub maximize: bool,
    pub target: Option<f64>,
    pub seeds: Vec<u64>,
    /// The algorithm whose runs have the best mean rank among all runs.
    pub leader: Option<String>,
    /// Whether its lead over every other algorithm is significant.
    pub significant: bool,
    /// The leader first.
    pub algorithms: Vec<Standing>,
    /// That of the first run.
    #[serde(skip)]
    pub header: Header,
}

/// How one algorithm did, in the user's sign.
#[derive(Serialize)]
pub struct Standing {
    pub algorithm: String,
    pub plugin: Option<PluginRecord>,
    pub params: toml::Table,
    /// The runs that have not ended, and are left out of all else.
    pub unfinished: usize,
    pub feasible: usize,
    pub feasible_share: Option<f64>,
    /// Of the best value. A run without a feasible point counts as worse than any value, so a
    /// quantile that falls on one has no value.
    pub median: Option<f64>,
    pub quartiles: [Option<f64>; 2],
    pub success: Option<Success>,
    pub median_evaluations: Option<f64>,
    pub median_seconds: Option<f64>,
    pub mean_rank: Option<f64>,
    pub against_leader: Option<Lead>,
    pub runs: Vec<Trial>,
}

/// How often the target was reached.
#[derive(Serialize)]
pub struct Success {
    pub runs: usize,
    pub rate: f64,
    /// Wilson's, at 95%.
    pub interval: [f64; 2],
    /// All evaluations until the target or the end of a run, for each success.
    pub expected_evaluations: Option<f64>,
}

/// The rank test of the leader against another algorithm.
#[derive(Serialize)]
pub struct Lead {
    /// The share of pairs of runs that the leader wins.
    pub leader_wins: f64,
    pub p: f64,
    /// Corrected for all pairs of algorithms, since the leader is picked after the fact.
    pub corrected_p: f64,
    pub significant: bool,
}

/// One run that has ended.
#[derive(Serialize)]
pub struct Trial {
    pub seed: u64,
    pub status: Feasibility,
    pub stop: Option<Stop>,
    pub objective: Option<f64>,
    pub violation: Option<f64>,
    pub evaluations: u64,
    pub failed: u64,
    pub seconds: f64,
    /// The evaluation at which it reached the target.
    pub reached: Option<u64>,
    pub run_file: String,
    pub warnings: Vec<crate::Warning>,
    /// Its answer, and the way there, as algorithms see them.
    #[serde(skip)]
    score: Score,
    #[serde(skip)]
    pub improvements: Vec<(u64, Score)>,
}

/// Passes on the first warning of each kind among the runs of one algorithm.
fn warn_of(algorithm: &str, runs: &[Trial]) {
    let mut seen = std::collections::HashSet::new();
    let warnings = runs.iter().flat_map(|run| run.warnings.iter().map(|warning| (run.seed, warning)));
    for (seed, warning) in warnings.filter(|(_, warning)| seen.insert(&warning.kind)) {
        tracing::warn!("{algorithm}, seed {seed}: {}", warning.message);
    }
}

impl Trial {
    fn read(file: &RunFile, target: Option<f64>) -> Result<Option<Self>> {
        let (outcome, problem) = (Outcome::read(file)?, &file.header().problem);
        if matches!(outcome.stop, None | Some(Stop::Interrupted)) {
            return Ok(None);
        }
        let best = outcome.best.as_ref();
        let mut trial = Self {
            seed: outcome.seed,
            status: outcome.status,
            stop: outcome.stop,
            objective: best.map(|best| best.objective),
            violation: best.map(|best| best.violation),
            evaluations: outcome.evaluations,
            failed: outcome.failed,
            seconds: outcome.seconds,
            reached: None,
            run_file: file.path().to_string_lossy().into_owned(),
            warnings: outcome.warnings.clone(),
            score: best.map_or(Score::WORST, |best| Score {
                objective: problem.objective.signed(best.objective),
                violation: best.violation,
            }),
            improvements: file.improvements()?,
        };
        trial.reached = target.and_then(|target| trial.reaches(target, problem));
        Ok(Some(trial))
    }

    /// The evaluations after which it had a feasible point as good as `value`. Under noise one
    /// sample proves nothing, so only the run's answer counts.
    pub fn reaches(&self, value: f64, problem: &Problem) -> Option<u64> {
        let good = |score: Score| score.is_feasible() && score.objective <= problem.objective.signed(value);
        if problem.noisy {
            return good(self.score).then_some(self.evaluations);
        }
        self.improvements.iter().find(|(_, score)| good(*score)).map(|(number, _)| *number)
    }

    /// Best first: runs that reach the target, by how soon; then the others as the host ranks points.
    fn order(&self, other: &Self) -> Ordering {
        match (self.reached, other.reached) {
            (None, None) => self.score.rank(&other.score),
            (own, others) => own.unwrap_or(u64::MAX).cmp(&others.unwrap_or(u64::MAX)),
        }
    }
}

impl Standing {
    /// The quartiles of the feasible values among `scores`, rising in the user's sign.
    pub fn quartiles(objective: &Objective, scores: impl Iterator<Item = Score>) -> [Option<f64>; 3] {
        let values = scores.map(|score| if score.is_feasible() { score.objective } else { f64::INFINITY });
        let mut found = quartiles(values).map(|value| finite(objective.signed(value)));
        if objective.maximize {
            found.reverse();
        }
        found
    }

    fn new(algorithm: &str, header: Option<&Header>, runs: Vec<Trial>, manifest: &Manifest) -> Self {
        let count = runs.len() as f64;
        let feasible = runs.iter().filter(|run| run.score.is_feasible()).count();
        let [lower, median, upper] = header.map_or([None; 3], |header| {
            Self::quartiles(&header.problem.objective, runs.iter().map(|run| run.score))
        });
        let successes = runs.iter().filter(|run| run.reached.is_some()).count();
        let spent: f64 = runs.iter().map(|run| run.reached.unwrap_or(run.evaluations) as f64).sum();
        Self {
            algorithm: algorithm.to_owned(),
            plugin: header.and_then(|header| header.plugins.last().cloned()),
            params: header.map(algorithm_params).unwrap_or_default(),
            unfinished: manifest.seeds.len() - runs.len(),
            feasible,
            feasible_share: finite(feasible as f64 / count),
            median,
            quartiles: [lower, upper],
            success: (manifest.target.is_some() && !runs.is_empty()).then(|| Success {
                runs: successes,
                rate: successes as f64 / count,
                interval: wilson(successes, runs.len()),
                expected_evaluations: finite(spent / successes as f64),
            }),
            median_evaluations: finite(quartiles(runs.iter().map(|run| run.evaluations as f64))[1]),
            median_seconds: finite(quartiles(runs.iter().map(|run| run.seconds))[1]),
            mean_rank: None,
            against_leader: None,
            runs,
        }
    }
}

impl Comparison {
    /// Reads a comparison, finished or not.
    pub fn read(folder: &Path, interrupt: &AtomicBool) -> Result<Self> {
        let manifest = Manifest::read(folder)?;
        // The first run of all, and of each algorithm, with which the others must agree.
        let (mut algorithms, mut first) = (Vec::new(), None::<(PathBuf, Header)>);
        for algorithm in &manifest.algorithms {
            let (mut runs, mut own_first) = (Vec::new(), None::<(PathBuf, Header)>);
            let paths = manifest.seeds.iter().map(|&seed| folder::run_file(folder, algorithm, seed));
            for path in paths.filter(|path| path.exists()) {
                if interrupt.load(Relaxed) {
                    return Err(Error::interrupted());
                }
                let file = RunFile::open(&path)?.freeze()?;
                let this = || (path.clone(), file.header().clone());
                let (other, header) = first.get_or_insert_with(this);
                if let Some(change) = study_change(file.header(), header) {
                    return Err(unlike(other, &path, &change));
                }
                let (other, header) = own_first.get_or_insert_with(this);
                if !same_algorithm(file.header(), header) {
                    return Err(unlike(other, &path, "the algorithm differs"));
                }
                runs.extend(Trial::read(&file, manifest.target)?);
            }
            warn_of(algorithm, &runs);
            let header = own_first.as_ref().map(|(_, header)| header);
            algorithms.push(Standing::new(algorithm, header, runs, &manifest));
        }
        let (_, header) = first.ok_or_else(|| {
            Error::input(format!("{} holds no run yet; `optiplug compare` makes them", folder.display()))
        })?;
        let algorithms = ranked(algorithms);
        let beaten = |other: &Standing| other.against_leader.as_ref().is_some_and(|lead| lead.significant);
        Ok(Self {
            folder: folder.to_string_lossy().into_owned(),
            objective: header.problem.objective.name.clone(),
            maximize: header.problem.objective.maximize,
            target: manifest.target,
            seeds: manifest.seeds,
            leader: algorithms
                .first()
                .filter(|first| !first.runs.is_empty())
                .map(|first| first.algorithm.clone()),
            significant: algorithms.len() > 1 && algorithms[1..].iter().all(beaten),
            algorithms,
            header,
        })
    }

    /// Those of all algorithms.
    pub fn runs(&self) -> impl Iterator<Item = &Trial> {
        self.algorithms.iter().flat_map(|standing| &standing.runs)
    }

    pub fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }
}

fn unlike(one: &Path, other: &Path, change: &str) -> Error {
    Error::input(format!(
        "{} and {} cannot be compared: {change}; move away the one that was changed",
        one.display(),
        other.display()
    ))
}

/// Sorts the algorithms by the mean rank of their runs, and tests the first against the others.
fn ranked(algorithms: Vec<Standing>) -> Vec<Standing> {
    let pooled: Vec<&Trial> = algorithms.iter().flat_map(|standing| &standing.runs).collect();
    let mut ranks = doubled_ranks(&pooled, |a, b| a.order(b)).into_iter();
    let with_ranks = |mut standing: Standing| {
        let own: Vec<usize> = ranks.by_ref().take(standing.runs.len()).collect();
        standing.mean_rank = finite(own.iter().sum::<usize>() as f64 / (2 * own.len()) as f64);
        (standing, own)
    };
    let mut field: Vec<_> = algorithms.into_iter().map(with_ranks).collect();
    let mean_rank = |standing: &Standing| standing.mean_rank.unwrap_or(f64::INFINITY);
    field.sort_by(|a, b| mean_rank(&a.0).total_cmp(&mean_rank(&b.0)));
    let (mut algorithms, mut samples): (Vec<_>, Vec<_>) = field.into_iter().unzip();
    samples.retain(|sample| !sample.is_empty());

    // The leader's pairs come first.
    let pairs = (0..samples.len()).flat_map(|a| (a + 1..samples.len()).map(move |b| (a, b)));
    let tests: Vec<_> = pairs.map(|(a, b)| mann_whitney(&samples[a], &samples[b])).collect();
    let corrected = holm(&tests.iter().map(|test| test.p).collect::<Vec<_>>());
    let others = algorithms.iter_mut().take(samples.len()).skip(1);
    for ((standing, test), corrected_p) in others.zip(tests).zip(corrected) {
        let significant = corrected_p < LEVEL && test.first_wins > 0.5;
        standing.against_leader =
            Some(Lead { leader_wins: test.first_wins, p: test.p, corrected_p, significant });
    }
    algorithms
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
