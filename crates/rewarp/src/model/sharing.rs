//! Shared variables and accumulators, as a handler uses them.

use std::sync::Arc;

use super::Model;
use super::context::Context;
use crate::base::number::Number;
use crate::base::{Data, Time};
use crate::services::sharing::{Accumulator, Addend, Order, Shared, content, content_mut};

/// [Sharing](crate::sharing). These need [`Model::globals`].
impl<M: Model> Context<'_, M> {
    /// A shared variable, as the latest write before this point in the order of events has left it.
    #[inline]
    #[track_caller]
    pub fn read<T: Data>(&mut self, variable: Shared<T>) -> &T {
        let variable = self.readable(variable);
        content(self.workspace.sharing.buffer.read(variable, self.cause))
    }

    /// Sets a shared variable. The event does not depend on the old value, so no other write to the
    /// variable makes it wait or roll back.
    #[inline]
    #[track_caller]
    pub fn write<T: Data>(&mut self, variable: Shared<T>, value: T) {
        let (variable, buffer) =
            (self.workspace.rules.globals.index(variable.0), &mut self.workspace.sharing.buffer);
        match buffer.slot(variable).and_then(content_mut) {
            Some(slot) => *slot = value,
            None => buffer.write(variable, Arc::new(value)),
        }
    }

    /// Reads a shared variable and writes it, and gives what `change` returns. On several threads, an
    /// event's first update of a variable clones it.
    #[inline]
    #[track_caller]
    pub fn update<T: Data, R>(&mut self, variable: Shared<T>, change: impl FnOnce(&mut T) -> R) -> R {
        let variable = self.readable(variable);
        let value = self.workspace.sharing.buffer.update(variable, self.cause);
        if let Some(content) = content_mut(value) {
            return change(content);
        }
        *value = value.duplicate();
        change(content_mut(value).expect("nobody else holds a new value"))
    }

    /// Adds a value to an accumulator, when this event commits. One that is not finite fails the run.
    #[inline]
    #[track_caller]
    pub fn add<T>(&mut self, accumulator: Accumulator<T>, value: f64) {
        let globals = &self.workspace.rules.globals;
        let (accumulator, order) = (globals.index(accumulator.0), accumulator.1);
        if value.is_finite() {
            // What a level does in the warm-up counts as done at its end.
            let time = self.now().max(self.workspace.rules.warm_up.end);
            if time == self.now() || globals.is_level(accumulator) {
                self.workspace.sharing.buffer.addends.push(Addend {
                    stamp: *self.cause,
                    time,
                    accumulator,
                    value,
                });
                if order == Order::OfEvents {
                    self.change_in_order(accumulator, time, value);
                }
            }
        } else {
            let (value, name) = (Number(value), globals.accumulator_name(accumulator));
            self.workspace
                .fail(format!("it added {value} to the accumulator {name:?}, but a value must be finite"));
        }
    }

    #[cold]
    fn change_in_order(&mut self, accumulator: u32, time: Time, value: f64) {
        self.workspace.effects().level_changes.push((accumulator, time, value));
    }

    #[inline]
    #[track_caller]
    fn readable<T>(&mut self, variable: Shared<T>) -> u32 {
        let globals = &self.workspace.rules.globals;
        let variable = globals.index(variable.0);
        if self.workspace.sharing.buffer.may_not_read {
            let name = globals.variable_name(variable);
            self.workspace.fail(format!(
                "it read the shared variable {name:?}, but `Model::reads_shared` says that this event reads none"
            ));
            // The value is not safe to read, so nothing that the event does with it may show.
            std::panic::resume_unwind(Box::new(()));
        }
        variable
    }
}
