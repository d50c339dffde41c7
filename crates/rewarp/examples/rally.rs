//! A first model: each of 1,000 players hits every ball that reaches it to a random player.

use rewarp::{Context, Model};

struct Rally;

impl Model for Rally {
    type State = u64;
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        1000
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        cx.send(cx.id(), 1.0, ());
        0
    }

    fn handle(&self, hits: &mut u64, _ball: &(), cx: &mut Context<Self>) {
        *hits += 1;
        let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
        cx.send(to, delay, ());
    }
}

fn main() -> std::process::ExitCode {
    rewarp::cli::main(Rally)
}
