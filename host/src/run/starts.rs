//! The points that a run begins with: start values, and a warm start from a run file or a CSV.

use super::Assembly;
use super::point_table::PointTable;
use crate::journal::{Filter, RunFile};
use crate::problem::{Problem, Variable};
use crate::study::{Start, StartFile};
use crate::{Error, Result, limits, text};
use std::collections::HashSet;
use std::io::Read;
use std::path::Path;

/// The points taken from a run file or an exported journal, unless the study says.
const BEST_POINTS: usize = 10;

/// A value for each variable of the problem, where the file has one.
pub type Partial = Vec<Option<Start>>;

/// The start points in the user's variables, best first.
pub fn gather(assembly: &Assembly) -> Result<Vec<Vec<f64>>> {
    let (problem, space) = (&assembly.context.problem, &assembly.context.space);
    let (default, mut starts) = (space.default_point(), Vec::new());
    if let Some(from) = &assembly.settings.start {
        let path = assembly.study.folder().join(&from.path);
        let points = read(&path, from, problem)
            .and_then(|points| complete(&path, &points, &problem.variables, &default));
        starts = points.map_err(|error| assembly.study.error(&from.key, error))?;
    }
    let has_start = problem.variables.iter().any(|variable| !variable.start.is_empty());
    let unbounded = space.lower.iter().chain(&space.upper).any(|bound| bound.is_infinite());
    if starts.is_empty() && (has_start || unbounded || space.dimension() == 0) {
        starts.push(default);
    }
    Ok(starts)
}

fn read(path: &Path, from: &StartFile, problem: &Problem) -> Result<Vec<Partial>> {
    let mut magic = [0; 16];
    if std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && &magic == text::SQLITE_MAGIC
    {
        return best_of_run(path, from.count.unwrap_or(BEST_POINTS), problem);
    }
    let table = PointTable::read(&text::read(path, limits::START_FILE_BYTES)?, problem);
    let PointTable { mut points, ranked } =
        table.map_err(|(line, message)| Error::input(format!("{}:{line}: {message}", path.display())))?;
    match from.count.or(ranked.then_some(BEST_POINTS)) {
        Some(count) => points.truncate(count),
        None if points.len() > limits::STARTS => {
            return Err(Error::input(format!(
                "{} holds more than the limit of {} points; set `count`",
                path.display(),
                limits::STARTS
            )));
        }
        None => {}
    }
    Ok(points)
}

/// The best distinct points of an earlier run, matched to this problem's variables by name.
fn best_of_run(path: &Path, count: usize, problem: &Problem) -> Result<Vec<Partial>> {
    let file = RunFile::open(path)?;
    let theirs = &file.header().problem.variables;
    let by_name: std::collections::HashMap<&str, usize> =
        theirs.iter().enumerate().map(|(index, variable)| (variable.name.as_str(), index)).collect();
    let places: Vec<Option<usize>> =
        problem.variables.iter().map(|variable| by_name.get(variable.name.as_str()).copied()).collect();
    let (mut seen, mut points) = (HashSet::new(), Vec::new());
    file.each(Filter::Best { count: 4 * count as u64 + 100 }, |row| {
        if points.len() < count && seen.insert(row.x.iter().map(|value| value.to_bits()).collect::<Vec<_>>())
        {
            let value = |index: usize| {
                theirs[index]
                    .choice(row.x[index])
                    .map_or(Start::Number(row.x[index]), |name| Start::Choice(name.into()))
            };
            points.push(places.iter().map(|place| place.map(value)).collect());
        }
        Ok(())
    })?;
    Ok(points)
}

/// Fills the gaps from start values and fixed variables, and moves each point into the bounds.
fn complete(
    path: &Path,
    points: &[Partial],
    variables: &[Variable],
    default: &[f64],
) -> Result<Vec<Vec<f64>>> {
    let refusal = |message: String| Error::input(format!("{}: {message}", path.display()));
    if points.is_empty() {
        return Err(refusal("it holds no point to start from".into()));
    }
    let mut moved = HashSet::new();
    let mut value = |point: usize, index: usize| {
        let variable = &variables[index];
        let Some(given) = &points[point][index] else {
            let known = variable.min == variable.max || !variable.start.is_empty();
            return if known {
                Ok(default[index])
            } else {
                Err(refusal(format!(
                    "it has no value for `{}`; add one, or give that variable a `start`",
                    variable.name
                )))
            };
        };
        let number = variable.number_of(given).map_err(refusal)?;
        moved.extend(variable.allowed(given).is_err().then_some(point));
        Ok(variable.nearest(number))
    };
    let starts = (0..points.len())
        .map(|point| (0..variables.len()).map(|index| value(point, index)).collect())
        .collect::<Result<_>>()?;
    if !moved.is_empty() {
        tracing::warn!(
            "{} of the points in {} had values that the study does not allow, and were moved to the nearest allowed ones",
            moved.len(),
            path.display()
        );
    }
    Ok(starts)
}
