//! Seeded properties of the compiler, on generated formulas and on noise.

use optiplug_expr::{Comparison, Names, Program};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SLOTS: [f64; 3] = [1.5, -0.25, 4.0];

fn names() -> Names {
    let mut names = Names::default();
    names.add("x", None, &["a".into()]);
    names.add("u", Some(2), &[]);
    names
}

/// A formula with no more brackets than it needs, its value at `SLOTS`, and how tightly it binds.
#[derive(Clone, Debug)]
struct Sample(String, f64, u8);

impl Sample {
    fn within(&self, binding: u8) -> String {
        if self.2 < binding { format!("({})", self.0) } else { self.0.clone() }
    }
}

fn samples() -> impl Strategy<Value = Sample> {
    let leaf = prop_oneof![
        (0.0..10.0).prop_map(|number: f64| Sample(format!("{number:e}"), number, 4)),
        (0..3usize).prop_map(|slot| Sample(["x", "u[0]", "u[1]"][slot].into(), SLOTS[slot], 4)),
    ];
    leaf.prop_recursive(5, 32, 2, |inner| {
        (inner.clone(), inner, 0..7).prop_map(|(a, b, operation)| {
            let strict = |value: f64| if a.1.is_nan() || b.1.is_nan() { f64::NAN } else { value };
            match operation {
                0 => Sample(format!("{} + {}", a.within(0), b.within(1)), a.1 + b.1, 0),
                1 => Sample(format!("{}-{}", a.within(0), b.within(1)), a.1 - b.1, 0),
                2 => Sample(format!("{}*{}", a.within(1), b.within(2)), a.1 * b.1, 1),
                3 => Sample(format!("{}/{}", a.within(1), b.within(2)), a.1 / b.1, 1),
                4 => Sample(format!("-{}", a.within(2)), -a.1, 2),
                5 => Sample(format!("{}^{}", a.within(4), b.within(2)), strict(libm::pow(a.1, b.1)), 3),
                _ => Sample(format!("max({}, {})", a.0, b.0), strict(a.1.max(b.1)), 4),
            }
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_formula_has_the_value_of_its_tree(Sample(text, expected, _) in samples()) {
        let program = Program::compile(&text, &names()).unwrap();
        let value = program.eval(&SLOTS, &mut Vec::new());
        prop_assert!(value == expected || (value.is_nan() && expected.is_nan()), "{value}");
        if let Some((terms, constant)) = program.linear() {
            let parts = terms.iter().map(|(slot, factor)| factor * SLOTS[*slot]).chain([constant]);
            let scale: f64 = parts.clone().map(f64::abs).sum();
            prop_assert!((parts.sum::<f64>() - value).abs() <= 1e-9 * (1.0 + scale));
        }
    }

    #[test]
    fn any_text_compiles_or_is_refused_at_one_of_its_columns(
        text in r"(x|u|sum|if|and|'a'|1|2e|<=|==|[-+*/^()\[\],:.`= ]|\PC){0,12}",
    ) {
        let names = names();
        let comparison = Comparison::compile(&text, &names).map(|comparison| comparison.difference);
        for result in [Program::compile(&text, &names), comparison] {
            match result {
                Ok(program) => {
                    program.eval(&SLOTS, &mut Vec::new());
                }
                Err(error) => {
                    prop_assert!((1..=text.chars().count() + 1).contains(&error.column));
                    prop_assert_eq!(error.show(&text).lines().count(), 3);
                }
            }
        }
    }
}
