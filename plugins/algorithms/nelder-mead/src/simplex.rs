//! The simplex and its moves.

use crate::objective::{Objective, Vertex};
use optiplug_sdk::Result;

/// A minimum is checked by steps of this many times the tolerance.
const CHECK: f64 = 100.0;

/// The lengths of the moves.
#[derive(Clone, Copy)]
pub struct Coefficients {
    pub reflection: f64,
    pub expansion: f64,
    pub contraction: f64,
    pub shrink: f64,
}

/// The candidates to replace the worst vertex, on the line from it through the centroid of the rest.
#[derive(Clone, Copy)]
enum Move {
    Reflect,
    Expand,
    ContractOutside,
    ContractInside,
}

/// A simplex, with room for its candidates, so that an iteration allocates nothing.
pub struct Simplex {
    coefficients: Coefficients,
    vertices: Vec<Vertex>,
    /// One for each [`Move`].
    candidates: Vec<Vertex>,
    /// The sum of the vertices' offsets from `anchor`, which keeps an iteration linear in the size.
    sum: Vec<f64>,
    anchor: Vec<f64>,
    /// Whether all candidates are evaluated at once, for a study that asks for batches.
    ahead: bool,
}

/// The largest difference in any coordinate; relative beyond 1, where a range is infinite.
pub fn distance(first: &[f64], second: &[f64]) -> f64 {
    first
        .iter()
        .zip(second)
        .map(|(first, second)| (first - second).abs() / first.abs().max(1.0))
        .fold(0.0, f64::max)
}

impl Simplex {
    pub fn new(coefficients: Coefficients) -> Self {
        let (vertices, candidates, sum, anchor) = Default::default();
        Self { coefficients, vertices, candidates, sum, anchor, ahead: false }
    }

    /// Moves `centre` to a local minimum. A simplex can flatten, above all at a bound or a kink, and
    /// stop short. So it is built again if a step along an axis improves on its result, and with
    /// `restart` also if it has travelled at all.
    pub fn converge(
        &mut self,
        objective: &mut Objective,
        centre: &mut Vertex,
        size: f64,
        tolerance: f64,
        restart: bool,
    ) -> Result<()> {
        self.candidates = vec![centre.clone(); 4];
        self.ahead = objective.problem().batch.is_some_and(|batch| batch > 1);
        let check = (CHECK * tolerance).min(size);
        loop {
            self.build(objective, centre, size)?;
            self.collapse(objective, tolerance)?;
            let travelled = distance(&centre.z, &self.vertices[0].z) > check;
            centre.copy(&self.vertices[0]);
            if !(restart && travelled || step_along_axes(objective, centre, check)?) {
                return Ok(());
            }
        }
    }

    /// Makes a simplex of `centre` and an edge along each axis, inwards at a bound.
    pub fn build(&mut self, objective: &mut Objective, centre: &Vertex, size: f64) -> Result<&[Vertex]> {
        self.vertices = vec![centre.clone(); centre.z.len() + 1];
        for (axis, vertex) in self.vertices[1..].iter_mut().enumerate() {
            let (z, (lower, upper)) = (vertex.z[axis], objective.bounds(axis));
            let edge = objective.edge(axis, z, size);
            vertex.z[axis] += if z + edge <= upper || upper - z >= z - lower { edge } else { -edge };
        }
        objective.evaluate(&mut self.vertices[1..])?;
        Ok(&self.vertices[1..])
    }

    /// Iterates until the simplex is within `tolerance` of its best vertex, which is then the first.
    fn collapse(&mut self, objective: &mut Objective, tolerance: f64) -> Result<()> {
        loop {
            self.sort();
            let (best, worst) = (&self.vertices[0], &self.vertices[self.vertices.len() - 1]);
            let small = self.vertices.iter().all(|vertex| distance(&best.z, &vertex.z) <= tolerance);
            if small || best.rank == worst.rank {
                return Ok(());
            }
            for _ in 1..self.vertices.len() {
                self.iterate(objective)?;
            }
        }
    }

    fn iterate(&mut self, objective: &mut Objective) -> Result<()> {
        self.place_candidates();
        if self.ahead {
            objective.evaluate(&mut self.candidates)?;
        }
        let last = self.vertices.len() - 1;
        let [best, second_worst, worst] = [0, last - 1, last].map(|index| self.vertices[index].rank);
        let mut rank = |candidate: Move| -> Result<_> {
            let vertex = &mut self.candidates[candidate as usize];
            if !self.ahead {
                objective.evaluate(std::slice::from_mut(vertex))?;
            }
            Ok(vertex.rank)
        };

        let reflected = rank(Move::Reflect)?;
        let chosen = if reflected.beats(best) {
            Some(if rank(Move::Expand)?.beats(reflected) { Move::Expand } else { Move::Reflect })
        } else if reflected.beats(second_worst) {
            Some(Move::Reflect)
        } else if reflected.beats(worst) {
            (!reflected.beats(rank(Move::ContractOutside)?)).then_some(Move::ContractOutside)
        } else {
            rank(Move::ContractInside)?.beats(worst).then_some(Move::ContractInside)
        };
        match chosen {
            Some(candidate) => self.replace_worst(candidate),
            None => self.shrink(objective)?,
        }
        Ok(())
    }

    fn place_candidates(&mut self) {
        let Coefficients { reflection, expansion, contraction, .. } = self.coefficients;
        let lengths = [reflection, reflection * expansion, reflection * contraction, -contraction];
        let last = self.vertices.len() - 1;
        for (axis, worst) in self.vertices[last].z.iter().enumerate() {
            let anchor = self.anchor[axis];
            let centroid = anchor + (self.sum[axis] - (worst - anchor)) / last as f64;
            for (candidate, length) in self.candidates.iter_mut().zip(lengths) {
                candidate.z[axis] = centroid + length * (centroid - worst);
            }
        }
    }

    /// Takes a candidate in, behind the vertices that are as good.
    fn replace_worst(&mut self, candidate: Move) {
        let (new, last) = (&self.candidates[candidate as usize], self.vertices.len() - 1);
        for ((sum, new), old) in self.sum.iter_mut().zip(&new.z).zip(&self.vertices[last].z) {
            *sum += new - old;
        }
        self.vertices[last].copy(new);
        let place = self.vertices[..last].partition_point(|vertex| !new.rank.beats(vertex.rank));
        self.vertices[place..].rotate_right(1);
    }

    fn shrink(&mut self, objective: &mut Objective) -> Result<()> {
        let (best, others) = self.vertices.split_first_mut().expect("a simplex has vertices");
        for vertex in others.iter_mut() {
            for (z, best) in vertex.z.iter_mut().zip(&best.z) {
                *z = best + self.coefficients.shrink * (*z - best);
            }
        }
        objective.evaluate(others)?;
        self.sort();
        Ok(())
    }

    /// Orders the vertices, best first, and adds them up afresh.
    fn sort(&mut self) {
        self.vertices.sort_by(|first, second| first.rank.rank(&second.rank));
        self.anchor.clone_from(&self.vertices[0].z);
        self.sum.clear();
        let offsets =
            |(axis, anchor)| self.vertices.iter().map(|vertex: &Vertex| vertex.z[axis] - anchor).sum::<f64>();
        self.sum.extend(self.anchor.iter().enumerate().map::<f64, _>(offsets));
    }
}

/// Tries a step each way along each axis, and moves `centre` to the best if that is better.
fn step_along_axes(objective: &mut Objective, centre: &mut Vertex, size: f64) -> Result<bool> {
    let mut around = Vec::new();
    for (axis, &z) in centre.z.iter().enumerate() {
        let ((lower, upper), edge) = (objective.bounds(axis), objective.edge(axis, z, size));
        for moved in [(z - edge).max(lower), (z + edge).min(upper)].into_iter().filter(|&moved| moved != z) {
            let mut vertex = centre.clone();
            vertex.z[axis] = moved;
            around.push(vertex);
        }
    }
    objective.evaluate(&mut around)?;
    let best = around.iter().min_by(|first, second| first.rank.rank(&second.rank));
    let better = best.filter(|best| best.rank.beats(centre.rank));
    Ok(better.inspect(|better| centre.copy(better)).is_some())
}
