//! How far a model's values can be trusted: the grid that they lie on, and their scatter.

/// The coarsest binary or decimal grid that holds `difference`, which is not 0.
///
/// Differences of outputs that were printed with six digits, held in single precision or computed
/// beside a large offset all betray their rounding in this way.
pub fn grid(difference: f64) -> f64 {
    let size = difference.abs();
    let last_bit = (size.to_bits() | 1 << 52).trailing_zeros();
    let binary = (size.next_up() - size) * libm::exp2(last_bit.into());
    let mut decimal = libm::pow(10.0, libm::log10(size).floor() + 1.0);
    for _ in 0..10 {
        let multiple = size / decimal;
        if (multiple - multiple.round()).abs() < 1e-6 {
            return decimal.max(binary);
        }
        decimal /= 10.0;
    }
    binary
}

/// The standard deviation of the noise in values at equal spacing along a line, from their third
/// differences (Moré and Wild, 2011).
pub fn scatter(values: &[f64]) -> f64 {
    let thirds = values.windows(4).map(|v| (v[3] - v[0]) - 3.0 * (v[2] - v[1]));
    (thirds.map(|third| third * third).sum::<f64>() / (20 * (values.len() - 3)) as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn differences_show_how_the_values_were_rounded() {
        assert!((grid(234.127 - 234.004) / 1e-3 - 1.0).abs() < 1e-9);
        assert!((grid(7.00001e-9 - 7e-9) / 1e-14 - 1.0).abs() < 1e-9);
        assert!((1e-7..1e-6).contains(&grid((1e9 + 0.123456789) - 1e9)));
        assert!(grid(std::f64::consts::E - 2.0) < 1e-15);
    }

    #[test]
    fn scatter_ignores_a_parabola() {
        let mut rng = optiplug_sdk::Rng::new(3);
        let values: Vec<f64> = (0..400).map(|i| f64::from(i * i) + 1e-3 * rng.normal()).collect();
        assert!((scatter(&values) / 1e-3 - 1.0).abs() < 0.2);
    }
}
