//! Cuts a formula into tokens.

use unicode_ident::{is_xid_continue, is_xid_start};

use crate::MAX_LENGTH;
use crate::error::{Error, quote};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind<'a> {
    Number(f64),
    Name(&'a str),
    /// The name of a choice, in quotes.
    Text(&'a str),
    /// An operator or a bracket, in its standard spelling.
    Symbol(&'static str),
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub kind: Kind<'a>,
    pub source: &'a str,
    pub column: usize,
}

impl Token<'_> {
    /// How a message refers to this token.
    pub fn describe(&self) -> String {
        if self.kind == Kind::End { "the end of the formula".to_owned() } else { quote(self.source) }
    }
}

/// Other spellings of symbols, among them those that word processors substitute.
#[rustfmt::skip]
const ALIASES: [(&str, &str); 9] = [
    ("**", "^"), ("≤", "<="), ("≥", ">="), ("≠", "!="), ("−", "-"), ("–", "-"), ("×", "*"), ("·", "*"), ("÷", "/"),
];

/// Each symbol comes before its own prefixes.
#[rustfmt::skip]
const SYMBOLS: [&str; 21] = [
    "<=", ">=", "==", "!=", "&&", "||", "<", ">", "=", "+", "-", "*", "/", "%", "^", "(", ")", "[", "]", ",", ":",
];

/// The tokens of `text`, of which the last is [`Kind::End`].
pub(crate) fn tokens(text: &str) -> Result<Vec<Token<'_>>, Error> {
    if text.chars().nth(MAX_LENGTH).is_some() {
        let message = format!("a formula may have at most {MAX_LENGTH} characters; split it into several");
        return Err(Error::new(MAX_LENGTH + 1, message));
    }
    let (mut tokens, mut rest, mut column) = (Vec::new(), text, 1);
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        if !first.is_whitespace() {
            let kind;
            (kind, length) = scan(rest, first).map_err(|message| Error::new(column, message))?;
            tokens.push(Token { kind, source: &rest[..length], column });
        }
        column += rest[..length].chars().count();
        rest = &rest[length..];
    }
    tokens.push(Token { kind: Kind::End, source: "", column });
    Ok(tokens)
}

/// The token that starts `rest`, and its length in bytes.
fn scan(rest: &str, first: char) -> Result<(Kind<'_>, usize), String> {
    if first.is_ascii_digit() || first == '.' {
        return number(rest);
    }
    if is_xid_start(first) || first == '_' {
        // Unicode counts the middle dot as a letter; here it multiplies.
        let ends = |c: char| c == '·' || !(is_xid_continue(c) || c == '.');
        let length = rest.find(ends).unwrap_or(rest.len());
        return Ok((Kind::Name(&rest[..length]), length));
    }
    if matches!(first, '"' | '\'' | '`') {
        let (inner, _) =
            rest[1..].split_once(first).ok_or_else(|| format!("this {first} is never closed"))?;
        return Ok((if first == '`' { Kind::Name(inner) } else { Kind::Text(inner) }, inner.len() + 2));
    }
    let mut spellings = ALIASES.into_iter().chain(SYMBOLS.map(|symbol| (symbol, symbol)));
    if let Some((spelling, symbol)) = spellings.find(|(spelling, _)| rest.starts_with(spelling)) {
        return Ok((Kind::Symbol(symbol), spelling.len()));
    }
    let advice = match first {
        '²' | '³' => "write a power as `x^2`",
        '&' | '|' | '!' => "write `and`, `or`, `not(x)` or `abs(x)`",
        '?' => "write `if(condition, a, b)`",
        '{' | '}' => "group with round brackets",
        _ => "put a name that contains it in backticks",
    };
    Err(format!("{first:?} has no meaning in a formula; {advice}"))
}

fn number(rest: &str) -> Result<(Kind<'_>, usize), String> {
    let bytes = rest.as_bytes();
    let mut length = bytes.iter().take_while(|b| b.is_ascii_digit() || **b == b'.').count();
    if matches!(bytes.get(length), Some(b'e' | b'E' | b'd' | b'D')) {
        let start = length + 1 + usize::from(matches!(bytes.get(length + 1), Some(b'+' | b'-')));
        let digits = bytes[start..].iter().take_while(|b| b.is_ascii_digit()).count();
        if digits > 0 {
            length = start + digits;
        }
    }
    let source = &rest[..length];
    match source.replace(['d', 'D'], "e").parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Kind::Number(value), length)),
        Ok(_) => Err(format!("{} is too large; the largest number is about 1.8e308", quote(source))),
        Err(_) => Err(format!("{} is not a number; write one as `2`, `0.5` or `1e-3`", quote(source))),
    }
}
