//! Results that would be wrong without a word.

use optiplug::embed::{Model, Optimizer};
use optiplug::{Options, Study};
use optiplug_test_support::{Output, Scratch, algorithms, binary, project};

const TWO_COATINGS: &str = "a = { min = 5e-6, max = 40e-6 }\nb = { min = 5e-6, max = 40e-6 }";
const BRIEF: &str = "--set budget.evaluations=1000 --workers 1";
const QUADRANT: &str = "x = { min = 0, start = 1 }\ny = { min = 0, start = 1 }";
/// The algorithms that take infinite bounds, those that also take constraints first.
const OPEN_ENDED: [&str; 7] =
    ["auto", "sqp", "linearization", "cmaes", "nelder-mead", "bobyqa", "adaptive-gradient"];

fn case(name: &str) -> Scratch {
    let path = project("tests/warnings").join(name).with_extension("toml");
    Scratch::with_study(&std::fs::read_to_string(path).expect("the study"))
}

fn with_plugins(scratch: Scratch) -> Scratch {
    scratch.write("plugins.c", std::fs::read(project("tests/warnings/plugins.c")).expect("the source"));
    scratch
}

fn subject_to(variables: &str, formula: &str) -> String {
    format!("{variables}\n[[constraint]]\nformula = '{formula}'")
}

fn kinds(output: &Output) -> Vec<String> {
    let result = output.json();
    let warnings = result["warnings"].as_array().expect("a list of warnings");
    warnings.iter().map(|warning| warning["kind"].as_str().expect("a kind").to_owned()).collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected.abs(), "{found} is not {expected}");
}

/// The first run in `scratch` gave `output`. Its warning must be wherever its result is.
#[track_caller]
fn assert_said_everywhere(scratch: &Scratch, output: &Output, kind: &str, words: &str) {
    assert_eq!(kinds(output), [kind]);
    assert!(output.stderr.contains(words), "{}", output.stderr);
    assert!(scratch.line("show run-0.db").stdout.contains(words));
    assert_eq!(scratch.line("show run-0.db --json").json()["warnings"], output.json()["warnings"]);
    scratch.line("report run-0.db --out page.html");
    assert!(scratch.read("page.html").contains(kind));
    assert_eq!(scratch.line("resume run-0.db --json").json()["warnings"], output.json()["warnings"]);
}

#[test]
fn the_coatings_add_up_whatever_the_seed() {
    let scratch = case("coatings");
    for seed in 1..=20 {
        let output = scratch.optimise(&format!("--seed {seed}")).success().says(&["its tolerance is 6e-9"]);
        assert_near(output.number("/best/objective"), 85.0, 2e-4);
        assert_eq!(kinds(&output), [""; 0]);
    }
}

#[test]
fn the_default_tolerance_follows_the_target_or_the_range_of_the_terms() {
    let variables =
        format!("{TWO_COATINGS}\nx = {{ min = 0, max = 1 }}\ny = {{ min = 0, max = 1 }}\ntotal = 50e-6");
    let outputs = "--set model.params.sum=a+b --set model.params.gap=x-2e-6 --set model.params.area=x*y";
    for (constraint, expected) in [
        ("formula = '60e-6 == a + b'", 6e-9),
        ("formula = 'a == 2 * b'", 1.05e-8),
        ("formula = 'x + y == total'", 5e-9),
        ("formula = 'x * y - 2e-6 == 0'", 2e-10),
        ("formula = 'area == 2e-6'", 2e-10),
        ("formula = 'sum == 2 * total + a - b'", 1e-8),
        ("formula = '300 + a == 300.00002'", 2e-9),
        ("output = 'area'\nequals = -3e-3", 3e-7),
        ("output = 'gap'\nequals = 0", 2e-10),
        ("output = 'sum'\nmin = 1\nmax = 1", 7e-9),
        ("formula = 'x + y == 0.01'", 1e-4),
        ("formula = 'x + 0.1 + 0.2 == y + 0.3'", 1e-4),
        ("formula = 'x * x == y'", 1e-4),
        ("formula = 'a + b == 60e-6'\ntolerance = 1e-4", 1e-4),
        ("formula = 'a + b <= 60e-6'", 0.0),
    ] {
        let rest = format!("{variables}\n[objective]\nminimize = 'f'\n[[constraint]]\n{constraint}");
        let output = Scratch::formula("x", &rest).line(&format!("eval study.toml --json {outputs}"));
        let tolerance = output.json()["constraints"][0]["tolerance"].as_f64().unwrap_or(0.0);
        assert!((tolerance - expected).abs() <= 1e-6 * expected, "{constraint}: {tolerance}");
        assert_eq!(output.stderr.contains("tolerance"), expected > 0.0 && expected < 1e-4, "{constraint}");
    }
}

#[test]
fn the_equalities_of_plugins_and_of_an_embedding_program_are_not_swallowed() {
    let constrained = format!("{TWO_COATINGS}\n[[constraint]]\nplugin = './plugins.c:thickness'");
    let own = format!(
        "seed = 1\nmodel.plugin = './plugins.c:coatings'\nbudget.evaluations = 300\n[variables]\n{TWO_COATINGS}"
    );
    for scratch in [Scratch::formula("1e6 * (3 * a + b)", &constrained), Scratch::with_study(&own)] {
        let output = with_plugins(scratch).optimise("--set budget.evaluations=300").success();
        assert_near(output.says(&["its tolerance is 6e-9"]).number("/best/objective"), 100.0, 2e-4);
    }

    let text = format!("seed = 1\nbudget.evaluations = 300\n[variables]\n{TWO_COATINGS}");
    let model = Model::new("coatings").minimize("cost").constrain("thickness", 60e-6, 60e-6);
    let mut optimizer = Optimizer::new(Study::from_text(&text).unwrap(), &model, Options::default()).unwrap();
    let outcome = optimizer.minimize(|point| {
        point.y[0] = 1e6 * (3.0 * point.x[0] + point.x[1]);
        point.y[1] = point.x[0] + point.x[1];
    });
    assert_near(outcome.unwrap().best.unwrap().objective, 100.0, 2e-4);
}

#[test]
fn a_recorded_run_keeps_its_tolerance_and_is_not_compared_with_new_ones() {
    let scratch = case("coatings");
    let recorded = std::fs::read(project("tests/fixtures/coatings.run")).unwrap();
    scratch.write("old.db", &recorded);
    let before = scratch.journal("old.db");
    let resumed = scratch.line("resume old.db --json --set budget.evaluations=100").success();
    assert_eq!(resumed.number("/best/constraints/0/tolerance"), 1e-4);
    assert_eq!(kinds(&resumed.says(&["keeps its recorded tolerance"])), ["tolerance-too-wide"]);
    assert!(scratch.journal("old.db").rows.starts_with(&before.rows));

    scratch.write("old/de/seed-1.db", &recorded);
    let compare = "compare study.toml --algorithms de --seeds 2 --out old --set budget.evaluations=50";
    scratch.line(compare).exits(2).says(&["holds runs of another study", "tolerance"]);
}

#[test]
fn a_band_that_holds_nearly_every_point_is_warned_of() {
    let scratch = Scratch::formula("1e6 * (a + b)", &subject_to(TWO_COATINGS, "hypot(a, b) == 2 * b"));
    let output = scratch.optimise("--set budget.evaluations=300").success();
    assert_said_everywhere(&scratch, &output, "tolerance-too-wide", "seems to swallow the equality");
    for algorithm in ["sqp", "de", "nelder-mead", "cmaes"] {
        let flags = format!("--set budget.evaluations=300 --algorithm {algorithm}");
        assert_eq!(kinds(&scratch.optimise(&flags)), ["tolerance-too-wide"], "{algorithm}");
    }
    assert_eq!(kinds(&scratch.optimise("--set constraint.0.tolerance=1e-4")), [""; 0]);
}

#[test]
fn a_search_that_follows_an_equality_closely_is_not_warned_of() {
    let variables = "x = { min = 0.1, max = 2, start = 1 }\ny = { min = 0.1, max = 2, start = 1 }";
    // The second is straight but is not known to be, so no step of a gradient method leaves it.
    for equality in ["x^2 == y", "abs(x) == y"] {
        let scratch = Scratch::formula("(x - 1.2)^2 + (y - 1.2)^2", &subject_to(variables, equality));
        for algorithm in ["auto", "sqp", "linearization", "nelder-mead", "de", "cmaes"] {
            let output = scratch.optimise(&format!("{BRIEF} --algorithm {algorithm}"));
            assert_eq!(kinds(&output), [""; 0], "{equality}, {algorithm}");
        }
    }
}

#[test]
fn an_objective_without_a_limit_is_warned_of() {
    let scratch = case("unbounded");
    let output = scratch.optimise("--seed 1").success();
    assert_said_everywhere(&scratch, &output, "unbounded", "seems to have no limit");
    scratch.line("compare study.toml --algorithms sqp --seeds 2").says(&["sqp, seed 1: the objective seems"]);

    let huge = "x = { min = 0, max = 1e20, start = 1 }\ny = { min = 0, max = 1e20, start = 1 }";
    let everyone = algorithms();
    let everyone: Vec<&str> = everyone.iter().map(String::as_str).collect();
    for (scratch, algorithms) in [
        (scratch, &OPEN_ENDED[..5]),
        (Scratch::formula("-x - y", &subject_to(QUADRANT, "x - 2 * y == 1")), &OPEN_ENDED[..3]),
        (Scratch::formula("y - exp(x)", QUADRANT), &OPEN_ENDED),
        (Scratch::formula("(y - 2)^2 - log(x)", QUADRANT), &OPEN_ENDED[..5]),
        (Scratch::formula("3 * x", "x = { start = 0 }\n[objective]\nmaximize = 'f'"), &OPEN_ENDED),
        (Scratch::formula("x + y^2", "x = { start = -5 }\ny = { start = 1 }"), &OPEN_ENDED),
        (Scratch::formula("-x - y", huge), &everyone),
    ] {
        for algorithm in algorithms {
            let output = scratch.optimise(&format!("--seed 1 {BRIEF} --algorithm {algorithm}")).success();
            let context = format!("{algorithm} on\n{}", scratch.read("study.toml"));
            assert_eq!(kinds(&output), ["unbounded"], "{context}");
            assert_ne!(output.json()["stop"], "converged", "{context}");
        }
    }
}

#[test]
fn large_values_and_distant_optima_are_not_taken_for_a_lack_of_limits() {
    let unused = "x = { min = -9, max = 9, start = 1 }\ny = { min = -1e20, max = 1e20, start = 1 }";
    for (f, rest) in [
        ("x^2 - 2e9 * x + y", QUADRANT.to_owned()),
        ("(x / 1e6 - 1)^2 + y", QUADRANT.to_owned()),
        ("1e150 * (x^2 - 20 * x + y)", QUADRANT.to_owned()),
        ("1 / (1 + x) - 1 + y", QUADRANT.to_owned()),
        ("-x - y", subject_to(QUADRANT, "x + 2 * y <= 1e15")),
        ("-x - y", subject_to(QUADRANT, "x^2 + y^2 <= 400")),
        ("-exp(x)", "x = { min = 0, max = 700, start = 1 }".to_owned()),
        ("-x", "x = { min = 0, max = 1e25, start = 1e24 }".to_owned()),
        ("(x - 3)^2 - 5", unused.to_owned()),
    ] {
        let scratch = Scratch::formula(f, &rest);
        for algorithm in &OPEN_ENDED[..5] {
            let output = scratch.optimise(&format!("{BRIEF} --algorithm {algorithm}")).success();
            assert_eq!(kinds(&output), [""; 0], "{algorithm} on {f}: {}", output.stderr);
        }
    }
}

#[test]
fn a_slow_method_that_comes_to_rest_is_not_taken_for_one_that_runs_off() {
    let scratch = Scratch::formula("y - 1e30 * exp(-(x - 5)^2)", QUADRANT);
    let output = scratch.optimise(&format!("{BRIEF} --algorithm adaptive-gradient")).success();
    assert_eq!(kinds(&output), [""; 0]);
}

fn bowl_within(min: &str, max: &str) -> Scratch {
    let range = format!("{{ min = {min}, max = {max}, start = 3 }}");
    Scratch::formula("(x-30)^2 + (y-1)^2", &format!("x = {range}\ny = {range}"))
}

#[test]
fn the_local_methods_find_the_minimum_in_a_vast_range() {
    for (min, max) in
        [("-1e20", "1e20"), ("-1e30", "1e30"), ("-1e10", "1e10"), ("0", "1e20"), ("-1e20", "100")]
    {
        let scratch = bowl_within(min, max);
        for algorithm in OPEN_ENDED.iter().chain(&["coordinate-search"]) {
            let output = scratch.optimise(&format!(
                "--algorithm {algorithm} --set budget.evaluations=2e4 --set budget.target=1e-10"
            ));
            assert!(output.number("/best/objective") <= 1e-10, "{algorithm} from {min} to {max}");
            assert_eq!(kinds(&output), [""; 0]);
        }
    }
}

#[test]
fn no_algorithm_leaves_the_start_of_a_vast_range_for_the_answer_without_a_word() {
    let once = ["pso(restarts=0)", "annealing(restarts=0)", "de(restart=false)", "lshade(restarts=0)"];
    for scratch in [bowl_within("-1e20", "1e20"), bowl_within("-1e300", "1e300")] {
        for algorithm in algorithms().iter().map(String::as_str).chain(once) {
            let output = scratch
                .optimise(&format!("--algorithm {algorithm} --set budget.evaluations=4000 --workers 1"));
            let objective = output.number("/best/objective");
            assert!(output.json()["stop"] != "converged" || objective < 1e-6, "{algorithm}");
            assert_eq!(kinds(&output) == ["range-too-wide"], objective == 733.0, "{algorithm}");
        }
    }
}

fn unit_square() -> Scratch {
    with_plugins(Scratch::formula("x + y", "x = { min = 0, max = 1 }\ny = { min = 0, max = 1 }"))
}

#[test]
fn an_algorithm_that_proposes_nan_is_named_as_the_cause() {
    let scratch = unit_square();
    let output = scratch.optimise("--algorithm ./plugins.c:only-nan").exits(1);
    assert_said_everywhere(&scratch, &output, "nan-proposed", "proposed NaN");
    let output = scratch.optimise("--algorithm ./plugins.c:late-nan").success().says(&["1 of 101 points"]);
    assert_eq!(output.json()["stop"], "stall");
}

#[test]
fn reported_points_and_log_lines_are_not_cut_without_a_word() {
    let scratch = unit_square();
    let output = scratch.optimise("--algorithm ./plugins.c:talkative").success();
    assert_eq!(output.json()["reported"]["samples"].as_array().unwrap().len(), 10_000);
    let output = output.says(&["7 points that the algorithm reported are left out", "they hold NaN"]);
    assert_said_everywhere(&scratch, &output, "reported-points-dropped", "only the first 10000 are kept");
    scratch.line("show run-0.db --log").says(&["only the first 10000 log lines are kept"]);
}

#[test]
fn settings_that_do_not_fit_in_memory_are_refused_by_name() {
    let scratch = Scratch::formula("sum(u^2)", "u = { min = -1, max = 2, size = 1000 }");
    // The limit makes the verdict the same on any machine.
    let run = |size: usize, algorithm: &str, setting: &str| {
        let mut shell = scratch.program("sh");
        shell.args(["-c", "ulimit -v 4000000 && exec \"$@\"", "sh"]).arg(binary());
        shell.args(["run", "study.toml", "-q", "--workers", "1", "--algorithm", algorithm, "--set", setting]);
        Output::of(shell.args(["--set", &format!("variables.u.size={size}")]))
    };
    let brief = "budget.evaluations=3";
    for (size, algorithm, blamed) in [
        (100_000, "cmaes(covariance='full')", "`covariance`"),
        (1000, "cmaes(population=1e6)", "`population`"),
        (1000, "de(population=1e6)", "`population`"),
        (1000, "lshade(population=1e6)", "`population`"),
        (1000, "pso(particles=1e6)", "`particles`"),
        (1000, "annealing(chains=1e6)", "`chains`"),
        (1000, "selective-averaging(points=1e6)", "`points`"),
        (1000, "bobyqa(points=1e6)", "`points`"),
        (2000, "pca(batch=1e5)", "`batch`"),
        (7000, "sqp(memory=0)", "`memory`"),
        (7000, "nelder-mead", "7000 variables"),
        (7000, "bobyqa", "7000 variables"),
    ] {
        run(size, algorithm, brief).exits(2).says(&[blamed, "of memory"]);
    }
    for algorithm in ["auto", "de"] {
        run(7000, algorithm, "execution.batch=16384").exits(2).says(&["`execution.batch`"]);
    }
    run(1000, "cmaes(covariance='full', population=100)", brief).success();
}

#[test]
fn a_miss_by_rounding_names_the_tolerance() {
    let variables = "x = { min = 0.1, max = 1, start = 0.1 }\ny = { min = 0.2, max = 1, start = 0.2 }";
    let scratch = Scratch::formula("x + y", &subject_to(variables, "x + y <= 0.3"));
    let output = scratch.optimise("--set budget.evaluations=100").exits(1);
    assert_said_everywhere(&scratch, &output, "near-miss", "`tolerance = 1e-16`");
    scratch.optimise("--set constraint.0.hard=true --algorithm de").exits(1).says(&["`tolerance = 1e-16`"]);
    scratch.optimise("--set budget.evaluations=100 --set constraint.0.tolerance=1e-16").success();

    let far = Scratch::formula("x + y", &subject_to(variables, "x + y <= 0.29"));
    assert_eq!(kinds(&far.optimise("--set budget.evaluations=100").exits(1)), [""; 0]);
}
