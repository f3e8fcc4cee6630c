//! The simplex method of Nelder and Mead: a local search that compares values and needs no derivatives.

mod merit;
mod objective;
mod simplex;

use merit::Lagrangian;
use objective::{Objective, Vertex};
use optiplug_sdk::{Algorithm, Features, Kind, Param, Point, Result, Run, Setup};
use optiplug_unit_box::UnitBox;
use simplex::{Coefficients, Simplex};

/// The most updates of the multipliers in one search.
const ROUNDS: usize = 40;
/// Slopes are measured only over this distance or more, where rounding does not distort them.
const MEASURABLE: f64 = 1e-3;

/// The `nelder-mead` plugin.
pub struct NelderMead {
    size: f64,
    tolerance: f64,
    restart: bool,
    reflection: f64,
    expansion: Option<f64>,
    contraction: Option<f64>,
    shrink: Option<f64>,
}

impl Algorithm for NelderMead {
    const NAME: &str = "nelder-mead";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "The simplex method: a local search without derivatives";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::USUAL | Features::UNBOUNDED);
        let restart = setup.param(
            Param::new("restart", true).help("start again from the result until that no longer moves"),
        );
        let mut number = |name, default, (min, max): (f64, f64), help| {
            setup.param(Param::new(name, default).range(min, max).help(help))
        };
        let size =
            number("size", 0.05, (1e-15, 1.0), "the edges of the first simplex, as a share of each range");
        let tolerance =
            number("tolerance", 1e-12, (1e-15, 1.0), "the size at which the simplex has converged");
        let reflection = number("reflection", 1.0, (0.1, 10.0), "how far the worst vertex is mirrored");
        let mut adaptive =
            |name, min: f64, max: f64, help| setup.param(Param::optional(name).range(min, max).help(help));
        let method = Self {
            size,
            tolerance,
            restart,
            reflection,
            expansion: adaptive("expansion", 1.0, 10.0, "default 2, or 1 + 2/n for n > 8 variables"),
            contraction: adaptive(
                "contraction",
                0.01,
                0.99,
                "default 0.5, or 0.75 - 1/(2n) for n > 8 variables",
            ),
            shrink: adaptive("shrink", 0.01, 0.999, "default 0.5, or 1 - 1/n for n > 8 variables"),
        };
        // A check of the result holds two points for each variable, twice, beside the simplex.
        let mut plan = optiplug_memory::Plan::new(setup);
        plan.numbers(plan.variables * plan.point(6), None, "use `sqp`, `cmaes` or `auto`")?;
        plan.batch(1)?;
        Ok(method)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let problem = run.problem();
        let axes = |kinds: &[Kind]| -> Vec<usize> {
            (0..problem.dimension()).filter(|&axis| kinds.contains(&problem.kinds[axis])).collect()
        };
        let (real, ordered) = (axes(&[Kind::Real]), axes(&[Kind::Real, Kind::Integer]));
        // Rounding makes terraces, on which a simplex travels well but does not converge. So only
        // the first one spans the integers too.
        let mut first = ordered != real;
        optiplug_local_search::search(run, |run, unit, mut point| {
            if std::mem::take(&mut first) {
                point = self.minimise(run, unit, &ordered, point, self.tolerance.max(1e-4))?;
            }
            self.minimise(run, unit, &real, point, self.tolerance)
        })
    }
}

impl NelderMead {
    /// Searches the coordinates `axes` from `start`, and returns the best point on the way.
    fn minimise(
        &self,
        run: &mut Run,
        unit: &UnitBox,
        axes: &[usize],
        start: Point,
        tolerance: f64,
    ) -> Result<Point> {
        if axes.is_empty() {
            return Ok(start);
        }
        let mut objective = Objective::new(run, unit, axes, start);
        let mut simplex = Simplex::new(self.coefficients(axes.len()));
        let (mut centre, mut size) = (objective.best_vertex(), self.size);
        if !objective.problem().constraints.is_empty() {
            size = self.approach_constraints(&mut objective, &mut simplex, &mut centre, tolerance)?;
        }
        // This simplex ranks by feasibility first, which takes it to the feasible side.
        simplex.converge(&mut objective, &mut centre, size, tolerance, self.restart)?;
        if !centre.score.is_feasible() && objective.best_vertex().score.is_feasible() {
            centre = objective.best_vertex();
            simplex.converge(&mut objective, &mut centre, self.size, tolerance, self.restart)?;
        }
        Ok(objective.into_best())
    }

    /// Moves `centre` to a constrained minimum by the method of multipliers, because a simplex that
    /// ranks by feasibility jams against a constraint long before. Returns a size for what remains.
    fn approach_constraints(
        &self,
        objective: &mut Objective,
        simplex: &mut Simplex,
        centre: &mut Vertex,
        tolerance: f64,
    ) -> Result<f64> {
        let (mut lagrangian, mut size) = (Lagrangian::new(objective.problem()), self.size);
        // A barrier makes a narrow, curved valley, which a coarse search does not follow to its end.
        let barriers = objective.problem().constraints.iter().any(|condition| condition.hard);
        let precision = if barriers { 1e-3 } else { 1e-2 };
        for round in 0..ROUNDS {
            if round == 0 || size >= MEASURABLE {
                lagrangian.rescale(centre, simplex.build(objective, centre, size)?, size);
            }
            objective.rank_by(Some(lagrangian.clone()), centre);
            let before = centre.z.clone();
            simplex.converge(objective, centre, size, (size * precision).max(tolerance), barriers)?;
            let ahead = lagrangian.update(&centre.values);
            size = simplex::distance(&before, &centre.z).max(ahead).max(size * 0.1).min(self.size);
            if size <= 10.0 * tolerance || lagrangian.is_hopeless() {
                break;
            }
        }
        objective.rank_by(None, centre);
        Ok(size.max(100.0 * tolerance).min(self.size))
    }

    /// The standard coefficients, or beyond 8 variables those of Gao and Han.
    fn coefficients(&self, variables: usize) -> Coefficients {
        let n = if variables > 8 { variables as f64 } else { 2.0 };
        Coefficients {
            reflection: self.reflection,
            expansion: self.expansion.unwrap_or(1.0 + 2.0 / n),
            contraction: self.contraction.unwrap_or(0.75 - 0.5 / n),
            shrink: self.shrink.unwrap_or(1.0 - 1.0 / n),
        }
    }
}
