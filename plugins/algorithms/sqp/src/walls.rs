//! Places where the model fails or its objective jumps, kept as extra bounds so that a descent slides
//! along them. Simulators have such limits on single variables more often than on combinations.

use crate::frame::Frame;
use crate::linear::Linearisation;
use optiplug_sdk::{Result, Results, Run, Status};

/// The most coordinates that are tested for one obstacle.
const SUSPECTS: usize = 100;
const BISECTIONS: usize = 12;

/// A step that ran into something.
pub struct Obstacle {
    pub step: Vec<f64>,
    /// How far the objective rose above its prediction; infinite where the model failed.
    pub jump: f64,
}

/// The last good value of one coordinate, in one direction.
struct Wall {
    coordinate: usize,
    upwards: bool,
    at: f64,
}

#[derive(Default)]
pub struct Walls(Vec<Wall>);

impl Walls {
    /// Finds the coordinates that meet `obstacle` on their own, and how far each can go from the point
    /// of `linear`. Returns whether there were any.
    pub fn locate(
        &mut self,
        run: &mut Run,
        frame: &Frame,
        linear: &Linearisation,
        obstacle: &Obstacle,
    ) -> Result<bool> {
        let Obstacle { step, jump } = obstacle;
        let mut suspects: Vec<usize> = (0..step.len()).filter(|&i| step[i] != 0.0).collect();
        suspects.sort_by(|&a, &b| step[b].abs().total_cmp(&step[a].abs()));
        // For each suspect, a distance that is good and one that may not be.
        let mut brackets: Vec<_> =
            suspects.into_iter().take(SUSPECTS).map(|i| (i, 0.0, 2.0 * step[i])).collect();
        let alone = |i: usize, distance: f64| {
            (0..step.len()).map(|j| if i == j { distance } else { 0.0 }).collect::<Vec<_>>()
        };
        let mut results = Results::default();
        for round in 0..=BISECTIONS {
            let steps: Vec<_> =
                brackets.iter().map(|&(i, good, bad)| alone(i, f64::midpoint(good, bad))).collect();
            let batch: Vec<f64> = steps.iter().flat_map(|step| frame.moved(&linear.point.x, step)).collect();
            run.evaluate(&batch, &mut results)?;
            for (place, (i, good, bad)) in brackets.iter_mut().enumerate() {
                let rise = results.score(place).objective - linear.objective(&linear.predict(&steps[place]));
                let blocked = results.status(place) != Status::Rejected && rise >= 0.7 * jump;
                *(if blocked { bad } else { good }) = steps[place][*i];
            }
            brackets.retain(|&(_, good, _)| round > 0 || good == 0.0);
            if brackets.is_empty() {
                return Ok(false);
            }
        }
        for (coordinate, good, bad) in brackets {
            let at = frame.moved(&linear.point.x, &alone(coordinate, good))[frame.reals[coordinate]];
            self.0.push(Wall { coordinate, upwards: bad > 0.0, at });
        }
        Ok(true)
    }

    /// Narrows the steps that `linear` allows.
    pub fn confine(&self, frame: &Frame, linear: &mut Linearisation) {
        for &Wall { coordinate: i, upwards, at } in &self.0 {
            let distance = (at - linear.point.x[frame.reals[i]]) / frame.units[i];
            if upwards {
                linear.upper[i] = linear.upper[i].min(distance.max(0.0));
            } else {
                linear.lower[i] = linear.lower[i].max(distance.min(0.0));
            }
        }
    }

    /// Forgets the walls, which may lie elsewhere by now. Returns whether there were any.
    pub fn clear(&mut self) -> bool {
        !std::mem::take(&mut self.0).is_empty()
    }
}
