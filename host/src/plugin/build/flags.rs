//! Finds the paths among a user's flags. The tools run in a scratch folder, where a relative path
//! would mean nothing: in the study's, a stale module file would come before the one just built.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

/// Options that take a folder, joined to them or as the next word, and how each is passed on.
/// Modules are always written to the cache, so a folder for them is only searched.
const FOLDER_OPTIONS: [(&str, &str); 11] = [
    ("-I", "-I"),
    ("-L", "-L"),
    ("-J", "-I"),
    ("-isystem", "-isystem"),
    ("-iquote", "-iquote"),
    ("-idirafter", "-idirafter"),
    ("-fintrinsic-modules-path", "-fintrinsic-modules-path="),
    ("--sysroot", "--sysroot="),
    ("-Wl,-rpath-link", "-Wl,-rpath-link="),
    ("-Wl,-rpath", RUN_PATH),
    ("-Wl,-L", "-Wl,-L"),
];
const RUN_PATH: &str = "-Wl,-rpath=";
/// Options whose value is no path, whatever it looks like.
const NAME_OPTIONS: [&str; 4] = ["-D", "-U", "-l", "-x"];
/// The user's own requests for a list of dependencies, which would displace ours.
const LISTING_OPTIONS: [&str; 3] = ["-MD", "-MMD", "-MP"];
const LISTING_OPTIONS_WITH_VALUE: [&str; 3] = ["-MF", "-MT", "-MQ"];
/// Bounds response files that name each other.
const RESPONSE_FILES: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub enum Flag {
    Plain(String),
    /// An option, and the folder that is joined to it.
    Folder(String, PathBuf),
    /// The same for a file. The option may be empty.
    File(String, PathBuf),
    /// A response file, whose flags follow.
    Response(PathBuf),
}

/// Reads flags whose paths are relative to `base`.
pub fn parse(words: &[String], base: &Path) -> Vec<Flag> {
    let anchored = |path: &str| base.join(path).components().collect::<PathBuf>();
    let mut words = single_words(words);
    let mut flags = Vec::new();
    let mut responses = 0;
    while let Some(word) = words.pop_front() {
        let mut value = |option: &str| match word[option.len()..].trim_start_matches([' ', '=']) {
            "" => {
                words.pop_front().map(|next| next.trim_start_matches("-Wl,").to_owned()).unwrap_or_default()
            }
            joined => joined.to_owned(),
        };
        let response = word.strip_prefix('@').map(anchored).filter(|_| responses < RESPONSE_FILES);
        if let Some((option, passed)) = FOLDER_OPTIONS.iter().find(|(option, _)| word.starts_with(option)) {
            for folder in value(option).split_terminator(|c| c == ':' && option.contains("rpath")) {
                flags.push(match folder.starts_with('$') {
                    true => Flag::Plain(format!("{passed}{folder}")),
                    false => Flag::Folder((*passed).to_owned(), anchored(folder)),
                });
            }
        } else if let Some(option) = NAME_OPTIONS.iter().find(|option| word.starts_with(**option)) {
            flags.push(Flag::Plain(format!("{option}{}", value(option))));
        } else if LISTING_OPTIONS_WITH_VALUE.contains(&word.as_str()) {
            words.pop_front();
        } else if let Some(file) = response
            && let Ok(content) = std::fs::read_to_string(&file)
            && let Some(further) = shlex::split(&content.replace('\r', ""))
        {
            responses += 1;
            words = single_words(&further).into_iter().chain(words).collect();
            flags.push(Flag::Response(file));
        } else if !LISTING_OPTIONS.contains(&word.as_str()) {
            let (option, name) = word.split_at(value_start(&word));
            let is_file = name.contains(['.', '/']) && anchored(name).is_file();
            flags.push(if is_file {
                Flag::File(option.to_owned(), anchored(name))
            } else {
                Flag::Plain(word)
            });
        }
    }
    flags
}

/// Gives each of the linker's arguments a word of its own, as `-Wl,ARGUMENT`.
fn single_words(words: &[String]) -> VecDeque<String> {
    let mut single = VecDeque::new();
    let mut words = words.iter().filter(|word| !word.is_empty()).peekable();
    while let Some(word) = words.next() {
        if let Some(list) = word.strip_prefix("-Wl,") {
            single.extend(list.split(',').map(|argument| format!("-Wl,{argument}")));
        } else if let Some(argument) = words.next_if(|next| word == "-Xlinker" && !next.contains(',')) {
            single.push_back(format!("-Wl,{argument}"));
        } else {
            single.push_back(word.clone());
        }
    }
    single
}

/// Where the part of a word begins that might name a file.
fn value_start(word: &str) -> usize {
    let start = if word.starts_with("-Wl,") { "-Wl,".len() } else { 0 };
    if word[start..].starts_with('-') { word.find('=').map_or(word.len(), |at| at + 1) } else { start }
}

/// The flags as arguments. Paths in `folder`, if one is given, are written relative to it.
pub fn words(flags: &[Flag], folder: Option<&Path>) -> Vec<String> {
    let mut words = Vec::new();
    for flag in flags {
        match flag {
            Flag::Plain(word) => words.push(word.clone()),
            Flag::Folder(option, path) | Flag::File(option, path) => {
                let inside =
                    folder.and_then(|folder| Some(Path::new(".").join(path.strip_prefix(folder).ok()?)));
                let word = format!("{option}{}", inside.as_ref().unwrap_or(path).display());
                match word.strip_prefix("-Wl,").filter(|argument| argument.contains(',')) {
                    Some(argument) => words.extend(["-Xlinker".to_owned(), argument.to_owned()]),
                    None => words.push(word),
                }
            }
            Flag::Response(_) => {}
        }
    }
    words
}

/// The folders that the flags name.
pub fn folders(flags: &[Flag]) -> impl Iterator<Item = PathBuf> {
    flags.iter().filter_map(|flag| if let Flag::Folder(_, path) = flag { Some(path.clone()) } else { None })
}

/// The files that the flags name.
pub fn files(flags: &[Flag]) -> impl Iterator<Item = PathBuf> {
    flags.iter().filter_map(|flag| match flag {
        Flag::File(_, path) | Flag::Response(path) => Some(path.clone()),
        _ => None,
    })
}

/// The folders in which the flags have the linker find shared libraries.
pub fn library_folders(flags: &[Flag]) -> impl Iterator<Item = &Path> {
    flags.iter().filter_map(|flag| match flag {
        Flag::Folder(option, folder) if option.ends_with("-L") => Some(folder.as_path()),
        Flag::File(_, file) if file.file_name()?.to_string_lossy().contains(".so") => file.parent(),
        _ => None,
    })
}

/// The flag that has the loader look in `folder`.
pub fn run_path(folder: &Path) -> Flag {
    Flag::Folder(RUN_PATH.to_owned(), folder.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text;

    #[test]
    fn paths_are_anchored_and_nothing_else_is() {
        let folder = tempfile::tempdir().unwrap();
        for (name, content) in [("a.a", ""), ("x.map", ""), ("solver", ""), ("more", "-I 'b c'\r\n-DB\r\n")] {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        for (line, expected) in [
            ("-I inc -I. -isystem ../s -J mods '-L lib'", "-I@/inc -I@ -isystem@/../s -I@/mods -L@/lib"),
            ("a.a -Wl,--whole-archive,a.a missing.a", "@/a.a -Wl,--whole-archive -Wl,@/a.a missing.a"),
            (
                "-Wl,--version-script=x.map -Wl,--wrap=solver",
                "-Wl,--version-script=@/x.map -Wl,--wrap=solver",
            ),
            (
                "-Wl,-rpath,lib:/opt -Xlinker -rpath -Xlinker $ORIGIN",
                "-Wl,-rpath=@/lib -Wl,-rpath=/opt '-Wl,-rpath=$ORIGIN'",
            ),
            ("-DF=a.a -D G=a.a -l solver -include x.map", "-DF=a.a -DG=a.a -lsolver -include @/x.map"),
            ("-MMD -MF x.map @more -O3", "'-I@/b c' -DB -O3"),
        ] {
            let anchored = words(&parse(&text::flag_words(line), folder.path()), None);
            assert_eq!(text::shell_line(&anchored).replace(folder.path().to_str().unwrap(), "@"), expected);
            let portable = words(&parse(&anchored, Path::new("/")), Some(folder.path()));
            assert_eq!(words(&parse(&portable, folder.path()), None), anchored);
        }
    }
}
