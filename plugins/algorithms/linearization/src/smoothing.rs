//! A smooth bound from above on the largest of several components.

/// Replaces the corner of `max(0, t)`, from `p < 0` to `q > 0`, by a conic tangent to both lines.
#[derive(Clone, Copy, Debug)]
pub struct Smoothing {
    /// `q`.
    pub width: f64,
    /// `-p / q`.
    pub ratio: f64,
}

impl Smoothing {
    /// The smoothed `max(0, t)` and its derivative.
    fn ramp(self, t: f64) -> (f64, f64) {
        if t >= self.width {
            return (t, 1.0);
        }
        if t <= -self.ratio * self.width {
            return (0.0, 0.0);
        }
        // In units of q, so that no square overflows or underflows.
        let (theta, d) = (self.ratio, t / self.width + self.ratio);
        let b = theta * (1.0 + theta);
        let r = (b * b - (theta * theta - 1.0) * d * d).sqrt();
        (self.width * d * d / (b + r), d / r)
    }

    /// The nested smoothed maximum: `r = component + ramp(r - component)`, from the last to the first.
    pub fn max(self, components: &[f64]) -> f64 {
        let nested = components.iter().rev().copied().reduce(|rest, own| self.pair(own, rest).0);
        nested.expect("an objective has a component")
    }

    /// The derivative of [`max`](Self::max) by each component. They sum to 1.
    pub fn weights(self, components: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; components.len()];
        let mut rest = components[components.len() - 1];
        for (slope, &own) in weights.iter_mut().zip(components).rev().skip(1) {
            (rest, *slope) = self.pair(own, rest);
        }
        let mut share = 1.0;
        for weight in &mut weights {
            (*weight, share) = (share * (1.0 - *weight), share * *weight);
        }
        weights
    }

    /// The smoothed larger of two, and its derivative by `rest`.
    fn pair(self, own: f64, rest: f64) -> (f64, f64) {
        let (excess, slope) = self.ramp(rest - own);
        // Adding the excess to a far smaller `own` would round `rest` away.
        (if slope == 1.0 { rest } else { own + excess }, slope)
    }
}

#[cfg(test)]
mod tests {
    use super::Smoothing;
    use optiplug_sdk::Rng;

    fn between(p: f64, q: f64) -> Smoothing {
        Smoothing { width: q, ratio: -p / q }
    }

    #[test]
    fn the_corner_has_its_reference_values() {
        for (p, q, expected) in [(-1.0, 1.0, 0.25), (-2.0, 1.0, 0.3670068), (-1.0, 2.0, 0.3094011)] {
            assert!((between(p, q).ramp(0.0).0 - expected).abs() < 1e-7, "p = {p}, q = {q}");
        }
    }

    #[test]
    fn equal_components_can_exceed_minus_p_but_not_q() {
        assert!((between(-1.0, 2.0).max(&[0.0; 20]) - 1.39).abs() < 0.005);
    }

    #[test]
    fn a_far_smaller_component_changes_nothing() {
        assert_eq!(between(-1.0, 1.0).max(&[-1e30, 0.1, -1e30]), 0.1);
    }

    #[test]
    fn the_maximum_is_bounded_and_the_weights_are_its_derivatives() {
        let mut rng = Rng::new(1);
        for theta in [0.1, 0.5, 1.0, 2.0, 10.0] {
            let smoothing = between(-theta, 1.0);
            let eta = 1.0 / (1.0 + theta + (2.0 * (1.0 + theta)).sqrt());
            for count in (1..=6).cycle().take(120) {
                let components: Vec<f64> = (0..count).map(|_| rng.between(-2.0, 2.0)).collect();
                let smoothed = smoothing.max(&components);
                let gap = smoothed - components.iter().copied().fold(f64::MIN, f64::max);
                assert!((-1e-12..=f64::min(1.0, theta * eta * f64::from(count - 1)) + 1e-12).contains(&gap));
                for (index, weight) in smoothing.weights(&components).into_iter().enumerate() {
                    let mut moved = components.clone();
                    moved[index] += 1e-7;
                    assert!(((smoothing.max(&moved) - smoothed) / 1e-7 - weight).abs() < 1e-5);
                }
            }
        }
    }
}
