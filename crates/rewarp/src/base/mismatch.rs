//! The error of a check that fails.

use std::fmt;
use std::fmt::{Debug, Display, Write};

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
    /// The fields and sends that differ, each with a label.
    pub(crate) details: Vec<(&'static str, String)>,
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
        for (label, detail) in &self.details {
            writeln!(f, "  {label:10}  {detail}")?;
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

/// The text, or about its first `most` bytes and three dots. The rest is never formatted.
pub(crate) fn shortened(text: fmt::Arguments, most: usize) -> String {
    struct Limited(String, usize);
    impl Write for Limited {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let end = text.floor_char_boundary(self.1.saturating_sub(self.0.len()));
            self.0 += &text[..end];
            if end < text.len() { Err(fmt::Error) } else { Ok(()) }
        }
    }
    let mut limited = Limited(String::new(), most);
    if limited.write_fmt(text).is_ok() { limited.0 } else { limited.0 + "..." }
}
