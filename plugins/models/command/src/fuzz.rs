//! What must hold for the readers on any bytes. `tests/fuzz` searches for input on which one of these panics.

use crate::outputs::{Named, SKIPPED};
use crate::protocol::json::read_answer;
use crate::protocol::nomad::read_line;
use crate::protocol::pattern::{Layout, Pattern};
use crate::table::{self, Column, line};
use crate::text::decode;
use crate::warnings::Warnings;

const LONGEST_CAUSE: usize = 2000;

/// Whether the reader has succeeded. If not, its cause is one short line.
fn is_read<T>(result: Result<T, String>) -> bool {
    let Err(cause) = result else { return true };
    assert!(cause.chars().count() < LONGEST_CAUSE && !cause.contains(char::is_control), "{cause:?}");
    false
}

/// Reads a table, whose column and length the first byte chooses. The line ends must make no difference.
pub fn table(bytes: &[u8]) {
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let (place, count) = (usize::from(choice % 8), 1 + usize::from(choice / 8 % 3));
    let column = match place {
        6 => Column::Heading("s".to_owned()),
        7 => Column::Characters(4..10),
        index => Column::Index(index),
    };
    let text = decode(bytes);
    let read = |text: &str| {
        let mut y = vec![f64::MAX; count];
        let is_read = is_read(table::read(text, &column, "s", &mut y, &Warnings::default()));
        is_read.then(|| y.into_iter().map(f64::to_bits).collect::<Vec<_>>())
    };
    assert_eq!(read(&text), read(&format!("{text}\n")), "{text:?}");
}

/// Reads a line as NOMAD's results, as a deck's last line, and by patterns.
pub fn line(bytes: &[u8]) {
    let text = decode(bytes);
    let (outputs, mut y) = (["f", SKIPPED, "g"].map(String::from), [0.0; 2]);
    if is_read(read_line(&text, &outputs, &mut y)) {
        let mut again = [0.0; 2];
        read_line(&format!("{:?} - {:?}", y[0], y[1]), &outputs, &mut again).unwrap();
        assert!(y.iter().zip(again).all(|(one, other)| *one == other || one.is_nan()), "{text:?}");
        assert_eq!(text.split_whitespace().count(), outputs.len());
    }
    (1..4).for_each(|count| drop(line::exactly(&text, count)));
    thread_local! {
        static PATTERNS: [Pattern; 3] = [("f", Layout::List), (r"f\s+\S+", Layout::Each), ("f.*(.)g", Layout::Each)]
            .map(|(pattern, layout)| Pattern::new(pattern, false, layout).unwrap());
    }
    PATTERNS.with(|patterns| {
        patterns
            .iter()
            .for_each(|pattern| _ = is_read(pattern.find(&text, "f", &mut y, &Warnings::default())))
    });
}

/// Reads an answer in JSON. What is read is finite, and stands under its name.
pub fn json(bytes: &[u8]) {
    let named = |name: &str, size| Named { name: name.into(), size, has_gradient: false };
    let mut y = [f64::NAN; 3];
    let answer = read_answer(&decode(bytes), &[named("s", Some(2)), named("f", None)], &mut y);
    if let Ok(answer) = &answer {
        let given = [&answer["s"][0], &answer["s"][1], &answer["f"]].map(serde_json::Value::as_f64);
        assert!(y.iter().all(|value| value.is_finite()) && given == y.map(Some), "{answer}");
    }
    is_read(answer);
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_seeds_and_all_that_fuzzing_has_found_pass() {
        let seeds = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../tests/fuzz/seeds");
        for (name, reader) in
            [("table", super::table as fn(&[u8])), ("line", super::line), ("json", super::json)]
        {
            for file in std::fs::read_dir(seeds.join(name)).unwrap() {
                reader(&std::fs::read(file.unwrap().path()).unwrap());
            }
        }
    }
}
