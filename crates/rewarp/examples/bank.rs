//! A model with flags and results of its own: tellers with queues, between which customers move.

use std::collections::VecDeque;
use std::process::ExitCode;

use rewarp::{Context, FinishContext, Model, Time};
use serde::{Deserialize, Serialize};

/// Tellers, each with a queue of customers
#[derive(clap::Args)]
struct Bank {
    /// How many tellers there are
    #[arg(long, default_value_t = 100)]
    tellers: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Teller {
    /// When each waiting customer came. The first is being served.
    queue: VecDeque<Time>,
    longest_visit: Time,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Enter,
    Referred,
    Served,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Results {
    longest_visit: Time,
}

impl Model for Bank {
    type State = Teller;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.tellers
    }

    fn default_end(&self) -> Time {
        10_000.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Teller {
        schedule(Event::Enter, 2.0, cx);
        Teller::default()
    }

    fn handle(&self, teller: &mut Teller, event: &Event, cx: &mut Context<Self>) {
        let was_idle = teller.queue.is_empty();
        match event {
            Event::Enter => {
                teller.queue.push_back(cx.now());
                schedule(Event::Enter, 2.0, cx);
            }
            Event::Referred => teller.queue.push_back(cx.now()),
            Event::Served => {
                let came = teller.queue.pop_front().expect("somebody was being served");
                teller.longest_visit = teller.longest_visit.max(cx.now() - came);
                if cx.rng().chance(0.2) {
                    let other = cx.random_lp();
                    cx.send(other, 0.5, Event::Referred);
                }
            }
        }
        if (was_idle || matches!(event, Event::Served)) && !teller.queue.is_empty() {
            schedule(Event::Served, 1.0, cx);
        }
    }

    fn finish(&self, teller: &Teller, results: &mut Results, _: &mut FinishContext) {
        results.longest_visit = results.longest_visit.max(teller.longest_visit);
    }
}

fn schedule(event: Event, mean_delay: Time, cx: &mut Context<Bank>) {
    let delay = cx.rng().exponential(mean_delay);
    cx.send(cx.id(), delay, event);
}

fn main() -> ExitCode {
    rewarp::cli::main_with(|bank: Bank| match bank.tellers {
        0 => Err("--tellers must be at least 1"),
        _ => Ok(bank),
    })
}
