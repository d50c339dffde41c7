//! What ranks send each other between epochs, by count.

use std::ops::ControlFlow;

use rewarp_testing::time_limit;

use crate::net::cluster::{STEP_TRAFFIC, StepTraffic};
use crate::{Context, FinishContext, Mode, Model, Simulation};

/// So many LPs, of which each passes a token on once in a unit of time.
struct Ring(usize);

impl Model for Ring {
    type State = u64;
    type Event = ();
    type Results = u64;

    fn lps(&self) -> usize {
        self.0
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        cx.send(cx.id(), 0.5, ());
        0
    }

    fn handle(&self, passes: &mut u64, (): &(), cx: &mut Context<Self>) {
        *passes += 1;
        cx.send((cx.id() + 1) % self.0, 1.0, ());
    }

    fn finish(&self, passes: &u64, all: &mut u64, _: &mut FinishContext) {
        *all += passes;
    }

    fn merge_results(&self) -> Option<fn(&mut u64, u64)> {
        Some(|all, more| *all += more)
    }
}

/// Each unit of time is an epoch, with a sample. A snapshot follows the last.
fn traffic(lps: usize, ranks: usize, epochs: u64) -> StepTraffic {
    let (_limit, ring, folder) = (time_limit(), Ring(lps), tempfile::tempdir().unwrap());
    let (snapshot, end) = (folder.path().join("snapshot"), epochs as f64);
    let simulation =
        Simulation::new(&ring).mode(Mode::Optimistic).adversary(1).ranks(ranks).threads(1).balance(false);
    let sampled = simulation.keep_states(false).on_sample(1.0, |_, _| ControlFlow::Continue(()));
    assert_eq!(sampled.end(end).snapshot(&snapshot).run().unwrap().results, lps as u64 * epochs);
    let traffic = STEP_TRAFFIC.get();
    let resumed = Simulation::new(&ring).mode(Mode::Serial).resume(snapshot).end(end + 1.0).run().unwrap();
    assert_eq!(resumed.results, lps as u64 * (epochs + 1));
    traffic
}

#[test]
fn the_messages_of_an_epoch_grow_no_faster_than_the_ranks() {
    let [(few, _), (many, to_root)] = [16, 128].map(|ranks| {
        let [short, long] = [1, 3].map(|epochs| traffic(ranks, ranks, epochs));
        let per_epoch = |count: fn(StepTraffic) -> u64| (count(long) - count(short)) as f64 / 2.0;
        (per_epoch(|all| all.frames) / ranks as f64, per_epoch(|all| all.frames_to_root) / ranks as f64)
    });
    assert!(
        many <= 1.25 * few && to_root < many / 8.0,
        "for each rank: {few}, {many}, and {to_root} to rank 0"
    );
}

#[test]
fn what_rank_0_is_sent_does_not_follow_the_lps_or_events_of_other_ranks() {
    let [small, large] = [(64, 1), (8192, 1)].map(|(lps, epochs)| traffic(lps, 4, epochs).bytes_to_root);
    assert!(large < small + small / 4, "{small} bytes, and {large} with 128 times the LPs and events");
}
