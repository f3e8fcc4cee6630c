//! `auto`: the default algorithm, a portfolio of other algorithms that it runs through the host.
//!
//! It opens with the cheap methods that finish an easy problem, and then shares the rest of the
//! budget among global searches by how well each is doing. Nothing is planned from the size of the
//! budget unless a part needs that, so a short run is mostly the beginning of a long one.

mod facts;
mod job;
mod joint;
mod lattice;
mod neighbours;
mod opening;
mod rounds;
mod strategy;
mod survey;
mod tangent;
mod team;

use optiplug_sdk::{Algorithm, Features, Result, Run, Setup};
use team::Team;

/// The default algorithm. It has no parameters.
#[derive(Clone, Copy, Debug)]
pub struct Auto;

impl Algorithm for Auto {
    const NAME: &str = "auto";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str =
        "The default: chooses among local and global methods by the problem and their results";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::USUAL | Features::UNBOUNDED);
        // The populations of its parts fill the batch.
        optiplug_memory::Plan::new(setup).batch(6)?;
        Ok(Self)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let mut team = Team::new(run);
        team.say(&team.facts.to_string());
        if team.problem.noisy {
            return opening::under_noise(&mut team);
        }
        if lattice::finish_if_cheap(&mut team)? {
            return Ok(());
        }
        let findings = opening::play(&mut team)?;
        rounds::play(&mut team, &findings)
    }
}
