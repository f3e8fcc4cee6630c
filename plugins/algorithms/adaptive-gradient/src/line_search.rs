//! The line search of the steepest-descent baseline.

use optiplug_sdk::Result;

/// The share of the larger part of a bracket at which golden section looks next.
const GOLDEN: f64 = 0.381_966_011_250_105;

/// The step that minimises `value`, to 1%, from the first `guess`.
///
/// `None` if no step of at least `shortest` gets below `start`, the value without a step.
pub(crate) fn minimise(
    mut value: impl FnMut(f64) -> Result<f64>,
    start: f64,
    guess: f64,
    shortest: f64,
) -> Result<Option<f64>> {
    let (mut low, mut best, mut high) = (0.0, guess, 2.0 * guess);
    let mut least = value(best)?;
    if least < start {
        while let further = value(high)?
            && further < least
        {
            (low, best, high, least) = (best, high, 2.0 * high, further);
        }
    }
    while least >= start {
        (best, high) = (best / 2.0, best);
        if best < shortest {
            return Ok(None);
        }
        least = value(best)?;
    }
    while high - low >= 0.01 * best && high.is_finite() {
        let far = if high - best > best - low { high } else { low };
        let mut other = best + GOLDEN * (far - best);
        let found = value(other)?;
        if found < least {
            (best, other, least) = (other, best, found);
        }
        if other < best { low = other } else { high = other }
    }
    Ok(Some(best))
}

#[cfg(test)]
mod tests {
    use super::minimise;

    #[test]
    fn the_minimum_is_found_from_a_guess_on_either_side_or_among_failures() {
        let value = |step: f64| Ok(if step > 5.0 { f64::INFINITY } else { (step - 3.0).powi(2) });
        for guess in [1e-3, 2.9, 4.0, 1e3] {
            let step = minimise(value, 9.0, guess, 1e-10).unwrap().unwrap();
            assert!((step - 3.0).abs() < 0.03, "{step} from {guess}");
        }
    }

    #[test]
    fn there_is_no_step_uphill() {
        assert_eq!(minimise(Ok, 0.0, 1.0, 1e-10), Ok(None));
    }
}
