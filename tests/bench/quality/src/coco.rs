//! The functions of COCO's suites.

use crate::Function;
use coco_sys as c;
use std::ffi::CStr;
use std::sync::{Arc, Mutex};

/// A problem, and the suite that must outlive it.
struct Handle(*mut c::coco_problem_t, *mut c::coco_suite_t);

// SAFETY: COCO keeps nothing per thread, and a mutex guards each handle.
unsafe impl Send for Handle {}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: this value owns both, and the problem is freed first.
        unsafe {
            c::coco_problem_free(self.0);
            c::coco_suite_free(self.1);
        }
    }
}

/// One instance of one function of `suite`, which must have it in this dimension.
pub fn open(suite: &CStr, function: usize, dimension: usize, instance: usize) -> Function {
    let instances = format!("instances: {instance}\0");
    // SAFETY: the texts end in NUL, and each array that COCO returns has `dimension` elements.
    unsafe {
        let suite = c::coco_suite(suite.as_ptr(), instances.as_ptr().cast(), c"".as_ptr());
        let problem = c::coco_suite_get_problem_by_function_dimension_instance(
            suite,
            function as _,
            dimension as _,
            instance as _,
        );
        assert!(!problem.is_null(), "COCO has no function {function} in {dimension} variables");
        let copy = |values: *const f64| std::slice::from_raw_parts(values, dimension).to_vec();
        let handle = Arc::new(Mutex::new(Handle(problem, suite)));
        let other = Arc::clone(&handle);
        Function {
            lower: copy(c::coco_problem_get_smallest_values_of_interest(problem)),
            upper: copy(c::coco_problem_get_largest_values_of_interest(problem)),
            integers: c::coco_problem_get_number_of_integer_variables(problem) as _,
            equalities: 0,
            inequalities: 0,
            best_value: c::coco_problem_get_best_value(problem),
            evaluate: Box::new(move |x, y| {
                assert!(x.len() == dimension && y.len() == 1);
                c::coco_evaluate_function(
                    handle.lock().expect("an unbroken lock").0,
                    x.as_ptr(),
                    y.as_mut_ptr(),
                );
            }),
            // COCO tells the optimum only through a file in the current folder.
            best_point: Box::new(move || {
                c::bbob_problem_best_parameter_print(other.lock().expect("an unbroken lock").0);
                let text = std::fs::read_to_string("._bbob_problem_best_parameter.txt")?;
                text.split_whitespace().map(|word| word.parse().map_err(std::io::Error::other)).collect()
            }),
        }
    }
}
