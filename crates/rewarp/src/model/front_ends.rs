//! What a front end for another language needs, since its handlers do things that Rust's cannot.

use std::fmt::Display;

use super::Model;
use super::context::{Context, FinishContext};
use crate::base::LpId;

/// For front ends, which run code that is not written against this API.
impl<M: Model> Context<'_, M> {
    /// Fails the run if this event commits, as a panic would, but the handler goes on. The first cause stands.
    #[doc(hidden)]
    pub fn fail(&mut self, cause: impl Display) {
        self.workspace.fail(cause.to_string());
    }

    /// Like `write!(cx, ...)`, for output that need not be UTF-8.
    #[doc(hidden)]
    pub fn write_bytes(&mut self, bytes: &[u8]) {
        let effects = self.workspace.effects();
        if effects.failure.is_none() {
            effects.output.extend_from_slice(bytes);
        }
    }

    /// Hands a note to [`Model::perform`] when this event commits.
    #[doc(hidden)]
    pub fn defer(&mut self, note: Vec<u8>) {
        let effects = self.workspace.effects();
        if effects.failure.is_none() {
            effects.notes.push(note);
        }
    }

    /// Whether the event may [give way](Self::give_way). It takes [`Model::BORROWS`], and depends on timing.
    #[doc(hidden)]
    pub fn may_give_way(&self) -> bool {
        self.others.as_ref().is_some_and(|others| others.may_give_way())
    }

    /// Unwinds the handler, which runs again when all earlier events have. It is for one that seems stuck on a state
    /// that will never commit.
    ///
    /// # Panics
    /// Unless it [may](Self::may_give_way).
    #[doc(hidden)]
    pub fn give_way(&mut self) -> ! {
        self.others.as_mut().filter(|others| others.may_give_way()).expect("it may not give way").give_way();
        std::panic::resume_unwind(Box::new(()))
    }
}

/// For front ends.
impl FinishContext {
    /// Fails the run, as a panic of that LP would, when [`Model::finish`] returns.
    #[doc(hidden)]
    pub fn fail(&mut self, lp: LpId, cause: impl Display) {
        self.failure.get_or_insert_with(|| (lp, cause.to_string()));
    }

    /// Like `write!(cx, ...)`, for output that need not be UTF-8.
    #[doc(hidden)]
    pub fn write_bytes(&mut self, bytes: &[u8]) {
        self.output.extend_from_slice(bytes);
    }
}
