//! What is known along one coordinate, and where to look next: Brent-STEP (Baudiš and Pošík, 2015).

use optiplug_sdk::{Kind, Problem, Rng};

/// A place on the line, and how much worse than the best point it is. Infinite if it has no rank.
#[derive(Clone, Copy, Debug)]
struct Sample {
    at: f64,
    rise: f64,
}

/// The samples of one coordinate. Their rises stay true while the other coordinates move, if the
/// problem is separable.
#[derive(Clone, Debug)]
pub struct Line {
    kind: Kind,
    bounds: (f64, f64),
    /// In order of place.
    samples: Vec<Sample>,
    /// The place of the best point.
    best: f64,
    /// Places to sample before any other.
    pending: Vec<f64>,
    /// Exploring samples left, and as many as a better basin grants.
    left: usize,
    patience: usize,
    /// Polishing samples left.
    polish: usize,
    turn: usize,
}

/// A line with a single dip among this many samples is not explored further.
const UNIMODAL: usize = 24;

impl Line {
    /// A line that is searched from bound to bound, until `patience` samples find no better basin.
    pub fn global(problem: &Problem, coordinate: usize, best: f64, patience: usize, rng: &mut Rng) -> Self {
        let (kind, (lower, upper)) =
            (problem.kinds[coordinate], (problem.lower[coordinate], problem.upper[coordinate]));
        let mut pending = match kind {
            Kind::Choice => (0..=(upper - lower) as usize).map(|index| lower + index as f64).collect(),
            Kind::Real | Kind::Integer => vec![lower, upper],
        };
        rng.shuffle(&mut pending);
        let samples = vec![Sample { at: best, rise: 0.0 }];
        Self {
            kind,
            bounds: (lower, upper),
            samples,
            best,
            pending,
            left: patience,
            patience,
            polish: 60,
            turn: 0,
        }
    }

    /// Forgets all but the best point, and plans a short search at about `reach` from it.
    pub fn make_local(&mut self, reach: f64) {
        let reach = if self.kind == Kind::Real { reach } else { reach.round().max(1.0) };
        self.samples = vec![Sample { at: self.best, rise: 0.0 }];
        self.pending = vec![(self.best - reach).max(self.bounds.0), (self.best + reach).min(self.bounds.1)];
        self.pending.retain(|_| self.kind != Kind::Choice);
        (self.left, self.patience, self.polish) = (0, 0, 4);
    }

    /// Explores less from now on: with coupled variables, old samples soon mean nothing.
    pub fn lose_patience(&mut self) {
        self.patience = self.patience * 3 / 4;
        (self.left, self.polish) = (self.left.min(self.patience), self.polish * 3 / 4);
    }

    /// Notes a sample.
    pub fn add(&mut self, at: f64, rise: f64) {
        self.samples.insert(self.samples.partition_point(|sample| sample.at < at), Sample { at, rise });
    }

    /// Makes the sample `at`, with the negative `rise`, the best point.
    pub fn improve(&mut self, at: f64, rise: f64) {
        let between = |sample: &&Sample| (sample.at - at) * (sample.at - self.best) < 0.0;
        if self.samples.iter().filter(between).any(|sample| sample.rise > 0.0) && self.patience > 0 {
            (self.left, self.polish) = (self.patience, 60);
        }
        self.samples.iter_mut().for_each(|sample| sample.rise -= rise);
        self.add(at, 0.0);
        self.best = at;
    }

    /// The next place to sample, unless the line is done. Rises up to `noise` mean nothing.
    pub fn propose(&mut self, noise: f64) -> Option<f64> {
        while let Some(at) = self.pending.pop() {
            if self.is_new(at) {
                return Some(at);
            }
        }
        if self.kind == Kind::Choice {
            return None;
        }
        self.turn += 1;
        // A dip that has held its lead for a while is polished first, in case the budget ends.
        if self.left < self.patience * 2 / 3
            && let Some(at) = self.polished(noise)
        {
            return Some(at);
        }
        if self.left > 0 && !self.is_unimodal(noise) {
            let margin = (1e-3 * self.typical_rise()).max(noise);
            let dip = self.promising_dip(margin).filter(|_| !self.turn.is_multiple_of(2));
            if let Some(at) = dip.or_else(|| self.easiest_gap(3.0 * margin)) {
                self.left -= 1;
                return Some(at);
            }
        }
        self.polished(noise)
    }

    fn polished(&mut self, noise: f64) -> Option<f64> {
        let at = self.refinement(noise)?;
        self.polish = self.polish.checked_sub(1)?;
        Some(at)
    }

    fn is_new(&self, at: f64) -> bool {
        let next = self.samples.get(self.samples.partition_point(|sample| sample.at < at));
        at.is_finite() && next.is_none_or(|sample| sample.at != at)
    }

    /// The allowed place nearest to `at`, if it has not been sampled.
    fn fresh(&self, at: f64) -> Option<f64> {
        let at = if self.kind == Kind::Real { at } else { at.round() };
        Some(at.clamp(self.bounds.0, self.bounds.1)).filter(|&at| self.is_new(at))
    }

    /// Whether enough samples fall towards the best point from both sides, and not only by being level.
    fn is_unimodal(&self, noise: f64) -> bool {
        let falls = |pair: &[Sample]| {
            let (near, far) = if pair[0].at < self.best { (pair[1], pair[0]) } else { (pair[0], pair[1]) };
            near.rise <= far.rise + noise
        };
        let widest = self.samples.windows(2).map(|pair| pair[1].at - pair[0].at).fold(0.0, f64::max);
        self.samples.len() >= UNIMODAL
            && (widest <= 0.26 * (self.bounds.1 - self.bounds.0) || self.samples.len() >= 2 * UNIMODAL)
            && self.samples.windows(2).all(falls)
    }

    /// The lower quartile of the positive rises: the line's own scale.
    fn typical_rise(&self) -> f64 {
        let mut rises: Vec<f64> =
            self.samples.iter().map(|sample| sample.rise).filter(|rise| rise.is_normal()).collect();
        let quartile = rises.len() / 4;
        if rises.is_empty() { 1.0 } else { *rises.select_nth_unstable_by(quartile, f64::total_cmp).1 }
    }

    /// The vertex of the bracketed dip whose parabola promises most, if that beats the best by `margin`.
    fn promising_dip(&self, margin: f64) -> Option<f64> {
        let dips = self.samples.windows(3).filter(|three| three[1].rise <= three[0].rise.min(three[2].rise));
        let vertices = dips.filter_map(vertex).filter(|vertex| vertex.rise < -margin);
        let fresh = vertices.filter_map(|vertex| Some((self.fresh(vertex.at)?, vertex.rise)));
        fresh.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(at, _)| at)
    }

    /// STEP: the middle of the gap in which the flattest parabola would beat the best by `margin`.
    fn easiest_gap(&self, margin: f64) -> Option<f64> {
        let worst =
            self.samples.iter().map(|sample| sample.rise).filter(|rise| rise.is_finite()).fold(0.0, f64::max);
        let depth = |sample: Sample| (sample.rise.clamp(0.0, worst) + margin).sqrt();
        let gaps = self.samples.windows(2).filter_map(|pair| {
            let (middle, width) = (pair[0].at.midpoint(pair[1].at), pair[1].at - pair[0].at);
            let middle = if self.kind == Kind::Real { middle } else { middle.round() };
            (pair[0].at < middle && middle < pair[1].at)
                .then(|| (middle, (depth(pair[0]) + depth(pair[1])) / width))
        });
        gaps.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(at, _)| at)
    }

    /// A safeguarded parabolic step at the best point.
    fn refinement(&self, noise: f64) -> Option<f64> {
        let (samples, best) = (&self.samples, self.best);
        let place = samples.partition_point(|sample| sample.at < best);
        let sides = [place.checked_sub(1).map(|left| samples[left]), samples.get(place + 1).copied()];
        let gap = |sample: &Sample| (sample.at - best).abs();
        let near = sides.into_iter().flatten().min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
        let far = sides.into_iter().flatten().max_by(|a, b| gap(a).total_cmp(&gap(b)))?;
        if sides.iter().any(Option::is_none)
            && let Some(further) = self.fresh(best + 3.0 * (best - near.at))
        {
            return Some(further);
        }
        // The three nearest samples give the best parabola, whether or not they bracket the point.
        let threes = samples[place.saturating_sub(2)..samples.len().min(place + 3)].windows(3);
        let tightest = threes.min_by(|a, b| (a[2].at - a[0].at).total_cmp(&(b[2].at - b[0].at)));
        let inside = |at: f64| {
            sides[0].map_or(best, |left| left.at) < at && at < sides[1].map_or(best, |right| right.at)
        };
        let vertex = tightest.and_then(vertex).filter(|vertex| inside(vertex.at));
        if let Some(at) =
            vertex.filter(|vertex| vertex.rise < -noise).and_then(|vertex| self.fresh(vertex.at))
        {
            return Some(at);
        }
        // No parabola helps. Close in from the open side, until a better point there is implausible.
        let tiny = 1e-13 * (self.bounds.1 - self.bounds.0).min(best.abs().max(1.0));
        let open = |side: &Sample| side.rise > 8.0 * noise && gap(side) > tiny;
        [far, near].into_iter().filter(open).find_map(|side| {
            let trusted = vertex.is_some() || sides.iter().any(Option::is_none);
            let share = if side.rise.is_infinite() {
                0.5
            } else if trusted {
                (4.0 * noise / side.rise).sqrt().max(1e-3)
            } else {
                0.3
            };
            let step =
                if self.kind == Kind::Real { share * gap(&side) } else { (share * gap(&side)).max(1.0) };
            self.fresh(best + step.copysign(side.at - best))
        })
    }
}

/// The lowest point of the parabola through three samples, if it has one.
fn vertex(three: &[Sample]) -> Option<Sample> {
    let &[a, b, c] = three else { return None };
    let (left, right) = ((b.rise - a.rise) / (b.at - a.at), (c.rise - b.rise) / (c.at - b.at));
    let bend = (right - left) / (c.at - a.at);
    let slope = left + bend * (b.at - a.at);
    let shift = -slope / (2.0 * bend);
    (bend > 0.0 && shift.is_finite())
        .then_some(Sample { at: b.at + shift, rise: b.rise + slope * shift / 2.0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Searches one line to its end, and returns its best place and the number of samples.
    fn search(kind: Kind, start: f64, f: impl Fn(f64) -> f64) -> (f64, usize) {
        let (samples, pending) = (vec![Sample { at: start, rise: 0.0 }], vec![-50.0, 50.0]);
        let bounds = (-50.0, 50.0);
        let mut line =
            Line { kind, bounds, samples, best: start, pending, left: 80, patience: 80, polish: 60, turn: 0 };
        while let Some(at) = line.propose(1e-14) {
            let rise = f(at) - f(line.best);
            if rise < 0.0 { line.improve(at, rise) } else { line.add(at, rise) }
        }
        (line.best, line.samples.len())
    }

    #[test]
    fn a_parabola_takes_few_samples() {
        let (best, samples) = search(Kind::Real, 31.0, |x| (x + 7.3).powi(2));
        assert!((best + 7.3).abs() < 1e-7 && samples < 55, "{best} after {samples}");
    }

    #[test]
    fn the_deepest_of_many_dips_is_found() {
        let ripples = |x: f64| 0.01 * (x - 13.0).powi(2) - 10.0 * libm::cos(0.6 * (x - 13.0));
        assert!((search(Kind::Real, -41.0, ripples).0 - 13.0).abs() < 1e-6);
        assert_eq!(search(Kind::Integer, -41.0, ripples).0, 13.0);
    }

    #[test]
    fn the_edge_of_a_failing_region_is_approached() {
        let (best, _) = search(Kind::Real, 20.0, |x| if x < 1.5 { f64::INFINITY } else { x });
        assert!((best - 1.5).abs() < 1e-8, "{best}");
    }
}
