//! The `command` model's outputs that are vectors.

use crate::command::{FOUR, study};

/// The mass is least at `n = 1`, but only from `n = 3` on is every stress within its limit.
const LIMITED: &str = "[objective]\nminimize = 'mass'\n[[constraint]]\noutput = 'stress'\nmax = 40";

#[test]
fn every_protocol_gives_a_vector_that_one_constraint_limits() {
    let stresses = "at() { n=$1; a=$((60 / n)); b=$((120 / n)); }";
    let deck = "run = ['./sim', '{n}']";
    let plain = format!("{deck}\noutputs = ['stress', 'mass']");
    let by = |pattern: &str| format!("{deck}\npatterns = {{ stress = {pattern}, mass = 'MASS' }}");
    let with = |protocol: &str| format!("protocol = '{protocol}'\noutputs = ['-', 'stress', '-', 'mass']");
    for (script, params) in [
        ("at $1; echo top,foot,mass; echo $a,$b,$n", plain.clone()),
        ("at $1; echo $a; echo $b; echo $n", plain),
        ("at $1; echo STRESS = $a; echo $b; echo MASS $n", by("'STRESS'")),
        ("at $1; echo S1 $a; echo MASS $n; echo S2 $b", by(r"{ pattern = 'S\d', each = true }")),
        ("at $1; echo NO S; echo 1 $a; echo 2 $b; echo MASS $n", by("{ pattern = 'NO S', column = 2 }")),
        ("at $(cat $1); echo 0 $a $b 0 $n", with("nomad")),
        (
            // As Dakota's own Python module does, it writes back the labels that it was given.
            "at $(awk 'NR == 2' $1); in=$1; out=$2; set -- 0 $a $b 0 $n
            for label in $(sed -n 's/.*ASV_.*://p' $in); do echo $1 $label; shift; done >$out
            grep -q \"^$b stress_2\" $out || echo FAIL >$out",
            with("dakota") + "\nlabeled = true",
        ),
        (
            r#"while read l; do at $(echo $l | tr -cd 0-9); echo "{\"mass\": $n, \"stress\": [$a, $b]}"; done"#,
            with("json"),
        ),
    ] {
        let params = format!("{params}\nsizes = {{ stress = 2 }}");
        let scratch = study(&format!("{stresses}\n{script}"), &params, &format!("{FOUR}\n{LIMITED}"));
        assert_eq!(scratch.run("study.toml", &[]).success().number("/best/objective"), 3.0, "{params}");
        let [n, top, foot] = ["n", "stress[0]", "stress[1]"].map(|name| scratch.last_journal().numbers(name));
        assert!((0..4).all(|i| top[i] == 60.0 / n[i] && foot[i] == 120.0 / n[i]), "{params}");
    }
}

#[test]
fn each_element_has_its_own_gradient() {
    // `f = -x - y`, under `g = (2x, 4y) <= 1`.
    let values = "printf \"%s\", sprintf(form, 2 * x, 4 * y, -x - y)";
    let dakota = format!(
        "awk -v form='%.17g %.17g %.17g [2 0] [0 4] [-1 -1]' '/ x$/ {{ x = $1 }} / y$/ {{ y = $1 }} END {{ {values} }}' $1 >$2"
    );
    let answer =
        r#"{"g": [%.17g, %.17g], "f": %.17g, "gradients": {"g": [[2, 0], [0, 4]], "f": [-1, -1]}}\n"#;
    let json = format!(
        "while read l; do echo $l | awk -F '[:,}}]' -v form='{answer}' '{{ x = $2; y = $4; {values} }}'; done"
    );
    let rest = "x = { min = 0, max = 1, start = 0.1 }\ny = { min = 0, max = 1, start = 0.1 }
        [objective]\nminimize = 'f'\n[[constraint]]\noutput = 'g'\nmax = 1\ntolerance = 1e-9";
    for (protocol, script) in [("dakota", dakota), ("json", json)] {
        let params = format!(
            "protocol = '{protocol}'\noutputs = ['g', 'f']\nsizes = {{ g = 2 }}\ngradients = ['f', 'g']"
        );
        let scratch = study(&script, &params, rest);
        let output = scratch.optimise("--algorithm sqp --set budget.evaluations=20").success();
        assert!((output.number("/best/objective") + 0.75).abs() < 1e-6, "{protocol}: {}", output.stdout);
        assert_eq!(output.number("/failed"), 0.0);
    }
}
