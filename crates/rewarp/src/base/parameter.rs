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
        (if self.files.len() == self.values.len() { &[][..] } else { &self.values }, &self.files)
    }

    pub fn difference(&self, other: &Self) -> Option<String> {
        if !self.files.is_empty() && !other.files.is_empty() {
            return (self.files != other.files)
                .then(|| format!("has a file with other contents as {}", self.name));
        }
        // Whole numbers beyond 2^53 would be alike as floats.
        let is_alike = |(ours, theirs): (&String, &String)| {
            ours == theirs
                || ours
                    .parse::<f64>()
                    .is_ok_and(|ours| ours.abs() < 2_f64.powi(53) && theirs.parse() == Ok(ours))
        };
        (self.values.len() != other.values.len() || !self.values.iter().zip(&other.values).all(is_alike))
            .then(|| format!("has {} {}, not {}", self.name, self.shown(), other.shown()))
    }
}
