//! Numbers that fill their fields, so that no blank is left between them.

use super::words::{self, Word};
use crate::number::{self, is_number};

/// The fewest stars that stand for a field too narrow for its value. Fewer mark a footnote.
const FEWEST_STARS: usize = 3;
/// A number that is cut anywhere leaves shorter pieces than this.
pub(super) const NARROWEST_FIELD: usize = 4;
/// With more decimals than this, `1.0000-2.0000` is no label for a range.
const DECIMALS_OF_RANGE: usize = 3;
/// The fewest digits between the points of two numbers that touch. A date has fewer.
const DIGITS_BETWEEN_POINTS: usize = 3;

fn is_field(part: &str) -> bool {
    let is_zero_padded = part
        .trim_start_matches(['+', '-'])
        .strip_prefix('0')
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    (is_number(part) && !is_zero_padded)
        || (part.len() >= FEWEST_STARS && part.bytes().all(|byte| byte == b'*'))
}

fn parts<'a>(word: &'a str, cuts: &[usize]) -> Vec<&'a str> {
    let starts = [0].into_iter().chain(cuts.iter().copied());
    starts.zip(cuts.iter().copied().chain([word.len()])).map(|(start, end)| &word[start..end]).collect()
}

/// The places in `word` where a sign or a star shows that another field begins.
fn marked_cuts(word: &str) -> Vec<usize> {
    let bytes = word.as_bytes();
    let mut cuts: Vec<usize> = Vec::new();
    for at in 1..bytes.len() {
        let is_sign = matches!(bytes[at], b'+' | b'-') && !matches!(bytes[at - 1], b'+' | b'-');
        // An exponent of three digits has lost its letter, as in `0.25-120`.
        let is_exponent = || {
            let end = at + 1 + bytes[at + 1..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            let start = cuts.last().copied().unwrap_or(0);
            bytes.get(end) != Some(&b'.') && is_number(&word[start..end])
        };
        if (bytes[at] == b'*') != (bytes[at - 1] == b'*') || (is_sign && !is_exponent()) {
            cuts.push(at);
        }
    }
    cuts
}

/// Where to part `word`, if it can be nothing but several numbers, or a label and numbers.
pub(super) fn plain_cuts(word: &str) -> Vec<usize> {
    // Dates and names such as `12-3` are made of whole numbers.
    if !word.contains(['.', '*']) {
        return Vec::new();
    }
    let mut cuts = marked_cuts(word);
    let is_full =
        |part: &&&str| is_field(part) && (part.contains(['.', '*']) || part.len() >= NARROWEST_FIELD);
    let full = parts(word, &cuts)[1..].iter().rev().take_while(is_full).count();
    cuts.drain(..cuts.len() - full);
    let parts = parts(word, &cuts);
    let is_precise =
        |part: &str| part.split_once('.').is_some_and(|(_, decimals)| decimals.len() >= DECIMALS_OF_RANGE);
    let is_plain = match parts[..] {
        [first, ..] if is_field(first) => !may_be_range(&parts),
        [label, number, ..] => {
            is_precise(number) && !label.ends_with(['=', ':', ',', '(', '[']) && !label.contains('.')
        }
        _ => false,
    };
    if is_plain { cuts } else { Vec::new() }
}

fn may_be_range(parts: &[&str]) -> bool {
    let short = |part: &str| {
        let decimals = part.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        number::parse(part).filter(|_| decimals <= DECIMALS_OF_RANGE && !part.contains(char::is_alphabetic))
    };
    let [low, high] = parts else { return false };
    short(low)
        .zip(high.strip_prefix('-').and_then(short))
        .is_some_and(|(low, high)| (0.0..high).contains(&low))
}

/// Whether `word` looks like several numbers, wherever they part.
pub(crate) fn is_run(word: &str) -> bool {
    let is_part = |c: char| c.is_ascii_digit() || ".+-*eEdD".contains(c);
    let between_points = word.split('.').skip(1).take(word.matches('.').count().saturating_sub(1));
    let has_two_points = { between_points }.any(|digits| digits.len() >= DIGITS_BETWEEN_POINTS);
    word.chars().all(is_part)
        && word.contains(['.', '*'])
        && word.contains(|c: char| c.is_ascii_digit())
        && !is_number(word)
        && (has_two_points || parts(word, &marked_cuts(word)).into_iter().all(is_field))
}

/// Whether the word at `position` may be more than one cell.
pub(super) fn is_unparted(row: &[Word], position: usize) -> bool {
    let word = &row[position];
    let is_stars = word.raw().len() >= 2 * FEWEST_STARS && word.raw().bytes().all(|byte| byte == b'*');
    let width = |at: usize| row[at].end - at.checked_sub(1).map_or(0, |before| row[before].end);
    let beside =
        [position.checked_sub(1), Some(position + 1)].into_iter().flatten().filter(|&at| at < row.len());
    is_run(word.raw()) || (is_stars && beside.map(width).all(|other| word.raw().len() > other))
}

/// `row`, with each word parted that reaches across several cells of a fuller `model` line.
///
/// A word that is one number as it stands is parted only by a model that `is_row`.
pub(super) fn part_like<'a>(row: &[Word<'a>], model: &[Word], is_row: bool) -> Vec<Word<'a>> {
    let is_flush = row.iter().filter(|word| word.is_figure()).all(|word| {
        let at = model.partition_point(|cell| cell.end < word.end);
        model.get(at).is_none_or(|cell| cell.end == word.end)
    });
    let part = |word: &Word<'a>| {
        let (text, cells) = (word.raw(), &model[words::under(word, model)]);
        if cells.len() < 2 || !text.is_ascii() || (is_row && !cells.iter().all(Word::is_figure)) {
            return None;
        }
        let edges = cells[..cells.len() - 1].iter().map(|cell| cell.end - word.start).collect();
        let is_full = |pair: &[Word]| pair[1].end - pair[0].end >= NARROWEST_FIELD;
        let is_fixed = is_flush && words::is_padded(model) && cells.windows(2).all(is_full);
        let by_edges = (is_fixed && (is_row || !is_number(text))).then_some(edges);
        let by_signs = Some(marked_cuts(text)).filter(|_| is_run(text));
        let fits = |cuts: &Vec<usize>| {
            cuts.len() + 1 == cells.len()
                && cuts.iter().all(|&cut| cut < text.len())
                && parts(text, cuts).into_iter().zip(cells).all(|(part, cell)| {
                    let is_like = !is_number(text)
                        || cell.raw().starts_with('*')
                        || part.contains('.') == cell.raw().contains('.');
                    is_field(part) && is_like
                })
        };
        by_signs.into_iter().chain(by_edges).find(fits).map(|cuts| word.cut(&cuts))
    };
    row.iter().flat_map(|word| part(word).unwrap_or_else(|| vec![*word])).collect()
}
