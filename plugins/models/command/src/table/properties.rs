//! Random tables in every layout: the right cell is read, or the evaluation fails.

use optiplug_sdk::Rng;

use super::{Column, line, read};
use crate::number;
use crate::warnings::Warnings;

const TABLES: u64 = 10_000;
const LABELS: [&str; 4] = ["web", "flange", "rib_2", "x"];
const ODD_LABELS: [&str; 5] = ["top chord", "web,upper", "a;b", "bar 1", "2024-01-01 00:00"];
const NAMES: [&str; 6] = ["ID", "LOAD", "ENERGY", "STRESS", "E", "MASS"];
const REMARKS: [&str; 3] = ["yield", "see note 3", "(cut)"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layout {
    Marked(&'static str),
    Bars,
    Blanks,
    /// Fields of this width, which a number may fill.
    Fortran(usize),
    /// Columns as wide as their longest cell, with numbers flush right or not.
    Padded {
        right: bool,
    },
}

use Layout::{Bars, Blanks, Fortran, Marked, Padded};

const LAYOUTS: [Layout; 10] = [
    Marked(","),
    Marked(", "),
    Marked(";"),
    Marked("\t"),
    Bars,
    Blanks,
    Fortran(10),
    Fortran(12),
    Padded { right: true },
    Padded { right: false },
];

struct Dice(Rng);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        (self.0.uniform() * limit as f64) as usize
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Label,
    Whole,
    Fixed,
    Exponent,
}

fn plain_cell(kind: Kind, dice: &mut Dice) -> String {
    let size = dice.pick(&[1.0, 10.0, 100.0, 1000.0]) * (0.1 + dice.0.uniform());
    let value = if dice.one_in(3) { -size } else { size };
    match kind {
        Kind::Label => dice.pick(&LABELS).to_owned(),
        Kind::Whole => (1 + dice.below(2000)).to_string(),
        Kind::Fixed => format!("{value:.5}"),
        Kind::Exponent => format!("{value:.3E}").replace('E', "E+0").replace("+0-", "-0"),
    }
}

/// A cell that makes its row harder to read.
fn odd_cell(kind: Kind, layout: Layout, dice: &mut Dice) -> String {
    match kind {
        _ if dice.one_in(2) => String::new(),
        Kind::Label => dice.pick(&ODD_LABELS).to_owned(),
        Kind::Whole if let Fortran(width) = layout => {
            (0..width).map(|_| dice.pick(&['1', '5', '9'])).collect()
        }
        _ if matches!(layout, Fortran(_)) => "*".repeat(20),
        _ => format!("{},{:03}.5", 1 + dice.below(9), dice.below(1000)),
    }
}

fn write_row(cells: &[String], kinds: &[Kind], widths: &[usize], layout: Layout) -> String {
    let field = |((cell, kind), &width): ((&String, &Kind), &usize)| match layout {
        Marked(mark) if cell.contains(mark.trim_end_matches(' ')) => format!("\"{cell}\""),
        Marked(_) | Blanks => cell.clone(),
        Fortran(width) if *kind == Kind::Label => format!(" {cell:0$.0$}", width - 1),
        Fortran(width) if cell.len() > width => "*".repeat(width),
        Fortran(width) => format!("{cell:>width$}"),
        Padded { right: true } | Bars if *kind != Kind::Label => format!("{cell:>width$}"),
        Padded { .. } | Bars => format!("{cell:width$}"),
    };
    let fields: Vec<String> = cells.iter().zip(kinds).zip(widths).map(field).collect();
    match layout {
        Marked(mark) => fields.join(mark),
        Bars => format!("| {} |", fields.join(" | ")),
        Blanks => fields.join(" "),
        Fortran(_) => fields.concat().trim_end().to_owned(),
        Padded { .. } => fields.join("  ").trim_end().to_owned(),
    }
}

struct Case {
    layout: Layout,
    text: String,
    column: Column,
    /// The wanted cells, of which some may be no numbers.
    right: Vec<Option<f64>>,
}

/// Without a heading, one row is left plain: a column that no line shows cannot be known to exist.
fn case(dice: &mut Dice) -> Case {
    let layout = dice.pick(&LAYOUTS);
    let has_heading = !dice.one_in(3);
    let count = if has_heading { 1 + dice.below(5) } else { 2 + dice.below(4) };
    let mut kinds = vec![dice.pick(&[Kind::Label, Kind::Whole, Kind::Fixed])];
    kinds.extend((0..1 + dice.below(5)).map(|_| dice.pick(&[Kind::Fixed, Kind::Exponent, Kind::Whole])));
    if kinds.len() > 2 && kinds[0] != Kind::Label && dice.one_in(3) {
        kinds[1] = Kind::Label;
    }
    let numeric: Vec<usize> = (0..kinds.len()).filter(|&at| kinds[at] != Kind::Label).collect();
    let index = dice.pick(&numeric);
    let mut rows: Vec<Vec<String>> =
        (0..count).map(|_| kinds.iter().map(|&kind| plain_cell(kind, dice)).collect()).collect();
    let plain_row = (!has_heading || layout == Blanks).then(|| dice.below(count));
    for (position, row) in rows.iter_mut().enumerate() {
        let at = dice.below(kinds.len());
        // A line needs a number to be a row.
        if plain_row != Some(position) && dice.one_in(2) && numeric != [at] {
            row[at] = odd_cell(kinds[at], layout, dice);
        }
    }
    let names: Vec<String> = NAMES[..kinds.len()].iter().map(ToString::to_string).collect();
    let width = |at: usize| rows.iter().chain([&names]).map(|row| row[at].len()).max().unwrap();
    let widths: Vec<usize> = (0..kinds.len()).map(width).collect();
    let mut text =
        if has_heading { write_row(&names, &kinds, &widths, layout) } else { "RESULTS".to_owned() };
    for row in &rows {
        text += &format!("\n{}", write_row(row, &kinds, &widths, layout));
        if dice.one_in(10) && row.last().is_some_and(|cell| !cell.is_empty()) {
            text +=
                &format!("{}{}", if let Marked(mark) = layout { mark } else { "  " }, dice.pick(&REMARKS));
        }
    }
    let column = match (layout, dice.below(3)) {
        (_, 0) if has_heading => Column::Heading(names[index].clone()),
        (Fortran(width), 1) => Column::Characters(index * width..(index + 1) * width),
        _ => Column::Index(index),
    };
    let is_shown = |cell: &&String| !matches!(layout, Fortran(width) if cell.len() > width);
    let value = |row: &Vec<String>| number::parse(&Some(&row[index]).filter(is_shown)?.replace(',', ""));
    let wanted = if layout != Blanks && dice.one_in(2) { 1 } else { count };
    Case { layout, text, column, right: rows.iter().take(wanted).map(value).collect() }
}

impl Case {
    /// What a count of each line's own words gives, which studies of release 0.1.0 rely on.
    fn line_by_line(&self) -> Vec<Option<f64>> {
        let Column::Index(index) = self.column else { return Vec::new() };
        let value = |row| number::parse(line::cells(row, index > 0).get(index)?);
        self.text.lines().skip(1).take(self.right.len()).map(value).collect()
    }
}

#[test]
fn a_random_table_gives_the_right_cell_or_fails() {
    let mut wrong = Vec::new();
    let (mut readable, mut read_right) = ([0; LAYOUTS.len()], [0; LAYOUTS.len()]);
    let mut warned = 0;
    for seed in 0..TABLES {
        let case = case(&mut Dice(Rng::new(seed)));
        let layout = LAYOUTS.iter().position(|layout| *layout == case.layout).unwrap();
        readable[layout] += usize::from(case.right.iter().all(Option::is_some));
        let (mut y, mut warnings) = (vec![f64::NAN; case.right.len()], Warnings::default());
        if read(&case.text, &case.column, "s", &mut y, &warnings).is_err() {
            continue;
        }
        let got: Vec<Option<f64>> = y.into_iter().map(Some).collect();
        if got == case.right {
            read_right[layout] += 1;
        } else if got == case.line_by_line() && !warnings.take().is_empty() {
            warned += 1;
        } else {
            wrong.push(format!("{} gave {got:?}, not {:?}, in\n{}\n", case.column, case.right, case.text));
        }
    }
    wrong.sort_by_key(String::len);
    println!("right {read_right:?} of {readable:?}; counted line by line, with a warning: {warned}");
    assert!(wrong.is_empty(), "{} wrong, such as\n{}", wrong.len(), wrong[..wrong.len().min(25)].join("\n"));
    for (layout, (right, all)) in LAYOUTS.iter().zip(read_right.into_iter().zip(readable)) {
        // Single blanks cannot show which cell is empty.
        let percent = if *layout == Blanks { 50 } else { 90 };
        assert!(right * 100 >= all * percent, "{layout:?}: {right} of {all}");
    }
    assert!(warned < TABLES / 50, "{warned}");
}

/// A line of words that says nothing about the columns below it.
fn title(dice: &mut Dice) -> String {
    let words =
        ["STRESS", "at", "the", "root,", "(MPa)", "DISPLACEMENTS", "step", "3", "=", "no.", "X", "results:"];
    let gaps: &[usize] = if dice.one_in(2) { &[1] } else { &[1, 1, 2, 3, 6] };
    (0..1 + dice.below(6)).map(|_| " ".repeat(dice.pick(gaps)) + dice.pick(&words)).collect()
}

#[test]
fn a_plain_table_is_read_whatever_stands_above_and_below_it() {
    let below = ["", "MASS = 3.5", "12 elements done", "TOTAL   299.5", "time 0.5 s, 3 steps", "------"];
    let (mut failed, mut warned) = (Vec::new(), 0);
    for seed in 0..TABLES {
        let dice = &mut Dice(Rng::new(seed));
        let layout =
            dice.pick(&LAYOUTS.map(|layout| if layout == Fortran(10) { Fortran(15) } else { layout }));
        let mut kinds = vec![dice.pick(&[Kind::Label, Kind::Whole])];
        kinds.extend((0..1 + dice.below(4)).map(|_| dice.pick(&[Kind::Fixed, Kind::Exponent, Kind::Whole])));
        let index = 1 + dice.below(kinds.len() - 1);
        let rows: Vec<Vec<String>> = (0..1 + dice.below(3))
            .map(|_| kinds.iter().map(|&kind| plain_cell(kind, dice)).collect())
            .collect();
        let lines: Vec<String> = rows.iter().map(|row| write_row(row, &kinds, &[11; 5], layout)).collect();
        let text = format!("{}\n{}\n{}", title(dice), lines.join("\n"), dice.pick(&below));
        let right: Vec<f64> = rows.iter().map(|row| number::parse(&row[index]).unwrap()).collect();
        let (mut y, mut warnings) = (vec![f64::NAN; right.len()], Warnings::default());
        let result = read(&text, &Column::Index(index), "s", &mut y, &warnings);
        match result {
            Ok(()) => assert_eq!(y, right, "column {} of\n{text}", index + 1),
            // The line below looks like one more row.
            Err(cause) if cause.contains("got more") => {}
            Err(cause) => failed.push(format!("{cause} in\n{text}\n")),
        }
        warned += warnings.take().len() as u64;
    }
    // By chance, a title may look just like the heading of a table with an empty cell.
    println!("{} failed, {warned} with a warning", failed.len());
    assert!(failed.len() as u64 <= TABLES / 200 && warned <= TABLES / 50, "{warned}\n{}", failed.join("\n"));
}
