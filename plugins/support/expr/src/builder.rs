//! Emits instructions for the parser: folds constants, and applies operations to vectors element by element.

use std::collections::HashMap;
use std::ops::Range;

use crate::MAX_OPERATIONS;
use crate::program::{Instruction, Program, Register};

/// One number: known now, or computed by an instruction.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Scalar {
    Known(f64),
    Computed(Register),
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Scalar(Scalar),
    Vector(Vec<Scalar>),
}

impl Value {
    pub fn known(number: f64) -> Self {
        Self::Scalar(Scalar::Known(number))
    }

    pub fn elements(&self) -> &[Scalar] {
        match self {
            Self::Scalar(scalar) => std::slice::from_ref(scalar),
            Self::Vector(elements) => elements,
        }
    }
}

/// An operation on two numbers.
#[derive(Clone, Copy)]
pub(crate) enum Operator {
    Plain(fn(Register, Register) -> Instruction),
    Call(fn(f64, f64) -> f64),
}

impl Operator {
    pub const ADD: Self = Self::Plain(Instruction::Add);
    pub const SUBTRACT: Self = Self::Plain(Instruction::Subtract);
    pub const MULTIPLY: Self = Self::Plain(Instruction::Multiply);
    pub const DIVIDE: Self = Self::Plain(Instruction::Divide);

    fn instruction(self, [a, b]: [Register; 2]) -> Instruction {
        match self {
            Self::Plain(make) => make(a, b),
            Self::Call(f) => Instruction::Binary(f, a, b),
        }
    }
}

/// A result whose error is a message, to which the parser adds the column.
pub(crate) type Built<T = Value> = Result<T, String>;

#[derive(Default)]
pub(crate) struct Builder {
    code: Vec<Instruction>,
    loaded: HashMap<usize, Register>,
    operations: usize,
}

impl Builder {
    pub fn finish(mut self, result: Scalar) -> Program {
        let result = self.register(result);
        Program::new(self.code, result)
    }

    /// Counts work, also that which folds away, so that compiling takes bounded time and memory.
    pub fn charge(&mut self, operations: usize) -> Built<()> {
        self.operations = self.operations.saturating_add(operations);
        if self.operations > MAX_OPERATIONS {
            return Err(format!(
                "a formula may have at most {MAX_OPERATIONS} operations; split it into several"
            ));
        }
        Ok(())
    }

    pub fn push(&mut self, instruction: Instruction) -> Register {
        self.code.push(instruction);
        (self.code.len() - 1) as Register
    }

    fn register(&mut self, scalar: Scalar) -> Register {
        match scalar {
            Scalar::Known(value) => self.push(Instruction::Constant(value)),
            Scalar::Computed(register) => register,
        }
    }

    pub fn load(&mut self, slot: usize) -> Scalar {
        let register = self.loaded.get(&slot).copied().unwrap_or_else(|| self.push(Instruction::Load(slot)));
        self.loaded.insert(slot, register);
        Scalar::Computed(register)
    }

    pub fn load_vector(&mut self, slots: Range<usize>) -> Built {
        self.charge(slots.len())?;
        Ok(Value::Vector(slots.map(|slot| self.load(slot)).collect()))
    }

    /// Emits an instruction, or runs it now if all its operands are known.
    fn emit<const N: usize>(
        &mut self,
        operands: [Scalar; N],
        make: impl Fn([Register; N]) -> Instruction,
    ) -> Scalar {
        let mut values = [0.0; N];
        for (value, operand) in values.iter_mut().zip(operands) {
            let Scalar::Known(known) = operand else {
                let registers = operands.map(|operand| self.register(operand));
                return Scalar::Computed(self.push(make(registers)));
            };
            *value = known;
        }
        Scalar::Known(make(std::array::from_fn(|i| i as Register)).run(&values, &[], &mut |_| f64::NAN))
    }

    /// Applies an instruction element by element. A scalar among vectors stands for every element.
    pub fn map<const N: usize>(
        &mut self,
        operands: [&Value; N],
        make: impl Fn([Register; N]) -> Instruction,
    ) -> Built {
        let size = common_size(&operands)?;
        self.charge(size.unwrap_or(1))?;
        let mut element = |i: usize| {
            let pick = |operand: &Value| match operand {
                Value::Scalar(scalar) => *scalar,
                Value::Vector(elements) => elements[i],
            };
            self.emit(operands.map(pick), &make)
        };
        Ok(match size {
            Some(size) => Value::Vector((0..size).map(element).collect()),
            None => Value::Scalar(element(0)),
        })
    }

    pub fn unary(&mut self, f: fn(f64) -> f64, a: &Value) -> Built {
        self.map([a], |[a]| Instruction::Unary(f, a))
    }

    pub fn binary(&mut self, operator: Operator, a: &Value, b: &Value) -> Built {
        self.map([a, b], |registers| operator.instruction(registers))
    }

    pub fn power(&mut self, base: &Value, exponent: &Value) -> Built {
        match exponent {
            Value::Scalar(Scalar::Known(1.0)) => self.binary(Operator::MULTIPLY, base, exponent),
            Value::Scalar(Scalar::Known(2.0)) => self.binary(Operator::MULTIPLY, base, base),
            _ => self.binary(Operator::Call(libm::pow), base, exponent),
        }
    }

    /// Combines all the elements, from the left.
    pub fn reduce(&mut self, operator: Operator, value: &Value) -> Built {
        self.charge(value.elements().len())?;
        let combine = |a, b| self.emit([a, b], |registers| operator.instruction(registers));
        let total = value.elements().iter().copied().reduce(combine);
        total.map(Value::Scalar).ok_or_else(|| "this vector has no elements".to_owned())
    }
}

/// The size of the vectors among `operands`, if there are any.
pub(crate) fn common_size(operands: &[&Value]) -> Built<Option<usize>> {
    let vectors = operands.iter().filter(|operand| matches!(operand, Value::Vector(_)));
    let mut sizes = vectors.map(|vector| vector.elements().len());
    let first = sizes.next();
    match (first, sizes.find(|&size| Some(size) != first)) {
        (Some(a), Some(b)) => Err(format!(
            "these vectors have {a} and {b} elements; cut one to size, as in `u[0:{}]`",
            a.min(b)
        )),
        _ => Ok(first),
    }
}
