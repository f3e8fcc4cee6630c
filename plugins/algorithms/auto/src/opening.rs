//! The first stage: the cheap methods that finish an easy problem.

use crate::job::Job;
use crate::joint;
use crate::strategy::Strategy;
use crate::survey;
use crate::team::Team;
use optiplug_sdk::Result;

/// The most central differences that a local search is allowed under noise.
const NOISY_GRADIENTS: u64 = 30;

/// What the opening learned about the model.
pub struct Findings {
    pub separable: bool,
    /// The strategy that is most like the method that found the best optimum.
    pub leader: Strategy,
}

impl Findings {
    /// Runs a job from the best point, and credits a new optimum to `strategy`.
    fn improve(&mut self, team: &mut Team, job: Job, strategy: Strategy) -> Result<()> {
        let (before, start) = (team.run.best(), team.best_point());
        if team.solve(job.from(&start))?.is_some_and(|answer| team.is_new_optimum(&answer, before.as_ref())) {
            self.leader = strategy;
        }
        Ok(())
    }

    fn descend(&mut self, team: &mut Team, why: &'static str) -> Result<()> {
        let strategy = if team.facts.is_mixed() { Strategy::Wide } else { Strategy::Multistart };
        self.improve(team, Job::sqp(why, &team.facts), strategy)
    }

    fn descend_jointly(&mut self, team: &mut Team) -> Result<()> {
        joint::open(team)?;
        if !team.has_cliffs {
            self.leader = Strategy::Joint;
        }
        team.polish()
    }

    fn search_axes(&mut self, team: &mut Team) -> Result<()> {
        self.separable = team.facts.constraints == 0 && survey::is_separable(team)?;
        if self.separable {
            self.improve(team, Job::axes("the variables act independently"), Strategy::Axes)
        } else if team.facts.has_short_list {
            let job = Job::axes("it tries the values of each discrete variable");
            self.improve(team, job, Strategy::Wide)
        } else {
            Ok(())
        }
    }
}

/// Under noise no single result can be trusted, so in the end only averaging over a population works.
/// Faint noise lets a local search cover most of the way first.
pub fn under_noise(team: &mut Team) -> Result<()> {
    let mut start = team.problem.start().map(<[f64]>::to_vec);
    let local = !team.facts.is_mixed() && !team.facts.wants_wide_batches() && team.affords_gradients(6);
    if local && survey::noise_is_faint(team)? {
        let (from, job) =
            (team.best_point(), Job::new("sqp", "the noise is faint, so a local search comes first"));
        let end = team.solve(job.at_most(NOISY_GRADIENTS * 2 * team.facts.gradient_cost()).from(&from))?;
        start = end.map(|end| end.x).or(start);
    }
    let job = Job::new("cmaes", "the model is noisy, so results must be averaged over a population");
    let answer = team.solve(start.as_deref().into_iter().fold(job, Job::from))?;
    answer.inspect(|point| team.run.recommend(&point.x));
    Ok(())
}

/// The local descents and the search along the axes that suit, and CMA-ES, each from the best point.
pub fn play(team: &mut Team) -> Result<Findings> {
    let mut findings = Findings { separable: false, leader: Strategy::Wide };
    let wide = team.facts.wants_wide_batches();
    if wide {
        team.say("the study's batches are much wider than a gradient, so methods that fill them come first");
    }
    if !team.best_score().is_valid() {
        survey::sample(team)?;
    }
    if !team.affords_gradients(1) {
        team.say("no local search: the budget does not allow a gradient");
    } else {
        let (local, eager) = (team.facts.reals > 0, team.problem.gradients);
        if local && eager {
            findings.descend(team, "the model's gradients make a local search the quickest")?;
        }
        if team.facts.suits_joint_descent() {
            findings.descend_jointly(team)?;
            if !wide && !team.has_cliffs {
                // Other starts and single discrete moves gain sooner than CMA-ES, which has its turns.
                return Ok(findings);
            }
        } else if !wide {
            if team.facts.bounded {
                findings.search_axes(team)?;
            }
            if local && !eager {
                findings.descend(team, "a local search is the quickest if the model is smooth")?;
            }
        }
    }

    let mut job = Job::cmaes("it passes kinks, steps and ripples that stop a local method", &team.facts);
    if team.facts.constraints > 0 {
        // Along constraints it needs thousands of evaluations just to confirm what SQP has found.
        job = job.stall(50 * (team.facts.size as u64 + 2));
    }
    // Whole numbers need steps that reach the next value.
    let (before, step) = (team.run.best(), if team.facts.is_mixed() { 0.2 } else { 0.1 });
    findings.improve(team, job.with("step", step), Strategy::Wide)?;
    if (wide || team.facts.constraints > 0) && team.run.best() != before {
        team.polish()?;
    }
    Ok(findings)
}
