//! Reads which modules a Fortran source defines and uses. No compiler can be asked for that, as it
//! needs those modules before it answers.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// The last column of a statement in fixed form.
const FIXED_COLUMNS: usize = 72;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Free,
    /// With its last column.
    Fixed(usize),
}

impl Form {
    pub fn of(source: &Path, flags: &[String]) -> Self {
        let ending = source.extension().unwrap_or_default().to_ascii_lowercase();
        let fixed = flags.iter().rev().find_map(|flag| match flag.as_str() {
            "-ffixed-form" | "-fixed" => Some(true),
            "-ffree-form" | "-free" => Some(false),
            _ => None,
        });
        let columns = flags.iter().rev().find_map(|flag| flag.strip_prefix("-ffixed-line-length-"));
        let columns =
            columns.map(|number| number.parse().ok().filter(|&last| last > 0).unwrap_or(usize::MAX));
        match fixed.unwrap_or(ending == "f" || ending == "for" || ending == "ftn") {
            true => Self::Fixed(columns.unwrap_or(FIXED_COLUMNS)),
            false => Self::Free,
        }
    }
}

/// Modules are in lower case, and a submodule is `ancestor@name`: each as its file is called.
#[derive(Debug, Default, PartialEq)]
pub struct Outline {
    /// Each with the included file that holds it, if one does.
    pub defines: BTreeMap<String, Option<PathBuf>>,
    pub uses: BTreeSet<String>,
    /// The files that it includes, through the preprocessor too.
    pub includes: Vec<PathBuf>,
}

impl Outline {
    /// Reads a source that needs no more preprocessing, and what it includes from `folders`.
    pub fn read(text: &str, form: Form, folders: &[PathBuf]) -> Self {
        let mut outline = Self::default();
        // The preprocessor has left a line such as `# 1 "file"` wherever it entered a file.
        let entered =
            text.lines().filter_map(|line| Some(Path::new(line.strip_prefix('#')?.split('"').nth(1)?)));
        let entered: BTreeSet<&Path> = entered.filter(|file| file.is_absolute()).collect();
        outline.add(text, None, form, folders);
        outline.includes.extend(entered.into_iter().map(Path::to_owned));
        outline.uses.retain(|module| !outline.defines.contains_key(module));
        outline
    }

    fn add(&mut self, text: &str, origin: Option<&PathBuf>, form: Form, folders: &[PathBuf]) {
        for statement in statements(text, form) {
            let lower = statement.to_ascii_lowercase();
            match tokens(&lower)[..] {
                ["module", name] => _ = self.defines.insert(name.to_owned(), origin.cloned()),
                ["submodule", "(", ancestor, ")", name] => {
                    self.uses.insert(ancestor.to_owned());
                    self.defines.insert(format!("{ancestor}@{name}"), origin.cloned());
                }
                ["submodule", "(", ancestor, ":", parent, ")", name] => {
                    self.uses.insert(format!("{ancestor}@{parent}"));
                    self.defines.insert(format!("{ancestor}@{name}"), origin.cloned());
                }
                ["use", ",", "non_intrinsic", ":", ":", name, ..]
                | ["use", ":", ":", name, ..]
                | ["use", name, ..]
                    if name.starts_with(|c: char| c.is_ascii_alphabetic()) =>
                {
                    self.uses.insert(name.to_owned());
                }
                ["include", "'" | "\"", ..] => {
                    let name = statement.split(['\'', '"']).nth(1).unwrap_or_default();
                    let file = folders.iter().map(|folder| folder.join(name)).find(|file| file.is_file());
                    if let Some(file) = file.filter(|file| !self.includes.contains(file)) {
                        let text = std::fs::read(&file).unwrap_or_default();
                        self.includes.push(file.clone());
                        self.add(&String::from_utf8_lossy(&text), Some(&file), form, folders);
                    }
                }
                _ => {}
            }
        }
    }
}

/// The first names and signs of a statement.
fn tokens(statement: &str) -> Vec<&str> {
    let in_name = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '$';
    let mut rest = statement;
    let next = || {
        rest = rest.trim_start();
        let name = rest.len() - rest.trim_start_matches(in_name).len();
        let token;
        (token, rest) = rest.split_at(name.max(rest.chars().next()?.len_utf8()));
        Some(token)
    };
    std::iter::from_fn(next).take(8).collect()
}

/// The statements, without comments and with their lines joined.
fn statements(text: &str, form: Form) -> Vec<String> {
    let mut statements = vec![String::new()];
    let mut quote = None;
    let mut open = false;
    for line in text.trim_start_matches('\u{feff}').lines() {
        let Some((code, continues)) = code(line, form, open) else { continue };
        if !continues {
            statements.push(String::new());
            quote = None;
        }
        let mut statement = statements.pop().unwrap_or_default();
        for c in code.chars() {
            match c {
                '!' if quote.is_none() => break,
                ';' if quote.is_none() => statements.push(std::mem::take(&mut statement)),
                _ => statement.push(c),
            }
            match c {
                _ if quote == Some(c) => quote = None,
                '\'' | '"' if quote.is_none() => quote = Some(c),
                _ => {}
            }
        }
        let unfinished = statement.trim_end().strip_suffix('&').filter(|_| form == Form::Free);
        open = unfinished.is_some();
        statements.push(unfinished.unwrap_or(&statement).to_owned());
    }
    statements
}

/// The code on a line, if any, and whether it continues a statement. That of OpenMP's conditional
/// lines counts. `open` says that the line before has ended in `&`.
fn code(line: &str, form: Form, open: bool) -> Option<(&str, bool)> {
    let trimmed = line.trim_start();
    let conditional = trimmed.strip_prefix("!$").filter(|rest| rest.starts_with([' ', '\t', '&']));
    if trimmed.is_empty() || line.starts_with('#') {
        return None;
    }
    let Form::Fixed(columns) = form else {
        let code = conditional.unwrap_or(line);
        let code = code.trim_start().strip_prefix('&').filter(|_| open).unwrap_or(code);
        return (!code.trim_start().starts_with('!')).then_some((code, open));
    };
    let conditional = line.get(1..3) == Some("$ ");
    if !conditional
        && (line.starts_with(['c', 'C', 'd', 'D', '*'])
            || trimmed.starts_with('!') && line.find('!') != Some(5))
    {
        return None;
    }
    if let Some((_, code)) = line.split_once('\t').filter(|(label, _)| label.len() < 6) {
        let continued = code.strip_prefix(|c| matches!(c, '1'..='9'));
        return Some((continued.unwrap_or(code), continued.is_some()));
    }
    Some((crate::text::cut(line, columns).get(6..)?, !matches!(line.as_bytes()[5], b' ' | b'0')))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outline(text: &str, form: Form) -> String {
        let Outline { defines, uses, .. } = Outline::read(text, form, &[]);
        format!("{} <- {}", Vec::from_iter(defines.into_keys()).join(" "), Vec::from_iter(uses).join(" "))
    }

    #[test]
    fn free_form_is_read_in_all_its_spellings() {
        let text = "\u{feff}MODULE Soil ! use comment\r\n use a; USE :: B, only: x\n use, intrinsic :: iso_c_binding\n\
            use, non_intrinsic :: c\n use &\n ! between\n   d\n us&\n &e e\n !$ use f\n !$omp use g\n\
            interface h\n module procedure i\n module subroutine j()\n use = 3; used = 4; module(1) = 2\n\
            print *, 'it''s; use k! &\n &; use l'\n end module soil\n module own\n end\n use own\n\
            submodule (soil) one\n submodule (p : q) two";
        assert_eq!(outline(text, Form::Free), "own p@two soil soil@one <- a b c d e f p@q");
    }

    #[test]
    fn fixed_form_minds_its_columns() {
        let text = format!(
            "C     USE A\n*     USE B\n{:72}SEQ00010\n      USE\nC\n     1 C\n\tUSE\n\t1 D\nC$    USE E\n   ! USE F\n  10\n",
            "      MODULE OLD"
        );
        assert_eq!(outline(&text, Form::Fixed(FIXED_COLUMNS)), "old <- c d e");
        let form = |name: &str, flag: &str| Form::of(name.as_ref(), &[flag.to_owned()]);
        assert_eq!(form("a.F", "-ffixed-line-length-132"), Form::Fixed(132));
        assert_eq!([form("a.f", "-ffree-form"), form("a.f90", "-O2")], [Form::Free; 2]);
    }
}
