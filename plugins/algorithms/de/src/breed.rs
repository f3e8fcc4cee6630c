//! Mutation, crossover and bounds: the hot loop.
//!
//! The loop works on blocks of four numbers, and is compiled twice: for any processor, and for AVX2, where a block
//! is one register. Both do the same IEEE operations, without fused multiply-add, so they give the same bits.

use std::array::from_fn;

use optiplug_sdk::{Kind, Problem, Rng};

const LANES: usize = 4;
/// The random bits that decide the crossover of one coordinate. A word serves a block.
const CHANCE_BITS: usize = 64 / LANES;
/// The random words that pick a trial's three donors and its one sure coordinate.
const PICKING_WORDS: usize = 2;

/// Independent xoshiro256++ generators that step together.
#[derive(Clone)]
struct Streams([[u64; LANES]; 4]);

impl Streams {
    #[inline(always)]
    fn fill(&mut self, words: &mut [[u64; LANES]]) {
        let [mut a, mut b, mut c, mut d] = self.0;
        for block in words {
            for lane in 0..LANES {
                block[lane] = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
                let shifted = b[lane] << 17;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(45);
            }
        }
        self.0 = [a, b, c, d];
    }
}

/// Makes new points.
#[derive(Clone)]
pub(crate) struct Breeder {
    /// The box, widened by a half for discrete coordinates so that every whole number has an equal share.
    ranges: Vec<(f64, f64)>,
    /// The bounds that trials are kept within.
    lower: Vec<f64>,
    upper: Vec<f64>,
    weight: f64,
    /// A coordinate comes from the mutant if its random bits are below this.
    threshold: i64,
    rng: Rng,
    streams: Streams,
    words: Vec<[u64; LANES]>,
}

impl Breeder {
    pub fn new(problem: &Problem, weight: f64, crossover: f64, rng: Rng) -> Self {
        let widen = |bounds: &[f64], by: f64| {
            let widened = |(&bound, &kind)| if kind == Kind::Real { bound } else { bound + by };
            bounds.iter().zip(&problem.kinds).map(widened).collect()
        };
        Self::within(widen(&problem.lower, -0.5), widen(&problem.upper, 0.5), weight, crossover, rng)
    }

    fn within(lower: Vec<f64>, upper: Vec<f64>, weight: f64, crossover: f64, mut rng: Rng) -> Self {
        let threshold = (crossover * f64::from(1 << CHANCE_BITS)).round() as i64;
        let streams = Streams(from_fn(|_| from_fn(|_| rng.bits())));
        let ranges = lower.iter().copied().zip(upper.iter().copied()).collect();
        Self { ranges, lower, upper, weight, threshold, rng, streams, words: Vec::new() }
    }

    /// Lets trials leave the box in this coordinate, for the caller to bring back.
    pub fn release(&mut self, coordinate: usize) {
        (self.lower[coordinate], self.upper[coordinate]) = (f64::MIN, f64::MAX);
    }

    /// Fills `points` uniformly from the box.
    pub fn scatter(&mut self, points: &mut [f64]) {
        for (value, (lower, upper)) in points.iter_mut().zip(self.ranges.iter().cycle()) {
            // A weighted mean, as the width of a box may overflow.
            let share = self.rng.uniform();
            *value = ((1.0 - share) * lower + share * upper).clamp(*lower, *upper);
        }
    }

    /// Writes a trial for each of `parents`.
    pub fn breed(&mut self, parents: &[f64], trials: &mut [f64]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { self.breed_with_avx2(parents, trials) };
        }
        self.breed_anywhere(parents, trials);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn breed_with_avx2(&mut self, parents: &[f64], trials: &mut [f64]) {
        self.breed_anywhere(parents, trials);
    }

    #[inline(always)]
    fn breed_anywhere(&mut self, parents: &[f64], trials: &mut [f64]) {
        if self.lower.len() < LANES {
            self.breed_in_blocks::<1>(parents, trials);
        } else {
            self.breed_in_blocks::<LANES>(parents, trials);
        }
    }

    #[inline(always)]
    fn breed_in_blocks<const N: usize>(&mut self, parents: &[f64], trials: &mut [f64]) {
        let dimension = self.lower.len();
        let size = parents.len() / dimension;
        let words_each = PICKING_WORDS + dimension.div_ceil(N);
        self.words.resize((size * words_each).div_ceil(LANES), [0; LANES]);
        self.streams.fill(&mut self.words);
        let words = self.words.as_flattened().chunks_exact(words_each);
        let point = |member: usize| &parents[member * dimension..][..dimension];
        for (member, (trial, words)) in trials.chunks_exact_mut(dimension).zip(words).enumerate() {
            let [base, plus, minus] = donors(member, size, words[0], words[1]);
            let rows = [
                point(member),
                point(base),
                point(plus),
                point(minus),
                &self.lower,
                &self.upper[..dimension],
            ];
            let chances = &words[PICKING_WORDS..];
            // The last block overlaps the one before it, which saves a loop over the remainder.
            for (block, &word) in chances.iter().enumerate() {
                cross::<N>(trial, rows, (block * N).min(dimension - N), self.weight, word, self.threshold);
            }
            cross::<1>(trial, rows, below((words[1] >> 32) as u32, dimension), self.weight, 0, 1);
        }
    }
}

/// Writes the `N` coordinates of `trial` from `at`. The rows are the parent, the three donors and the bounds.
#[inline(always)]
fn cross<const N: usize>(
    trial: &mut [f64],
    rows: [&[f64]; 6],
    at: usize,
    weight: f64,
    word: u64,
    threshold: i64,
) {
    let block =
        |row: usize| -> [f64; N] { *rows[row][at..].first_chunk().expect("a block within the point") };
    let (parent, base, plus, minus, lower, upper) =
        (block(0), block(1), block(2), block(3), block(4), block(5));
    let mut crossed = [0.0; N];
    for lane in 0..N {
        let mutant = base[lane] + weight * (plus[lane] - minus[lane]);
        let raised = if mutant > lower[lane] { mutant } else { lower[lane] };
        let clipped = if raised < upper[lane] { raised } else { upper[lane] };
        // Midway to a bound that was crossed: clipping would pile the members up on it.
        let inside = if clipped == mutant { mutant } else { 0.5 * parent[lane] + 0.5 * clipped };
        let chance = (word >> (lane * CHANCE_BITS)) & ((1 << CHANCE_BITS) - 1);
        crossed[lane] = if (chance as i64) < threshold { inside } else { parent[lane] };
    }
    trial[at..][..N].copy_from_slice(&crossed);
}

/// Maps random bits to `0..count`.
#[inline(always)]
fn below(bits: u32, count: usize) -> usize {
    ((u64::from(bits) * count as u64) >> 32) as usize
}

/// Three members that differ from each other and from `member`, drawn without retries: each is picked among the
/// places after `member` that are still free.
#[inline(always)]
fn donors(member: usize, size: usize, word: u64, other_word: u64) -> [usize; 3] {
    let first = below(word as u32, size - 1);
    let mut second = below((word >> 32) as u32, size - 2);
    second += usize::from(second >= first);
    let mut third = below(other_word as u32, size - 3);
    third += usize::from(third >= first.min(second));
    third += usize::from(third >= first.max(second));
    let wrap = |step: usize| (member + 1 + step).min((member + 1 + step).wrapping_sub(size));
    [wrap(first), wrap(second), wrap(third)]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A breeder on the unit box, and 200 parents.
    fn fixture(dimension: usize, crossover: f64) -> (Breeder, Vec<f64>) {
        let mut breeder =
            Breeder::within(vec![0.0; dimension], vec![1.0; dimension], 0.9, crossover, Rng::new(1));
        let mut parents = vec![0.0; 200 * dimension];
        breeder.scatter(&mut parents);
        (breeder, parents)
    }

    #[test]
    fn every_processor_breeds_the_same_trials_strictly_inside_the_box() {
        for dimension in 1..=13 {
            let (mut breeder, parents) = fixture(dimension, 0.5);
            let (mut chosen, mut portable) = (parents.clone(), parents.clone());
            breeder.clone().breed(&parents, &mut chosen);
            breeder.breed_anywhere(&parents, &mut portable);
            assert_eq!(chosen, portable);
            assert!(chosen.iter().all(|&value| value > 0.0 && value < 1.0));
        }
    }

    #[test]
    fn each_coordinate_crosses_at_the_rate_set_and_one_always() {
        const DIMENSION: usize = 7;
        for crossover in [0.0, 0.3, 1.0] {
            let (mut breeder, parents) = fixture(DIMENSION, crossover);
            let (mut trials, mut crossed) = (parents.clone(), [0.0; DIMENSION]);
            for _ in 0..100 {
                breeder.breed(&parents, &mut trials);
                assert!(trials.chunks(DIMENSION).zip(parents.chunks(DIMENSION)).all(|(a, b)| a != b));
                for (i, (a, b)) in trials.iter().zip(&parents).enumerate() {
                    crossed[i % DIMENSION] += f64::from(a != b) / 20_000.0;
                }
            }
            let expected = crossover + (1.0 - crossover) / DIMENSION as f64;
            assert!(crossed.iter().all(|rate| (rate - expected).abs() < 0.015), "{crossed:?}");
        }
    }

    #[test]
    fn donors_are_distinct_and_every_triple_is_equally_likely() {
        let (mut rng, mut counts) = (Rng::new(2), std::collections::BTreeMap::new());
        for _ in 0..48_000 {
            let [a, b, c] = donors(2, 5, rng.bits(), rng.bits());
            assert!(a != b && b != c && a != c && [a, b, c].iter().all(|&donor| donor != 2 && donor < 5));
            *counts.entry([a, b, c]).or_insert(0) += 1;
        }
        assert!(
            counts.len() == 24 && counts.values().all(|count| (1800..2200).contains(count)),
            "{counts:?}"
        );
    }
}
