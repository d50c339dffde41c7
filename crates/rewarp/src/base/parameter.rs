//! One of a model's parameters, as ranks compare it and snapshots keep it.

use serde::{Deserialize, Serialize};

use super::checksum::Checksum;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Parameter {
    pub name: String,
    /// A byte that is not UTF-8 is written as a zero, which no argument holds, and two hexadecimal digits.
    pub values: Vec<String>,
    /// If it names files, their contents. They may have moved.
    pub files: Vec<Checksum>,
}

impl Parameter {
    pub fn new(name: &str, value: String) -> Self {
        Self { name: name.into(), values: vec![value], files: Vec::new() }
    }

    pub fn shown(&self) -> String {
        if self.values.is_empty() { "unset".into() } else { self.values.join(" ").replace('\0', "\\x") }
    }

    /// What decides the answer: the contents of files, wherever they are, or else the values.
    #[cfg(feature = "cli")]
    pub fn essence(&self) -> impl Serialize {
        (if self.names_only_files() { &[][..] } else { &self.values }, &self.files)
    }

    pub fn difference(&self, other: &Self) -> Option<String> {
        if !self.files.is_empty() && !other.files.is_empty() && self.files != other.files {
            return Some(format!("has a file with other contents as {}", self.name));
        } else if self.names_only_files() && other.names_only_files() {
            return None;
        }
        let is_alike = |(ours, theirs): (&String, &String)| {
            ours == theirs || number(ours).is_some_and(|ours| number(theirs) == Some(ours))
        };
        (self.values.len() != other.values.len() || !self.values.iter().zip(&other.values).all(is_alike))
            .then(|| format!("has {} {}, not {}", self.name, self.shown(), other.shown()))
    }

    fn names_only_files(&self) -> bool {
        !self.files.is_empty() && self.files.len() == self.values.len()
    }
}

/// A leading zero marks text, such as a string of bits. Whole numbers beyond 2^53 would be alike as floats.
fn number(text: &str) -> Option<f64> {
    let is_padded = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
    text.parse().ok().filter(|number: &f64| !is_padded && number.abs() < 2_f64.powi(53))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn differ(ours: &[&str], theirs: &[&str], files: usize) -> bool {
        let [ours, theirs] = [ours, theirs].map(|values| Parameter {
            name: "--flag".into(),
            values: values.iter().map(ToString::to_string).collect(),
            files: vec![Checksum::default(); files],
        });
        ours.difference(&theirs).is_some()
    }

    #[test]
    fn a_number_may_be_spelt_otherwise_but_text_may_not() {
        assert!(!differ(&["0.5", "1e3"], &[".50", "1000"], 0));
        assert!(differ(&["0101"], &["101"], 0) && differ(&["101"], &["0101"], 0));
    }

    #[test]
    fn a_file_may_move_but_a_folder_beside_it_may_not() {
        assert!(!differ(&["here.txt"], &["there.txt"], 1));
        assert!(differ(&["a.txt", "here"], &["a.txt", "there"], 1));
    }
}
