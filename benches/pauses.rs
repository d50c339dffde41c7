//! How long a sample or a change of mode keeps a million LPs from running events: `cargo bench --bench pauses`.
//!
//! The model is PHOLD, whose handler notes the wall time now and then. A pause is the gap in those notes.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use rewarp::{Context, FinishContext, Lookahead, LpId, Mode, Model, Simulation, Time};

const EVENTS_PER_NOTE: u32 = 1024;

/// A second thread that has been idle for this long has seen a serial epoch.
const IDLE: Duration = Duration::from_millis(150);

struct Note {
    at: Instant,
    time: Time,
    thread: ThreadId,
}

#[derive(Default)]
struct Phold(Mutex<Vec<Note>>);

impl Model for Phold {
    type State = u64;
    type Event = ();
    type Results = u64;

    fn lps(&self) -> usize {
        1_000_000
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(0.1)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        let delay = 0.1 + cx.rng().exponential(0.9);
        cx.send(cx.id(), delay, ());
        0
    }

    fn handle(&self, events: &mut u64, (): &(), cx: &mut Context<Self>) {
        thread_local!(static EVENTS: Cell<u32> = const { Cell::new(0) });
        if EVENTS.replace((EVENTS.get() + 1) % EVENTS_PER_NOTE) == 0 {
            let mut notes = self.0.lock().expect("no handler panics");
            notes.push(Note { at: Instant::now(), time: cx.now(), thread: thread::current().id() });
        }
        *events += 1;
        let to = if cx.rng().chance(0.25) { cx.random_lp() } else { cx.id() };
        let delay = 0.1 + cx.rng().exponential(0.9);
        cx.send(to, delay, ());
    }

    fn finish(&self, events: &u64, total: &mut u64, _: &mut FinishContext) {
        *total += events;
    }
}

fn notes(setup: impl FnOnce(Simulation<Phold>) -> Simulation<Phold>) -> Vec<Note> {
    let model = Phold::default();
    setup(Simulation::new(&model).threads(2).keep_states(false)).run().expect("the run succeeds");
    model.0.into_inner().expect("no handler panics")
}

fn gap(pair: &[Note]) -> Duration {
    pair[1].at - pair[0].at
}

fn show(what: &str, mut pauses: Vec<Duration>) {
    if pauses.is_empty() {
        return;
    }
    pauses.sort();
    let milliseconds = |nth: usize| 1e3 * pauses[nth].as_secs_f64();
    let [least, median, most] = [0, pauses.len() / 2, pauses.len() - 1].map(milliseconds);
    println!("| {what} | {} | {median:.0} | {least:.0} to {most:.0} |", pauses.len());
}

fn main() {
    let sections: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    if !sections.is_empty() && !sections.contains(&"pauses".into()) {
        return;
    }
    println!("| Pause | Count | Median, ms | Range, ms |\n|---|---|---|---|");
    for mode in [Mode::Serial, Mode::Optimistic] {
        let notes = notes(|run| run.mode(mode).end(9.5).on_sample(1.0, |_, _| ControlFlow::Continue(())));
        let at_samples = notes.windows(2).filter(|pair| pair[0].time.floor() < pair[1].time.floor());
        show(&format!("A sample, {mode}"), at_samples.map(gap).collect());
    }
    let (mut to_threads, mut to_serial, main) = (Vec::new(), Vec::new(), thread::current().id());
    for _ in 0..5 {
        let notes = notes(|run| run.end(200.0).balance(false));
        let others: Vec<_> = (0..notes.len()).filter(|&nth| notes[nth].thread != main).collect();
        let longest_near =
            |nth: usize| notes[nth.saturating_sub(64)..notes.len().min(nth + 64)].windows(2).map(gap).max();
        to_threads.extend(others.first().and_then(|&first| longest_near(first)));
        for pair in others
            .windows(2)
            .filter(|pair| pair[1] - pair[0] > 128 && notes[pair[1]].at - notes[pair[0]].at > IDLE)
        {
            to_serial.extend(longest_near(pair[0]));
            to_threads.extend(longest_near(pair[1]));
        }
        to_serial.extend(
            others.last().filter(|&&last| notes.len() - last > 1024).and_then(|&last| longest_near(last)),
        );
    }
    show("From serial to 2 threads", to_threads);
    // Only a run whose threads lose their trial has these.
    show("From 2 threads to serial", to_serial);
}
