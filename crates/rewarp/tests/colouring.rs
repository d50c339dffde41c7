//! The cache-aware allocator. A process has one allocator and one cold share, so this is a program of its own.

use std::sync::Mutex;

use rewarp::memory::{CacheAware, Geometry};
use rewarp::{Context, Mode, Model, Simulation, Strategy};
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize};

#[global_allocator]
static ALLOCATOR: CacheAware = CacheAware;

/// Where the blocks of live states have been, and those of their copies.
static PLACES: Mutex<[Vec<usize>; 2]> = Mutex::new([Vec::new(), Vec::new()]);

#[derive(Debug, Serialize, Deserialize)]
struct Buffers(Vec<Vec<u64>>);

impl Clone for Buffers {
    fn clone(&self) -> Self {
        let copy = self.0.clone();
        PLACES.lock().unwrap()[1].push(copy[0].as_ptr().addr());
        Self(copy)
    }
}

/// Buffers of all sizes grow, shrink and travel. The first of each LP stays small.
struct Churn;

impl Model for Churn {
    type State = Buffers;
    type Event = Vec<u64>;
    type Results = ();

    fn lps(&self) -> usize {
        16
    }

    fn init(&self, cx: &mut Context<Self>) -> Buffers {
        cx.send(cx.id(), 1.0, Vec::new());
        Buffers(vec![vec![0; 20]; 5])
    }

    fn handle(&self, Buffers(buffers): &mut Buffers, gift: &Vec<u64>, cx: &mut Context<Self>) {
        PLACES.lock().unwrap()[0].push(buffers[0].as_ptr().addr());
        let (buffer, most) = (&mut buffers[cx.rng().range(1..5)], 1 << cx.rng().range(0..14));
        buffer.extend(gift);
        buffer.resize(cx.rng().range(0..most), cx.now().to_bits());
        buffer.shrink_to_fit();
        let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
        cx.send(to, delay, buffer.clone());
    }
}

#[test]
fn live_states_and_checkpoints_keep_to_their_own_sets_and_the_answer_stays() {
    let (_limit, simulation) = (time_limit(), || Simulation::new(&Churn).end(100.0));
    let Some(Geometry { way, line, .. }) = Geometry::of_this_machine() else {
        return assert!(
            simulation().cold_share(0.25).run().unwrap_err().to_string().contains("describes its caches")
        );
    };
    let serial = simulation().mode(Mode::Serial).run().unwrap().digest;
    let coloured = || simulation().cold_share(0.25).mode(Mode::Optimistic).recovery(Strategy::Copy);
    let hostile = coloured().adversary(1).run().unwrap();
    assert!(hostile.digest == serial && hostile.events.rolled_back > 0);
    *PLACES.lock().unwrap() = Default::default();
    assert_eq!(coloured().threads(4).run().unwrap().digest, serial);

    let [live, copies] = PLACES.lock().unwrap().clone();
    let is_cold = |address: &&usize| *address % way >= way / 4 * 3;
    assert!(live.iter().chain(&copies).all(|address| address % line == 0));
    assert_eq!(live.iter().filter(is_cold).count(), 0);
    // The rest are made by rollbacks, to be live.
    assert!(copies.iter().filter(is_cold).count() >= live.len());

    let refusal = |share| simulation().cold_share(share).run().unwrap_err().to_string();
    assert!(
        refusal(0.5).contains("cannot change") && refusal(f64::NAN).contains("must be above 0 and below 1")
    );
}
