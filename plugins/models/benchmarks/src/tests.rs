//! Check values, reached through the catalogue so that each name is tied to its function.

use crate::catalogue::{CATALOGUE, Function, Objective};
use crate::two_maxima;
use std::f64::consts::PI;

fn function(name: &str) -> Function {
    CATALOGUE.iter().find(|entry| entry.0 == name).expect("a known function").1
}

/// The objective and the constraints at `x`.
fn values(name: &str, x: &[f64]) -> (f64, Vec<f64>) {
    let function = function(name);
    let variables = function.inputs.variables(None).unwrap();
    assert_eq!(variables.iter().map(|variable| variable.elements()).sum::<usize>(), x.len(), "{name}");
    let written = |count, write: fn(&[f64], &mut [f64])| {
        let mut values = vec![f64::NAN; count];
        write(x, &mut values);
        values
    };
    let objective = match function.objective {
        Objective::Least(f) => f(x),
        Objective::LeastMax(count, write) => written(count, write).into_iter().fold(f64::MIN, f64::max),
        Objective::TwoMaxima => two_maxima::evaluate(x, None).unwrap().0,
    };
    (objective, function.constraints.map_or(Vec::new(), |(count, write)| written(count, write)))
}

#[test]
fn objectives_have_their_known_values() {
    let ramp = |a: f64| (0..20).map(|i| a * (f64::from(i) + 0.5) / 10.0).collect::<Vec<_>>();
    let cases: &[(&str, &[f64], f64)] = &[
        ("sphere", &[1.0; 10], 0.0),
        ("sphere", &[-1.0; 10], 40.0),
        ("rosenbrock", &[1.0; 10], 0.0),
        ("rosenbrock", &[2.0; 10], 3609.0),
        ("branin", &[-PI, 12.275], 0.397887),
        ("branin", &[PI, 2.275], 0.397887),
        ("branin", &[3.0 * PI, 2.475], 0.397887),
        ("easom", &[PI, PI], -1.0),
        ("easom", &[PI, PI + 1.0], -0.198766),
        ("goldstein-price", &[0.0, -1.0], 3.0),
        ("goldstein-price", &[-0.6, -0.4], 30.0),
        ("goldstein-price", &[1.8, 0.2], 84.0),
        ("goldstein-price", &[1.2, 0.8], 840.0),
        ("shekel-5", &[4.000037, 4.000133, 4.000037, 4.000133], -10.153200),
        ("hartmann-3", &[0.114614, 0.555649, 0.852547], -3.862782),
        ("hartmann-6", &[0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573], -3.322368),
        ("cb2", &[1.139037652, 0.899559938], 1.952224),
        ("cb2", &[0.0, 1.0], 5.436564),
        ("rosen-suzuki", &[0.0, 1.0, 2.0, -1.0], -44.0),
        ("thin-simplex", &[0.1; 10], 0.1),
        ("thin-slabs", &[1.0; 6], 0.0),
        ("ten-potentials", &[-1.0, 9.0], 0.0),
        ("ten-potentials", &[2.0, -5.0], 3.0),
        ("ten-potentials", &[0.0, 1.0], 31.367288),
        ("ten-potentials", &[-5.0, -5.0], 48.711675),
        ("ten-potentials", &[10.0, 4.0], 44.899563),
        ("metal-joint", &[1.0, -1.0, 1.0, 1.0], 1.0),
        ("metal-joint", &[-2.0, 2.0, 0.0, 0.0], 1.5),
        ("metal-joint", &[2.0, -1.0, 2.0, 1.0], 6.25),
        ("two-maxima", &ramp(-2.00006), 1.00001118),
        ("two-maxima", &ramp(-6.99999), 3.00000373),
    ];
    for &(name, x, expected) in cases {
        let (found, _) = values(name, x);
        assert!((found - expected).abs() < 1e-6, "{name} at {x:?} is {found}, not {expected}");
    }
    assert!(CATALOGUE.iter().all(|entry| cases.iter().any(|case| case.0 == entry.0)));
}

#[test]
fn constraints_have_their_known_values() {
    let cases: &[(&str, &[f64], &[f64])] = &[
        ("rosen-suzuki", &[0.0, 1.0, 2.0, -1.0], &[0.0, -1.0, 0.0]),
        ("rosen-suzuki", &[1.0; 4], &[-4.0, -6.0, -1.0]),
        ("thin-simplex", &[0.1; 10], &[0.0]),
        ("thin-slabs", &[1.0, 1.0, 2.0, 3.0, 0.01, 0.0], &[-0.01, 0.99, 0.0]),
        ("ten-potentials", &[-1.0, 9.0], &[1.5]),
        ("metal-joint", &[1.0, 2.0, 1.0, 0.0], &[0.5]),
    ];
    for &(name, x, expected) in cases {
        let (_, found) = values(name, x);
        assert_eq!(found.len(), expected.len(), "{name}");
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{name}: {found:?}");
    }
}

#[test]
fn the_gradient_of_two_maxima_matches_differences() {
    let u: Vec<f64> = (0..20).map(|i| -4.0 + libm::sin(i.into())).collect();
    let mut gradient = [f64::NAN; 20];
    two_maxima::evaluate(&u, Some(&mut gradient)).unwrap();
    for (i, derivative) in gradient.iter().enumerate() {
        let at = |step: f64| {
            let mut moved = u.clone();
            moved[i] += step;
            values("two-maxima", &moved).0
        };
        assert!((derivative - (at(1e-5) - at(-1e-5)) / 2e-5).abs() < 1e-8, "element {i}");
    }
}

#[test]
fn two_maxima_fails_below_its_least_mean() {
    assert!(two_maxima::evaluate(&[-8.99; 20], None).is_ok());
    assert!(two_maxima::evaluate(&[-9.01; 20], None).is_err());
}

#[test]
fn only_scalable_functions_take_a_size() {
    assert_eq!(function("sphere").inputs.variables(Some(1)).unwrap()[0].elements(), 1);
    assert!(function("rosenbrock").inputs.variables(Some(1)).unwrap_err().contains("at least 2"));
    assert!(function("easom").inputs.variables(Some(3)).unwrap_err().contains("fixed number"));
}
