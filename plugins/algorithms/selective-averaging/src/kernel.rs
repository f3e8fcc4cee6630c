//! Turns the values of a step into weights.

/// The form of `K(g)`, for `g` from 0 at the best point to 1 at the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// `(1 - g^r)^s`
    Power,
    /// `exp(-s g^r)`
    Exponential,
    /// `(1 + g/0.1)^-s`. The published `g^-s` is infinite at the best point.
    Hyperbolic,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernel {
    pub shape: Shape,
    pub degree: i32,
    pub selectivity: f64,
}

impl Kernel {
    fn at(self, g: f64) -> f64 {
        match self.shape {
            Shape::Power => libm::pow(1.0 - g.powi(self.degree), self.selectivity),
            Shape::Exponential => libm::exp(-self.selectivity * g.powi(self.degree)),
            Shape::Hyperbolic => libm::pow(1.0 + g / 0.1, -self.selectivity),
        }
    }

    /// Weights that sum to 1, with 0 for a value that is not finite.
    ///
    /// `None` if the values tell no point from another: equal weights would shrink the box blindly.
    pub fn weights(self, values: &[f64]) -> Option<Vec<f64>> {
        // Halves, so that no difference overflows.
        let finite = || values.iter().filter(|value| value.is_finite()).map(|value| value / 2.0);
        let (least, most) = (finite().reduce(f64::min)?, finite().reduce(f64::max)?);
        if least == most && finite().count() == values.len() {
            return None;
        }
        let span = (most - least).max(f64::MIN_POSITIVE);
        let weigh = |value: &f64| if value.is_finite() { self.at((value / 2.0 - least) / span) } else { 0.0 };
        let mut weights: Vec<f64> = values.iter().map(weigh).collect();
        let sum: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
        Some(weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PARABOLIC: Kernel = Kernel { shape: Shape::Power, degree: 2, selectivity: 2.0 };

    #[test]
    fn kernels_have_their_values() {
        let at_half = |shape, degree| Kernel { shape, degree, selectivity: 2.0 }.at(0.5);
        assert_eq!([1, 2, 3].map(|degree| at_half(Shape::Power, degree)), [0.25, 0.5625, 0.765625]);
        assert_eq!(at_half(Shape::Exponential, 2), libm::exp(-0.5));
        assert!((at_half(Shape::Hyperbolic, 1) - 1.0 / 36.0).abs() < 1e-15);
    }

    #[test]
    fn weights_ignore_scale_offset_and_failures() {
        let expected = Some(vec![0.36, 0.0, 0.64, 0.0]);
        assert_eq!(PARABOLIC.weights(&[2.0, 3.0, 1.0, f64::INFINITY]), expected);
        assert_eq!(PARABOLIC.weights(&[1e9 + 2.0, 1e9 + 3.0, 1e9 + 1.0, f64::NAN]), expected);
        assert_eq!(PARABOLIC.weights(&[0.0, f64::MAX, f64::MIN, f64::INFINITY]), expected);
    }

    #[test]
    fn equal_values_have_no_weights_unless_others_failed() {
        assert_eq!(PARABOLIC.weights(&[4.0, 4.0]), None);
        assert_eq!(PARABOLIC.weights(&[f64::INFINITY; 2]), None);
        assert_eq!(PARABOLIC.weights(&[4.0, f64::INFINITY, 4.0]), Some(vec![0.5, 0.0, 0.5]));
    }
}
