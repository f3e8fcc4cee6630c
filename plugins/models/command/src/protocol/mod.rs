//! The ways in which values pass to and from a program.
//!
//! `json` talks to one long-lived process. The others are each an [`Exchange`](once::Exchange) with a program
//! that runs once for each evaluation.

pub(crate) mod dakota;
pub(crate) mod dakota_results;
mod deck;
pub(crate) mod json;
pub(crate) mod nomad;
mod once;
pub(crate) mod pattern;
mod series;

use optiplug_sdk::{Call, Result, Setup};

use crate::inputs::Input;
use crate::settings::{Protocol, Settings};
use once::Once;

/// Judges the outputs that were read, so that a driver can keep the folder if they stand for a failure.
pub(crate) type Check<'a> = &'a dyn Fn(&[f64]) -> Result<(), String>;

/// Gets a point's outputs from a program.
pub(crate) trait Driver: Send {
    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64], check: Check) -> Result<()>;
}

pub(crate) fn driver(setup: &mut Setup, settings: &Settings) -> Result<Box<dyn Driver>> {
    Ok(match settings.protocol {
        Protocol::Deck => Box::new(Once::new(setup, settings, deck::Deck::new(settings)?)?),
        Protocol::Nomad => Box::new(Once::new(setup, settings, nomad::Nomad::new(settings))?),
        Protocol::Dakota => Box::new(Once::new(setup, settings, dakota::Dakota::new(settings)?)?),
        Protocol::Json => Box::new(json::Server::new(setup, settings)?),
    })
}

/// The places in `x` of the elements by which a program differentiates, in its order.
fn continuous_slots(inputs: &[Input]) -> Vec<usize> {
    inputs.iter().filter(|input| input.is_continuous()).flat_map(Input::slots).collect()
}

/// Hands the host a program's `derivatives` of one output by the elements at `slots`.
fn store_gradient(row: &mut [f64], slots: &[usize], derivatives: &[f64], output: &str) -> Result<(), String> {
    if derivatives.len() != slots.len() {
        let (expected, got) = (slots.len(), derivatives.len());
        return Err(format!(
            "expected {expected} in the gradient of `{output}`, one number for each continuous variable, got {got}"
        ));
    }
    row.fill(0.0);
    slots.iter().zip(derivatives).for_each(|(&slot, &derivative)| row[slot] = derivative);
    Ok(())
}
