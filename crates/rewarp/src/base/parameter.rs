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
    /// Whether the model takes the values as text, in which `0101` is not `101`. Only the running program knows that.
    #[serde(skip)]
    pub is_text: bool,
}

impl Parameter {
    pub fn new(name: &str, value: String) -> Self {
        Self { name: name.into(), values: vec![value], files: Vec::new(), is_text: false }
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
        let is_text = self.is_text || other.is_text;
        let is_alike = |(ours, theirs): (&String, &String)| {
            ours == theirs || (!is_text && number(ours).is_some_and(|ours| number(theirs) == Some(ours)))
        };
        (self.values.len() != other.values.len() || !self.values.iter().zip(&other.values).all(is_alike))
            .then(|| format!("has {} {}, not {}", self.name, self.shown(), other.shown()))
    }

    fn names_only_files(&self) -> bool {
        !self.files.is_empty() && self.files.len() == self.values.len()
    }
}

/// Whole numbers beyond 2^53 would be alike as floats.
fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.abs() < 2_f64.powi(53))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn differ(ours: &[&str], theirs: &[&str], files: usize, is_text: bool) -> bool {
        let [ours, theirs] = [(ours, is_text), (theirs, false)].map(|(values, is_text)| Parameter {
            name: "--flag".into(),
            values: values.iter().map(ToString::to_string).collect(),
            files: vec![Checksum::default(); files],
            is_text,
        });
        assert_eq!(ours.difference(&theirs).is_some(), theirs.difference(&ours).is_some());
        ours.difference(&theirs).is_some()
    }

    #[test]
    fn a_number_may_be_spelt_otherwise_but_text_may_not() {
        assert!(!differ(&["0.5", "1e3", "016"], &[".50", "1000", "16"], 0, false));
        assert!(differ(&["0101"], &["101"], 0, true) && differ(&["1.10"], &["1.1"], 0, true));
    }

    #[test]
    fn a_file_may_move_but_a_folder_beside_it_may_not() {
        assert!(!differ(&["here.txt"], &["there.txt"], 1, false));
        assert!(differ(&["a.txt", "here"], &["a.txt", "there"], 1, false));
    }
}
