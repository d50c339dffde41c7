//! PHOLD with a shared array that has a slot for each LP.

use rewarp::records::Tables;
use rewarp::sharing::{Globals, SharedArray};
use rewarp::{Context, FinishContext, Lookahead, LpId, Model, Time};

use super::{Form, Parameters, Phold, Results, mix};
use crate::InputError;

/// The model in its forms with an array. It is a type of its own, so that plain PHOLD pays nothing for it.
#[derive(Debug)]
pub struct ArrayPhold {
    phold: Phold,
    globals: Globals,
    slots: SharedArray<u64>,
}

impl ArrayPhold {
    /// Builds the model, unless a parameter is out of range.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        let mut globals = Globals::new();
        let slots = globals.array("slots", parameters.lps, 0);
        Ok(Self { phold: Phold::in_any_form(parameters)?, globals, slots })
    }

    /// It draws nothing, so that the events are those of plain PHOLD.
    fn touches_slot(&self, checksum: u64) -> bool {
        self.phold.parameters.form == Form::Slots
            && (checksum as u32 as f64) < self.phold.parameters.touch * 2_f64.powi(32)
    }
}

impl Model for ArrayPhold {
    type State = u64;
    type Event = ();
    type Results = Results;

    fn lps(&self) -> usize {
        self.phold.lps()
    }

    fn default_end(&self) -> Time {
        self.phold.default_end()
    }

    fn lookahead(&self, lp: LpId) -> Lookahead {
        self.phold.lookahead(lp)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.globals)
    }

    fn tables(&self) -> Option<&Tables> {
        self.phold.tables()
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        self.phold.populate(cx);
        0
    }

    fn handle(&self, checksum: &mut u64, (): &(), cx: &mut Context<Self>) {
        let (own, (_, mut to)) = (self.slots.at(cx.id()), self.phold.absorb(checksum, cx));
        if self.phold.parameters.form == Form::Shared {
            *checksum = mix(*checksum, *cx.read(own));
            if to != cx.id() {
                cx.write(self.slots.at(to), *checksum);
            }
            to = cx.id();
        } else if self.touches_slot(*checksum) {
            cx.update(own, |slot| *slot = mix(*slot, *checksum));
        }
        self.phold.pass_on(to, cx);
    }

    fn finish(&self, checksum: &u64, results: &mut Results, cx: &mut FinishContext) {
        self.phold.finish(checksum, results, cx);
    }
}
