//! Seeded properties of the readers of numbers, results and templates.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::inputs::Value;
use crate::number;
use crate::outputs::Named;
use crate::protocol::dakota::scientific;
use crate::protocol::dakota_results::Results;
use crate::protocol::json::read_answer;
use crate::protocol::nomad::read_line;
use crate::protocol::pattern::{Layout, Pattern};
use crate::table::Column;
use crate::template::{Fields, Filling, Template};
use crate::warnings::Warnings;

/// A finite number, in one of the spellings of C and Fortran.
fn spelt() -> impl Strategy<Value = (f64, String)> {
    (any::<f64>(), 0..5).prop_map(|(value, style)| {
        let c = scientific(value);
        let three_digits = c.split_once('e').is_some_and(|(_, exponent)| exponent.len() > 3);
        let word = match style {
            0 => value.to_string(),
            1 => Value::Real(value).to_string(),
            2 => c,
            3 if three_digits => c.replace('e', ""),
            _ => c.replace('e', "D"),
        };
        (value, word)
    })
}

fn names(count: usize) -> Vec<String> {
    (0..count).map(|i| format!("f{i}")).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_spelling_reads_back_bit_for_bit((value, word) in spelt()) {
        prop_assert_eq!(number::parse(&word).map(f64::to_bits), Some(value.to_bits()));
    }

    #[test]
    fn a_number_with_anything_else_in_it_is_no_number((_, word) in spelt(), at: usize, stray in "[*,#a-cg-hx-z/ ]") {
        let (before, after) = word.split_at(at % (word.len() + 1));
        prop_assert_eq!(number::parse(&[before, &stray, after].concat()), None);
    }

    #[test]
    fn a_group_anywhere_in_a_number_finds_all_of_it((value, word) in spelt(), at: usize) {
        let pattern = Pattern::new(&format!("^f = .{{{}}}(.)", at % word.len()), false, Layout::Each).unwrap();
        let mut y = [f64::NAN];
        prop_assert_eq!(pattern.find(&format!("f = {word} m\n"), "f", &mut y, &Warnings::default()).map(|()| y), Ok([value]));
    }

    #[test]
    fn whole_results_are_read_and_short_ones_refused(numbers in prop::collection::vec(spelt(), 1..5), gap in "[ \t]{1,3}") {
        let (values, words): (Vec<f64>, Vec<String>) = numbers.into_iter().unzip();
        let (outputs, one_more) = (names(values.len()), names(values.len() + 1));
        let mut y = vec![f64::NAN; values.len()];
        read_line(&words.join(&gap), &outputs, &mut y).unwrap();
        prop_assert_eq!(&y, &values);
        prop_assert!(read_line(&words.join(&gap), &one_more, &mut y).is_err());

        let lines = words.iter().zip(&outputs).map(|(word, name)| format!("{gap}{word} {name}\n"));
        let file = lines.collect::<String>() + &format!("[{}]", words.join(&gap));
        prop_assert_eq!(Results::parse(&file, &outputs, true), Ok(Results { values: values.clone(), gradients: vec![values] }));
        prop_assert!(Results::parse(&file, &one_more, false).is_err());
    }

    #[test]
    fn any_text_is_read_or_refused_in_one_short_line(text in r#"(f0|fail|1|\.5|e-|\[|\]|\{|\}|"f0":|[ \n,*]|(?s:.)){0,20}"#) {
        let (outputs, mut y) = (names(1), [0.0]);
        let causes = [
            read_line(&text, &outputs, &mut y).err(),
            read_answer(&text, &[Named { name: "f0".into(), size: None, has_gradient: false }], &mut y).err(),
            Results::parse(&text, &outputs, false).err(),
        ];
        let layouts = [Layout::Each, Layout::List, Layout::Column(Column::Index(1))];
        let found = layouts.map(|layout| Pattern::new("f0|(1)", false, layout).unwrap().find(&text, "f0", &mut [0.0; 2], &Warnings::default()).err());
        for cause in causes.into_iter().chain(found).flatten() {
            prop_assert!(cause.len() < 1000 && !cause.contains(char::is_control), "{cause:?}");
        }
    }

    #[test]
    fn a_template_without_fields_stays_as_it_is(text in r"(\{|\}|\$\{x\}|[ 1:\n])*") {
        let template = Template::parse(text.as_bytes(), &Fields::new(&[])).unwrap();
        let filled = template.fill(Filling { inputs: &[], x: &[], evaluation: 0, seed: 0, warnings: &Warnings::default() });
        prop_assert_eq!(filled, Ok(text.into_bytes()));
    }
}
