//! What a program prints or writes, held within a limit.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use crate::machine::BLOCK;
use crate::text::decode;

/// The most bytes of results that are read, from standard output or from a file.
pub(crate) const RESULTS_LIMIT: usize = 16 << 20;
/// The most bytes of other output that are held, for messages and kept folders.
pub(crate) const LOG_LIMIT: usize = 64 << 10;

/// Which bytes stay when there are too many.
#[derive(Clone, Copy)]
pub(crate) enum Window {
    First(usize),
    Last(usize),
}

pub(crate) struct Capture {
    window: Window,
    held: Vec<u8>,
    cut: bool,
}

impl Capture {
    pub fn new(window: Window) -> Self {
        Self { window, held: Vec::new(), cut: false }
    }

    pub fn of_file(path: &Path, window: Window) -> io::Result<Self> {
        // Opening a named pipe would wait for ever.
        let size =
            Some(path.metadata()?).filter(|found| found.is_file()).ok_or(io::ErrorKind::InvalidInput)?.len();
        let (mut file, mut held) = (File::open(path)?, Vec::new());
        let (Window::First(limit) | Window::Last(limit)) = window;
        let excess = size.saturating_sub(limit as u64);
        if excess > 0 && matches!(window, Window::Last(_)) {
            file.seek(SeekFrom::Start(excess))?;
        }
        file.take(limit as u64).read_to_end(&mut held)?;
        Ok(Self { window, held, cut: excess > 0 })
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.held.extend_from_slice(bytes);
        let (Window::First(limit) | Window::Last(limit)) = self.window;
        self.cut |= self.held.len() > limit;
        match self.window {
            Window::First(_) => self.held.truncate(limit),
            // Dropping in large steps keeps the cost of each byte constant.
            Window::Last(_) if self.held.len() > 2 * limit => {
                drop(self.held.drain(..self.held.len() - limit))
            }
            Window::Last(_) => {}
        }
    }

    pub fn clear(&mut self) {
        self.held.clear();
        self.cut = false;
    }

    /// Whether some bytes did not stay.
    pub fn is_cut(&self) -> bool {
        self.cut
    }

    /// Whether these are the bytes of a file that ends at a block's end and within a line, as on a full disk.
    pub fn ends_with_block(&self) -> bool {
        let last = self.held.last().filter(|_| !self.cut && self.held.len().is_multiple_of(BLOCK));
        last.is_some_and(|&last| last != b'\n')
    }

    pub fn bytes(&self) -> &[u8] {
        match self.window {
            Window::First(_) => &self.held,
            Window::Last(limit) => &self.held[self.held.len().saturating_sub(limit)..],
        }
    }

    /// The whole lines that stayed. A line that was cut might hold a part of a number.
    pub fn text(&self) -> String {
        let mut text = decode(self.bytes());
        match self.window {
            Window::First(_) if self.cut => text.truncate(text.rfind('\n').unwrap_or(0)),
            Window::Last(_) if self.cut => drop(text.drain(..text.find('\n').unwrap_or(text.len()))),
            _ => {}
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_lines_within_the_limit_stay() {
        let text = "1234\n".repeat(100) + "5678\n";
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &text).unwrap();
        for (window, kept) in
            [(Window::First(7), "1234"), (Window::Last(7), "\n5678\n"), (Window::Last(505), &text)]
        {
            let mut capture = Capture::new(window);
            text.as_bytes().chunks(3).for_each(|chunk| capture.push(chunk));
            assert!(capture.held.len() <= 2 * kept.len().max(7));
            assert_eq!((capture.text().as_str(), capture.is_cut()), (kept, kept != text));
            assert_eq!(Capture::of_file(file.path(), window).unwrap().text(), kept);
        }
    }
}
