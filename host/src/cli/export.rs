//! `optiplug export`: streams the journal as CSV or JSON Lines.

use super::{Exit, Out};
use crate::journal::{Columns, Evaluation, Filter, RunFile};
use crate::problem::Problem;
use crate::{Error, Result, text};
use clap::{Args, ValueEnum};
use std::fmt::Write;
use std::path::PathBuf;

#[derive(Args)]
pub struct ExportArgs {
    /// The run file
    #[arg(value_name = "RUN.db")]
    run_file: PathBuf,
    #[arg(long, value_enum, default_value = "csv")]
    format: Format,
    /// Only the best row, or with --best=N the N best, best first
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "1")]
    best: Option<u32>,
    /// Only the feasible rows
    #[arg(long)]
    feasible: bool,
    /// Add each evaluation's worker, start and duration, which differ from run to run
    #[arg(long)]
    timings: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Comma-separated, under a header
    Csv,
    /// JSON Lines: one object for each row, with the same names
    Jsonl,
}

/// One value of a row.
enum Cell<'a> {
    Count(u64),
    /// NaN stands for no value.
    Number(f64),
    Text(&'a str),
}

pub fn export(arguments: &ExportArgs, out: &mut Out) -> Result<Exit> {
    let file = RunFile::open(&arguments.run_file)?.freeze()?;
    let problem = &file.header().problem;
    let own = Columns::exported(problem).titles;
    let trailing = &Columns::TRAILING[..if arguments.timings { 7 } else { 4 }];
    let titles: Vec<&str> = Columns::LEADING
        .into_iter()
        .chain(own.iter().map(String::as_str))
        .chain(trailing.iter().copied())
        .collect();
    let keys: Vec<String> =
        titles.iter().map(|&title| format!("{}:", serde_json::Value::from(title))).collect();

    let mut line = String::new();
    if arguments.format == Format::Csv {
        csv_line(&mut line, titles.iter().map(|title| Cell::Text(title)));
        out.bytes(line.as_bytes())?;
    }
    let filter = match arguments.best {
        Some(count) => Filter::Best { count: count.into() },
        None if arguments.feasible => Filter::Feasible,
        None => Filter::All,
    };
    let streamed = file.each(filter, |row| {
        if arguments.feasible && !row.entry.score.is_feasible() {
            return Ok(());
        }
        line.clear();
        match arguments.format {
            Format::Csv => csv_line(&mut line, cells(problem, row).take(titles.len())),
            Format::Jsonl => json_line(&mut line, keys.iter().zip(cells(problem, row))),
        }
        out.bytes(line.as_bytes())?;
        if out.is_closed() { Err(Error::interrupted()) } else { Ok(()) }
    });
    if out.is_closed() { Ok(Exit::Success) } else { streamed.map(|()| Exit::Success) }
}

fn cells<'a>(problem: &'a Problem, row: &'a Evaluation) -> impl Iterator<Item = Cell<'a>> {
    let (entry, score) = (&row.entry, Some(row.entry.score).filter(|score| score.is_valid()));
    let number = |value: Option<f64>| Cell::Number(value.unwrap_or(f64::NAN));
    let variables = problem
        .variables
        .iter()
        .zip(&row.x)
        .map(|(variable, &value)| variable.choice(value).map_or(Cell::Number(value), Cell::Text));
    let trailing = [
        number(score.map(|score| problem.objective.signed(score.objective))),
        number(score.map(|score| score.violation)),
        Cell::Text(entry.purpose.name()),
        Cell::Text(&row.message),
        number(entry.time.map(|time| time.worker.into())),
        number(entry.time.map(|time| time.started)),
        number(entry.time.map(|time| time.seconds)),
    ];
    [Cell::Count(entry.number), Cell::Text(entry.status.name())]
        .into_iter()
        .chain(variables)
        .chain(row.y.iter().map(|&value| Cell::Number(value)))
        .chain(trailing)
}

fn csv_line<'a>(line: &mut String, cells: impl Iterator<Item = Cell<'a>>) {
    for cell in cells {
        match cell {
            Cell::Count(count) => _ = write!(line, "{count}"),
            Cell::Number(value) if value.is_nan() => {}
            Cell::Number(value) => text::push_number(line, value),
            Cell::Text(cell) => csv_text(line, cell),
        }
        line.push(',');
    }
    line.pop();
    line.push('\n');
}

/// Text stays text: on one line, harmless on a terminal, and never a spreadsheet's formula.
fn csv_text(line: &mut String, cell: &str) {
    if cell.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return line.push_str(cell);
    }
    let mark = if cell.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    let cell = text::printable(cell).replace('\n', "\\n").replace('\t', "\\t");
    let _ = if cell.contains([',', ';', '"']) {
        write!(line, "\"{mark}{}\"", cell.replace('"', "\"\""))
    } else {
        write!(line, "{mark}{cell}")
    };
}

fn json_line<'a>(line: &mut String, cells: impl Iterator<Item = (&'a String, Cell<'a>)>) {
    line.push('{');
    for (key, cell) in cells {
        line.push_str(key);
        match cell {
            Cell::Count(count) => _ = write!(line, "{count}"),
            // Many readers take `-0` for the integer zero.
            Cell::Number(value) if value == 0.0 && value.is_sign_negative() => line.push_str("-0.0"),
            Cell::Number(value) if value.is_finite() => text::push_number(line, value),
            Cell::Number(_) | Cell::Text("") => line.push_str("null"),
            Cell::Text(cell) => _ = write!(line, "{}", serde_json::Value::from(cell)),
        }
        line.push(',');
    }
    line.pop();
    line.push_str("}\n");
}
