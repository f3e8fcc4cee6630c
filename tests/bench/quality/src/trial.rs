//! One problem with one seed: its study, its runs, and its score at each budget.

use crate::Result;
use crate::options::Options;
use optiplug_quality::{Function, Suite};
use std::path::PathBuf;
use std::process::Command;

pub struct Trial {
    pub number: usize,
    instance: usize,
    /// Differs between all trials, so that no two share a start.
    seed: usize,
    function: Function,
    /// The point that the failing region spares, if there is such a region.
    spared: Option<Vec<f64>>,
}

/// A trial's result at one budget.
pub struct Score {
    pub score: f64,
    /// The answer's true objective above the best known; infinite without a feasible answer.
    pub error: f64,
    /// The evaluations up to the answer if it solves the problem, else the budget.
    pub evaluations: usize,
}

/// A feasible point that was the best so far.
struct Improvement {
    evaluation: usize,
    error: f64,
}

impl Trial {
    pub fn all(options: &Options) -> Result<Vec<Self>> {
        let mut trials = Vec::new();
        for number in options.functions() {
            for instance in options.instances() {
                for seed in options.seeds() {
                    let function = options.suite.open(number, options.dimension, instance)?;
                    let spared = options.failing.then(&function.best_point).transpose()?;
                    let seed = (seed * 1000 + instance) * 100 + number;
                    trials.push(Self { number, instance, seed, function, spared });
                }
            }
        }
        Ok(trials)
    }
}

/// The error at which a problem counts as solved.
fn final_target(suite: Suite) -> f64 {
    if suite == Suite::Cec2006 { 1e-4 } else { 1e-8 }
}

/// For COCO, the share of the 51 targets from 1e2 to 1e-8 that `error` meets. For CEC 2006, 0 or 1.
fn score(suite: Suite, error: f64) -> f64 {
    let count = if suite == Suite::Cec2006 { 1 } else { 51 };
    let met =
        (0..count).filter(|&target| error <= final_target(suite) * libm::pow(10.0, f64::from(target) / 5.0));
    met.count() as f64 / f64::from(count)
}

/// What all trials share.
pub struct Bench<'a> {
    pub options: &'a Options,
    pub command: PathBuf,
    pub model: PathBuf,
    /// The folder against which the user's paths are resolved.
    pub home: PathBuf,
    /// Where studies and run files go.
    pub folder: PathBuf,
}

impl Bench<'_> {
    /// The scores of the `index`th algorithm, one for each budget.
    pub fn score(&self, trial: &Trial, algorithm: &str, index: usize) -> Result<Vec<Score>> {
        let (mut scores, mut improvements) = (Vec::new(), Vec::new());
        for budget in self.options.budgets().into_iter().rev() {
            if scores.is_empty() || !self.options.one_run {
                let name =
                    format!("a{index}-f{}-i{}-s{}-b{budget}", trial.number, trial.instance, trial.seed);
                improvements = self.run(trial, algorithm, budget, &name)?;
            }
            let answer = improvements.iter().rfind(|improvement| improvement.evaluation <= budget);
            let error = answer.map_or(f64::INFINITY, |answer| answer.error);
            let score = score(self.options.suite, error);
            let evaluations = answer.filter(|_| score == 1.0).map_or(budget, |answer| answer.evaluation);
            scores.insert(0, Score { score, error, evaluations });
        }
        Ok(scores)
    }

    fn study(&self, trial: &Trial, budget: usize) -> String {
        let Options { suite, dimension, rounded, .. } = self.options;
        let Trial { number, instance, seed, .. } = trial;
        let spared =
            trial.spared.as_ref().map_or(String::new(), |point| format!("fail_away_from = {point:?}\n"));
        // A rounded objective may meet the target while the true one does not.
        let target = trial.function.best_value + 0.99 * final_target(*suite);
        let target = if *rounded { String::new() } else { format!("target = {target:?}\n") };
        format!(
            "seed = {seed}\n\n[model]\nplugin = {:?}\n\n\
             [model.params]\nsuite = {:?}\nfunction = {number}\ndimension = {dimension}\ninstance = {instance}\n\
             seed = {seed}\nrounded = {rounded}\n{spared}\n\
             [budget]\nevaluations = {budget}\n{target}\n\
             [execution]\nisolation = \"none\"\nworkers = 1\n\n[log]\nrecord = \"improvements\"\n",
            self.model,
            suite.name(),
        )
    }

    fn run(&self, trial: &Trial, algorithm: &str, budget: usize, name: &str) -> Result<Vec<Improvement>> {
        let [study, run_file, log] =
            ["toml", "db", "log"].map(|extension| self.folder.join(format!("{name}.{extension}")));
        std::fs::write(&study, self.study(trial, budget))?;
        let mut run = Command::new(&self.command);
        run.args(["run", "--json", "--algorithm", algorithm, "--out"]).arg(&run_file).arg(&study);
        run.args(
            self.options.plugin_dir.iter().flat_map(|folder| ["--plugin-dir".as_ref(), folder.as_os_str()]),
        );
        run.args(self.options.keep.is_some().then_some("-v"));
        std::fs::write(log, self.output(&mut run)?.stderr)?;
        let journal = self.output(Command::new(&self.command).arg("export").arg(&run_file))?.stdout;
        if self.options.keep.is_none() {
            std::fs::remove_file(run_file)?;
        }
        improvements(&trial.function, &journal)
    }

    /// Status 1 only says that no feasible point was found.
    fn output(&self, command: &mut Command) -> Result<std::process::Output> {
        let output = command
            .current_dir(&self.home)
            .output()
            .map_err(|error| format!("cannot start {command:?}: {error}"))?;
        match output.status.code() {
            Some(0 | 1) => Ok(output),
            _ => Err(format!("{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr)).into()),
        }
    }
}

/// The feasible improvements of an exported journal, judged as the model reported them, and each
/// with its true error.
fn improvements(function: &Function, journal: &[u8]) -> Result<Vec<Improvement>> {
    let (size, outputs) = (function.lower.len(), 1 + function.equalities + function.inequalities);
    let (mut found, mut best) = (Vec::new(), f64::INFINITY);
    for row in csv::Reader::from_reader(journal).records() {
        let row = row?;
        if &row[1] != "ok" {
            continue;
        }
        let numbers = row
            .iter()
            .skip(2)
            .take(size + outputs)
            .map(str::parse)
            .collect::<std::result::Result<Vec<f64>, _>>()?;
        let (x, y) = numbers.split_at(size);
        let (equalities, inequalities) = y[1..].split_at(function.equalities);
        if y[0] < best && equalities.iter().all(|h| h.abs() <= 1e-4) && inequalities.iter().all(|&g| g <= 0.0)
        {
            let mut exact = vec![f64::NAN; outputs];
            (function.evaluate)(x, &mut exact);
            found.push(Improvement { evaluation: row[0].parse()?, error: exact[0] - function.best_value });
            best = y[0];
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_count_the_targets_met() {
        let met = [101.0, 99.0, 1.1e-8, 1e-8].map(|error| (score(Suite::Bbob, error) * 51.0).round());
        assert_eq!(met, [0.0, 1.0, 50.0, 51.0]);
        assert_eq!([2e-4, -1.0].map(|error| score(Suite::Cec2006, error)), [0.0, 1.0]);
    }

    #[test]
    fn only_feasible_improvements_count() {
        let function = Suite::Cec2006.open(11, 0, 1).expect("g11");
        let journal =
            "evaluation,status,x0,x1,f,h[0]\n1,failed,0,0,,\n2,ok,0,1,0,1\n3,ok,1,1,1,0\n4,ok,0,0,1,0\n";
        let found = improvements(&function, journal.as_bytes()).expect("a valid journal");
        assert!(matches!(found[..], [Improvement { evaluation: 3, error }] if (error - 0.2501).abs() < 1e-6));
    }
}
