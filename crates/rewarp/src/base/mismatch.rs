//! The error of a check that fails.

use std::fmt;
use std::fmt::{Debug, Display};

use super::number::Number;
use super::types::{LpId, Time};

/// The first place at which a model fails its [check](crate::Simulation::check).
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The LP; `None` if only the results differ.
    pub lp: Option<LpId>,
    /// The time of the event; likewise.
    pub time: Option<Time>,
    /// The event's `Debug` form; `None` during initialisation.
    pub event: Option<String>,
    /// The LP's state before it, if it had one and that is known. A long state is cut to the part that differs.
    pub before: Option<String>,
    /// Its state afterwards.
    pub after: Option<String>,
    /// What is wrong.
    pub problem: String,
    /// How to mend the model.
    pub advice: String,
    /// Another state that should equal one of those, and how it came about.
    pub(crate) instead: Option<(&'static str, String)>,
}

impl Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.lp, &self.event) {
            (Some(lp), Some(event)) => write!(
                f,
                "LP {lp} fails the check at time {} on event {event}: ",
                Number(self.time.unwrap_or_default())
            )?,
            (Some(lp), None) => write!(f, "LP {lp} fails the check in `Model::init`: ")?,
            (None, _) => {}
        }
        writeln!(f, "{}", self.problem)?;
        let states = [("before", &self.before), ("after", &self.after)];
        let states = states.into_iter().filter_map(|(label, state)| Some((label, state.as_ref()?)));
        for (label, state) in states.chain(self.instead.as_ref().map(|(label, state)| (*label, state))) {
            writeln!(f, "  {label:10}  {state}")?;
        }
        f.write_str(&self.advice)
    }
}

/// The same as `Display`, so that `unwrap` in a test reads well.
impl Debug for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Mismatch {}
