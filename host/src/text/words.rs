//! A line of compiler flags, as a shell reads and writes it.

/// `word` as a shell would need it.
pub fn shell_word(word: &str) -> String {
    let plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-./=:,+".contains(c));
    if plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// The line that [`flag_words`] splits into `words`.
pub fn shell_line(words: &[String]) -> String {
    words.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
}

/// Splits flags as a shell does, but keeps the quotes of `-DNAME="text"` and `-DNAME='c'`: without a
/// blank between them, they are meant for the compiler. A line with an open quote is split at blanks.
pub fn flag_words(line: &str) -> Vec<String> {
    let protected = |word: &str| if defines_literal(word) { shell_word(word) } else { word.to_owned() };
    let quoted = line.split(' ').map(protected).collect::<Vec<_>>().join(" ");
    shlex::split(&quoted).unwrap_or_else(|| line.split_whitespace().map(str::to_owned).collect())
}

fn defines_literal(word: &str) -> bool {
    let Some((_, value)) = word.strip_prefix("-D").and_then(|rest| rest.split_once('=')) else {
        return false;
    };
    let quotes = value.matches('"').count();
    let is_text =
        quotes > 0 && quotes.is_multiple_of(2) && !value.contains("\\\"") && !value.starts_with('\'');
    is_text || matches!(value.as_bytes(), [b'\'', character, b'\''] if !character.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_are_split_as_in_a_shell() {
        for (line, words) in [
            (r#" -I"my dir"  -I 'b  c' -Dx=a\ b"#, &["-Imy dir", "-I", "b  c", "-Dx=a b"][..]),
            (r#"-DA='"two words"' -DB=\"b\" -DC='2.5'"#, &[r#"-DA="two words""#, r#"-DB="b""#, "-DC=2.5"]),
            (r#"-DA="text" -DB='c' -DC="1 + 2""#, &[r#"-DA="text""#, "-DB='c'", "-DC=1 + 2"]),
            (r#"-DA=L"a" -DB=("b""c")"#, &[r#"-DA=L"a""#, r#"-DB=("b""c")"#]),
            ("-I/home/o'neil -O3", &["-I/home/o'neil", "-O3"]),
        ] {
            let found = flag_words(line);
            assert_eq!(found, words);
            assert_eq!(flag_words(&shell_line(&found)), words);
        }
    }
}
