//! Gradients: the model's own, or differences whose steps follow the noise and the curvature.
//!
//! The differences are taken here, not by the host, because the probes' values show the noise.

use crate::frame::Frame;
use crate::linear::Linearisation;
use crate::noise::{grid, scatter};
use crate::vector::{add_scaled, difference, dot, largest, scaled};
use optiplug_sdk::{Differences, Point, Result, Results, Run, Status};

/// Keeps steps from being round numbers, which would make exact values look rounded.
const UNEVEN: f64 = std::f64::consts::FRAC_2_SQRT_PI;
/// The longest difference step, as a share of the unit.
const LONGEST: f64 = 0.05;

/// What the last iteration knows about the next gradient.
pub struct Outlook<'a> {
    pub last: &'a Linearisation,
    pub multipliers: &'a [f64],
    /// The diagonal of the Lagrangian's Hessian.
    pub curvatures: Vec<f64>,
}

/// The values at a signed distance along one coordinate.
struct Probe {
    distance: f64,
    values: Vec<f64>,
}

pub struct Differentiator<'a> {
    frame: &'a Frame<'a>,
    /// Whether each coordinate gets two probes.
    pub central: bool,
    /// The Lagrangian's second derivative along each coordinate, from the last central differences.
    pub curvatures: Vec<f64>,
    /// For each value, a measured scatter and the size of the value at that time.
    scatters: Vec<(f64, f64)>,
    steps: Vec<f64>,
    results: Results,
}

impl<'a> Differentiator<'a> {
    pub fn new(frame: &'a Frame<'a>) -> Self {
        Self {
            frame,
            central: false,
            curvatures: vec![0.0; frame.size()],
            scatters: vec![(0.0, 0.0); frame.problem.value_count()],
            steps: vec![1e-6; frame.size()],
            results: Results::default(),
        }
    }

    /// Linearises the problem at `point`.
    pub fn linearise(
        &mut self,
        run: &mut Run,
        point: Point,
        outlook: Option<Outlook>,
    ) -> Result<Linearisation> {
        if self.frame.problem.gradients {
            let mut jacobian = Vec::new();
            if run.differentiate(&point, Differences::forward(), &mut jacobian)? {
                let gradients = jacobian.chunks(point.x.len()).map(|row| self.frame.gradient(row)).collect();
                let noise = (0..point.values.len()).map(|index| self.least_noise(&point, index)).collect();
                return Ok(Linearisation::new(self.frame, point, gradients, noise));
            }
        }
        self.choose_steps(&point, outlook.as_ref());
        let every: Vec<usize> = (0..self.frame.size()).collect();
        loop {
            let mut probes = self.probe(run, &point, &every, outlook.as_ref())?;
            self.probe_from_inside(run, &point, &mut probes, outlook.as_ref())?;
            let linear = self.assemble(&point, &probes, outlook.as_ref());
            if !self.lengthen_drowned_steps(&linear, &probes, outlook.as_ref()) {
                return Ok(linear);
            }
        }
    }

    /// Measures the scatter of each value beside `point`. Returns the new noise of each.
    pub fn measure_noise(&mut self, run: &mut Run, point: &Point) -> Result<Vec<f64>> {
        let stride = self.inwards(point, 0.1);
        let line = (1..=7).flat_map(|place| self.frame.moved(&point.x, &scaled(place.into(), &stride)));
        run.evaluate(&line.collect::<Vec<_>>(), &mut self.results)?;
        for (index, known) in self.scatters.iter_mut().enumerate() {
            let mut values: Vec<f64> = (0..7).map(|place| self.results.values(place)[index]).collect();
            // On so short a line the results of a noisy model are mere repeats, and gaps do no harm.
            values.retain(|value| value.is_finite() || !self.frame.problem.noisy);
            if values.len() > 3 && scatter(&values).is_finite() {
                *known = (2.0 * scatter(&values), point.values[index].abs());
            }
        }
        Ok((0..point.values.len()).map(|index| self.least_noise(point, index)).collect())
    }

    /// Tests the first differences on one more point, and measures the noise if they fail. Returns
    /// whether there is noise that they did not allow for, as from a solver's tolerance or a new mesh.
    pub fn finds_scatter(&mut self, run: &mut Run, linear: &Linearisation) -> Result<bool> {
        if self.frame.problem.gradients || self.frame.problem.noisy {
            return Ok(false);
        }
        let (point, stride) = (&linear.point, self.inwards(&linear.point, 2.0));
        let probe = run.evaluate_one(&self.frame.moved(&point.x, &stride))?;
        let errors = difference(&probe.values, &linear.predict(&self.frame.step(&point.x, &probe.x)));
        let unexplained = |index: usize| {
            let slopes = linear.gradients[index].iter().zip(&stride);
            let signal = slopes.map(|(slope, step)| (slope * step).powi(2)).sum::<f64>().sqrt();
            errors[index].abs() > 1e-3 * signal + 100.0 * linear.noise[index]
        };
        if !(0..errors.len()).any(unexplained) {
            return Ok(false);
        }
        let found = self.measure_noise(run, point)?;
        Ok(found.iter().zip(&linear.noise).any(|(found, known)| *found > 100.0 * known))
    }

    /// A `multiple` of every difference step at once, each away from the nearer bound.
    fn inwards(&self, point: &Point, multiple: f64) -> Vec<f64> {
        let (lower, upper) = self.frame.room(&point.x);
        let sign = |i: usize| if upper[i] >= -lower[i] { 1.0 } else { -1.0 };
        (0..lower.len()).map(|i| multiple * self.steps[i] * sign(i)).collect()
    }

    /// The noise of a value from all that is known without probes.
    fn least_noise(&self, point: &Point, index: usize) -> f64 {
        let (size, (scatter, size_then)) = (point.values[index].abs(), self.scatters[index]);
        // Numerical noise often shrinks with the objective. If it has not, it is measured again.
        let shrinks = index < self.frame.problem.components && !self.frame.problem.noisy && size < size_then;
        (f64::EPSILON * size).max(if shrinks { scatter * size / size_then } else { scatter })
    }

    /// Whether a value's measured scatter is far above the rounding of its variables.
    fn is_scattered(&self, last: &Linearisation, index: usize) -> bool {
        self.scatters[index].0 > 1e-12 * largest(&last.gradients[index])
    }

    /// Balances the error from noise against the error from curvature.
    fn choose_steps(&mut self, point: &Point, outlook: Option<&Outlook>) {
        let (lengths, spacing) = (self.frame.lengths(&point.x), self.frame.spacing(&point.x));
        let forward: Vec<f64> = if let Some(Outlook { last, multipliers, curvatures }) = outlook {
            let noise = last.combined_noise(multipliers);
            let slope = largest(&last.gradients[last.leader(&point.values)]);
            // A constraint without a multiplier needs a sound slope too, if it is violated or scatters.
            let constraints =
                last.excesses(&point.values).zip(last.constraint_scales()).zip(last.components..);
            let least = constraints
                .filter(|&((excess, _), index)| excess > 0.0 || self.is_scattered(last, index))
                .map(|((_, scale), index)| last.noise[index] / scale);
            let least = least.fold(0.0, f64::max).sqrt() * 0.1;
            let step = |curvature: &f64| 0.7 * (noise / curvature.max(0.01 * slope)).sqrt();
            curvatures.iter().map(|curvature| step(curvature).max(least)).collect()
        } else {
            let (objective, index) =
                (point.score.objective, point.values.iter().position(|&v| v == point.score.objective));
            let rounding = if objective == 0.0 { 0.0 } else { (grid(objective) / objective.abs()).min(1e-6) };
            let noise = index.map_or(0.0, |index| self.least_noise(point, index) / objective.abs());
            let limits = self.frame.problem.components..point.values.len();
            let scatter = limits
                .filter(|&index| self.scatters[index].0 > 0.0)
                .map(|index| (self.scatters[index].0 / point.values[index].abs()).min(1e-4));
            scaled(scatter.fold(rounding.max(noise), f64::max).max(f64::EPSILON).sqrt(), &lengths)
        };
        for (i, forward) in forward.into_iter().enumerate() {
            let step = if self.central {
                libm::cbrt(forward * forward * 1e-3 * lengths[i]).max(forward)
            } else {
                forward
            };
            self.steps[i] = UNEVEN * step.min(LONGEST).max(8.0 * spacing[i]).max(1e-14 * lengths[i]);
        }
    }

    /// Lengthens the steps if the probes saw little but noise where a slope or a bend was expected.
    fn lengthen_drowned_steps(
        &mut self,
        linear: &Linearisation,
        probes: &[Vec<Probe>],
        outlook: Option<&Outlook>,
    ) -> bool {
        let index = linear.leader(&linear.point.values);
        let change = |probe: &Probe| (probe.values[index] - linear.point.values[index]).abs();
        let signals: Vec<f64> =
            probes.iter().map(|probes| probes.iter().map(change).fold(0.0, f64::max)).collect();
        let unseen = |i: usize| probes[i].iter().all(|probe| probe.values == linear.point.values);
        let faint = largest(&signals) <= 30.0 * linear.noise[index];
        let mut lengthened = false;
        for (i, step) in self.steps.iter_mut().enumerate() {
            let drowned = if outlook.is_none() { faint } else { self.central && unseen(i) };
            if drowned && *step < LONGEST && !probes[i].is_empty() {
                let factor = if largest(&signals) == 0.0 || !faint { 300.0 } else { 30.0 };
                *step = (*step * factor).min(UNEVEN * LONGEST);
                lengthened = true;
            }
        }
        lengthened
    }

    /// In a corner of hard constraints and bounds, a coordinate may be barred in both directions. The
    /// other coordinates' probes together lead inside, so its differences are taken from there.
    fn probe_from_inside(
        &mut self,
        run: &mut Run,
        point: &Point,
        probes: &mut [Vec<Probe>],
        outlook: Option<&Outlook>,
    ) -> Result<()> {
        let mut inside = point.clone();
        let mut newly: Vec<usize> = (0..probes.len()).collect();
        while self.frame.problem.constraints.iter().any(|constraint| constraint.hard) {
            let mut shift = vec![0.0; probes.len()];
            let (barred, free): (Vec<usize>, Vec<usize>) = newly.iter().partition(|&&i| probes[i].is_empty());
            if barred.is_empty() || free.is_empty() {
                break;
            }
            free.into_iter().for_each(|i| shift[i] = probes[i][0].distance);
            inside = run.evaluate_one(&self.frame.moved(&inside.x, &shift))?;
            if !inside.score.is_valid() {
                break;
            }
            let found = self.probe(run, &inside, &barred, outlook)?;
            for (probes, found) in probes.iter_mut().zip(found) {
                for Probe { distance, values } in found {
                    let mut values = difference(&values, &inside.values);
                    add_scaled(&mut values, 1.0, &point.values);
                    probes.push(Probe { distance, values });
                }
            }
            newly = barred;
        }
        Ok(())
    }

    /// Evaluates one or two points along each of the `axes`, turning round at bounds and failures.
    fn probe(
        &mut self,
        run: &mut Run,
        point: &Point,
        axes: &[usize],
        outlook: Option<&Outlook>,
    ) -> Result<Vec<Vec<Probe>>> {
        let Frame { problem, reals, units } = self.frame;
        let wanted = if self.central { 2 } else { 1 };
        let inside = |i: usize, at: &f64| (problem.lower[reals[i]]..=problem.upper[reals[i]]).contains(at);
        let mut places: Vec<_> = axes
            .iter()
            .map(|&i| {
                let (from, step) = (point.x[reals[i]], self.steps[i] * units[i]);
                let places = [1.0, -1.0, 2.0, -2.0, 0.01, -0.01].map(|multiple| from + multiple * step);
                places.into_iter().filter(move |at| inside(i, at) && *at != from)
            })
            .collect();
        let mut probes: Vec<Vec<Probe>> = reals.iter().map(|_| Vec::new()).collect();
        loop {
            let mut asked = Vec::new();
            for (&i, places) in axes.iter().zip(&mut places) {
                asked.extend(places.take(wanted - probes[i].len()).map(|at| (i, at)));
            }
            if asked.is_empty() {
                return Ok(probes);
            }
            // One batch, unless that would take more than 32 MB.
            for part in asked.chunks(((1 << 22) / point.x.len()).max(1)) {
                let mut batch = point.x.repeat(part.len());
                batch.chunks_mut(point.x.len()).zip(part).for_each(|(x, &(i, at))| x[reals[i]] = at);
                run.evaluate(&batch, &mut self.results)?;
                for (place, &(i, at)) in part.iter().enumerate() {
                    let barred =
                        outlook.is_some_and(|outlook| outlook.last.is_barred(self.results.values(place)));
                    if self.results.status(place) == Status::Ok && !barred {
                        let distance = (at - point.x[reals[i]]) / units[i];
                        probes[i].push(Probe { distance, values: self.results.values(place).to_vec() });
                    }
                }
            }
        }
    }

    fn assemble(&mut self, point: &Point, probes: &[Vec<Probe>], outlook: Option<&Outlook>) -> Linearisation {
        let (problem, count) = (self.frame.problem, point.values.len());
        let mut gradients = vec![vec![0.0; probes.len()]; count];
        for (i, probes) in probes.iter().enumerate() {
            let mut bends = vec![0.0; count];
            for (index, gradient) in gradients.iter_mut().enumerate() {
                let slope = |probe: &Probe| (probe.values[index] - point.values[index]) / probe.distance;
                gradient[i] = match probes.as_slice() {
                    [] => outlook.map_or(0.0, |outlook| outlook.last.gradients[index][i]),
                    [only] => slope(only),
                    [a, b, ..] => {
                        bends[index] = 2.0 * (slope(a) - slope(b)) / (a.distance - b.distance);
                        slope(a) - bends[index] * a.distance / 2.0
                    }
                };
            }
            let Some(outlook) = outlook else { continue };
            self.curvatures[i] = dot(&bends, outlook.multipliers);
            // Where the Hessian is the objective's own, it removes most of a forward difference's bias.
            if let ([only], 1) = (probes.as_slice(), count) {
                gradients[0][i] -= outlook.curvatures[i] * only.distance / 2.0;
            }
        }
        for (gradient, constraint) in gradients[problem.components..].iter_mut().zip(&problem.constraints) {
            if let Some(linear) = &constraint.linear {
                *gradient = self.frame.gradient(&linear.coefficients);
            }
        }
        let noise = (0..count).map(|index| {
            let changes = probes.iter().flatten().map(|probe| probe.values[index] - point.values[index]);
            let seen = changes.filter(|&change| change != 0.0).take(6).map(grid).min_by(f64::total_cmp);
            let earlier = outlook
                .map_or(0.0, |outlook| outlook.last.noise[index].min(1e-5 * point.values[index].abs()));
            seen.unwrap_or(earlier).max(self.least_noise(point, index))
        });
        Linearisation::new(self.frame, point.clone(), gradients, noise.collect())
    }
}
