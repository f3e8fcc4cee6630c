//! The remedy for thin feasible sets: new feasible points by hit-and-run walks from known ones.
//!
//! Half of the moves follow the difference of two known points, so they run along the set whatever
//! its direction. Several walks advance together, so that their trials form a batch.

use crate::cloud::Cloud;
use crate::gate::Gate;
use crate::region::Window;
use optiplug_sdk::{Result, Rng};

/// A move stays put after this many infeasible trials.
const TRIALS: usize = 30;
/// Each finished walk becomes an anchor, and spreads the later ones further. So few may run at once.
const ANCHORS_PER_WALK: usize = 4;

/// A feasible point that makes one move for each variable, and its current move to `x + t * direction`.
struct Walk {
    x: Vec<f64>,
    value: f64,
    direction: Vec<f64>,
    bracket: (f64, f64),
    t: f64,
    trials_left: usize,
    moves_left: usize,
}

/// What walks take their directions from.
struct Ground<'a> {
    window: &'a Window,
    anchors: Cloud,
    /// The coordinates that can move.
    axes: Vec<usize>,
}

impl Walk {
    fn new(ground: &Ground, rng: &mut Rng) -> Self {
        let anchor = rng.below(ground.anchors.len());
        let (x, value) = (ground.anchors.point(anchor).to_vec(), ground.anchors.values[anchor]);
        Self {
            direction: vec![0.0; x.len()],
            x,
            value,
            bracket: (0.0, 0.0),
            t: 0.0,
            trials_left: 0,
            moves_left: ground.axes.len(),
        }
    }

    fn aim(&mut self, ground: &Ground, rng: &mut Rng) {
        self.direction.fill(0.0);
        if rng.below(2) == 0 {
            let [a, b] = [(); 2].map(|()| ground.anchors.point(rng.below(ground.anchors.len())));
            self.direction.iter_mut().zip(a.iter().zip(b)).for_each(|(slope, (a, b))| *slope = a - b);
        }
        if self.direction.iter().all(|&slope| slope == 0.0) {
            self.direction[ground.axes[rng.below(ground.axes.len())]] = 1.0;
        }
        self.bracket = ground.window.chord(&self.x, &self.direction);
        self.trials_left = TRIALS;
    }

    /// Appends its next trial to `trials`.
    fn propose(&mut self, ground: &Ground, rng: &mut Rng, trials: &mut Vec<f64>) {
        if self.trials_left == 0 {
            self.aim(ground, rng);
        }
        self.t = rng.between(self.bracket.0, self.bracket.1);
        let moved = self.x.iter().zip(&self.direction).map(|(x, slope)| x + self.t * slope);
        trials.extend(moved.zip(&ground.window.0).map(|(x, span)| x.max(span.0).min(span.1)));
    }

    /// Moves to a feasible trial, or draws the bracket in to an infeasible one.
    fn learn(&mut self, trial: &[f64], verdict: Option<f64>) {
        self.trials_left -= 1;
        match verdict {
            Some(value) => {
                self.x.copy_from_slice(trial);
                (self.value, self.trials_left) = (value, 0);
            }
            None if self.t < 0.0 => self.bracket.0 = self.t,
            None => self.bracket.1 = self.t,
        }
        self.moves_left -= usize::from(self.trials_left == 0);
    }
}

/// Adds feasible points in `window` to `kept` until it has `wanted`. Its own points are anchors too.
pub(crate) fn fill(
    gate: &mut Gate,
    rng: &mut Rng,
    window: &Window,
    mut anchors: Cloud,
    kept: &mut Cloud,
    wanted: usize,
) -> Result<()> {
    kept.iter().for_each(|(x, value)| anchors.push(x, value));
    let axes: Vec<usize> = (0..window.0.len()).filter(|&axis| window.0[axis].0 < window.0[axis].1).collect();
    if axes.is_empty() {
        return Ok(());
    }
    let ground = &mut Ground { window, anchors, axes };
    let (mut walks, mut trials) = (Vec::new(), Vec::new());
    while kept.len() < wanted {
        let at_once = ground.anchors.len().div_ceil(ANCHORS_PER_WALK).min(wanted - kept.len());
        walks.resize_with(at_once, || Walk::new(ground, rng));
        trials.clear();
        walks.iter_mut().for_each(|walk| walk.propose(ground, rng, &mut trials));
        let verdicts = gate.admit(&trials, gate.paid)?;
        for ((walk, trial), verdict) in walks.iter_mut().zip(trials.chunks(window.0.len())).zip(verdicts) {
            walk.learn(trial, verdict);
        }
        for walk in walks.extract_if(.., |walk| walk.moves_left == 0) {
            ground.anchors.push(&walk.x, walk.value);
            kept.push(&walk.x, walk.value);
        }
    }
    Ok(())
}
