//! Created LPs, groups and timers: visitors come, talk in a room, and leave when it falls silent.

use std::process::ExitCode;

use rewarp::{Context, FinishContext, GroupId, Model, Time, Timer};
use serde::{Deserialize, Serialize};

const DOORS: usize = 8;
const ROOMS: usize = 50;
const PATIENCE: Time = 3.0;

struct Chat;

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Lp {
    Door { admitted: u64, heard: u64 },
    Visitor(Visitor),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Visitor {
    door: usize,
    room: GroupId,
    heard: u64,
    boredom: Timer,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Knock,
    Enter,
    Remark,
    Bored,
    Goodbye { heard: u64 },
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Results {
    admitted: u64,
    still_there: u64,
    remarks_heard: u64,
}

impl Model for Chat {
    type State = Lp;
    type Event = Event;
    type Results = Results;

    const RETRACTS: bool = true;
    const MULTICASTS: bool = true;
    const SPAWNS: bool = true;

    fn lps(&self) -> usize {
        DOORS
    }

    fn default_end(&self) -> Time {
        10_000.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Lp {
        cx.send(cx.id(), 1.0, Event::Knock);
        Lp::Door { admitted: 0, heard: 0 }
    }

    fn handle(&self, lp: &mut Lp, event: &Event, cx: &mut Context<Self>) {
        match (lp, event) {
            (Lp::Door { heard, .. }, Event::Goodbye { heard: more }) => *heard += more,
            (Lp::Door { admitted, .. }, _) => {
                *admitted += 1;
                let (room, gap) = (cx.rng().range(0..ROOMS), cx.rng().exponential(0.5));
                let visitor = cx.spawn(Lp::Visitor(Visitor { door: cx.id(), room, ..Visitor::default() }));
                cx.send(visitor, 0.1, Event::Enter);
                cx.send(cx.id(), gap, Event::Knock);
            }
            (Lp::Visitor(visitor), Event::Enter) => {
                cx.join(visitor.room);
                cx.post(visitor.room, 0.5, Event::Remark);
                visitor.boredom.set(PATIENCE, Event::Bored, cx);
            }
            (Lp::Visitor(visitor), Event::Remark) => {
                visitor.heard += 1;
                visitor.boredom.set(PATIENCE, Event::Bored, cx);
            }
            (Lp::Visitor(visitor), _) => {
                cx.send(visitor.door, 0.1, Event::Goodbye { heard: visitor.heard });
                cx.remove_self();
            }
        }
    }

    fn finish(&self, lp: &Lp, results: &mut Results, _: &mut FinishContext) {
        match lp {
            Lp::Door { admitted, heard } => {
                results.admitted += admitted;
                results.remarks_heard += heard;
            }
            Lp::Visitor(_) => results.still_there += 1,
        }
    }
}

fn main() -> ExitCode {
    rewarp::cli::main(Chat)
}
