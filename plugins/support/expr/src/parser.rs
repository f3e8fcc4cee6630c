//! The grammar, by recursive descent. From the loosest binding to the tightest:
//!
//! ```text
//! either   = both {"or" both}
//! both     = test {"and" test}
//! test     = sum [relation sum] | choice ("==" | "!=") text
//! sum      = product {("+" | "-") product}
//! product  = signed {("*" | "/" | "%") signed}
//! signed   = ("+" | "-") signed | atom ["^" signed]
//! atom     = number | name ["[" index "]"] | name "(" list ")" | "(" either ")" | "[" list "]"
//! ```

use crate::builder::{Builder, Built, Operator, Scalar, Value};
use crate::error::{Error, quote, suggest};
use crate::functions::{CONSTANTS, FUNCTIONS, Function, MODULO, join};
use crate::lexer::{Kind, Token, tokens};
use crate::names::{Entry, Names};
use crate::{Comparison, MAX_DEPTH, Program, Relation};

type Parsed<T = Value> = Result<T, Error>;

pub(crate) fn formula(text: &str, names: &Names) -> Parsed<Program> {
    let mut parser = Parser::new(text, names)?;
    let value = parser.either()?;
    parser.finish(value)
}

pub(crate) fn comparison(text: &str, names: &Names) -> Parsed<Comparison> {
    let mut parser = Parser::new(text, names)?;
    let (left, rest) = parser.sides()?;
    if matches!(parser.peek().kind, Kind::Name("and") | Kind::Symbol("&&")) {
        return Err(Error::new(parser.peek().column, "write each comparison as a constraint of its own"));
    }
    let Some((token, right)) = rest else {
        return Err(parser.unexpected("`<=`, `>=` or `==`, as in `x + y <= 7`"));
    };
    let relation = match token.kind {
        Kind::Symbol("<=") => Relation::AtMost,
        Kind::Symbol(">=") => Relation::AtLeast,
        Kind::Symbol("==") => Relation::Equal,
        Kind::Symbol(strict @ ("<" | ">")) => {
            let message =
                format!("a constraint includes its limit: write `{strict}=`, with a margin if needed");
            return Err(Error::new(token.column, message));
        }
        _ => return Err(Error::new(token.column, "a constraint cannot use `!=`; write `(a != b) >= 1`")),
    };
    let difference = at(token, parser.code.binary(Operator::SUBTRACT, &left, &right))?;
    Ok(Comparison { relation, difference: parser.finish(difference)? })
}

/// Places a message at a token.
fn at<T>(token: Token, built: Built<T>) -> Parsed<T> {
    built.map_err(|message| Error::new(token.column, message))
}

/// The test that a relation stands for, giving 1 or 0.
fn relation(kind: Kind) -> Option<Operator> {
    Some(Operator::Call(match kind {
        Kind::Symbol("<") => |a, b| f64::from(a < b),
        Kind::Symbol("<=") => |a, b| f64::from(a <= b),
        Kind::Symbol(">") => |a, b| f64::from(a > b),
        Kind::Symbol(">=") => |a, b| f64::from(a >= b),
        Kind::Symbol("==") => |a, b| f64::from(a == b),
        Kind::Symbol("!=") => |a, b| f64::from(a != b),
        _ => return None,
    }))
}

/// One side of a relation.
enum Side<'a> {
    /// A value, with the variable if it is one that has choices.
    Value(Value, Option<&'a Entry>),
    Text(&'a str, Token<'a>),
}

impl<'a> Side<'a> {
    fn variable(&self) -> Option<&'a Entry> {
        if let Self::Value(_, entry) = self { *entry } else { None }
    }

    /// The value, a text being the index of that choice of the `other` side's variable.
    fn resolve(self, other: Option<&Entry>) -> Parsed {
        let (text, token) = match self {
            Self::Value(value, _) => return Ok(value),
            Self::Text(text, token) => (text, token),
        };
        let entry = at(token, other.ok_or_else(|| STRAY_TEXT.to_owned()))?;
        let index = entry.choices.iter().position(|choice| choice == text).ok_or_else(|| {
            let hint = suggest(text, entry.choices.iter().map(String::as_str));
            format!("{} has no choice {}{hint}", quote(&entry.name), quote(text))
        });
        Ok(Value::known(at(token, index)? as f64))
    }
}

const STRAY_TEXT: &str = "text in quotes can only be compared, by `==` or `!=`, with a variable that has choices, \
                          as in `(steel == 's355')`";

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
    names: &'a Names,
    code: Builder,
    /// The latest variable read, with the positions of its first token and of the token after it.
    latest: Option<(&'a Entry, usize, usize)>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, names: &'a Names) -> Parsed<Self> {
        Ok(Self {
            tokens: tokens(text)?,
            position: 0,
            depth: 0,
            names,
            code: Builder::default(),
            latest: None,
        })
    }

    fn finish(self, value: Value) -> Parsed<Program> {
        if self.peek().kind != Kind::End {
            return Err(self.unexpected("an operator or the end of the formula"));
        }
        let Value::Scalar(result) = value else {
            let advice = "pick an element, as in `u[0]`, or use `sum`, `mean`, `min` or `max`";
            let size = value.elements().len();
            return Err(Error::new(
                1,
                format!("this gives a vector of {size} where one number is needed; {advice}"),
            ));
        };
        Ok(self.code.finish(result))
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.position]
    }

    /// Takes the next token, which must not be the end.
    fn advance(&mut self) -> Token<'a> {
        self.position += 1;
        self.tokens[self.position - 1]
    }

    fn accept(&mut self, symbol: &'static str) -> Option<Token<'a>> {
        (self.peek().kind == Kind::Symbol(symbol)).then(|| self.advance())
    }

    fn close(&mut self, symbol: &'static str, opening: Token) -> Parsed<()> {
        match self.accept(symbol) {
            Some(_) => Ok(()),
            None => {
                Err(self.unexpected(&format!("`{symbol}` to close the bracket at column {}", opening.column)))
            }
        }
    }

    /// The error for a token that cannot follow a complete value.
    fn unexpected(&self, expected: &str) -> Error {
        let token = self.peek();
        let advice = match token.kind {
            Kind::Name(_) | Kind::Number(_) | Kind::Symbol("(") => "; to multiply, write `*`",
            Kind::Symbol("=") => "; write `==`, `<=` or `>=`",
            Kind::Symbol(",") => "; the decimal mark is a point",
            _ => "",
        };
        Error::new(token.column, format!("expected {expected}, found {}{advice}", token.describe()))
    }

    /// Operands joined from the left by the operators that `find` knows.
    fn chain(&mut self, operand: fn(&mut Self) -> Parsed, find: fn(Kind) -> Option<Operator>) -> Parsed {
        let mut left = operand(self)?;
        while let Some(operator) = find(self.peek().kind) {
            let token = self.advance();
            let right = operand(self)?;
            left = at(token, self.code.binary(operator, &left, &right))?;
        }
        Ok(left)
    }

    fn either(&mut self) -> Parsed {
        const OR: Operator = Operator::Call(|a, b| f64::from(a != 0.0 || b != 0.0));
        self.chain(Self::both, |kind| matches!(kind, Kind::Name("or") | Kind::Symbol("||")).then_some(OR))
    }

    fn both(&mut self) -> Parsed {
        const AND: Operator = Operator::Call(|a, b| f64::from(a != 0.0 && b != 0.0));
        self.chain(Self::test, |kind| matches!(kind, Kind::Name("and") | Kind::Symbol("&&")).then_some(AND))
    }

    fn test(&mut self) -> Parsed {
        let (left, rest) = self.sides()?;
        match rest.and_then(|(token, right)| Some((token, relation(token.kind)?, right))) {
            Some((token, operator, right)) => at(token, self.code.binary(operator, &left, &right)),
            None => Ok(left),
        }
    }

    /// A sum, and the relation and second sum if they follow.
    fn sides(&mut self) -> Parsed<(Value, Option<(Token<'a>, Value)>)> {
        let left = self.side()?;
        if relation(self.peek().kind).is_none() {
            return Ok((left.resolve(None)?, None));
        }
        let token = self.advance();
        let right = self.side()?;
        if relation(self.peek().kind).is_some() {
            let message = "comparisons cannot be chained; write `a <= b` and `b <= c` separately";
            return Err(Error::new(self.peek().column, message));
        }
        let unordered = matches!(token.kind, Kind::Symbol("==" | "!="));
        let [first, second] = [&left, &right].map(|side| side.variable().filter(|_| unordered));
        Ok((left.resolve(second)?, Some((token, right.resolve(first)?))))
    }

    fn side(&mut self) -> Parsed<Side<'a>> {
        if let Kind::Text(text) = self.peek().kind {
            return Ok(Side::Text(text, self.advance()));
        }
        let start = self.position;
        let value = self.sum()?;
        let alone = self.latest.filter(|&(_, first, after)| (first, after) == (start, self.position));
        Ok(Side::Value(value, alone.map(|latest| latest.0).filter(|entry| !entry.choices.is_empty())))
    }

    fn sum(&mut self) -> Parsed {
        self.chain(Self::product, |kind| match kind {
            Kind::Symbol("+") => Some(Operator::ADD),
            Kind::Symbol("-") => Some(Operator::SUBTRACT),
            _ => None,
        })
    }

    fn product(&mut self) -> Parsed {
        self.chain(Self::signed, |kind| match kind {
            Kind::Symbol("*") => Some(Operator::MULTIPLY),
            Kind::Symbol("/") => Some(Operator::DIVIDE),
            Kind::Symbol("%") => Some(MODULO),
            _ => None,
        })
    }

    /// Every recursion of the grammar passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Parsed {
        if self.depth > MAX_DEPTH {
            let message = format!("a formula may nest at most {MAX_DEPTH} deep; split it into several");
            return Err(Error::new(self.peek().column, message));
        }
        self.depth += 1;
        let value = if self.accept("+").is_some() {
            self.signed()?
        } else if let Some(token) = self.accept("-") {
            let operand = self.signed()?;
            at(token, self.code.binary(Operator::MULTIPLY, &Value::known(-1.0), &operand))?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        let Some(token) = self.accept("^") else { return Ok(base) };
        let exponent = self.signed()?;
        at(token, self.code.power(&base, &exponent))
    }

    fn atom(&mut self) -> Parsed {
        let token = self.peek();
        match token.kind {
            Kind::Number(number) => {
                self.advance();
                Ok(Value::known(number))
            }
            Kind::Name(name) if self.tokens[self.position + 1].kind == Kind::Symbol("(") => self.call(name),
            Kind::Name(name) => self.name(name),
            Kind::Symbol("(") => {
                self.advance();
                let value = self.either()?;
                self.close(")", token)?;
                Ok(value)
            }
            Kind::Symbol("[") => {
                let parts = self.list("]")?;
                at(token, join(&mut self.code, &parts))
            }
            Kind::Text(_) => Err(Error::new(token.column, STRAY_TEXT)),
            _ => at(token, Err(format!("expected a number, a name or `(`, found {}", token.describe()))),
        }
    }

    /// Values between the bracket that comes next and `closing`.
    fn list(&mut self, closing: &'static str) -> Parsed<Vec<Value>> {
        let opening = self.advance();
        let mut values = Vec::new();
        while self.peek().kind != Kind::Symbol(closing) {
            values.push(self.either()?);
            if self.accept(",").is_none() {
                break;
            }
        }
        self.close(closing, opening)?;
        Ok(values)
    }

    fn call(&mut self, name: &str) -> Parsed {
        let token = self.advance();
        let function = match (Function::find(name), self.names.get(name)) {
            (Some(Function::Random(_)), _) if !self.names.noise => {
                Err(format!("`{name}` is random, which only the formula of a model's output may be"))
            }
            (Some(function), _) => Ok(function),
            (None, Some(Entry { size: Some(_), .. })) => {
                Err(format!("{} is a vector; pick an element with square brackets, from `[0]`", quote(name)))
            }
            (None, Some(_)) => Err(format!("{} is not a function; to multiply, write `*`", quote(name))),
            (None, None) => Err(format!(
                "unknown function {}{}",
                quote(name),
                suggest(name, FUNCTIONS.iter().map(|f| f.0))
            )),
        };
        let function = at(token, function)?;
        let arguments = self.list(")")?;
        at(token, function.call(&mut self.code, name, &arguments))
    }

    fn name(&mut self, name: &str) -> Parsed {
        let start = self.position;
        let token = self.advance();
        let Some(entry) = self.names.get(name) else { return at(token, self.constant(name)) };
        let value = match (entry.size, self.accept("[")) {
            (None, None) => Value::Scalar(self.code.load(entry.slot)),
            (None, Some(opening)) => return at(opening, Err(format!("{} is not a vector", quote(name)))),
            (Some(size), None) => at(token, self.code.load_vector(entry.slot..entry.slot + size))?,
            (Some(size), Some(opening)) => {
                let part = self.part(entry.slot, size)?;
                self.close("]", opening)?;
                part
            }
        };
        self.latest = Some((entry, start, self.position));
        Ok(value)
    }

    fn constant(&self, name: &str) -> Built {
        if let Some(constant) = CONSTANTS.iter().find(|constant| constant.0 == name) {
            return Ok(Value::known(constant.1));
        }
        if Function::find(name).is_some() {
            return Err(format!("`{name}` is a function; write `{name}(...)`"));
        }
        let owner = self.latest.filter(|(entry, ..)| entry.choices.iter().any(|choice| choice == name));
        if let Some((entry, ..)) = owner {
            return Err(format!("{} is a choice of {}; put it in quotes", quote(name), quote(&entry.name)));
        }
        Err(format!("unknown name {}{}", quote(name), suggest(name, self.names.iter().chain(["pi", "e"]))))
    }

    /// One element of the vector at `slot`, or those from one index up to but without another.
    fn part(&mut self, slot: usize, size: usize) -> Parsed {
        let token = self.peek();
        let first = if token.kind == Kind::Symbol(":") { 0 } else { self.index(size, size)? };
        if self.accept(":").is_none() {
            return Ok(Value::Scalar(self.code.load(slot + first)));
        }
        let end = if self.peek().kind == Kind::Symbol("]") { size } else { self.index(size, size + 1)? };
        if end <= first {
            return Err(Error::new(token.column, "this range is empty; `u[1:3]` holds `u[1]` and `u[2]`"));
        }
        at(token, self.code.load_vector(slot + first..slot + end))
    }

    /// An index below `limit` into a vector of `size`. A negative one counts from the end.
    fn index(&mut self, size: usize, limit: usize) -> Parsed<usize> {
        let token = self.peek();
        let written = match self.sum()? {
            Value::Scalar(Scalar::Known(number)) if number.fract() == 0.0 => number,
            _ => return Err(Error::new(token.column, "an index must be a fixed whole number")),
        };
        let index = if written < 0.0 { written + size as f64 } else { written };
        if index < 0.0 || index >= limit as f64 {
            let last = size.saturating_sub(1);
            return at(
                token,
                Err(format!("this index is out of range; the elements are numbered 0 to {last}")),
            );
        }
        Ok(index as usize)
    }
}
