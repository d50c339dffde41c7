//! The tutorial's model: villages send patients to the clinics that serve them.

use std::collections::VecDeque;
use std::process::ExitCode;

use rewarp::sharing::{Accumulator, Globals, Summary};
use rewarp::{Context, FinishContext, Lookahead, LpId, Model, Time};
use serde::{Deserialize, Serialize};

const VILLAGES_PER_CLINIC: usize = 4;
const JOURNEY: Time = 15.0;

/// Villages send patients to clinics. Times are in minutes
#[derive(clap::Args)]
struct Flags {
    /// How many clinics there are
    #[arg(long, default_value_t = 200)]
    clinics: usize,

    /// Mean length of a treatment
    #[arg(long, default_value_t = 10.0)]
    treatment: Time,
}

struct Region {
    flags: Flags,
    globals: Globals,
    waits: Accumulator<Summary>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Place {
    /// When each patient in the queue came. The first is being treated.
    Clinic(VecDeque<Time>),
    Village,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    FallIll,
    Arrive,
    Discharge,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Results {
    patients_in_clinics: usize,
}

impl Region {
    fn new(flags: Flags) -> Result<Self, &'static str> {
        if !(1..=1_000_000).contains(&flags.clinics) {
            return Err("--clinics must be from 1 to 1000000");
        }
        if !(flags.treatment > 0.0 && flags.treatment.is_finite()) {
            return Err("--treatment must be above 0");
        }
        let mut globals = Globals::new();
        let waits = globals.summary("wait");
        Ok(Self { flags, globals, waits })
    }

    fn await_illness(&self, cx: &mut Context<Self>) {
        let delay = cx.rng().exponential(60.0);
        cx.send(cx.id(), delay, Event::FallIll);
    }

    fn treat(&self, came: Time, cx: &mut Context<Self>) {
        cx.add(self.waits, cx.now() - came);
        let length = cx.rng().exponential(self.flags.treatment);
        cx.send(cx.id(), length, Event::Discharge);
    }
}

/// Each clinic is followed by its villages.
fn clinic_of(lp: LpId) -> LpId {
    lp - lp % (1 + VILLAGES_PER_CLINIC)
}

impl Model for Region {
    type State = Place;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.flags.clinics * (1 + VILLAGES_PER_CLINIC)
    }

    fn default_end(&self) -> Time {
        50_000.0
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.globals)
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(JOURNEY)
    }

    fn init(&self, cx: &mut Context<Self>) -> Place {
        if clinic_of(cx.id()) == cx.id() {
            return Place::Clinic(VecDeque::new());
        }
        self.await_illness(cx);
        Place::Village
    }

    fn handle(&self, place: &mut Place, event: &Event, cx: &mut Context<Self>) {
        match (place, event) {
            (Place::Village, Event::FallIll) => {
                // One in ten is away from home.
                let village = if cx.rng().chance(0.1) { cx.random_lp() } else { cx.id() };
                cx.send(clinic_of(village), JOURNEY, Event::Arrive);
                self.await_illness(cx);
            }
            (Place::Clinic(queue), Event::Arrive) => {
                queue.push_back(cx.now());
                if queue.len() == 1 {
                    self.treat(cx.now(), cx);
                }
            }
            (Place::Clinic(queue), Event::Discharge) => {
                queue.pop_front();
                if let Some(&came) = queue.front() {
                    self.treat(came, cx);
                }
            }
            _ => unreachable!("each kind of LP gets its own events"),
        }
    }

    fn finish(&self, place: &Place, results: &mut Results, _: &mut FinishContext) {
        if let Place::Clinic(queue) = place {
            results.patients_in_clinics += queue.len();
        }
    }
}

fn main() -> ExitCode {
    rewarp::cli::main_with(Region::new)
}
