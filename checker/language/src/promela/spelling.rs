//! Suggestions for misspelt names.

use dihom_base::source::Diagnostic;

/// Longer names get no suggestion, which keeps the comparison cheap.
const LONGEST_NAME: usize = 64;

/// Adds the known name that is nearest to `name` to the error, if one is near enough.
pub fn suggest<'a>(
    error: Diagnostic,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    if name.len() > LONGEST_NAME {
        return error;
    }
    let allowed = (name.len() + 1) / 3;
    let lower = name.to_lowercase();
    let nearest = known
        .into_iter()
        .filter(|other| *other != name && other.len().abs_diff(name.len()) <= allowed)
        .map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other))
        .min();
    match nearest {
        Some((distance, other)) if distance <= allowed => {
            error.help(format!("did you mean `{other}`?"))
        }
        _ => error,
    }
}
