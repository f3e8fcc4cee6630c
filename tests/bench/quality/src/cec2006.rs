//! The constrained problems of CEC 2006, from pagmo.

use crate::Function;

unsafe extern "C" {
    fn cec2006_sizes(number: u32, sizes: *mut usize);
    fn cec2006_points(number: u32, lower: *mut f64, upper: *mut f64, best: *mut f64);
    fn cec2006_evaluate(number: u32, size: usize, x: *const f64, y: *mut f64);
}

/// Problem `number`, from 1 to 24.
pub fn open(number: usize) -> Function {
    assert!((1..=24).contains(&number));
    let (number, mut sizes) = (number as u32, [0; 3]);
    // SAFETY: the problem exists, and has three sizes.
    unsafe { cec2006_sizes(number, sizes.as_mut_ptr()) };
    let [size, equalities, inequalities] = sizes;
    let (mut lower, mut upper, mut best) = (vec![0.0; size], vec![0.0; size], vec![0.0; size]);
    // SAFETY: each array has room for a point.
    unsafe { cec2006_points(number, lower.as_mut_ptr(), upper.as_mut_ptr(), best.as_mut_ptr()) };
    let evaluate = move |x: &[f64], y: &mut [f64]| {
        assert!(x.len() == size && y.len() == 1 + equalities + inequalities);
        // SAFETY: both lengths have just been checked.
        unsafe { cec2006_evaluate(number, size, x.as_ptr(), y.as_mut_ptr()) }
    };
    let mut values = vec![f64::NAN; 1 + equalities + inequalities];
    evaluate(&best, &mut values);
    Function {
        lower,
        upper,
        integers: 0,
        equalities,
        inequalities,
        best_value: values[0],
        evaluate: Box::new(evaluate),
        best_point: Box::new(move || Ok(best.clone())),
    }
}
