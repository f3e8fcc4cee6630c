//! The pipeline's promises, and the study reader, on seeded random input.

use optiplug::{ErrorKind, Options, Run, Study};
use optiplug_test_support::{Scratch, algorithms};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..ProptestConfig::default()
    }
}

/// A variable's entry in a study, its bounds, and whether it is whole.
fn variable() -> impl Strategy<Value = (String, f64, f64, bool)> {
    (-20i32..20, 0i32..30, 0usize..5, -6i32..6).prop_map(|(min, width, kind, power)| {
        let (min, max) = (f64::from(min), f64::from(min + width));
        let entry = |min: f64, max: f64, more: &str, whole| {
            (format!("{{ min = {min:e}, max = {max:e}{more} }}"), min, max, whole)
        };
        match kind {
            0 => entry(min * 10f64.powi(power), max * 10f64.powi(power), "", false),
            1 => entry(min, max, ", type = 'integer'", true),
            2 => entry(min, max, ", step = 0.3", false),
            3 => entry(1e-3, f64::from(width) + 1.0, ", scale = 'log', start = 0.7", false),
            _ => (format!("{{ values = [{min}, {max}, {}] }}", max + 1.0), min, max + 1.0, true),
        }
    })
}

const STUDY: &str = "seed = 3\n[model]\nplugin = 'formula'\nparams = { f = 'x^2 + u[1] + s', g = 'x - n' }\n[objective]\nminimize = 'f'\n[variables]\n\
    x = { min = -1.5, max = 2, start = 1 }\nn = { type = 'integer', min = 1, max = 8, step = 2 }\nu = { min = [0, 1], max = 3 }\ns = { choices = ['a', 'é'] }\n\
    [[constraint]]\noutput = 'g'\nmax = 1e-3\n[[constraint]]\nformula = 'x + n <= 7'\nhard = true\n[algorithm]\nplugin = 'de(population=8)'\n[budget]\nevaluations = 9\ntime = '1h'\n";

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn budget_bounds_and_best_point_hold(
        variables in [variable(), variable(), variable()],
        algorithm in prop::sample::select(algorithms()),
        (budget, seed, workers) in (1usize..150, 0u32.., 1..4),
        (maximize, constrained, cache, retries) in (any::<bool>(), any::<bool>(), any::<bool>(), 0..2),
    ) {
        let declared: String = variables.iter().enumerate().map(|(index, variable)| format!("v{index} = {}\n", variable.0)).collect();
        let scratch = Scratch::formula("floor(4 * sin(v0 + v1)) + sqrt(cos(v2) + 0.8)", &declared);
        let sense = if maximize { "maximize" } else { "minimize" };
        let constraint = if constrained { "--set constraint=[{formula='sin(v1*v2)<=-0.3'}]" } else { "" };
        let execution = format!("--set execution={{cache={cache},retries={retries},workers={workers}}}");
        let output = scratch.optimise(&format!("--algorithm {algorithm} --seed {seed} --set budget.evaluations={budget} --set objective.{sense}=f {execution} {constraint}"));
        prop_assume!(!output.stderr.contains("cannot handle"));

        let journal = scratch.last_journal();
        prop_assert!(journal.rows.len() <= budget && output.number("/evaluations") == journal.rows.len() as f64);
        for (index, (_, min, max, whole)) in variables.iter().enumerate() {
            let taken = journal.numbers(&format!("v{index}"));
            prop_assert!(taken.iter().all(|x| (min..=max).contains(&x) && (!whole || x.fract() == 0.0)));
        }
        let (f, violations, sign) = (journal.numbers("f"), journal.numbers("violation"), if maximize { -1.0 } else { 1.0 });
        let rank = |&row: &usize| (violations[row], sign * f[row], row);
        let best = (0..f.len()).filter(|&row| !f[row].is_nan()).min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap());
        prop_assert_eq!(output.json()["best"]["evaluation"].as_u64(), best.map(|row| row as u64 + 1));
        prop_assert_eq!(output.code, Some(if best.is_some_and(|row| violations[row] == 0.0) { 0 } else { 1 }));
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_mangled_study_is_accepted_or_refused_with_its_place(edits in prop::collection::vec((any::<prop::sample::Index>(), 0usize..4, "[]\\[{}=.,'\"#\n é0-9einf-]{0,3}"), 1..4)) {
        let mut text: Vec<char> = STUDY.chars().collect();
        for (at, removed, inserted) in edits {
            let at = at.index(text.len());
            text.splice(at..(at + removed).min(text.len()), inserted.chars());
        }
        let text: String = text.into_iter().collect();
        if let Err(error) = Study::from_text(&text).and_then(|study| Run::new(study, Options::default())) {
            prop_assert!(error.kind() == ErrorKind::BadInput && error.to_string().starts_with("study:"), "{error}\n{text}");
        }
    }
}

#[test]
fn the_unmangled_study_runs() {
    assert_eq!(
        Run::new(Study::from_text(STUDY).unwrap(), Options::default())
            .unwrap()
            .execute()
            .unwrap()
            .evaluations,
        9
    );
}
