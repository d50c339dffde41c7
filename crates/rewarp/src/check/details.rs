//! Finds the fields and the sends in which two outcomes of one event differ.

use crate::base::Error;

/// The most fields that are listed.
const SHOWN: usize = 5;

/// Each value in a `Debug` form, with the path to it, such as `queue[2].size`.
fn fields(text: &str) -> Vec<(String, &str)> {
    // For each open bracket: the path up to it, and how many items it has had.
    let (mut open, mut fields) = (Vec::<(String, usize)>::new(), Vec::new());
    let (mut start, mut name, mut is_quoted, mut is_escaped) = (0, None, false, false);
    for (place, mark) in text.char_indices() {
        let was_escaped = std::mem::replace(&mut is_escaped, false);
        let path = |open: &[(String, usize)], name: Option<&str>| match (open.last(), name) {
            (None, _) => String::new(),
            (Some((path, _)), Some(name)) => format!("{path}.{name}"),
            (Some((path, items)), None) => format!("{path}[{items}]"),
        };
        let word = text[start..place].trim();
        match mark {
            _ if was_escaped => continue,
            '\\' | '"' => {
                (is_escaped, is_quoted) = (mark == '\\', is_quoted != (mark == '"'));
                continue;
            }
            _ if is_quoted => continue,
            ':' => name = Some(word),
            '(' | '[' | '{' => open.push((path(&open, name.take()), 0)),
            ',' | ')' | ']' | '}' => {
                let path = path(&open, name.take());
                fields.extend((!word.is_empty()).then_some((path, word)));
                match open.last_mut() {
                    Some((_, items)) if mark == ',' => *items += 1,
                    _ => _ = open.pop(),
                }
            }
            _ => continue,
        }
        start = place + 1;
    }
    fields
}

/// The fields that both forms have, with other values.
pub(super) fn differing_fields(expected: &str, found: &str) -> Vec<(&'static str, String)> {
    let found: std::collections::HashMap<_, _> = fields(found).into_iter().collect();
    let difference = |(path, expected): (String, &str)| {
        let found = found.get(&path).filter(|found| **found != expected)?;
        Some(("field", format!("{} is {found}, not {expected}", path.trim_start_matches('.'))))
    };
    fields(expected).into_iter().filter_map(difference).take(SHOWN).collect()
}

/// The sends that only one of two runs of an event has.
pub(super) fn differing_sends(first: &[String], again: &[String]) -> Vec<(&'static str, String)> {
    let only = |label, ours: &[String], theirs: &[String]| {
        ours.iter()
            .filter(|sent| !theirs.contains(sent))
            .map(|sent| (label, sent.clone()))
            .collect::<Vec<_>>()
    };
    [only("sent first", first, again), only("sent again", again, first)].concat()
}

pub(super) fn with_details(mut error: Error, details: Vec<(&'static str, String)>) -> Error {
    if let Error::Mismatch(mismatch) = &mut error {
        mismatch.details.extend(details);
    }
    error
}

#[cfg(test)]
mod tests {
    use super::differing_fields;

    #[test]
    fn a_field_is_named_by_its_path() {
        let state = |size, last| {
            format!(
                r#"S {{ name: "a, \"{{", queue: [J {{ size: 1 }}, J {{ size: {size} }}], last: {last} }}"#
            )
        };
        let found: Vec<_> =
            differing_fields(&state(2, 0), &state(3, 9)).into_iter().map(|(_, text)| text).collect();
        assert_eq!(found, ["queue[1].size is 3, not 2", "last is 9, not 0"]);
    }
}
