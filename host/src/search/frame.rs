//! One running algorithm's share of the run: its box, its budget and its best point.
//!
//! Points are kept in the coordinates of the whole space. A frame shows its algorithm only the
//! coordinates that its box leaves free.

use crate::pipeline::derive_seed;
use crate::problem::Space;
use optiplug_sdk::Score;

/// A point with its outputs.
#[derive(Clone, Debug)]
pub struct Found {
    pub z: Vec<f64>,
    pub y: Vec<f64>,
    pub score: Score,
}

/// What an algorithm asks of a sub-run, in its own coordinates. An empty bound means its own.
pub struct Part<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub starts: &'a [f64],
    pub evaluations: u64,
    pub stall: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The coordinates whose bounds differ.
    pub free: Vec<usize>,
    pub starts: Vec<f64>,
    pub seed: u64,
    /// The evaluations spent, and failed, before it began.
    pub first: u64,
    pub first_failed: u64,
    /// The total of spent evaluations at which its own share ends, and at which it must stop.
    pub share: u64,
    pub limit: u64,
    pub stall: Option<u64>,
    /// The total of spent evaluations when `best` was found.
    pub improved_at: u64,
    pub best: Option<Found>,
    /// Its algorithm's own recommendation, and that of its latest sub-run.
    pub recommended: Option<Vec<f64>>,
    pub inherited: Option<Vec<f64>>,
    /// A measure of what it has asked for since the last new evaluation.
    pub idle: u64,
    /// Whether it has been told to stop. It then gets no further answers.
    pub stopped: bool,
    subruns: u64,
}

impl Frame {
    pub fn outermost(space: &Space, seed: u64, limit: u64) -> Self {
        let (lower, upper, free) =
            (space.lower.clone(), space.upper.clone(), (0..space.dimension()).collect());
        Self { lower, upper, free, seed, share: u64::MAX, limit, ..Self::default() }
    }

    /// The frame of a sub-run that begins after `spent` evaluations, of which `failed` failed.
    pub fn child(&mut self, space: &Space, part: &Part, spent: u64, failed: u64) -> Self {
        let (mut lower, mut upper) = (self.lower.clone(), self.upper.clone());
        for (own, &coordinate) in self.free.iter().enumerate() {
            let within = |bounds: &[f64], default: f64| {
                let asked = bounds.get(own).copied().filter(|bound| !bound.is_nan()).unwrap_or(default);
                space.snap(coordinate, asked, self.lower[coordinate], self.upper[coordinate])
            };
            lower[coordinate] = within(part.lower, f64::NEG_INFINITY).min(f64::MAX);
            upper[coordinate] = within(part.upper, f64::INFINITY).max(lower[coordinate]).max(f64::MIN);
        }
        self.subruns += 1;
        let share = spent.saturating_add(part.evaluations).min(self.share);
        let mut child = Self {
            free: self
                .free
                .iter()
                .copied()
                .filter(|&coordinate| lower[coordinate] < upper[coordinate])
                .collect(),
            seed: derive_seed(!self.seed, self.subruns),
            first: spent,
            first_failed: failed,
            share,
            limit: share.min(self.limit),
            stall: (part.stall > 0).then_some(part.stall),
            improved_at: spent,
            lower,
            upper,
            ..Self::default()
        };
        let mut starts: Vec<Vec<f64>> =
            part.starts.chunks_exact(self.free.len()).filter_map(|own| self.whole(space, own)).collect();
        if starts.is_empty()
            && child
                .free
                .iter()
                .any(|&coordinate| (child.upper[coordinate] - child.lower[coordinate]).is_infinite())
        {
            let own_start = self.starts.get(..space.dimension());
            starts.push(
                self.best
                    .as_ref()
                    .map(|best| &best.z[..])
                    .or(own_start)
                    .map_or(vec![0.0; space.dimension()], <[f64]>::to_vec),
            );
        }
        child.starts = starts.iter().flat_map(|z| child.snapped(space, z)).collect();
        child
    }

    /// Whether its algorithm sees every coordinate.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.free.len() == self.lower.len()
    }

    /// Appends a point given in its algorithm's coordinates.
    pub fn expand(&self, own: &[f64], z: &mut Vec<f64>) {
        let start = z.len();
        z.extend_from_slice(&self.lower);
        self.free.iter().zip(own).for_each(|(&coordinate, &value)| z[start + coordinate] = value);
    }

    /// The coordinates of `z` that its algorithm sees.
    pub fn own<'a>(&'a self, z: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.free.iter().map(|&coordinate| z[coordinate])
    }

    /// The allowed point of its box that is nearest to `z`.
    pub fn snapped(&self, space: &Space, z: &[f64]) -> Vec<f64> {
        z.iter()
            .enumerate()
            .map(|(coordinate, &value)| {
                space.snap(coordinate, value, self.lower[coordinate], self.upper[coordinate])
            })
            .collect()
    }

    /// The allowed point that its algorithm means by `own`, unless that is not finite.
    pub fn whole(&self, space: &Space, own: &[f64]) -> Option<Vec<f64>> {
        let mut z = Vec::new();
        self.expand(own, &mut z);
        Some(self.snapped(space, &z)).filter(|z| z.iter().all(|value| value.is_finite()))
    }

    /// The point that it stands by under noise.
    pub fn recommendation(&self) -> Option<&Vec<f64>> {
        self.recommended.as_ref().or(self.inherited.as_ref())
    }
}
