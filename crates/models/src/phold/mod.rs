//! PHOLD, the field's standard benchmark: a fixed population of events hops between LPs.

mod array;

use std::time::{Duration, Instant};

use rewarp::records::{Table, Tables};
use rewarp::recovery::{Recovery, Reverse, Reversible};
use rewarp::{Context, FinishContext, Lookahead, LpId, Model, Time};
use serde::{Deserialize, Serialize};

use crate::parameters::{self, Expect, InputError};
pub use array::ArrayPhold;

/// The PHOLD benchmark: a fixed population of events hops between LPs
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many LPs there are
    #[arg(long, default_value_t = 8192, value_name = "N")]
    pub lps: usize,

    /// Events that each LP starts with
    #[arg(long, default_value_t = 1, value_name = "N")]
    pub population: u32,

    /// Chance that an event goes to a random LP, and not to its own
    #[arg(long, default_value_t = 0.25, value_name = "P")]
    pub remote: f64,

    /// The fixed part of a delay, from 0 to 1; an exponential draw brings the mean to 1
    #[arg(long, default_value_t = 0.0, value_name = "T")]
    pub lookahead: Time,

    /// Microseconds of busy work in each event
    #[arg(long, default_value_t = 0.0, value_name = "MICROS")]
    pub grain: f64,

    /// The share of the LPs, from the first on, whose events have that work in them
    #[arg(long, default_value_t = 1.0, value_name = "SHARE")]
    pub busy: f64,

    /// What LPs do with a shared array that has a slot for each
    #[arg(long, default_value = "messages", value_name = "FORM")]
    pub form: Form,

    /// With --form slots, the share of the events that update their slot
    #[arg(long, default_value_t = 0.3, value_name = "P")]
    pub touch: f64,

    /// Log a row for each event, for --records
    #[arg(long)]
    pub log: bool,
}

/// What LPs do with a shared array that has a slot for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Form {
    /// Nothing: there is none
    Messages,
    /// Each updates its own slot now and then
    Slots,
    /// Each reads its slot in every event, and writes another LP's instead of sending to it
    Shared,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// The model. Each LP keeps an order-sensitive checksum of its events. Its default end is 1,000.
#[derive(Debug)]
pub struct Phold {
    parameters: Parameters,
    grain: Duration,
    /// How many LPs work in their events.
    busy: usize,
    /// How many work or log in them. One test for both keeps the plain benchmark's events short.
    busy_or_logging: usize,
    tables: Tables,
    events: Option<Table<(u32,)>>,
}

/// What a run of PHOLD finds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// All LPs' checksums, folded to 32 bits so that any JSON reader keeps it exact.
    pub checksum: u32,
}

impl Phold {
    /// Builds the model, unless a parameter is out of range. For the other forms, see [`ArrayPhold`].
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        parameters::require(parameters.form == Form::Messages, "form", "messages", parameters.form)?;
        Self::in_any_form(parameters)
    }

    fn in_any_form(parameters: Parameters) -> Result<Self, InputError> {
        let grain = parameters.grain;
        parameters::require_lps("lps", parameters.lps)?;
        Expect::Probability.check("remote", parameters.remote)?;
        Expect::Probability.check("lookahead", parameters.lookahead)?;
        parameters::require((0.0..=1e9).contains(&grain), "grain", "from 0 to 1e9", grain)?;
        Expect::Probability.check("busy", parameters.busy)?;
        Expect::Probability.check("touch", parameters.touch)?;
        let busy = if grain > 0.0 { (parameters.busy * parameters.lps as f64).round() as usize } else { 0 };
        let mut tables = Tables::new();
        let events = parameters.log.then(|| tables.add("events", ["sender"]));
        let busy_or_logging = if parameters.log { parameters.lps } else { busy };
        Ok(Self {
            parameters,
            grain: Duration::from_secs_f64(grain / 1e6),
            busy,
            busy_or_logging,
            tables,
            events,
        })
    }

    fn populate(&self, cx: &mut Context<impl Model<Event = ()>>) {
        (0..self.parameters.population).for_each(|_| self.pass_on(cx.id(), cx));
    }

    /// Mixes the event into the checksum, and works on it. Gives the word mixed in, and where it goes next.
    #[inline(always)]
    fn absorb(&self, checksum: &mut u64, cx: &mut Context<impl Model>) -> (u64, LpId) {
        let word = cx.now().to_bits() ^ cx.sender() as u64;
        *checksum = mix(*checksum, word);
        if cx.id() < self.busy_or_logging {
            std::hint::cold_path();
            if cx.id() < self.busy {
                work_for(self.grain);
            }
            if let Some(events) = self.events {
                cx.record(events, (cx.sender() as u32,));
            }
        }
        (word, if cx.rng().chance(self.parameters.remote) { cx.random_lp() } else { cx.id() })
    }

    #[inline(always)]
    fn pass_on(&self, to: LpId, cx: &mut Context<impl Model<Event = ()>>) {
        let lookahead = self.parameters.lookahead;
        let delay = lookahead + cx.rng().exponential(1.0 - lookahead);
        cx.send(to, delay, ());
    }
}

impl Model for Phold {
    type State = u64;
    type Event = ();
    type Results = Results;

    fn lps(&self) -> usize {
        self.parameters.lps
    }

    fn default_end(&self) -> Time {
        1000.0
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(self.parameters.lookahead)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn recovery(&self) -> impl Recovery<Self> {
        Reverse
    }

    fn tables(&self) -> Option<&Tables> {
        Some(&self.tables)
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        self.populate(cx);
        0
    }

    #[inline(always)]
    fn handle(&self, checksum: &mut u64, (): &(), cx: &mut Context<Self>) {
        self.forward(checksum, &(), cx);
    }

    fn finish(&self, checksum: &u64, results: &mut Results, _: &mut FinishContext) {
        results.checksum = mix(results.checksum.into(), *checksum) as u32;
    }
}

impl Reversible for Phold {
    /// The word that the event mixed in.
    type Undo = u64;

    #[inline(always)]
    fn forward(&self, checksum: &mut u64, (): &(), cx: &mut Context<Self>) -> u64 {
        let (word, to) = self.absorb(checksum, cx);
        self.pass_on(to, cx);
        word
    }

    fn reverse(&self, checksum: &mut u64, (): &(), word: u64) {
        *checksum = checksum.rotate_right(32).wrapping_mul(INVERSE) ^ word;
    }
}

/// An odd number, and its inverse modulo 2^64.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
const INVERSE: u64 = 0xf1de_83e1_9937_733d;

#[inline]
fn mix(checksum: u64, word: u64) -> u64 {
    (checksum ^ word).wrapping_mul(MULTIPLIER).rotate_left(32)
}

/// The clock decides only how long this takes, so the answer does not depend on it.
#[cold]
fn work_for(duration: Duration) {
    let start = Instant::now();
    while start.elapsed() < duration {}
}
