//! The code that `docs/processes.md` and `docs/from-simpy.md` show.

use rewarp::sharing::Globals;
use rewarp::{Context, Model, Simulation, Time};
use rewarp_processes::{
    ProcessContext, ProcessId, Processes, Resource, Resources, Wait, Wake, processes, sleep,
};
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize};

struct Clinic {
    resources: Resources,
    bed: Resource,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Ward {
    gave_up: u32,
}

#[processes(self.resources)]
impl Clinic {
    async fn patient(&self, ward: &mut Ward, cx: &mut ProcessContext<Self>, arrival: Time) {
        sleep(arrival).await;
        if self.bed.request().timeout(60.0).await.is_none() {
            ward.gave_up += 1;
            return;
        }
        let now = cx.now();
        writeln!(cx, "the patient who came at {arrival} gets the bed at {now}");
        sleep(45.0).await;
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Wake(Wake),
    Accident,
    Clean,
    BedIsFree(ProcessId),
    Cleaned(ProcessId),
}

impl From<Wake> for Event {
    fn from(wake: Wake) -> Self {
        Self::Wake(wake)
    }
}

impl Model for Clinic {
    type State = Processes<Ward>;
    type Event = Event;
    type Results = ();

    fn lps(&self) -> usize {
        1
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.resources)
    }

    fn init(&self, cx: &mut Context<Self>) -> Processes<Ward> {
        let patients = [Self::patient(0.0), Self::patient(10.0), Self::patient(20.0)];
        Processes::new(self, Ward::default(), patients, cx)
    }

    fn handle(&self, lp: &mut Processes<Ward>, event: &Event, cx: &mut Context<Self>) {
        match event {
            Event::Wake(wake) => lp.wake(self, wake, cx),
            Event::Accident => {
                lp.act(self, cx, |_ward, cx| cx.start(Self::patient(0.0)));
            }
            Event::Clean => {
                lp.act(self, cx, |_ward, cx| cx.notify(self.bed.request(), Event::BedIsFree));
            }
            Event::BedIsFree(notice) => cx.send(cx.id(), 15.0, Event::Cleaned(*notice)),
            Event::Cleaned(notice) => {
                lp.act(self, cx, |_ward, cx| cx.cancel(*notice));
            }
        }
    }
}

/// What a run with these further events prints, and how many patients give up.
fn run(events: &[(Time, Event)]) -> (String, u32) {
    let (_limit, mut output) = (time_limit(), Vec::new());
    let mut resources = Resources::new();
    let bed = resources.counted("bed", 1);
    let clinic = Clinic { resources, bed };

    let mut simulation = Simulation::new(&clinic).output(&mut output);
    for (time, event) in events {
        simulation = simulation.inject(0, *time, event.clone());
    }
    let gave_up = simulation.run().unwrap().states[0].gave_up;
    (String::from_utf8(output).unwrap(), gave_up)
}

#[test]
fn two_patients_get_the_bed_and_the_third_gives_up() {
    let (printed, gave_up) = run(&[]);
    assert!(include_str!("../../../../docs/processes.md").contains(&format!("```text\n{printed}```")));
    assert_eq!(gave_up, 1);
}

#[test]
fn a_handler_holds_the_bed_while_it_is_cleaned() {
    let (printed, _) = run(&[(50.0, Event::Clean), (85.0, Event::Accident)]);
    assert!(printed.ends_with("gets the bed at 105\n"), "{printed}");
}
