//! The form in which a robot reaches into cells and other robots. Its one event is the arrival in a cell.

use rewarp::{Context, FinishContext, LpId, Model};

use super::robot::Business;
use super::{Expedition, Parameters, Results, State};
use crate::InputError;

/// The model, with cross-state access.
#[derive(Debug)]
pub struct Robots(Expedition);

impl Robots {
    /// Builds the model, unless a parameter is out of range. It is of this form, whatever they say.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        Expedition::new(parameters).map(Self)
    }
}

impl Model for Robots {
    type State = State;
    type Event = ();
    type Results = Results;

    const BORROWS: bool = true;

    fn lps(&self) -> usize {
        self.0.lps()
    }

    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        Some(self.0.place(lp, workers))
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        self.0.init((), cx)
    }

    fn handle(&self, state: &mut State, (): &(), cx: &mut Context<Self>) {
        let (robot, id, now) = (state.robot_mut(), cx.id(), cx.now());
        robot.advance();
        let survey = cx.borrow_mut(self.0.lp_of(robot.cell)).cell_mut().enter(id, now);
        match robot.survey(survey, now, &self.0) {
            Business::Propose(other, appointment)
                if cx.borrow_mut(other).robot_mut().consider(appointment) =>
            {
                robot.confirm(other, appointment);
            }
            Business::Meet(partner) if cx.borrow(partner).robot().is_waiting_for(id) => {
                let partner = cx.borrow_mut(partner).robot_mut();
                let briefing = partner.briefing();
                partner.meet(&robot.briefing());
                robot.meet(&briefing);
            }
            _ => {}
        }
        if robot.needs_target() {
            robot
                .mates
                .clone()
                .into_iter()
                .for_each(|mate| robot.consult(&cx.borrow(mate).robot().briefing()));
        }
        if let Some(delay) = robot.set_off(now, &self.0, cx.rng()) {
            cx.send(id, delay, ());
        }
    }

    fn finish(&self, state: &State, results: &mut Results, cx: &mut FinishContext) {
        self.0.finish(state, results, cx);
    }
}
