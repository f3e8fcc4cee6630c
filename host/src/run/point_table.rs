//! Reads a CSV of points as people and spreadsheets save it. Where a cell could mean two things, it
//! says so instead of guessing.

use super::starts::Partial;
use crate::journal::Columns;
use crate::problem::{Problem, Variable, VariableKind};
use crate::study::Start;
use crate::text::{self, UNDECODED};
use std::collections::HashMap;
use unicode_normalization::UnicodeNormalization;

/// How far down the header may stand, below titles and empty rows.
const HEADER_ROWS: usize = 30;

pub struct PointTable {
    pub points: Vec<Partial>,
    /// Whether it is an exported journal, whose points have been put best first.
    pub ranked: bool,
}

/// A line number, and what is wrong there.
type Mistake = (u64, String);

struct Row {
    line: u64,
    cells: Vec<String>,
}

impl Row {
    /// A spreadsheet's error, such as `#DIV/0!`, starts with the same sign but has cells beside it.
    fn is_comment(&self) -> bool {
        let alone = self.cells[1..].iter().all(String::is_empty) && self.cells[0].contains(' ');
        self.cells[0].starts_with("# ") || self.cells[0] == "#" || (self.cells[0].starts_with('#') && alone)
    }
}

/// A name without the differences that nobody sees or means: letter case, and how accents are stored.
fn folded(name: &str) -> String {
    name.nfc().flat_map(char::to_lowercase).collect()
}

/// Where the header stands, and the column of each variable.
struct Layout {
    delimiter: u8,
    header: usize,
    columns: Vec<Option<usize>>,
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        // The reader's position is where it began to look for the record, before any empty lines.
        let start = record.position().map_or((1, 0), |position| (position.line(), position.byte() as usize));
        let skipped = text.as_bytes()[start.1..].iter().take_while(|&&byte| byte == b'\n').count();
        Row { line: start.0 + skipped as u64, cells: record.iter().map(clean).collect() }
    };
    reader.into_records().flatten().map(row).filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
}

/// A cell without the spaces, quotes and text marks that programs put around it.
fn clean(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let quoted = cell.trim_start_matches('=').strip_prefix('"').and_then(|inner| inner.strip_suffix('"'));
    quoted.unwrap_or(cell.strip_prefix('\'').unwrap_or(cell)).trim().to_owned()
}

impl Layout {
    /// The delimiter and row in which most variables are named.
    fn find(text: &str, problem: &Problem) -> Result<Self, Mistake> {
        let titles = Columns::exported(problem).titles;
        let candidates = b",;\t|".iter().flat_map(|&delimiter| {
            rows(text, delimiter)
                .take(HEADER_ROWS)
                .enumerate()
                .map(move |(header, row)| (delimiter, header, row))
        });
        let layouts = candidates.map(|(delimiter, header, row)| {
            (Self { delimiter, header, columns: columns(&row, &problem.variables, &titles) }, row)
        });
        // Of equals, the row with most cells shows the right delimiter, and the first such is the header.
        let merit = |(layout, row): &(Self, Row)| {
            std::cmp::Reverse((layout.columns.iter().flatten().count(), row.cells.len()))
        };
        let Some((layout, row)) = layouts.min_by_key(merit) else {
            return Err((1, "the file is empty".into()));
        };
        let missing = problem.variables.iter().zip(&layout.columns).find(|(_, column)| column.is_none());
        if let Some((variable, _)) = missing.filter(|_| row.cells.iter().any(|cell| cell.contains(UNDECODED)))
        {
            return Err((
                row.line,
                format!(
                    "the header is in a legacy code page, so `{}` cannot be found; save the file as UTF-8",
                    variable.name
                ),
            ));
        }
        if layout.columns.iter().all(Option::is_none) {
            return Err((
                1,
                format!(
                    "no header names the variables, which are {}",
                    text::list(problem.variables.iter().map(|variable| &variable.name))
                ),
            ));
        }
        let twice = |&&column: &&usize| row.cells[column + 1..].contains(&row.cells[column]);
        match layout.columns.iter().flatten().take(2000).find(twice) {
            Some(&column) => Err((row.line, format!("two columns are called `{}`", row.cells[column]))),
            None => Ok(layout),
        }
    }
}

/// Each variable's column: by its title in an export, by its name, or else by its name in any
/// letter case as long as that is the only reading.
fn columns(row: &Row, variables: &[Variable], titles: &[String]) -> Vec<Option<usize>> {
    let exact: HashMap<&str, usize> = row
        .cells
        .iter()
        .enumerate()
        .rev()
        .map(|(column, cell)| (cell.trim_start_matches(['#', ' ']), column))
        .collect();
    let mut alike: HashMap<String, (Vec<usize>, usize)> = HashMap::new();
    exact.iter().for_each(|(cell, &column)| alike.entry(folded(cell)).or_default().0.push(column));
    variables.iter().for_each(|variable| alike.entry(folded(&variable.name)).or_default().1 += 1);
    let loosely = |name: &str| match alike.get(&folded(name)) {
        Some((columns, 1)) if columns.len() == 1 => Some(columns[0]),
        _ => None,
    };
    let column = |(variable, title): (&Variable, &String)| {
        exact
            .get(title.as_str())
            .or(exact.get(variable.name.as_str()))
            .copied()
            .or_else(|| loosely(&variable.name))
    };
    variables.iter().zip(titles).map(column).collect()
}

impl PointTable {
    pub fn read(text: &str, problem: &Problem) -> Result<Self, Mistake> {
        let layout = Layout::find(text, problem)?;
        let mut rows = rows(text, layout.delimiter).skip(layout.header);
        let header = rows.next().map(|row| row.cells).unwrap_or_default();
        let rows: Vec<Row> = rows.filter(|row| !row.is_comment() && row.cells != header).collect();
        let numeric = || {
            problem
                .variables
                .iter()
                .zip(&layout.columns)
                .filter(|(variable, _)| variable.kind != VariableKind::Choices)
                .filter_map(|(_, column)| *column)
        };
        let marks = Marks::of(
            rows.iter().flat_map(|row| numeric().filter_map(|column| row.cells.get(column))),
            layout.delimiter,
        );
        let named = |name: &str| header.iter().position(|cell| cell.eq_ignore_ascii_case(name));
        let score_columns = named("evaluation").and(named("violation")).zip(named("objective"));

        let mut scored = Vec::new();
        for row in &rows {
            if row.cells.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
                let hint = if layout.delimiter == b',' {
                    "; with decimal commas, separate the columns by semicolons"
                } else {
                    ""
                };
                return Err((row.line, format!("this row has more cells than the header{hint}")));
            }
            let cell = |column: usize| row.cells.get(column).map_or("", String::as_str);
            let score = match score_columns
                .map(|(violation, objective)| (marks.number(cell(violation)), marks.number(cell(objective))))
            {
                None => (0.0, 0.0),
                Some((Ok(violation), Ok(objective))) => (violation, problem.objective.signed(objective)),
                Some(_) => continue,
            };
            let value = |(variable, column): (&Variable, &Option<usize>)| {
                column.map(|column| marks.value(variable, cell(column))).transpose()
            };
            let point: Result<Partial, String> =
                problem.variables.iter().zip(&layout.columns).map(value).collect();
            scored.push((score, point.map_err(|message| (row.line, message))?));
        }
        scored.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        Ok(Self {
            points: scored.into_iter().map(|(_, point)| point).collect(),
            ranked: score_columns.is_some(),
        })
    }
}

/// Which decimal marks the file is known to use.
struct Marks {
    point: bool,
    comma: bool,
}

/// Whether `cell` could as well be a whole number with `mark` between its thousands.
fn looks_grouped(cell: &str, mark: char) -> bool {
    let mut groups = cell.trim_start_matches(['-', '+', '−']).split(mark);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0'));
    first && cell.contains(mark) && groups.all(|group| group.len() == 3 && digits(group))
}

impl Marks {
    fn of<'a>(cells: impl Iterator<Item = &'a String>, delimiter: u8) -> Self {
        let (mut point, mut comma) = (false, false);
        for cell in cells {
            match cell.rfind(['.', ',']).map(|at| &cell[at..=at]) {
                Some(".") => point |= !looks_grouped(cell, '.'),
                Some(_) => comma |= !looks_grouped(cell, ','),
                None => {}
            }
        }
        // Semicolons are the sign of a locale with decimal commas; elsewhere a point needs no proof.
        Self { point: point || (!comma && delimiter != b';'), comma }
    }

    fn number(&self, cell: &str) -> Result<f64, String> {
        let grouped = [('.', self.point), (',', self.comma)]
            .into_iter()
            .find(|&(mark, decimal)| !decimal && looks_grouped(cell, mark));
        let mut plain: String = cell
            .replace('−', "-")
            .replace(['d', 'D'], "e")
            .split([' ', '\u{a0}', '\u{202f}', '\'', '’'])
            .collect();
        if let Some((mark, _)) = grouped {
            return Err(format!(
                "`{cell}` is ambiguous, as `{mark}` could mark decimals or thousands; write it without a thousands separator, or with another decimal"
            ));
        }
        if let Some((point, comma)) = plain.rfind('.').zip(plain.rfind(',')) {
            let (thousands, decimal) = if point < comma { ('.', comma) } else { (',', point) };
            plain = if looks_grouped(&plain[..decimal], thousands) {
                plain.replace(thousands, "")
            } else {
                String::new()
            };
        }
        let spaced_apart =
            cell.contains(' ') && !looks_grouped(cell.split(['.', ',']).next().unwrap_or_default(), ' ');
        plain
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite() && !spaced_apart)
            .ok_or(format!("`{}` is not a number", text::cut(cell, 60)))
    }

    fn value(&self, variable: &Variable, cell: &str) -> Result<Start, String> {
        let name = &variable.name;
        if cell.is_empty() {
            return Err(format!("the cell for `{name}` is empty"));
        }
        if cell.contains(UNDECODED) {
            return Err(format!("the cell for `{name}` is in a legacy code page; save the file as UTF-8"));
        }
        if variable.kind != VariableKind::Choices {
            return self
                .number(cell)
                .map(Start::Number)
                .map_err(|message| format!("column `{name}`: {message}"));
        }
        let mut alike = variable.choices.iter().filter(|choice| folded(choice) == folded(cell));
        let choice = Start::Choice(
            alike.next().filter(|_| alike.next().is_none()).map_or(cell, String::as_str).to_owned(),
        );
        variable.number_of(&choice).map(|_| choice).map_err(|message| format!("column `{name}`: {message}"))
    }
}
