//! The problem as a simplex sees it: some of the scaled coordinates, and a rank for each point.

use crate::merit::Lagrangian;
use optiplug_sdk::{Kind, Point, Problem, Result, Results, Run, Score};
use optiplug_unit_box::UnitBox;
use std::rc::Rc;

/// A point of the simplex.
#[derive(Clone)]
pub struct Vertex {
    /// Its scaled coordinates, of those that are searched.
    pub z: Vec<f64>,
    /// What the simplex compares.
    pub rank: Score,
    pub score: Score,
    pub values: Vec<f64>,
}

impl Vertex {
    /// Copies `other` without allocating.
    pub fn copy(&mut self, other: &Self) {
        self.z.copy_from_slice(&other.z);
        self.values.copy_from_slice(&other.values);
        (self.rank, self.score) = (other.rank, other.score);
    }
}

/// Evaluates vertices, and remembers the best point.
pub struct Objective<'a> {
    run: &'a mut Run,
    problem: Rc<Problem>,
    axes: &'a [usize],
    unit: &'a UnitBox,
    lagrangian: Option<Lagrangian>,
    best: Point,
    /// A whole point in scaled coordinates; those that are not searched stay as at the start.
    whole: Vec<f64>,
    points: Vec<f64>,
    results: Results,
}

impl<'a> Objective<'a> {
    pub fn new(run: &'a mut Run, unit: &'a UnitBox, axes: &'a [usize], start: Point) -> Self {
        let problem = run.problem();
        let mut whole = start.x.clone();
        unit.to_unit(&start.x, &mut whole);
        let (points, results) = (Vec::new(), Results::default());
        Self { run, problem, axes, unit, lagrangian: None, best: start, whole, points, results }
    }

    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    pub fn into_best(self) -> Point {
        self.best
    }

    pub fn best_vertex(&self) -> Vertex {
        let mut whole = self.whole.clone();
        self.unit.to_unit(&self.best.x, &mut whole);
        let (score, values) = (self.best.score, self.best.values.clone());
        Vertex {
            z: self.axes.iter().map(|&axis| whole[axis]).collect(),
            rank: self.rank(score, &values),
            score,
            values,
        }
    }

    /// Ranks by `lagrangian` from now on, or without one as the host does; `centre` too.
    pub fn rank_by(&mut self, lagrangian: Option<Lagrangian>, centre: &mut Vertex) {
        self.lagrangian = lagrangian;
        centre.rank = self.rank(centre.score, &centre.values);
    }

    fn rank(&self, score: Score, values: &[f64]) -> Score {
        match &self.lagrangian {
            _ if !score.is_valid() => Score::WORST,
            Some(lagrangian) => {
                Score { objective: lagrangian.merit(score.objective, values), violation: 0.0 }
            }
            None => score,
        }
    }

    /// The scaled bounds of a searched coordinate.
    pub fn bounds(&self, coordinate: usize) -> (f64, f64) {
        (self.unit.lower()[self.axes[coordinate]], self.unit.upper()[self.axes[coordinate]])
    }

    /// An edge of `size` from `z` along a searched coordinate, or the shortest that changes it.
    pub fn edge(&self, coordinate: usize, z: f64, size: f64) -> f64 {
        let axis = self.axes[coordinate];
        let whole_step =
            if self.problem.kinds[axis] == Kind::Real { 0.0 } else { 1.0 / self.unit.scales()[axis] };
        (size * z.abs().max(1.0)).max(whole_step)
    }

    /// Clips the vertices to the box, and evaluates them as one batch.
    pub fn evaluate(&mut self, vertices: &mut [Vertex]) -> Result<()> {
        let size = self.whole.len();
        self.points.resize(vertices.len() * size, 0.0);
        for (vertex, x) in vertices.iter_mut().zip(self.points.chunks_mut(size)) {
            for (z, &axis) in vertex.z.iter_mut().zip(self.axes) {
                *z = z.clamp(self.unit.lower()[axis], self.unit.upper()[axis]);
                self.whole[axis] = *z;
            }
            self.unit.to_problem(&self.whole, x);
            self.problem.snap(x);
        }
        self.run.evaluate(&self.points, &mut self.results)?;
        for (index, (vertex, x)) in vertices.iter_mut().zip(self.points.chunks(size)).enumerate() {
            vertex.score = self.results.score(index);
            vertex.values.copy_from_slice(self.results.values(index));
            vertex.rank = self.rank(vertex.score, &vertex.values);
            if vertex.score.is_valid() && vertex.score.beats(self.best.score) {
                self.best.x.copy_from_slice(x);
                self.best.values.copy_from_slice(&vertex.values);
                self.best.outputs.copy_from_slice(self.results.outputs(index));
                self.best.score = vertex.score;
            }
        }
        Ok(())
    }
}
