//! Clips a batch of points into a box, with the widest vector instructions that the processor has.

/// Clips each row of `z` into the same row of `x`, and returns whether all results are finite.
pub fn clip(z: &[f64], lower: &[f64], upper: &[f64], x: &mut [f64]) -> bool {
    #[cfg(target_arch = "x86_64")]
    if std::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(z: &[f64], lower: &[f64], upper: &[f64], x: &mut [f64]) -> bool {
            rows(z, lower, upper, x)
        }
        // SAFETY: the processor has just been found to have AVX2.
        return unsafe { with_avx2(z, lower, upper, x) };
    }
    rows(z, lower, upper, x)
}

/// Works on four numbers at a time and without branches, so that the compiler can use vectors.
#[inline(always)]
fn rows(z: &[f64], lower: &[f64], upper: &[f64], x: &mut [f64]) -> bool {
    let size = lower.len();
    // Zero times a number is zero, but times NaN or an infinity it is NaN, which then sticks.
    let mut poison = [0; 4];
    let mut one = |lane: usize, z: f64, lower: f64, upper: f64| {
        let raised = if lower > z { lower } else { z };
        let clipped = if upper < raised { upper } else { raised };
        poison[lane] |= (0.0 * clipped).to_bits();
        clipped
    };
    for (z, x) in z.chunks_exact(size).zip(x.chunks_exact_mut(size)) {
        if size < 4 {
            (0..size).for_each(|at| x[at] = one(0, z[at], lower[at], upper[at]));
            continue;
        }
        // The last four overlap those before them, which is quicker than a loop over the rest.
        let mut at = 0;
        loop {
            let [z, lower, upper] = [&z[at..at + 4], &lower[at..at + 4], &upper[at..at + 4]];
            let four = [
                one(0, z[0], lower[0], upper[0]),
                one(1, z[1], lower[1], upper[1]),
                one(2, z[2], lower[2], upper[2]),
                one(3, z[3], lower[3], upper[3]),
            ];
            x[at..at + 4].copy_from_slice(&four);
            if at + 4 == size {
                break;
            }
            at = (at + 4).min(size - 4);
        }
    }
    poison.iter().all(|&bits| f64::from_bits(bits) == 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded_cases(500))]
        #[test]
        fn equals_clamping_each_number(size in 1usize..12, z in prop::collection::vec(prop::num::f64::ANY, 22)) {
            let (z, lower) = (&z[..2 * size], (0..size).map(|at| -(at as f64)).collect::<Vec<_>>());
            let upper: Vec<f64> = (0..size).map(|at| if at % 3 == 0 { f64::INFINITY } else { 1e-3 }).collect();
            let expected: Vec<f64> = z.iter().enumerate().map(|(at, z)| z.clamp(lower[at % size], upper[at % size])).collect();
            for version in [clip, rows] {
                let mut x = vec![0.0; z.len()];
                let finite = version(z, &lower, &upper, &mut x);
                prop_assert_eq!(finite, expected.iter().all(|x| x.is_finite()));
                prop_assert!(!finite || x == expected);
            }
        }
    }
}
