//! The formula language of studies, shared by formula constraints and the `formula` model.
//!
//! No syntax tree is built. The parser emits one instruction per operation as it reads, folds constants and
//! unrolls vectors, so a [`Program`] is a flat list that runs in one loop and a long sum needs no deep stack.
//!
//! ```
//! use optiplug_expr::{Names, Program};
//!
//! let mut names = Names::default();
//! names.add("x", None, &[]);
//! names.add("u", Some(2), &[]);
//! let program = Program::compile("-x^2 + sum(u^2)", &names)?;
//! assert_eq!(program.eval(&[1.0, 2.0, 3.0], &mut Vec::new()), 12.0);
//! # Ok::<(), optiplug_expr::Error>(())
//! ```

mod builder;
mod error;
mod functions;
mod lexer;
mod names;
mod parser;
mod program;

pub use error::Error;
pub use names::Names;
pub use program::{Comparison, Draw, Part, Program, Relation, unless_cancelled};

/// The most characters in one formula.
pub const MAX_LENGTH: usize = 1_000_000;
/// The deepest nesting of brackets, calls, signs and powers.
pub const MAX_DEPTH: usize = 100;
/// The most operations in one formula, each element of a vector counted.
pub const MAX_OPERATIONS: usize = 2_000_000;
