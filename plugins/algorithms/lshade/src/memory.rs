//! The success history from which each trial draws its scale factor and crossover rate.

use optiplug_sdk::Rng;
use std::f64::consts::PI;

/// The settings of one trial.
#[derive(Clone, Copy, Debug)]
pub struct Control {
    pub scale: f64,
    pub crossover: f64,
}

/// Weighted sums for a Lehmer mean, `Σ w v² / Σ w v`.
#[derive(Clone, Copy, Debug, Default)]
struct Lehmer(f64, f64);

impl Lehmer {
    fn add(&mut self, weight: f64, value: f64) {
        *self = Self(self.0 + weight * value * value, self.1 + weight * value);
    }

    fn mean(self) -> f64 {
        if self.1 > 0.0 { self.0 / self.1 } else { 0.0 }
    }
}

pub struct Memory {
    slots: Vec<Control>,
    next: usize,
    scale: Lehmer,
    crossover: Lehmer,
}

impl Memory {
    pub fn new(size: usize) -> Self {
        let slots = vec![Control { scale: 0.5, crossover: 0.5 }; size];
        Self { slots, next: 0, scale: Lehmer::default(), crossover: Lehmer::default() }
    }

    /// A Cauchy scale and a normal crossover rate around a random slot. As in iL-SHADE, one more slot
    /// always holds high values, so that coupled variables can still move together.
    pub fn draw(&self, rng: &mut Rng) -> Control {
        let fixed = Control { scale: 0.9, crossover: 0.9 };
        let centre = self.slots.get(rng.below(self.slots.len() + 1)).unwrap_or(&fixed);
        let scale = loop {
            let scale = centre.scale + 0.1 * libm::tan(PI * (rng.uniform() - 0.5));
            if scale > 0.0 {
                break scale.min(1.0);
            }
        };
        Control { scale, crossover: (centre.crossover + 0.1 * rng.normal()).clamp(0.0, 1.0) }
    }

    /// Notes that `control` made a trial that was better by `gain`.
    pub fn reward(&mut self, control: Control, gain: f64) {
        self.scale.add(gain, control.scale);
        self.crossover.add(gain, control.crossover);
    }

    /// Stores the means of this generation's successes, if it had any.
    pub fn end_generation(&mut self) {
        let (scale, crossover) = (std::mem::take(&mut self.scale), std::mem::take(&mut self.crossover));
        if scale.mean().is_normal() && crossover.mean().is_finite() {
            self.slots[self.next] = Control { scale: scale.mean(), crossover: crossover.mean() };
            self.next = (self.next + 1) % self.slots.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_takes_the_weighted_lehmer_mean() {
        let mut memory = Memory::new(2);
        memory.end_generation();
        memory.reward(Control { scale: 0.2, crossover: 0.0 }, 3.0);
        memory.reward(Control { scale: 0.6, crossover: 0.0 }, 1.0);
        memory.end_generation();
        assert!((memory.slots[0].scale - 0.4).abs() < 1e-15);
        assert_eq!((memory.slots[0].crossover, memory.slots[1].scale), (0.0, 0.5));
    }
}
