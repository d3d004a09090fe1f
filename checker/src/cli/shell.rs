//! Commands as a user would type them.

use std::env;

pub fn own_arguments() -> Vec<String> {
    env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect()
}

/// The command that is running, under the program's own name.
pub fn own_command() -> String {
    dihom(&own_arguments())
}

/// Quoted so that a shell takes each argument as the one word that it is.
pub fn dihom(arguments: &[String]) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_=./,:+@%".contains(letter);
    let mut command = "dihom".to_owned();
    for word in arguments {
        command += &match !word.is_empty() && word.chars().all(is_plain) {
            true => format!(" {word}"),
            false => format!(" '{}'", word.replace('\'', r"'\''")),
        };
    }
    command
}
