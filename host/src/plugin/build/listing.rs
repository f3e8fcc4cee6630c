//! Reads the lists in which compilers and linkers say what they have read.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

/// The prerequisites of the first rule in a makefile that `-MD` has written.
pub fn prerequisites(rule: &[u8]) -> Vec<PathBuf> {
    let mut words = vec![Vec::new()];
    let mut rest = rule;
    loop {
        let (byte, length) = match rest {
            [] | [b'\n', ..] => break,
            [b'\\', b'\n', ..] => (None, 2),
            [b'\\', escaped @ (b' ' | b'\t' | b'#' | b':'), ..] | [b'$', escaped @ b'$', ..] => {
                (Some(*escaped), 2)
            }
            [b' ' | b'\t', ..] => (None, 1),
            [byte, ..] => (Some(*byte), 1),
        };
        match (byte, words.last_mut()) {
            (Some(byte), Some(word)) => word.push(byte),
            _ => words.push(Vec::new()),
        }
        rest = &rest[length..];
    }
    let files = words.into_iter().skip_while(|word| !word.ends_with(b":")).skip(1);
    files.filter(|word| !word.is_empty()).map(|word| OsString::from_vec(word).into()).collect()
}

/// The files in the output of a linker's `--trace`. Linkers and their versions write `FILE`,
/// `ARCHIVE(MEMBER)`, `(ARCHIVE)MEMBER` or `-lNAME (FILE)`, and a path may hold brackets itself.
pub fn traced(trace: &[u8], is_file: impl Fn(&Path) -> bool) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for line in trace.split(|&byte| byte == b'\n') {
        let line = line.strip_prefix(b"trace: ").unwrap_or(line);
        let places = |bracket: u8| (0..line.len()).filter(move |&at| line[at] == bracket);
        let before = places(b'(').map(|open| &line[..open]);
        let inside =
            places(b'(').flat_map(|open| places(b')').filter_map(move |close| line.get(open + 1..close)));
        let candidates = std::iter::once(line).chain(before).chain(inside);
        let candidates = candidates.map(|path| PathBuf::from(OsString::from_vec(path.to_vec())));
        files.extend(candidates.filter(|path| path.is_absolute() && is_file(path)));
    }
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_gives_its_files_whatever_they_are_called() {
        let rule = b"a.mod unit.o: /my\\ dir/a.c \\\n /a$$b\\#c:d.h  b.mod\n/other.h:\n";
        assert_eq!(prerequisites(rule), ["/my dir/a.c", "/a$b#c:d.h", "b.mod"].map(PathBuf::from));
    }

    #[test]
    fn every_linkers_trace_gives_its_files() {
        let files = ["/a (1)/x.so", "/a (1)/b.a", "/c.a", "/libm.so", "/thin.o", "/e.a"].map(PathBuf::from);
        let trace = b"ld: mode elf\n/a (1)/x.so\n/a (1)/b.a(m.o)\n(/c.a)m.o\n-lm (/libm.so)\n/no.a(/thin.o)\ntrace: /e.a(m.o)";
        assert_eq!(traced(trace, |path| files.iter().any(|file| file == path)), files);
    }
}
