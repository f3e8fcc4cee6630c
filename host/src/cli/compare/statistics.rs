//! Quantiles, a confidence interval for a share, and a rank test.

use std::cmp::Ordering;

/// The normal quantile for a two-sided 95% interval.
const Z: f64 = 1.959_963_984_540_054;
/// Up to this many runs in two samples together, the rank test counts all their rearrangements.
const EXACT_RUNS: usize = 60;

/// The lower quartile, median and upper quartile, interpolated linearly between the sorted values.
/// One that touches an infinite value is infinite, as are those of no values at all.
pub fn quartiles(values: impl IntoIterator<Item = f64>) -> [f64; 3] {
    let mut sorted: Vec<f64> = values.into_iter().collect();
    sorted.sort_by(f64::total_cmp);
    let Some(last) = sorted.len().checked_sub(1) else { return [f64::INFINITY; 3] };
    [0.25, 0.5, 0.75].map(|share| {
        let place = share * last as f64;
        let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
        let weight = place.fract();
        if below == above { below } else { (below * (1.0 - weight) + above * weight).max(below).min(above) }
    })
}

/// Wilson's 95% interval for the chance of success.
pub fn wilson(successes: usize, runs: usize) -> [f64; 2] {
    let lower = |successes: usize| {
        let (k, n) = (successes as f64, runs as f64);
        let reach = Z * (k * (n - k) / n + Z * Z / 4.0).sqrt();
        if successes == 0 { 0.0 } else { (k + Z * Z / 2.0 - reach) / (n + Z * Z) }
    };
    [lower(successes), 1.0 - lower(runs - successes)]
}

/// Twice the rank of each value, counted from 1 at the least. Equal values share the mean of their
/// ranks, which doubling keeps whole.
pub fn doubled_ranks<T>(values: &[T], order: impl Fn(&T, &T) -> Ordering) -> Vec<usize> {
    let mut indices: Vec<usize> = (0..values.len()).collect();
    indices.sort_by(|&a, &b| order(&values[a], &values[b]));
    let (mut ranks, mut before) = (vec![0; values.len()], 0);
    for tied in indices.chunk_by(|&a, &b| order(&values[a], &values[b]).is_eq()) {
        tied.iter().for_each(|&index| ranks[index] = 2 * before + tied.len() + 1);
        before += tied.len();
    }
    ranks
}

/// The result of a Mann-Whitney test.
#[derive(Clone, Copy, Debug)]
pub struct RankTest {
    /// The share of pairs in which the first sample has the lesser value; a tie counts half.
    pub first_wins: f64,
    /// Two-sided, and allowing for ties.
    pub p: f64,
}

/// Tests whether one of two samples, neither empty, tends to have the lesser values.
pub fn mann_whitney(first: &[usize], second: &[usize]) -> RankTest {
    let ranks = doubled_ranks(&[first, second].concat(), usize::cmp);
    let (sum, expected) = (ranks[..first.len()].iter().sum::<usize>(), first.len() * (ranks.len() + 1));
    let (pairs, distance) = ((first.len() * second.len()) as f64, sum.abs_diff(expected));
    let p = if distance == 0 {
        1.0
    } else if ranks.len() <= EXACT_RUNS {
        let ways = ways_to_sum(&ranks, first.len());
        let as_far = ways.iter().enumerate().filter(|(sum, _)| sum.abs_diff(expected) >= distance);
        as_far.map(|(_, ways)| ways).sum::<f64>() / ways.iter().sum::<f64>()
    } else {
        let all = ranks.len() as f64;
        let squares: f64 = ranks.iter().map(|&rank| (rank as f64 - all - 1.0).powi(2)).sum();
        let variance = pairs * squares / (all * (all - 1.0));
        // Less 1 for continuity, which is half a rank.
        libm::erfc((distance - 1) as f64 / (2.0 * variance).sqrt())
    };
    RankTest { first_wins: 0.5 + (expected as f64 - sum as f64) / (2.0 * pairs), p }
}

/// For each sum, the number of ways to choose `count` of the ranks that add up to it.
fn ways_to_sum(ranks: &[usize], count: usize) -> Vec<f64> {
    let mut ways = vec![vec![0.0; ranks.iter().sum::<usize>() + 1]; count + 1];
    ways[0][0] = 1.0;
    for &rank in ranks {
        for chosen in (1..=count).rev() {
            let (fewer, these) = ways.split_at_mut(chosen);
            these[0][rank..].iter_mut().zip(&fewer[chosen - 1]).for_each(|(ways, more)| *ways += more);
        }
    }
    ways.swap_remove(count)
}

/// Holm's correction of p-values for being tested together.
pub fn holm(p: &[f64]) -> Vec<f64> {
    let mut rising: Vec<usize> = (0..p.len()).collect();
    rising.sort_by(|&a, &b| p[a].total_cmp(&p[b]));
    let (mut corrected, mut highest) = (vec![1.0; p.len()], 0.0f64);
    for (before, index) in rising.into_iter().enumerate() {
        highest = highest.max((p.len() - before) as f64 * p[index]).min(1.0);
        corrected[index] = highest;
    }
    corrected
}

/// The expected values are from NumPy's `quantile`, and SciPy's `binomtest`, `mannwhitneyu` and
/// `permutation_test`; Holm's are worked from the definition.
#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_close(found: &[f64], expected: &[f64]) {
        let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-12);
        assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
    }

    #[test]
    fn quartiles_interpolate() {
        assert_eq!(quartiles([3.5, -1.0, 8.0, 2.0, 13.0, 21.0]), [2.375, 5.75, 11.75]);
        assert_eq!(quartiles([7.0]), [7.0; 3]);
        assert_eq!(quartiles([f64::MIN, f64::MAX])[1], 0.0);
        assert_eq!(quartiles([1.0, 2.0, 3.0, f64::INFINITY]), [1.75, 2.5, f64::INFINITY]);
    }

    #[test]
    fn intervals_are_wilsons() {
        assert_close(&wilson(0, 10), &[0.0, 0.27753279986288926]);
        assert_close(&wilson(7, 10), &[0.39677814746114526, 0.892208732593699]);
        assert_close(&wilson(10, 10), &[0.7224672001371109, 1.0]);
        assert_close(&wilson(1, 3), &[0.06149194472039626, 0.7923403991979523]);
    }

    #[test]
    fn small_samples_are_tested_exactly_with_or_without_ties() {
        let test = mann_whitney(&[1, 3, 4, 7, 9, 12], &[5, 8, 10, 11, 13, 14, 15]);
        assert_close(&[test.p, test.first_wins], &[0.05128205128205128, 1.0 - 7.0 / 42.0]);
        let test = mann_whitney(&[2, 5, 5, 6, 6, 6, 7], &[1, 2, 2, 3, 5, 5]);
        assert_close(&[test.p, test.first_wins], &[0.030885780885780884, 6.0 / 42.0]);
    }

    #[test]
    fn large_samples_use_the_normal_curve() {
        let first: Vec<usize> = (0..40).map(|index| index * 7 % 23).collect();
        let second: Vec<usize> = (0..35).map(|index| index * 5 % 19 + 5).collect();
        let test = mann_whitney(&first, &second);
        assert_close(&[test.p, test.first_wins], &[0.07239686631416346, 1.0 - 530.5 / 1400.0]);
        assert_eq!(mann_whitney(&[4; 50], &[4; 50]).p, 1.0);
    }

    #[test]
    fn holm_never_lets_a_larger_p_overtake() {
        assert_close(&holm(&[0.01, 0.04, 0.03, 0.005]), &[0.03, 0.06, 0.06, 0.02]);
        assert_close(&holm(&[0.9, 0.6]), &[1.0, 1.0]);
    }
}
