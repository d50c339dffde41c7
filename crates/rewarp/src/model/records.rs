//! Logging rows to a model's tables.

use super::Model;
use super::context::Context;
use super::workspace::Workspace;
use crate::base::{LpId, RecordFormat, Time};
use crate::services::records::encoding::{ColumnType, Encoder, Field};
use crate::services::records::{Record, Table, put_row};

impl<M: Model> Context<'_, M> {
    /// Adds a row to one of the model's [tables](Model::tables), if this event commits. Unless the run keeps
    /// [records](crate::Simulation::records), it does nothing.
    #[inline(always)]
    pub fn record<R: Record>(&mut self, table: Table<R>, row: R) {
        if let Some(format) = self.workspace.rules.record_format {
            let (table, event) = ((table.number, Some(R::TYPES)), (self.now(), self.id()));
            self.workspace.record(self.model, table, format, event, move |encoder| row.encode(encoder));
        }
    }

    /// For a front end. `fill` must encode one field of each column's type.
    #[doc(hidden)]
    #[inline(always)]
    pub fn record_with(&mut self, table: u32, fill: impl FnOnce(&mut Encoder)) {
        if let Some(format) = self.workspace.rules.record_format {
            self.workspace.record(self.model, (table, None), format, (self.now(), self.id()), fill);
        }
    }
}

impl<M: Model> Workspace<M> {
    #[inline(never)]
    fn record(
        &mut self,
        model: &M,
        (table, types): (u32, Option<&[ColumnType]>),
        format: RecordFormat,
        (time, lp): (Time, LpId),
        fill: impl FnOnce(&mut Encoder),
    ) {
        if !model.tables().is_some_and(|tables| tables.has(table, types)) {
            return self.fail("it logged a record for a table that `Model::tables` does not have".into());
        }
        if self.has_effects() && self.effects().failure.is_some() {
            return;
        }
        let bytes = match &mut self.rows {
            Some(log) => &mut log.items,
            None => &mut self.effects().rows,
        };
        bytes.reserve(64);
        put_row(table, format, bytes, |encoder| {
            time.encode(encoder);
            if M::SPAWNS {
                lp.encode(encoder)
            } else {
                (lp as u32).encode(encoder)
            }
            fill(encoder);
        });
    }
}
