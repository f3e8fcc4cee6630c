//! Noise. When it hides the progress, a larger population averages it out; a restart would not.

use crate::lagrangian::moments;

/// Watches the median merit of a noisy descent, and keeps the point to recommend.
pub struct NoiseWatch {
    medians: Vec<f64>,
    span: usize,
    /// The mean, averaged over the latest generations once noise drives it.
    pub estimate: Vec<f64>,
    memory: f64,
}

impl NoiseWatch {
    pub fn new(mean: &[f64]) -> Self {
        let span = 8 + 2 * mean.len().min(100);
        Self { medians: Vec::new(), span, estimate: mean.to_vec(), memory: 0.0 }
    }

    /// Records a generation, and returns true if the latest ones show no clear progress.
    pub fn is_stalled(&mut self, median: f64, mean: &[f64]) -> bool {
        for (estimate, mean) in self.estimate.iter_mut().zip(mean) {
            *estimate = mean + self.memory * (*estimate - mean);
        }
        self.medians.extend(median.is_finite().then_some(median));
        if self.medians.len() < self.span {
            return false;
        }
        let (early, late) = self.medians.split_at(self.span / 2);
        let ((before, _), (after, scatter)) = (moments(early.iter().copied()), moments(late.iter().copied()));
        let stalled = before - after <= 2.0 * scatter * (2.0 / late.len() as f64).sqrt();
        self.medians.drain(..if stalled { self.span } else { self.span / 2 });
        if stalled {
            self.memory = 0.8;
        }
        stalled
    }
}
