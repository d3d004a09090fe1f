//! The text that Promela's `printf` prints.

use dihom_language::program::Program;

/// A field is never padded further, whatever the format asks.
const MAX_WIDTH: usize = 200;

/// A conversion that is unknown, or has no value left, is printed as it was written.
pub(super) fn format(
    program: &Program,
    format: &str,
    values: &[i32],
    mtypes: &[Option<u32>],
) -> String {
    let mut output = String::new();
    let mut values = values.iter().zip(mtypes);
    let mut rest = format;
    while let Some((before, after)) = rest.split_once('%') {
        output += before;
        let tail = after.trim_start_matches(|c: char| c == '-' || c.is_ascii_digit());
        let flags = &after[..after.len() - tail.len()];
        let mut tail = tail.chars();
        let field = match tail.next() {
            Some('%') => Some("%".to_owned()),
            Some(letter @ ('c' | 'd' | 'e' | 'i' | 'o' | 'u' | 'x')) => {
                values.next().map(|(&value, &mtype)| convert(program, letter, value, mtype))
            }
            _ => None,
        };
        match field {
            Some(field) => {
                output += &pad(&field, flags);
                rest = tail.as_str();
            }
            None => {
                output.push('%');
                rest = after;
            }
        }
    }
    output + rest
}

/// The name of `value` in one of the program's sets of `mtype` constants.
pub fn mtype_name(program: &Program, set: usize, value: i32) -> Option<&str> {
    let index = usize::try_from(value).ok()?.checked_sub(1)?;
    program.mtypes.get(set)?.names.get(index).map(String::as_str)
}

/// The `mtype` that names a bare number: the only one, or else the plain one.
fn default_mtype(program: &Program) -> Option<usize> {
    match &program.mtypes[..] {
        [_] => Some(0),
        sets => sets.iter().position(|set| set.name.is_empty()),
    }
}

fn convert(program: &Program, letter: char, value: i32, mtype: Option<u32>) -> String {
    match letter {
        'c' => char::from(value as u8).to_string(),
        'e' => {
            let set = mtype.map(|set| set as usize).or_else(|| default_mtype(program));
            let name = set.and_then(|set| mtype_name(program, set, value));
            name.map_or_else(|| value.to_string(), str::to_owned)
        }
        'o' => format!("{value:o}"),
        'u' => (value as u32).to_string(),
        'x' => format!("{value:x}"),
        _ => value.to_string(),
    }
}

fn pad(field: &str, flags: &str) -> String {
    let width = flags.trim_start_matches('-').parse().unwrap_or(0).min(MAX_WIDTH);
    match (flags.chars().next(), field.parse::<i64>()) {
        (Some('-'), _) => format!("{field:<width$}"),
        (Some('0'), Ok(number)) => format!("{number:0width$}"),
        (Some('0'), Err(_)) => format!("{field:0>width$}"),
        _ => format!("{field:>width$}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use dihom_language::program::MtypeSet;

    #[test]
    fn converts_and_pads() {
        let names = vec!["ping".to_owned()];
        let mtypes = vec![MtypeSet { name: String::new(), names }];
        let program = Program { mtypes, ..Program::default() };
        let values = [-7, 65, 1, 2, 255, -3, 4];
        assert_eq!(
            format(&program, "%d %c %e %e %x %04d|%-3d|100%% %s %d %", &values, &[None; 7]),
            "-7 A ping 2 ff -003|4  |100% %s %d %"
        );
    }
}
