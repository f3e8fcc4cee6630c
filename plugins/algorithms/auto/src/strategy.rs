//! The ways to look for a better optimum than the one in hand, and what one turn of each does.

use crate::facts::Facts;
use crate::job::Job;
use crate::team::Team;
use crate::{joint, neighbours};
use optiplug_sdk::{Point, Result};
use std::fmt;

/// A kind of global search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Local descents from random points: for a few smooth basins in no order.
    Multistart,
    /// Local descents from variations of the best point: for smooth basins that lie in a funnel.
    Hops,
    /// CMA-ES over the whole box with growing populations: for ripples on a broad trend.
    Wide,
    /// CMA-ES close to the best point: for ripples on a trend that shows only at a small scale.
    Narrow,
    /// L-SHADE: for optima that share the values of some variables.
    Evolution,
    /// Searches along the axes through random points: for variables that act almost independently.
    Axes,
    /// Single discrete moves with the real variables refitted: for the two kinds tightly coupled.
    Neighbours,
    /// Descents in whole numbers and real variables at once: for an optimum on the constraints.
    Joint,
}

/// The steps of the narrow searches, as shares of the box, in the order tried.
const NARROW_STEPS: [f64; 4] = [0.002, 0.04, 0.001, 0.01];

impl fmt::Display for Strategy {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Multistart => "sqp from random starts",
            Self::Hops => "sqp from variations of the best point",
            Self::Wide => "cmaes with growing populations",
            Self::Narrow => "cmaes near the best point",
            Self::Evolution => "lshade",
            Self::Axes => "coordinate-search",
            Self::Neighbours => "discrete moves with sqp",
            Self::Joint => "joint descents",
        })
    }
}

impl Strategy {
    pub const ALL: [Self; 8] = [
        Self::Multistart,
        Self::Hops,
        Self::Wide,
        Self::Narrow,
        Self::Evolution,
        Self::Axes,
        Self::Neighbours,
        Self::Joint,
    ];

    /// Its share of the budget before any results are in; 0 if it does not suit the problem.
    pub fn prior(self, facts: &Facts, separable: bool) -> f64 {
        let local = matches!(self, Self::Multistart | Self::Hops | Self::Axes | Self::Neighbours);
        self.merit(facts, separable) * if local { facts.local_fill() } else { 1.0 }
    }

    /// Its share if only evaluations count, and not how many run at once.
    fn merit(self, facts: &Facts, separable: bool) -> f64 {
        let (mixed, constrained) = (facts.is_mixed(), facts.constraints > 0);
        match self {
            Self::Multistart | Self::Hops | Self::Narrow | Self::Neighbours if facts.reals == 0 => 0.0,
            Self::Evolution | Self::Axes if !facts.bounded => 0.0,
            Self::Multistart if constrained && mixed => 0.5,
            Self::Multistart if constrained => 3.0,
            Self::Multistart if mixed => 0.02,
            Self::Multistart => 0.15,
            Self::Hops if constrained && mixed => 0.5,
            Self::Hops if constrained => 4.0,
            Self::Hops => 0.05,
            Self::Wide => 1.0,
            Self::Narrow if mixed || constrained => 0.1,
            Self::Narrow => 0.3,
            Self::Evolution if mixed || constrained => 1.0,
            Self::Evolution => 0.15,
            Self::Axes if separable => 1.0,
            Self::Axes if mixed => 0.3,
            Self::Neighbours if mixed => 0.3,
            Self::Joint if facts.suits_joint_descent() => 0.5,
            Self::Axes | Self::Neighbours | Self::Joint => 0.0,
        }
    }

    /// About how many evaluations this turn will take.
    pub fn cost(self, facts: &Facts, turn: u32) -> u64 {
        let size = facts.size as u64;
        match self {
            Self::Multistart | Self::Hops => 30 * facts.gradient_cost(),
            Self::Wide | Self::Narrow => self.population(facts, turn) as u64 * (40 + 4 * size),
            Self::Evolution if facts.is_mixed() => (600 * size) << turn.min(8),
            Self::Evolution => (2000 * size) << turn.min(8),
            Self::Axes | Self::Neighbours => 100 * size,
            Self::Joint => 20 * size * facts.descents_in_a_batch() as u64,
        }
    }

    /// Whether SQP is likely to add digits to its answers.
    pub fn leaves_rough(self, facts: &Facts) -> bool {
        match self {
            Self::Multistart | Self::Hops => false,
            Self::Wide | Self::Narrow => facts.constraints > 0,
            Self::Evolution | Self::Axes | Self::Neighbours | Self::Joint => true,
        }
    }

    fn population(self, facts: &Facts, turn: u32) -> usize {
        let growth = match self {
            Self::Wide if facts.constraints > 0 => 2 << turn.min(8),
            Self::Wide => 4 << turn.min(7),
            _ => 10 * (1 + turn.min(63) as usize / NARROW_STEPS.len()),
        };
        facts.population(growth)
    }

    /// Plays one turn, and returns its answer.
    pub fn play(self, team: &mut Team, turn: u32) -> Result<Option<Point>> {
        let (facts, best) = (&team.facts, team.best_score());
        let cmaes =
            |why| Job::cmaes(why, facts).with("population", self.population(facts, turn)).against(best);
        let job = match self {
            Self::Multistart => Job::sqp("another start may lie in a better basin", facts).against(best),
            Self::Hops => Job::sqp("a neighbouring basin may be better", facts).against(best),
            Self::Wide => cmaes("a larger population sees through more ripples"),
            Self::Narrow => cmaes("a better optimum may lie close to the best one")
                .with("step", NARROW_STEPS[turn as usize % NARROW_STEPS.len()]),
            Self::Evolution => Job::lshade("a population can combine the parts of several optima", facts)
                .at_most(self.cost(facts, turn)),
            Self::Axes => Job::axes("each variable may have a better value far away"),
            Self::Neighbours => return neighbours::sweep(team, turn % 2 == 1),
            Self::Joint => {
                let start = if turn % 2 == 1 { team.variation() } else { team.fresh_start() };
                return joint::descend(team, vec![start], joint::WIDE);
            }
        };
        let start = match self {
            Self::Narrow => team.best_point(),
            Self::Hops => team.variation(),
            _ => team.fresh_start(),
        };
        team.solve(job.from(&start).routine(turn > 3))
    }
}
