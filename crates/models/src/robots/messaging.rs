//! The form in which a robot asks, and goes on when it has the answer. Neither takes any time.

use rewarp::{Context, FinishContext, LpId, Model};
use serde::{Deserialize, Serialize};

use super::robot::Business;
use super::{Appointment, Briefing, Expedition, Parameters, Results, Robot, State, Survey};
use crate::InputError;

/// The model, with messages only.
#[derive(Debug)]
pub struct MessagingRobots(Expedition);

/// Each question is followed by its answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    /// A robot has crossed its cell.
    Arrive,
    /// The sender enters the cell.
    Enter,
    /// It finds this there.
    Entered(Survey),
    /// The sender wants to meet.
    Propose(Appointment),
    /// The same appointment, if the other agrees.
    Reply(Option<Appointment>),
    /// The sender is at the meeting point.
    Greet(Box<Briefing>),
    /// The other's briefing, if it is there too.
    Greeted(Option<Box<Briefing>>),
    /// The sender needs a new target. It says whether this is the last mate that it asks.
    Consult(bool),
    /// The mate's briefing, and the same.
    Brief(Box<Briefing>, bool),
}

impl MessagingRobots {
    /// Builds the model, unless a parameter is out of range. It is of this form, whatever they say.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        Expedition::new(parameters).map(Self)
    }

    /// Answers come in order of sender, as the mates are.
    fn consult(&self, robot: &mut Robot, cx: &mut Context<Self>) {
        match robot.mates.last().filter(|_| robot.needs_target()) {
            Some(last) => {
                robot.mates.iter().for_each(|mate| cx.send(*mate, 0.0, Event::Consult(mate == last)))
            }
            None => self.set_off(robot, cx),
        }
    }

    fn set_off(&self, robot: &mut Robot, cx: &mut Context<Self>) {
        if let Some(delay) = robot.set_off(cx.now(), &self.0, cx.rng()) {
            cx.send(cx.id(), delay, Event::Arrive);
        }
    }
}

impl Model for MessagingRobots {
    type State = State;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.0.lps()
    }

    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        Some(self.0.place(lp, workers))
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        self.0.init(Event::Arrive, cx)
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        let (sender, now) = (cx.sender(), cx.now());
        let State::Robot(robot) = state else {
            return cx.send(sender, 0.0, Event::Entered(state.cell_mut().enter(sender, now)));
        };
        match event {
            Event::Arrive => {
                robot.advance();
                cx.send(self.0.lp_of(robot.cell), 0.0, Event::Enter);
            }
            Event::Enter => unreachable!("only cells are entered"),
            &Event::Entered(survey) => match robot.survey(survey, now, &self.0) {
                Business::Propose(other, appointment) => cx.send(other, 0.0, Event::Propose(appointment)),
                Business::Meet(partner) => cx.send(partner, 0.0, Event::Greet(robot.briefing().into())),
                Business::None => self.consult(robot, cx),
            },
            &Event::Propose(appointment) => {
                cx.send(sender, 0.0, Event::Reply(robot.consider(appointment).then_some(appointment)));
            }
            Event::Reply(agreement) => {
                agreement.iter().for_each(|&appointment| robot.confirm(sender, appointment));
                self.consult(robot, cx);
            }
            Event::Greet(briefing) if robot.is_waiting_for(sender) => {
                cx.send(sender, 0.0, Event::Greeted(Some(robot.briefing().into())));
                robot.meet(briefing);
            }
            Event::Greet(_) => cx.send(sender, 0.0, Event::Greeted(None)),
            Event::Greeted(briefing) => {
                briefing.iter().for_each(|briefing| robot.meet(briefing));
                self.consult(robot, cx);
            }
            &Event::Consult(is_last) => cx.send(sender, 0.0, Event::Brief(robot.briefing().into(), is_last)),
            Event::Brief(briefing, is_last) => {
                robot.consult(briefing);
                if *is_last {
                    self.set_off(robot, cx);
                }
            }
        }
    }

    fn finish(&self, state: &State, results: &mut Results, cx: &mut FinishContext) {
        self.0.finish(state, results, cx);
    }
}
