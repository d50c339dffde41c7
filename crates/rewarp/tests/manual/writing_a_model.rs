//! `docs/writing-a-model.md`.

use rewarp::{Context, Error, FinishContext, Mode, Model, OutputFile, Simulation, Time, Topology};
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize};

/// A traveller who carries a disease wanders from town to town.
pub struct Epidemic {
    pub map: Topology,
    pub mean_journey: Time,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Town {
    pub is_infected: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Visit;

impl Model for Epidemic {
    type State = Town;
    type Event = Visit;
    type Results = usize;

    fn lps(&self) -> usize {
        self.map.lps()
    }

    fn init(&self, cx: &mut Context<Self>) -> Town {
        if cx.id() == 0 {
            cx.send(0, 0.0, Visit);
        }
        Town { is_infected: false }
    }

    fn handle(&self, town: &mut Town, _: &Visit, cx: &mut Context<Self>) {
        let (here, now) = (cx.id(), cx.now());
        if !town.is_infected {
            town.is_infected = true;
            writeln!(cx, "town {here} is infected at time {now:.2}");
        }
        let next = self.map.random_neighbour(here, cx.rng()).unwrap_or(here);
        let journey = cx.rng().exponential(self.mean_journey);
        cx.send(next, journey, Visit);
    }

    fn finish(&self, town: &Town, infected: &mut usize, _: &mut FinishContext) {
        *infected += usize::from(town.is_infected);
    }
}

#[test]
fn the_epidemic_prints_what_the_page_shows() -> Result<(), Error> {
    let _limit = time_limit();
    let model = Epidemic { map: Topology::square(3, 3), mean_journey: 1.0 };
    let report = Simulation::new(&model).end(5.0).run()?;
    assert_eq!(report.results, 3);

    for mode in [Mode::Serial, Mode::Optimistic] {
        let mut output = Vec::new();
        Simulation::new(&model).mode(mode).threads(2).output(&mut output).end(5.0).run()?;
        let block = format!("```text\n{}```", String::from_utf8_lossy(&output));
        assert!(include_str!("../../../../docs/writing-a-model.md").contains(&block), "{block}");
    }
    Ok(())
}

struct Hotel {
    log: OutputFile,
}

impl Model for Hotel {
    type State = ();
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        10
    }

    fn init(&self, cx: &mut Context<Self>) {
        cx.send(cx.id(), 1.0, ());
    }

    fn output_files(&self) -> &[OutputFile] {
        std::slice::from_ref(&self.log)
    }

    fn handle(&self, _: &mut (), _: &(), cx: &mut Context<Self>) {
        let (now, room) = (cx.now(), cx.id());
        writeln!(cx.file(&self.log), "{now},{room}");
    }
}

#[test]
fn the_hotel_lists_its_file() {
    let hotel = Hotel { log: OutputFile::new("guests.csv") };
    assert_eq!(hotel.output_files(), [OutputFile::new("guests.csv")]);
}
