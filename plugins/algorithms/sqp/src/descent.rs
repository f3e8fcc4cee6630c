//! One descent from one start: Han and Powell's method, with remedies for when it stalls.

use crate::derivatives::{Differentiator, Outlook};
use crate::frame::Frame;
use crate::hessian::Hessian;
use crate::inside::{PULLS, pull, shortest_step};
use crate::line_search::{LineSearch, Outcome};
use crate::linear::Linearisation;
use crate::subproblem::{Goal, Subproblem};
use crate::vector::{difference, largest, norm};
use crate::walls::{Obstacle, Walls};
use optiplug_sdk::{Point, Result, Run};

/// How an iteration ended.
enum Move {
    To(Point),
    /// A step that only lowered the violation.
    Restored(Point),
    /// The model promises nothing beyond the noise or the tolerance.
    Settled,
    /// The model promises something, but the line search did not find it.
    Stuck,
    /// Going on is pointless.
    Abandoned,
}

pub struct Descent<'a> {
    frame: &'a Frame<'a>,
    memory: usize,
    tolerance: f64,
    /// The objective to beat; infinite if there is none.
    rival: f64,
    differentiator: Differentiator<'a>,
    linear: Linearisation,
    hessian: Hessian,
    multipliers: Vec<f64>,
    penalties: Vec<f64>,
    /// Updates of the Hessian since it was last reset.
    updates: usize,
    /// Stalls since the last real progress.
    stalls: usize,
    /// Iterations in a row that promised far less than the distance to the rival.
    hopeless: usize,
    /// Iterations in a row that hardly lowered the violation.
    crawling: usize,
    /// The weight of the step's length while only the violation is lowered.
    damping: f64,
    /// What cut the last line search short.
    obstacle: Option<Obstacle>,
    /// Iterations in a row that were cut short.
    obstructed: usize,
    walls: Walls,
}

impl<'a> Descent<'a> {
    /// Takes the first gradient at `start`, which has a result.
    pub fn new(
        run: &mut Run,
        frame: &'a Frame<'a>,
        start: Point,
        settings: &crate::Sqp,
        rival: f64,
    ) -> Result<Self> {
        let mut differentiator = Differentiator::new(frame);
        if frame.problem.noisy {
            differentiator.central = true;
            differentiator.measure_noise(run, &start)?;
        }
        let mut linear = differentiator.linearise(run, start, None)?;
        if differentiator.finds_scatter(run, &linear)? {
            linear = differentiator.linearise(run, linear.point, None)?;
        }
        let mut multipliers = vec![0.0; linear.noise.len()];
        multipliers[linear.leader(&linear.point.values)] = 1.0;
        let memory = settings.memory_for(frame.size());
        let hessian = Hessian::new(frame.size(), memory, first_curvature(&linear) / settings.step);
        Ok(Self {
            frame,
            memory,
            tolerance: settings.tolerance,
            rival,
            differentiator,
            penalties: vec![0.0; linear.bands.len()],
            linear,
            hessian,
            multipliers,
            updates: 0,
            stalls: 0,
            hopeless: 0,
            crawling: 0,
            damping: 1e-3,
            obstacle: None,
            obstructed: 0,
            walls: Walls::default(),
        })
    }

    /// Iterates until nothing more is to be gained, and returns the last point.
    pub fn run(mut self, run: &mut Run) -> Result<Point> {
        loop {
            match self.iterate(run)? {
                Move::To(point) => self.advance(run, point)?,
                Move::Restored(point) => {
                    self.linearise(run, point)?;
                    self.reset_hessian(false);
                }
                Move::Settled if self.remedy(run, false)? => {}
                Move::Stuck if self.remedy(run, true)? => {}
                Move::Settled | Move::Stuck => return self.step_inside(run),
                Move::Abandoned => return Ok(self.linear.point),
            }
        }
    }

    /// Solves the subproblem, and searches along its step.
    fn iterate(&mut self, run: &mut Run) -> Result<Move> {
        let linear = &self.linear;
        let subproblem =
            Subproblem { linear, values: &linear.point.values, hessian: &self.hessian, goal: Goal::Optimum };
        let Some(step) = subproblem.solve() else { return self.restore(run) };
        for (penalty, multiplier) in self.penalties.iter_mut().zip(&step.multipliers[linear.components..]) {
            let least = 1.2 * multiplier.abs();
            *penalty = least.max((*penalty + least) / 2.0);
        }
        self.multipliers.clone_from(&step.multipliers);
        let search = LineSearch {
            frame: self.frame,
            linear,
            hessian: &self.hessian,
            goal: Goal::Optimum,
            penalties: &self.guarded_penalties(),
        };
        let slope = search.change(&linear.predict(&step.direction));
        let noise = linear.combined_noise(&step.multipliers);
        let behind = linear.point.score.objective - self.rival;
        self.hopeless = if slope.abs() < 1e-3 * behind { self.hopeless + 1 } else { 0 };
        if self.hopeless >= 3 {
            return Ok(Move::Abandoned);
        }
        if -slope <= 0.5 * noise || self.reach(&step.direction) <= self.tolerance {
            return Ok(Move::Settled);
        }
        let Outcome { point, length, obstacle } = search.along(run, &step, slope, noise)?;
        let gain = point.as_ref().map_or(0.0, |point| -search.change(&point.values));
        self.obstacle = obstacle.filter(|_| length < 0.1);
        let infeasible = !linear.point.score.is_feasible();
        match point {
            Some(point) if length > 1e-3 || !infeasible || self.obstacle.is_some() => {
                let moved = length * self.reach(&step.direction) > 100.0 * self.tolerance;
                if gain > 100.0 * noise && moved && length > 1e-3 {
                    self.stalls = self.stalls.min(1);
                }
                Ok(Move::To(point))
            }
            _ if infeasible && self.obstacle.is_none() && self.distance_outside() > 1e-6 => self.restore(run),
            _ => Ok(Move::Stuck),
        }
    }

    /// The penalties, with each inequality's at least a tenth of what it would take to hold the objective alone.
    ///
    /// A constraint that looks far away has no multiplier, and a step could then break it by any amount.
    fn guarded_penalties(&self) -> Vec<f64> {
        let least = 0.1 * first_curvature(&self.linear);
        let constraints = self.frame.problem.constraints.iter().zip(self.linear.constraint_scales());
        let floors =
            constraints.map(|(constraint, scale)| if constraint.equality { 0.0 } else { least / scale });
        self.penalties.iter().zip(floors).map(|(penalty, floor)| penalty.max(floor)).collect()
    }

    /// The size of `step`, on the scale of the tolerance.
    fn reach(&self, step: &[f64]) -> f64 {
        let lengths = self.frame.lengths(&self.linear.point.x);
        step.iter().zip(lengths).map(|(step, length)| step.abs() / length).fold(0.0, f64::max)
    }

    /// An estimate of the distance to the furthest violated constraint.
    fn distance_outside(&self) -> f64 {
        let excesses = self.linear.excesses(&self.linear.point.values);
        excesses
            .zip(self.linear.constraint_scales())
            .map(|(excess, scale)| excess / scale)
            .fold(0.0, f64::max)
    }

    /// A Levenberg-Marquardt step on the violations, for when the subproblem is of no use.
    fn restore(&mut self, run: &mut Run) -> Result<Move> {
        let (linear, scales) = (&self.linear, self.linear.constraint_scales());
        let goal = Goal::LeastViolation(&scales);
        let hessian = Hessian::new(self.frame.size(), self.memory, self.damping);
        let subproblem = Subproblem { linear, values: &linear.point.values, hessian: &hessian, goal };
        let Some(step) = subproblem.solve() else { return Ok(Move::Stuck) };
        let search = LineSearch { frame: self.frame, linear, hessian: &hessian, goal, penalties: &[] };
        let total: f64 = linear
            .excesses(&linear.point.values)
            .zip(&scales)
            .map(|(excess, scale)| (excess / scale).powi(2))
            .sum();
        let slope = search.change(&linear.predict(&step.direction));
        if slope >= -1e-9 * total {
            return Ok(Move::Stuck);
        }
        let outcome = search.along(run, &step, slope, 1e-6 * total)?;
        let Some(point) = outcome.point else { return Ok(Move::Stuck) };
        self.damping =
            (self.damping * if outcome.length < 1.0 { 3.0 / outcome.length } else { 0.2 }).clamp(1e-10, 1e6);
        self.crawling = if search.change(&point.values) > -0.02 * total { self.crawling + 1 } else { 0 };
        if self.crawling > 5 {
            return Ok(Move::Abandoned);
        }
        // The multipliers of a subproblem that was almost inconsistent are huge, and mean nothing.
        self.multipliers[linear.components..].fill(0.0);
        self.penalties.fill(0.0);
        Ok(Move::Restored(point))
    }

    /// Moves to `point`, and learns the curvature along the step.
    fn advance(&mut self, run: &mut Run, point: Point) -> Result<()> {
        if point.score.is_feasible() {
            run.recommend(&point.x);
        }
        let step = self.frame.step(&self.linear.point.x, &point.x);
        let before = self.linear.combine(&self.multipliers);
        self.obstructed = if self.obstacle.is_some() { self.obstructed + 1 } else { 0 };
        if self.obstructed > 1 {
            self.build_walls(run)?;
        }
        self.linearise(run, point)?;
        let change = difference(&self.linear.combine(&self.multipliers), &before);
        self.hessian.update(&step, &change, self.updates == 0);
        self.updates += 1;
        Ok(())
    }

    fn linearise(&mut self, run: &mut Run, point: Point) -> Result<()> {
        self.land_in_time(run, &point)?;
        let outlook = Outlook {
            last: &self.linear,
            multipliers: &self.multipliers,
            curvatures: self.hessian.diagonal(),
        };
        self.linear = self.differentiator.linearise(run, point, Some(outlook))?;
        self.linear.walls = self.walls.around(self.frame, &self.linear.point.x);
        Ok(())
    }

    /// Iterates are often infeasible until the very end. So if the budget is about to cut the descent
    /// short, this looks for a feasible point beside `point` while it still can.
    fn land_in_time(&self, run: &mut Run, point: &Point) -> Result<()> {
        let probes = self.frame.size() * (1 + usize::from(self.differentiator.central));
        let gradient = if self.frame.problem.gradients { 1 } else { probes as u64 };
        let feasible = |point: &Point| point.score.is_feasible();
        if !feasible(point)
            && run.progress().expected_left().is_some_and(|left| left <= gradient + u64::from(PULLS))
            && run.best().is_none_or(|best| !feasible(&best) || point.score.objective < best.score.objective)
        {
            let landed = pull(run, self.frame, &self.linear, &self.hessian, point.clone(), feasible)?;
            if feasible(&landed) {
                run.recommend(&landed.x);
            }
        }
        Ok(())
    }

    /// Turns the last obstacle into walls, if it can. Returns whether it did.
    fn build_walls(&mut self, run: &mut Run) -> Result<bool> {
        let Some(obstacle) = self.obstacle.take() else { return Ok(false) };
        let found = self.walls.locate(run, self.frame, &self.linear, &obstacle)?;
        self.linear.walls = self.walls.around(self.frame, &self.linear.point.x);
        Ok(found)
    }

    /// Tries the next cure for a stall. Returns false when none is left.
    fn remedy(&mut self, run: &mut Run, stuck: bool) -> Result<bool> {
        self.stalls += 1;
        if self.stalls <= 2 && self.build_walls(run)? {
            return Ok(true);
        }
        let noise = self.linear.combined_noise(&self.multipliers);
        if !stuck && self.linear.point.score.objective >= self.rival - 100.0 * noise {
            return Ok(false);
        }
        // A wall is only as good as its plane, and may lie elsewhere by now.
        (self.walls, self.linear.walls) = (Walls::default(), Vec::new());
        if stuck && self.stalls <= 2 && !self.frame.problem.gradients {
            let found = self.differentiator.measure_noise(run, &self.linear.point)?;
            self.linear.noise.iter_mut().zip(found).for_each(|(known, found)| *known = known.max(found));
        }
        let noisier = self.linear.combined_noise(&self.multipliers) > 100.0 * noise;
        if self.stalls == 1 || noisier {
            // Steps that were too short for the noise have taught the Hessian nonsense.
            if noisier {
                self.reset_hessian(false);
            }
            self.differentiator.central = true;
            self.linearise(run, self.linear.point.clone())?;
        }
        if self.stalls == 2 || noisier {
            self.reset_hessian(true);
        }
        Ok(self.stalls <= 2)
    }

    /// Forgets the steps so far, and starts from the `measured` curvatures where they are known.
    fn reset_hessian(&mut self, measured: bool) {
        let guess = first_curvature(&self.linear) / 0.3;
        let pick = |&curvature: &f64| if measured && curvature > 0.0 { curvature.max(guess) } else { guess };
        let diagonal: Vec<f64> = self.differentiator.curvatures.iter().map(pick).collect();
        self.hessian = Hessian::from_diagonal(&diagonal, self.memory);
        self.updates = 0;
    }

    /// Ends on the feasible side, if the last point has only just missed it.
    fn step_inside(mut self, run: &mut Run) -> Result<Point> {
        let mut point = self.linear.point.clone();
        for share in [0.5, 1.0, 3.0, 10.0, 100.0] {
            if point.score.is_feasible() {
                run.recommend(&point.x);
                break;
            }
            let step = shortest_step(self.frame, &mut self.linear, &self.hessian, &point, share);
            let Some(step) = step.filter(|step| largest(step) < 0.1) else { break };
            let next = run.evaluate_one(&self.frame.moved(&point.x, &step))?;
            if next.score.is_valid() {
                point = next;
            }
        }
        Ok(point)
    }
}

/// The curvature at which a step down the objective's gradient has length 1.
fn first_curvature(linear: &Linearisation) -> f64 {
    let slope = norm(&linear.gradients[linear.leader(&linear.point.values)]);
    if slope > 0.0 { slope } else { 1.0 }
}
