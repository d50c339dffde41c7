//! What is being simulated. Ranks must agree on it, and so must a snapshot and the run that resumes it.

use serde::{Deserialize, Serialize};

use crate::base::{Parameter, Time};

/// The parameter that holds the name of the model's command.
pub(crate) const MODEL: &str = "model";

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

impl Subject {
    /// The flags say whether the model retracts, multicasts, spawns and borrows.
    pub fn new(
        type_name: &str,
        lps: u32,
        [services @ .., borrows]: [bool; 4],
        globals: Vec<String>,
        parameters: &[Parameter],
    ) -> Self {
        let path = type_name.split('<').next();
        Self {
            model: path.and_then(|path| path.rsplit("::").next()).unwrap_or_default().into(),
            parameters: [parameters, &[Parameter::new(BORROWS, borrows.to_string())]].concat(),
            lps,
            services,
            globals,
        }
    }

    /// Keeps a time of the engine's among the parameters, where a reader that does not know of it ignores it.
    pub fn note(&mut self, name: &str, time: Option<Time>) {
        self.parameters.extend(time.map(|time| Parameter::new(name, time.to_string())));
    }

    pub fn noted(&self, name: &str) -> Option<Time> {
        self.value(name)?.parse().ok()
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        Some(self.parameter(name)?.values.first()?)
    }

    fn parameter(&self, name: &str) -> Option<&Parameter> {
        self.parameters.iter().find(|parameter| parameter.name == name)
    }

    /// How this differs from `other`, as the rest of a sentence. A parameter that only one of them has
    /// makes no difference, so that a model can gain one.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let parameter = |ours: &Parameter| {
            ours.difference(other.parameters.iter().find(|theirs| theirs.name == ours.name)?)
        };
        self.parameters.iter().find_map(parameter).or_else(|| self.difference_in_shape(other))
    }

    /// The names of the model's parameters that have other values in `earlier`, or none.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let has_changed = |ours: &&Parameter| match earlier.parameter(&ours.name) {
            _ if ours.name.starts_with("rewarp.") => false,
            Some(theirs) => ours.difference(theirs).is_some(),
            None => !ours.values.is_empty(),
        };
        self.parameters.iter().filter(has_changed).map(|parameter| parameter.name.clone()).collect()
    }

    /// Like [`Self::difference`], of only what a branch must keep.
    pub fn difference_in_shape(&self, other: &Self) -> Option<String> {
        let parameter = |name| self.parameter(name)?.difference(other.parameter(name)?);
        if let Some(difference) = [MODEL, BORROWS].into_iter().find_map(parameter) {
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
