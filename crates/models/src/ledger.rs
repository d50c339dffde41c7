//! Large states of which each event changes little: a token hops between LPs, and writes one record
//! into the ledger of each that it visits.

use rewarp::collections::Vector;
use rewarp::{Context, FinishContext, Model, Time};
use serde::{Deserialize, Serialize};

use crate::parameters::{self, InputError};

/// A record is 64 bytes.
const RECORD_WORDS: usize = 8;

/// A benchmark of state saving: large ledgers, of which an event writes 64 bytes
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many LPs there are
    #[arg(long, default_value_t = 16, value_name = "N")]
    pub lps: usize,

    /// Records of 64 bytes in each LP's ledger; the default makes 1 MiB
    #[arg(long, default_value_t = 16_384, value_name = "N")]
    pub records: usize,

    /// Tokens that each LP starts with
    #[arg(long, default_value_t = 16, value_name = "N")]
    pub population: u32,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// The model. Its default end is 200.
#[derive(Debug)]
pub struct Ledger {
    parameters: Parameters,
}

/// What a run of the ledger model finds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// How many records have been written at least once.
    pub records_written: usize,
}

impl Ledger {
    /// Builds the model, unless a parameter is out of range.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        let records = parameters.records;
        parameters::require_lps("lps", parameters.lps)?;
        parameters::require((1..=1 << 22).contains(&records), "records", "from 1 to 4194304", records)?;
        Ok(Self { parameters })
    }

    fn pass_on(token: u64, cx: &mut Context<Self>) {
        let to = if cx.rng().chance(0.25) { cx.random_lp() } else { cx.id() };
        let delay = cx.rng().exponential(1.0);
        cx.send(to, delay, token);
    }
}

impl Model for Ledger {
    /// With a `Vec` here, each checkpoint would copy the whole ledger.
    type State = Vector<u64>;
    type Event = u64;
    type Results = Results;

    fn lps(&self) -> usize {
        self.parameters.lps
    }

    fn default_end(&self) -> Time {
        200.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Vector<u64> {
        (0..self.parameters.population).for_each(|token| Self::pass_on(token.into(), cx));
        std::iter::repeat_n(0, self.parameters.records * RECORD_WORDS).collect()
    }

    fn handle(&self, ledger: &mut Vector<u64>, token: &u64, cx: &mut Context<Self>) {
        let (record, mut token) = (cx.rng().range(0..self.parameters.records), *token);
        for word in record * RECORD_WORDS..(record + 1) * RECORD_WORDS {
            token = token.rotate_left(7).wrapping_add(std::mem::replace(&mut ledger[word], token | 1));
        }
        Self::pass_on(token, cx);
    }

    fn finish(&self, ledger: &Vector<u64>, results: &mut Results, _: &mut FinishContext) {
        results.records_written += ledger.iter().step_by(RECORD_WORDS).filter(|&&word| word != 0).count();
    }

    fn merge_results(&self) -> Option<fn(&mut Results, Results)> {
        Some(|results, other| results.records_written += other.records_written)
    }
}
