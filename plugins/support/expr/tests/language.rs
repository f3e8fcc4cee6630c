//! The meaning of formulas, and the messages for wrong ones.

use optiplug_expr::{Comparison, Draw, MAX_DEPTH, MAX_LENGTH, Names, Program, Relation};

const SLOTS: [f64; 9] = [3.0, -2.0, 1.0, 2.0, 6.0, 1.0, 5.0, 7.0, 0.5];

fn names() -> Names {
    let mut names = Names::default();
    names.add("x", None, &[]);
    names.add("width", None, &[]);
    names.add("u", Some(3), &[]);
    names.add("steel", None, &["s235".into(), "s355".into()]);
    names.add("長さ", None, &[]);
    assert_eq!(names.add("x", None, &[]), 7);
    names.add("flow rate", None, &[]);
    names
}

fn compile(text: &str) -> Program {
    Program::compile(text, &names()).unwrap_or_else(|error| panic!("{}", error.show(text)))
}

fn value(text: &str) -> f64 {
    compile(text).eval(&SLOTS, &mut Vec::new())
}

#[test]
fn formulas_have_their_usual_meaning() {
    for (text, expected) in [
        ("1 + 2*x - 4/2", 5.0),
        ("-x^2", -9.0),
        ("2^x**2", 512.0),
        ("2^-1*4", 2.0),
        ("10 - x - 2", 5.0),
        ("1e-3 + .5 + 1.D1", 10.501),
        ("width % x", 1.0),
        ("min(x, width, 0) + max([u, 4]) + min(x) - max([1, x])", 4.0),
        ("sum(max([-1, 2, x], 0)) + sum(min([1, 5], [4, 2], x))", 8.0),
        ("sum(hypot([x, 0], 4)) + hypot(-1) + hypot(0, x, 4)", 15.0),
        ("u[2] + u[-3] + u[2 - 1]", 9.0),
        ("sum((u - mean(u))^2)", 14.0),
        ("sum(u[1:] - u[:-1]) + prod(u[0:2])", 7.0),
        ("dot([1, 0, -1], u) + norm(x, 4) + norm(width)", 2.0),
        ("if(x > 2 and not(width >= 0), 1, sqrt(-x))", 1.0),
        ("(x < 0 or x != 3) + sum(u >= 2)", 2.0),
        ("if(steel == \"s355\", 355, 235) + ('s235' == steel)", 355.0),
        ("長さ × `flow rate` − x·x", -6.5),
        ("cos(pi) + log(e) + clamp(x, 0, 1) + sign(width)\n\t+ 1", 1.0),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn a_variable_shadows_a_constant_but_not_a_function() {
    let mut names = Names::default();
    names.add("e", None, &[]);
    names.add("max", None, &[]);
    assert_eq!(Program::compile("max(e, max)", &names).unwrap().eval(&[1.0, 2.0], &mut Vec::new()), 2.0);
}

#[test]
fn nan_is_never_turned_into_a_number() {
    for text in
        ["min(N, 1)", "max(1, N, 2)", "N^0", "1^N", "N < 1", "if(N, 1, 2)", "sign(N)", "not(N)", "N or 1"]
    {
        for nan in ["sqrt(width)", "sqrt(-1)"] {
            assert!(value(&text.replace('N', nan)).is_nan(), "{text}");
        }
    }
}

#[test]
fn errors_give_the_column_and_advice() {
    for (text, column, words) in [
        ("", 1, "found the end"),
        ("長さ + widht", 6, "did you mean `width`?"),
        ("X", 1, "did you mean `x`?"),
        ("q", 1, "known are `x`, `width`"),
        ("sqr(x)", 1, "did you mean `sqrt`?"),
        ("2x", 2, "to multiply"),
        ("1,5", 2, "decimal mark"),
        ("(x + 1", 7, "bracket at column 1"),
        ("u[3]", 3, "0 to 2"),
        ("u[x]", 3, "fixed whole number"),
        ("u(1)", 1, "square brackets"),
        ("u + 1", 1, "vector of 3"),
        ("sum(u + u[1:])", 7, "3 and 2 elements"),
        ("sum([])", 1, "no elements"),
        ("atan2(x)", 1, "takes 2 arguments, not 1"),
        ("steel == 's335'", 10, "did you mean `s235`?"),
        ("steel == s355", 10, "put it in quotes"),
        ("steel + 1 == 's355'", 14, "variable that has choices"),
        ("x²", 2, "x^2"),
        ("1e999", 1, "too large"),
        ("normal()", 1, "is random"),
        ("`\u{1b}[2J`", 1, "\\u{1b}"),
    ] {
        let error = Program::compile(text, &names()).unwrap_err();
        assert!(error.column == column && error.message.contains(words), "{}", error.show(text));
    }
}

#[test]
fn the_caret_stands_under_the_fault() {
    let show = |text: &str| Program::compile(text, &names()).unwrap_err().show(text);
    assert!(show("長さ + )").ends_with("\n    長さ + )\n           ^"));
    let long = show(&format!("{0}${0}", "x + ".repeat(500)));
    let lines: Vec<&str> = long.lines().collect();
    assert!(lines[1].len() < 100 && lines[1].find('$') == lines[2].find('^'), "{long}");
}

#[test]
fn comparisons_give_their_relation_and_difference() {
    for (text, relation, difference) in [
        ("x <= 2*width", Relation::AtMost, 7.0),
        ("x ≥ (width < 0)", Relation::AtLeast, 2.0),
        ("steel == 's355'", Relation::Equal, 0.0),
    ] {
        let comparison = Comparison::compile(text, &names()).unwrap();
        assert_eq!(comparison.relation, relation);
        assert_eq!(comparison.difference.eval(&SLOTS, &mut Vec::new()), difference);
    }
    for (text, column, words) in [
        ("x < 1", 3, "write `<=`"),
        ("x = 1", 3, "write `==`"),
        ("x + 1", 6, "expected `<=`, `>=` or `==`"),
        ("0 <= x <= 1", 8, "chained"),
        ("0 <= x and x <= 1", 8, "constraint of its own"),
    ] {
        let error = Comparison::compile(text, &names()).unwrap_err();
        assert!(error.column == column && error.message.contains(words), "{}", error.show(text));
    }
}

#[test]
fn linear_formulas_are_recognised() {
    let program = compile("2*(x - 1) - sum(u[1:])/4 + sqrt(9)*-x + width - width");
    assert_eq!(program.slots(), [0, 1, 3, 4]);
    assert_eq!(program.linear(), Some((vec![(0, -1.0), (3, -0.25), (4, -0.25)], -2.0)));
    assert_eq!(compile("4").linear(), Some((vec![], 4.0)));
    let given = compile("(x + 1)*width^2").linear_given(|slot| (slot == 1).then_some(3.0));
    assert_eq!(given, Some((vec![(0, 9.0)], 9.0)));
    for text in ["x*width", "x^2", "1/x", "abs(x)", "x/0", "max(x, 0)", "x + 0*sqrt(width)"] {
        assert_eq!(compile(text).linear(), None, "{text}");
    }
}

#[test]
fn each_random_number_is_drawn_on_its_own() {
    let mut names = names();
    names.allow_noise();
    let program = Program::compile("uniform(10, 14) + sum(normal(u, 2))", &names).unwrap();
    let mut draws = Vec::new();
    let value = program.eval_noisy(&SLOTS, &mut Vec::new(), |draw| {
        draws.push(draw);
        0.5
    });
    assert_eq!((value, draws), (24.0, vec![Draw::Uniform, Draw::Normal, Draw::Normal, Draw::Normal]));
    assert!(program.is_noisy() && program.linear().is_none() && !compile("x").is_noisy());
}

#[test]
fn limits_are_refusals_and_long_sums_are_not() {
    let nested = |depth: usize| format!("{}x{}", "abs(".repeat(depth), ")".repeat(depth));
    assert_eq!(value(&nested(MAX_DEPTH)), 3.0);
    let sum = compile(&format!("{}x", "x+".repeat(199_999)));
    assert_eq!(sum.linear(), Some((vec![(0, 200_000.0)], 0.0)));
    let mut names = names();
    names.add("huge", Some(1 << 40), &[]);
    for (text, words) in [
        (nested(MAX_DEPTH + 1), "nest"),
        ("-".repeat(50_000), "nest"),
        ("x^".repeat(50_000), "nest"),
        ("u[".repeat(50_000), "nest"),
        (" ".repeat(MAX_LENGTH + 1), "characters"),
        ("sum(huge)".to_owned(), "operations"),
        (format!("[{}]{}", "1,".repeat(5_000), "*2".repeat(5_000)), "operations"),
    ] {
        assert!(Program::compile(&text, &names).unwrap_err().message.contains(words), "{words}");
    }
}
