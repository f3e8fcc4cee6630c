//! The second stage: the strategies take turns, and those that find better optima get more of them.

use crate::lattice;
use crate::opening::Findings;
use crate::strategy::Strategy;
use crate::team::Team;
use optiplug_sdk::{Result, Score};

/// After this many turns in a row without a new point, there is taken to be none left.
const MOST_IDLE: u32 = 30;
/// The factor on the share of the strategy that found the best optimum.
const LEADING: f64 = 4.0;
/// The factor on the share of a strategy whose fresh starts all ended behind the opening.
const TRAILING: f64 = 0.3;

/// What one strategy has cost and brought.
struct Account {
    strategy: Strategy,
    prior: f64,
    turns: u32,
    spent: f64,
    /// The cost of its latest turn, over the estimate for it.
    pace: f64,
    best: Score,
}

impl Account {
    /// Its weight in the division of the budget, given the best score of the opening.
    fn share(&self, leader: Strategy, opening: Score) -> f64 {
        match self.strategy {
            // Its prior is small because it is useless on ripples, which its lead has ruled out.
            Strategy::Multistart if leader == self.strategy => (LEADING * self.prior).max(2.5),
            strategy if strategy == leader => LEADING * self.prior,
            Strategy::Multistart | Strategy::Wide if self.turns > 0 && opening.beats(self.best) => {
                TRAILING * self.prior
            }
            _ => self.prior,
        }
    }

    /// What it will have spent halfway through its next turn.
    fn claim(&self, team: &Team) -> f64 {
        self.spent + 0.5 * self.pace * self.strategy.cost(&team.facts, self.turns) as f64
    }

    fn charge(&mut self, team: &Team, cost: u64) {
        self.pace = cost as f64 / self.strategy.cost(&team.facts, self.turns) as f64;
        // A strategy that finds only known points must still give way to the others.
        self.spent += if cost == 0 { 0.5 * self.spent + 100.0 } else { cost as f64 };
        self.turns = self.turns.saturating_add(1);
    }
}

/// Plays turns until the host stops the run, or no point is left to try.
pub fn play(team: &mut Team, findings: &Findings) -> Result<()> {
    let open = |strategy: Strategy| {
        let prior = strategy.prior(&team.facts, findings.separable);
        (prior > 0.0).then_some(Account {
            strategy,
            prior,
            turns: 0,
            spent: 0.0,
            pace: 1.0,
            best: Score::WORST,
        })
    };
    let mut accounts: Vec<Account> = Strategy::ALL.into_iter().filter_map(open).collect();
    let (opening, mut leader, mut idle) = (team.best_score(), findings.leader, 0);
    team.say(&format!("the strategies now take turns, with most for {leader}"));

    while idle < MOST_IDLE && !lattice::finish_if_cheap(team)? {
        let due = |account: &Account| account.claim(team) / account.share(leader, opening);
        let Some(account) = accounts.iter_mut().min_by(|a, b| due(a).total_cmp(&due(b))) else { break };
        let (before, spent) = (team.run.best(), team.spent());
        let answer = account.strategy.play(team, account.turns)?;
        let cost = team.spent() - spent;
        account.charge(team, cost);
        idle = if cost == 0 { idle + 1 } else { 0 };

        let Some(answer) = answer else { continue };
        if answer.score.beats(account.best) {
            account.best = answer.score;
        }
        if team.is_new_optimum(&answer, before.as_ref()) {
            if leader != account.strategy {
                leader = account.strategy;
                team.say(&format!(
                    "more of the budget goes to {leader}, which found the best optimum so far"
                ));
            }
            if leader.leaves_rough(&team.facts) {
                team.polish()?;
            }
        }
    }
    Ok(())
}
