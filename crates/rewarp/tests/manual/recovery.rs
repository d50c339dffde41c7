//! `docs/recovery.md`, and the test that `docs/checking.md` shows.

use rewarp::collections::{Map, Vector};
use rewarp::recovery::{Recovery, Reverse, Reversible};
use rewarp::{Context, Model, Simulation, Time};
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Region {
    cells: Vector<u64>,
    visits: Map<u32, u64>,
}

impl Region {
    fn visit(&mut self, cell: usize, robot: u32) {
        self.cells[cell] += 1;
        *self.visits.entry(robot).or_default() += 1;
    }
}

#[test]
fn a_write_leaves_the_checkpoint_as_it_was() {
    let mut region = Region { cells: vec![0; 1000].into(), visits: Map::default() };
    let checkpoint = region.clone();
    region.visit(500, 7);
    assert_eq!((region.cells[500], region.visits.get(&7)), (1, Some(&1)));
    assert_eq!((checkpoint.cells[500], checkpoint.visits.get(&7)), (0, None));
}

struct Tally;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Counter {
    count: u64,
    latest: Time,
}

impl Model for Tally {
    type State = Counter;
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        8
    }

    fn init(&self, cx: &mut Context<Self>) -> Counter {
        cx.send(cx.id(), 1.0, ());
        Counter::default()
    }

    fn handle(&self, counter: &mut Counter, event: &(), cx: &mut Context<Self>) {
        self.forward(counter, event, cx);
    }

    fn recovery(&self) -> impl Recovery<Self> {
        Reverse
    }
}

impl Reversible for Tally {
    type Undo = Time;

    fn forward(&self, counter: &mut Counter, _: &(), cx: &mut Context<Self>) -> Time {
        let to = cx.random_lp();
        cx.send(to, 1.0, ());
        counter.count += 1;
        std::mem::replace(&mut counter.latest, cx.now())
    }

    fn reverse(&self, counter: &mut Counter, _: &(), latest: Time) {
        counter.count -= 1;
        counter.latest = latest;
    }
}

#[test]
fn the_model_is_sound() {
    let _limit = time_limit();
    Simulation::new(&Tally).end(100.0).check().unwrap();
}
