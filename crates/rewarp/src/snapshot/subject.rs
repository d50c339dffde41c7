//! What is being simulated. Ranks must agree on it, and so must a snapshot and the run that resumes it.

use serde::{Deserialize, Serialize};

use super::Checksum;
use crate::sharing::Globals;
use crate::{Model, Time};

const BORROWS: &str = "rewarp.borrows";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Subject {
    /// The name of the model's type, without its path.
    model: String,
    pub parameters: Vec<Parameter>,
    lps: u32,
    /// The format fixes their number. Any other is among the parameters.
    services: [bool; 3],
    globals: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Parameter {
    pub name: String,
    /// A byte that is not UTF-8 is written as a zero, which no argument holds, and two hexadecimal digits.
    pub values: Vec<String>,
    /// If it names files, their contents. They may have moved.
    pub files: Vec<Checksum>,
}

impl Subject {
    pub fn new<M: Model>(lps: u32, globals: &Globals, parameters: &[Parameter]) -> Self {
        let path = std::any::type_name::<M>().split('<').next();
        Self {
            model: path.and_then(|path| path.rsplit("::").next()).unwrap_or_default().into(),
            parameters: [parameters, &[Parameter::new(BORROWS, M::BORROWS.to_string())]].concat(),
            lps,
            services: [M::RETRACTS, M::MULTICASTS, M::SPAWNS],
            globals: globals.outline(),
        }
    }

    /// Keeps a time of the engine's among the parameters, where a reader that does not know of it ignores it.
    pub fn note(&mut self, name: &str, time: Option<Time>) {
        self.parameters.extend(time.map(|time| Parameter::new(name, time.to_string())));
    }

    pub fn noted(&self, name: &str) -> Option<Time> {
        self.parameters.iter().find(|parameter| parameter.name == name)?.values.first()?.parse().ok()
    }

    /// How this differs from `other`, as the rest of a sentence. A parameter that only one of them has
    /// makes no difference, so that a model can gain one.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let parameter = |ours: &Parameter| {
            ours.difference(other.parameters.iter().find(|theirs| theirs.name == ours.name)?)
        };
        if let Some(difference) = self.parameters.iter().find_map(parameter) {
            Some(difference)
        } else if self.model != other.model {
            Some(format!("has model {}, not {}", self.model, other.model))
        } else if self.lps != other.lps {
            Some(format!("has {} LPs, not {}", self.lps, other.lps))
        } else if self.services != other.services {
            Some("has a model with other services".into())
        } else {
            (self.globals != other.globals)
                .then(|| format!("has the globals {:?}, not {:?}", self.globals, other.globals))
        }
    }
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

    fn difference(&self, other: &Self) -> Option<String> {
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
