//! The one place where a user's text file becomes a string.

use crate::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::io::Read;
use std::path::Path;

/// Stands for bytes of a legacy code page, which a file does not name and we do not guess. They do
/// no harm in a comment or a title; a reader refuses them in a name or value.
pub const UNDECODED: char = char::REPLACEMENT_CHARACTER;

/// How every run file begins.
pub const SQLITE_MAGIC: &[u8; 16] = b"SQLite format 3\0";

/// Reads a file of at most `limit` bytes in UTF-8 or UTF-16, with every line ending as `\n`.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
    if bytes.len() as u64 > limit {
        return Err(Error::input(format!(
            "{} is larger than the limit of {} MiB",
            path.display(),
            limit >> 20
        )));
    }
    if bytes.starts_with(SQLITE_MAGIC) {
        return Err(Error::input(format!(
            "{} is a database, not text; to go on with a run, use `optiplug resume`",
            path.display()
        )));
    }
    let text = decode(&bytes);
    if text.contains('\0') {
        return Err(Error::input(format!("{} is not a text file in UTF-8 or UTF-16", path.display())));
    }
    Ok(text)
}

fn decode(bytes: &[u8]) -> String {
    let text = unmarked_encoding(bytes).decode(bytes).0;
    // A file that went through two programs can carry two marks, and DOS ends one with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', '\0']);
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

/// The encoding of a file without a byte-order mark. ASCII in UTF-16 has a zero in every other byte.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > head.len() / 8 && even * 4 < odd => UTF_16LE,
        (even, odd) if even > head.len() / 8 && odd * 4 < even => UTF_16BE,
        _ => UTF_8,
    }
}
