//! `auto` and `cmaes` on problems with known answers.

use optiplug_test_support::{Output, Scratch};

const BOTH: [&str; 2] = ["auto", "cmaes"];
const FOUR: &str = "x = { min = -5, max = 5 }\ny = { min = -5, max = 5 }\nz = { min = -5, max = 5 }\n\
                    w = { min = -5, max = 5 }";
const VALLEY: &str = "f = '(x + y + z + w - 4)^2 + 1e4 * ((x - y)^2 + (y - z)^2) + 1e2 * (z - w)^2'";
const RIPPLES: &str = "a = 'x + y - 1'\nb = 'x - y + z'\nc = 'z + w - 2'\nd = 'w - y'\n\
                       f = 'a^2 + b^2 + c^2 + d^2 + 5 * (4 - cos(6*a) - cos(6*b) - cos(6*c) - cos(6*d))'";

/// A formula study that minimises `f`. `rest` holds the keys of `[budget]`, and further tables.
fn formula(outputs: &str, variables: &str, rest: &str) -> Scratch {
    Scratch::with_study(&format!(
        "seed = 1\n[model]\nplugin = 'formula'\n[model.params]\n{outputs}\n[variables]\n{variables}\n\
         [objective]\nminimize = 'f'\n[execution]\nworkers = 1\n[budget]\n{rest}"
    ))
}

fn benchmark(params: &str, budget: &str) -> Scratch {
    Scratch::with_study(&format!(
        "seed = 1\n[model]\nplugin = 'benchmarks'\nparams = {{ {params} }}\n[budget]\n{budget}\n\
         [log]\nrecord = 'improvements'"
    ))
}

fn run(scratch: &Scratch, algorithm: &str) -> Output {
    scratch.run("study.toml", &["-v", "--algorithm", algorithm]).success()
}

/// Asserts that the run ended at its target, and returns the evaluations that it took.
#[track_caller]
fn cost(scratch: &Scratch, algorithm: &str) -> f64 {
    let output = run(scratch, algorithm);
    assert_eq!(output.json()["stop"], "target", "{algorithm}: {}", output.stdout);
    output.number("/evaluations")
}

#[track_caller]
fn both_reach_the_target(scratch: &Scratch) {
    for algorithm in BOTH {
        cost(scratch, algorithm);
    }
}

#[test]
fn auto_is_the_default_and_says_what_it_chose() {
    let scratch = formula(VALLEY, FOUR, "evaluations = 3000");
    let output = scratch.run("study.toml", &["-v"]).success();
    assert!(output.number("/best/objective") < 1e-12);
    assert_eq!(output.json()["stop"], "evaluations", "it searches on after it has converged");
    output.says(&["4 real", "sqp: a local search is the quickest", "cmaes(", "take turns"]);
}

#[test]
fn auto_finishes_smooth_and_separable_problems_long_before_cmaes() {
    let smooth = formula(VALLEY, FOUR, "evaluations = 5000\ntarget = 1e-8");
    assert!(cost(&smooth, "auto") < 0.3 * cost(&smooth, "cmaes"));

    let terms = ["x", "y", "z", "w"].map(|name| format!("({name} - 1)^2 + 10 - 10 * cos(6 * ({name} - 1))"));
    let separable =
        formula(&format!("f = '{}'", terms.join(" + ")), FOUR, "evaluations = 1500\ntarget = 1e-8");
    run(&separable, "auto").says(&["the variables act independently", "\"target\""]);
}

#[test]
fn restarts_get_through_coupled_ripples() {
    let scratch =
        formula(RIPPLES, FOUR, "evaluations = 100000\ntarget = 1e-8\n[log]\nrecord = 'improvements'");
    both_reach_the_target(&scratch);
    cost(&scratch, "cmaes(restarts='bipop')");
    assert_eq!(run(&scratch, "cmaes(restarts='none', step=0.001)").json()["stop"], "converged");
}

#[test]
fn the_surrogate_saves_evaluations_and_the_diagonal_form_cannot_turn() {
    let scratch = formula(VALLEY, FOUR, "evaluations = 3000\ntarget = 1e-8");
    assert!(cost(&scratch, "cmaes(surrogate=true)") < 0.2 * cost(&scratch, "cmaes"));
    assert_eq!(run(&scratch, "cmaes(covariance='diagonal')").json()["stop"], "evaluations");
}

#[test]
fn a_short_run_of_auto_is_the_beginning_of_a_long_one() {
    let points = |evaluations: usize| {
        let scratch = formula(RIPPLES, FOUR, &format!("evaluations = {evaluations}"));
        run(&scratch, "auto");
        scratch.last_journal().numbers("x")
    };
    assert_eq!(points(2000), points(4000)[..2000]);
}

#[test]
fn units_offsets_and_endless_ranges_do_not_matter() {
    let outputs = "a = 'x * 1e9 - 0.3'\nb = '(y - 1e9) / 7 - 0.2'\nf = '1e9 + 1e3 * (abs(a + b) + b^2)'";
    let variables = "x = { min = -1e-9, max = 1e-9 }\ny = { min = 999999990, max = 1000000010 }";
    both_reach_the_target(&formula(outputs, variables, "evaluations = 3000\ntarget = 1000000000.0001"));

    for limit in ["inf", "1e30"] {
        let variables = format!(
            "x = {{ min = 0, max = {limit}, start = 1 }}\ny = {{ min = -{limit}, max = {limit}, start = 0 }}"
        );
        let outputs = "f = '1e-20 * (abs(x - 300) + abs(x + y))'";
        both_reach_the_target(&formula(outputs, &variables, "evaluations = 1500\ntarget = 1e-26"));
    }
}

#[test]
fn optima_on_bounds_and_at_the_edge_of_a_failing_region_are_reached() {
    let corner = "x = { min = 0, max = 1, start = 1 }\ny = { min = 0, max = 1, start = 0 }";
    both_reach_the_target(&formula("f = 'sqrt(x) + sqrt(1 - y)'", corner, "evaluations = 500\ntarget = 0"));
    let edge = "f = '(x - 2)^2 + (y - 2)^2 + (z - 2)^2 + (w - 2)^2 + 0 * sqrt(4 - x - y - z - w)'";
    both_reach_the_target(&formula(edge, FOUR, "evaluations = 4000\ntarget = 4.00001"));
}

#[test]
fn smooth_yes_no_and_hard_constraints_are_followed() {
    let square = "x^2 + y^2 + z^2 + w^2";
    let outputs = format!("f = 'x + y + z + w'\ng = '{square} - 9'\nno = 'min(1, ceil(max(0, g)))'");
    let hard = format!("formula = '{square} <= 9'\nhard = true");
    for constraint in ["output = 'g'\nmax = 0", "output = 'g'\nequals = 0", "output = 'no'\nmax = 0", &hard] {
        let rest = format!("evaluations = 5000\ntarget = -5.9999\n[[constraint]]\n{constraint}");
        both_reach_the_target(&formula(&outputs, FOUR, &rest));
    }
}

#[test]
fn whole_numbers_and_choices_are_searched_with_the_real_variables() {
    let outputs = "f = '(x - n / 10)^2 + (n - 37)^2 + (n - m - 30)^2 + abs(sin(2 * (c - 3)))'";
    let variables = "x = { min = -5, max = 5 }\nn = { type = 'integer', min = 0, max = 50 }\n\
                     m = { type = 'integer', min = 0, max = 50 }\nc = { choices = ['a', 'b', 'c', 'd', 'e'] }";
    both_reach_the_target(&formula(outputs, variables, "evaluations = 10000\ntarget = 1e-10"));

    let choices = ["p", "q", "r"].map(|name| format!("{name} = {{ choices = ['a', 'b', 'c', 'd', 'e'] }}"));
    let outputs = "f = 'abs(sin(2 * (p - 3))) + abs(sin(2 * (q - 1))) + abs(sin(2 * (r - 4)))'";
    both_reach_the_target(&formula(outputs, &choices.join("\n"), "evaluations = 120\ntarget = 0"));
}

/// The pressure vessel of Sandgren (1990), whose best cost is 6059.714, in steel or a dearer alloy.
fn vessel(rest: &str) -> Scratch {
    let outputs = "f = '(1 + abs(metal - 1)) * (0.6224*s*r*l + 1.7781*h*r^2 + 3.1661*s^2*l + 19.84*s^2*r)'\n\
                   shell = '0.0193*r - s'\nhead = '0.00954*r - h'\n\
                   room = '1296000 - 3.14159265359 * r^2 * (l + 4*r/3)'";
    let variables = "s = { min = 0.0625, max = 6.1875, step = 0.0625 }\nr = { min = 10, max = 200 }\n\
                     h = { min = 0.0625, max = 6.1875, step = 0.0625 }\nl = { min = 10, max = 200 }\n\
                     metal = { choices = ['nickel', 'steel', 'titanium'] }";
    let constraints =
        ["shell", "head", "room"].map(|name| format!("[[constraint]]\noutput = '{name}'\nmax = 0\n"));
    formula(outputs, variables, &format!("{rest}\n{}", constraints.concat()))
}

/// The results of `auto` with ten seeds and one more setting.
fn ten_runs(scratch: &Scratch, setting: &str) -> Vec<Output> {
    let run = |seed| scratch.run("study.toml", &["-v", "--set", &format!("seed={seed}"), "--set", setting]);
    (1..=10).map(run).collect()
}

#[test]
fn auto_solves_a_small_mixed_constrained_design_in_a_few_hundred_evaluations() {
    let runs = ten_runs(&vessel("target = 6100"), "budget.evaluations=300");
    let solved = runs.iter().filter(|output| output.json()["stop"] == "target").count();
    assert!(solved >= 8, "{solved} of 10");
}

#[test]
fn wide_batches_go_first_to_methods_that_fill_them() {
    let first_search = |scratch: &Scratch| {
        let log = scratch.run("study.toml", &["-v", "--set", "execution.batch=32"]).success().stderr;
        log.lines().find(|line| line.contains("auto: after")).expect("a search").to_owned()
    };
    let line = first_search(&formula(VALLEY, FOUR, "evaluations = 200"));
    assert!(line.contains("after 32 evaluations, cmaes("), "{line}");
    let line = first_search(&vessel("evaluations = 200"));
    assert!(line.contains("after 32 evaluations, joint descent"), "{line}");
}

#[test]
fn a_long_run_ends_measurably_inside_a_noisy_constraint() {
    let outputs = "f = '(x - 1)^2 + (y - 2)^2 + normal(0, 0.3)'\nc = 'x + y + normal(0, 0.1)'";
    let variables = "x = { min = -5, max = 5 }\ny = { min = -5, max = 5 }";
    let scratch = formula(outputs, variables, "evaluations = 10000\n[[constraint]]\noutput = 'c'\nmax = 2");
    let runs = ten_runs(&scratch, "log.record='improvements'");
    assert!(runs.iter().all(|output| output.json()["status"] == "feasible"));
    let margin =
        |output: &Output| 2.0 - output.number("/best/variables/x") - output.number("/best/variables/y");
    let errors = runs.iter().map(margin).sum::<f64>() / 10.0 / (0.1 / 30_f64.sqrt());
    assert!((2.0..5.0).contains(&errors), "the mean margin is {errors} standard errors");
}

#[test]
fn auto_finds_a_needle_among_few_points_by_trying_them_all() {
    let variables =
        "n = { type = 'integer', min = 0, max = 19 }\nm = { type = 'integer', min = 0, max = 19 }";
    let scratch = formula("f = 'min(1, abs(n - 13) + abs(m - 4))'", variables, "evaluations = 1000");
    let output = run(&scratch, "auto").says(&["trying every point"]);
    assert_eq!((output.number("/best/objective"), output.number("/evaluations")), (0.0, 400.0));
}

#[test]
fn the_recommendation_is_far_better_than_the_noise() {
    let scratch = benchmark("function = 'sphere', size = 4, noise = 1", "evaluations = 6000");
    for algorithm in BOTH {
        let answer = run(&scratch, algorithm).json();
        let variables = answer["best"]["variables"].as_object().expect("the variables");
        let error: f64 = variables.values().map(|x| (x.as_f64().expect("a number") - 1.0).powi(2)).sum();
        assert!(variables.len() == 4 && error < 0.05, "{algorithm}: {answer}");
    }
}

#[test]
fn only_a_time_limit_is_enough() {
    let output = run(&benchmark("function = 'rosenbrock', size = 2", "time = '2s'"), "auto");
    assert_eq!(output.json()["stop"], "time");
    assert!(output.number("/best/objective") < 1e-6, "{}", output.stdout);
}

#[test]
fn a_thousand_variables_are_solved() {
    cost(&benchmark("function = 'sphere', size = 1000", "evaluations = 20000\ntarget = 1e-8"), "auto");
    cost(&benchmark("function = 'sphere', size = 400", "evaluations = 20000\ntarget = 1"), "cmaes");
}
