//! An emergency department. Times are in minutes, and an acuity of 0 is the most urgent.

use rewarp::sharing::{Accumulator, Globals, Summary};
use rewarp::{Context, Model};
use rewarp_processes::{ProcessContext, Processes, Resource, Resources, Wait, Wake, processes, sleep};

const HOURLY_ARRIVALS: [f64; 6] = [3.0, 4.0, 10.0, 11.0, 9.0, 6.0];
const STAY: [(f64, f64); 5] = [(0.0, 5.0), (0.4, 20.0), (0.7, 45.0), (0.9, 90.0), (1.0, 240.0)];

struct Department {
    resources: Resources,
    nurse: Resource,
    bed: Resource,
    doctor: Resource,
    wait: Accumulator<Summary>,
    stay: Accumulator<Summary>,
    reneged: Accumulator<Summary>,
    preemptions: Accumulator<Summary>,
}

#[processes(self.resources)]
impl Department {
    async fn patient(&self, _: &mut (), cx: &mut ProcessContext<Self>, hour: f64) {
        sleep(60.0 * cx.rng().next_arrival(hour, 4.0, &HOURLY_ARRIVALS)).await;
        cx.start(Self::patient(cx.now() / 60.0)); // The next to arrive.
        let (came, acuity, mut preempted) = (cx.now(), cx.rng().weighted(&[0.1, 0.4, 0.5]) as i32, 0);
        self.nurse.request().await;
        sleep(cx.rng().triangular(3.0, 6.0, 15.0)).await;
        cx.release(self.nurse);
        let patience = if acuity == 0 { f64::INFINITY } else { cx.rng().lognormal(60_f64.ln(), 0.5) };
        let bed = self.bed.request().priority(acuity).since(came).timeout(patience).await;
        cx.add(self.reneged, f64::from(bed.is_none()));
        let Some(()) = bed else { return };
        let mut work = cx.rng().lognormal([45_f64, 25.0, 15.0][acuity as usize].ln(), 0.6);
        loop {
            self.doctor.request().priority(acuity).since(came).preempt(acuity == 0).await;
            let began = cx.now();
            (preempted == 0).then(|| cx.add(self.wait, began - came));
            let Err(_) = sleep(work).interruptible().await else { break };
            (work, preempted) = ((work - (cx.now() - began)).max(0.0), preempted + 1);
        }
        cx.release(self.doctor);
        sleep(cx.rng().empirical(&STAY)).await;
        let stay = cx.now() - came;
        cx.add(self.stay, stay);
        cx.add(self.preemptions, f64::from(preempted));
    }
}

impl Model for Department {
    type State = Processes<()>;
    type Event = Wake;
    type Results = ();

    fn lps(&self) -> usize {
        1
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.resources)
    }

    fn init(&self, cx: &mut Context<Self>) -> Self::State {
        Processes::new(self, (), [Self::patient(0.0)], cx)
    }

    fn handle(&self, lp: &mut Self::State, wake: &Wake, cx: &mut Context<Self>) {
        lp.wake(self, wake, cx);
    }
}

fn main() -> std::process::ExitCode {
    let mut resources = Resources::new();
    let counts = [("nurse", 2), ("bed", 14), ("doctor", 4)];
    let [nurse, bed, doctor] = counts.map(|(name, count)| resources.counted(name, count));
    let [wait, stay, reneged, preemptions] =
        ["wait", "stay", "reneged", "preemptions"].map(|name| resources.summary(name));
    rewarp::cli::main(Department { resources, nurse, bed, doctor, wait, stay, reneged, preemptions })
}
