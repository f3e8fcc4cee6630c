//! The `formula` model.

use optiplug_test_support::{EXECUTORS, Scratch};

fn study(outputs: &str, rest: &str) -> Scratch {
    Scratch::with_study(&format!(
        r#"seed = 1
        objective.minimize = "f"
        algorithm.plugin = "de"
        budget.evaluations = 200
        [model]
        plugin = "formula"
        [model.params]
        {outputs}
        [variables]
        x = {{ min = -5, max = 5 }}
        u = {{ min = 0, max = 1, size = 3 }}
        steel = {{ choices = ["s235", "s355"] }}
        {rest}"#
    ))
}

#[test]
fn outputs_use_each_other_in_any_order_and_are_recorded_as_written() {
    let scratch = study(
        "f = 'yield - k*g'\nyield = \"if(steel == 's355', 355, 235)\"\ng = '-x^2 + sum(u)'\nk = 2.5",
        "",
    );
    scratch.run("study.toml", &[]).success();
    let journal = scratch.last_journal();
    assert_eq!(journal.header[7..11], ["f", "yield", "g", "k"]);
    let [x, a, b, c, f] = ["x", "u[0]", "u[1]", "u[2]", "f"].map(|name| journal.numbers(name));
    for (i, steel) in journal.column("steel").into_iter().enumerate() {
        let strength = if steel == "s355" { 355.0 } else { 235.0 };
        assert_eq!(f[i], strength - 2.5 * (-(x[i] * x[i]) + (a[i] + b[i] + c[i])));
    }
}

#[test]
fn wrong_outputs_are_refused_by_name() {
    for (outputs, words) in [
        ("f = 'a'\na = 'b + 1'\nb = '2*a'", ["study.toml:", "a -> b -> a"]),
        ("f = 'f + 1'", ["itself", "f -> f"]),
        ("f = 'x + stel'", ["column 5", "did you mean `steel`?"]),
        ("f = 'x'\nx = '1'", ["`x`", "already a variable"]),
        ("f = true", ["study.toml:", "formula in quotes"]),
        ("", ["at least one output", "params"]),
    ] {
        study(outputs, "").run("study.toml", &[]).exits(2).says(&words);
    }
}

#[test]
fn a_failure_names_the_output_where_it_began() {
    let scratch = study("f = 'max(root, 0)'\nroot = 'sqrt(-1 - x^2)'", "");
    scratch.optiplug(&["run", "study.toml"]).exits(1).says(&["the formula of `root` gives NaN"]);
}

#[test]
fn an_output_that_is_linear_through_others_is_met_by_projection() {
    let outputs = "f = 'x^2'\nbalance = 'k^2*total - x'\ntotal = 'sum(u) + 1'\nk = 1.5";
    let scratch = study(outputs, "[[constraint]]\noutput = 'balance'\nequals = 0");
    scratch.run("study.toml", &[]).success();
    assert!(scratch.last_journal().numbers("balance").iter().all(|balance| balance.abs() <= 1e-4));
}

#[test]
fn noise_follows_the_seed_on_every_executor() {
    let scratch = study("f = 'normal(10, 2)'\nflat = 'uniform(3, 4)'", "");
    let samples = EXECUTORS.map(|flags| {
        scratch.run("study.toml", flags).success();
        ["f", "flat"].map(|name| scratch.last_journal().numbers(name))
    });
    assert!(samples[0] == samples[1] && samples[0] == samples[2]);
    let [normal, flat] = &samples[0];
    let variance = normal.iter().map(|value| (value - 10.0).powi(2)).sum::<f64>() / normal.len() as f64;
    assert!((3.0..5.0).contains(&variance), "{variance}");
    assert!(flat.iter().all(|value| (3.0..4.0).contains(value)));
}

#[test]
fn a_long_chain_of_outputs_is_no_trouble() {
    let chain: String = (0..1500).map(|i| format!("a{i} = 'a{} + 1'\n", i + 1)).collect();
    let scratch = study(&format!("f = 'a0'\n{chain}a1500 = 0"), "");
    let output = scratch.run("study.toml", &["--set", "budget.evaluations=1"]).success();
    assert_eq!(output.number("/best/objective"), 1500.0);
}
