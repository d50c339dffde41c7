//! Emergency departments, written as processes. Times are in minutes, and an acuity of 0 is the most urgent.
//!
//! A patient sees a nurse, waits for a bed until patience runs out, is treated by a doctor whom an emergency may call away, and
//! stays a while. In a region, the hospitals form a ring, and one with a long queue for beds diverts patients to a neighbour.

use rewarp::sharing::{Accumulator, Globals, Summary};
use rewarp::{Context, Lookahead, LpId, Model, Time};
use rewarp_processes::{ProcessContext, Processes, Resource, Resources, Wait, Wake, processes, sleep};

use crate::parameters::{self, Expect, InputError};

/// Each holds for four hours of the day.
const HOURLY_ARRIVALS: [f64; 6] = [3.0, 4.0, 10.0, 11.0, 9.0, 6.0];

/// By acuity, the share of patients and the median of a doctor's time.
const SHARES: [f64; 3] = [0.1, 0.4, 0.5];
const TREATMENT: [Time; 3] = [45.0, 25.0, 15.0];

const MEDIAN_PATIENCE: Time = 60.0;

/// The time in bed after treatment, as shares of patients that stay less than some time.
const STAY: [(f64, Time); 5] = [(0.0, 5.0), (0.4, 20.0), (0.7, 45.0), (0.9, 90.0), (1.0, 240.0)];

/// Emergency departments that divert patients to each other; times are in minutes
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many hospitals there are
    #[arg(long, default_value_t = 1, value_name = "N")]
    pub hospitals: usize,

    /// Triage nurses in each
    #[arg(long, default_value_t = 2, value_name = "N")]
    pub nurses: usize,

    /// Beds in each
    #[arg(long, default_value_t = 14, value_name = "N")]
    pub beds: usize,

    /// Doctors in each
    #[arg(long, default_value_t = 4, value_name = "N")]
    pub doctors: usize,

    /// Multiplies the arrivals, of which there are 172 a day at each hospital
    #[arg(long, default_value_t = 1.0, value_name = "FACTOR")]
    pub load: f64,

    /// With so many waiting for a bed, a patient who is no emergency is sent to a neighbour, once
    #[arg(long, default_value_t = 3, value_name = "N")]
    pub divert_at: usize,

    /// The drive to a neighbour
    #[arg(long, default_value_t = 20.0, value_name = "MINUTES")]
    pub transfer: Time,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// The model. Its default end is 30 days, and all its results are accumulators.
#[derive(Debug)]
pub struct Hospital {
    parameters: Parameters,
    resources: Resources,
    nurse: Resource,
    bed: Resource,
    doctor: Resource,
    /// From arrival to the first doctor.
    pub wait: Accumulator<Summary>,
    /// From arrival to discharge.
    pub stay: Accumulator<Summary>,
    /// 1 for each patient who gave up on a bed, and 0 for each who got one.
    pub reneged: Accumulator<Summary>,
    /// How often each discharged patient lost a doctor to an emergency.
    pub preemptions: Accumulator<Summary>,
    /// 1 for each patient who was diverted after triage, and 0 for each who was not.
    pub diverted: Accumulator<Summary>,
}

impl Hospital {
    /// Builds the model, unless a parameter is out of range.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        parameters::require_lps("hospitals", parameters.hospitals)?;
        Expect::Positive.check("load", parameters.load)?;
        Expect::Positive.check("transfer", parameters.transfer)?;
        let Parameters { nurses, beds, doctors, .. } = parameters;
        for (flag, count) in [("nurses", nurses), ("beds", beds), ("doctors", doctors)] {
            parameters::require(count > 0, flag, "at least 1", count)?;
        }
        let mut resources = Resources::new();
        Ok(Self {
            nurse: resources.counted("nurse", parameters.nurses),
            bed: resources.counted("bed", parameters.beds),
            doctor: resources.counted("doctor", parameters.doctors),
            wait: resources.summary("wait"),
            stay: resources.summary("stay"),
            reneged: resources.summary("reneged"),
            preemptions: resources.summary("preemptions"),
            diverted: resources.summary("diverted"),
            resources,
            parameters,
        })
    }

    fn neighbours(&self, hospital: LpId) -> [LpId; 2] {
        let count = self.parameters.hospitals;
        [(hospital + 1) % count, (hospital + count - 1) % count]
    }
}

#[processes(self.resources)]
impl Hospital {
    async fn arrivals(&self, _: &mut (), cx: &mut ProcessContext<Self>) {
        loop {
            let (now, rates) = (cx.now(), HOURLY_ARRIVALS.map(|rate| self.parameters.load * rate / 60.0));
            sleep(cx.rng().next_arrival(now, 240.0, &rates)).await;
            cx.start(Self::triage());
        }
    }

    async fn triage(&self, _: &mut (), cx: &mut ProcessContext<Self>) {
        let came = cx.now();
        self.nurse.request().await;
        sleep(cx.rng().triangular(3.0, 6.0, 15.0)).await;
        let acuity = cx.rng().weighted(&SHARES);
        let is_diverted = cx.lps() > 1 && acuity > 0 && cx.waiting(self.bed) >= self.parameters.divert_at;
        cx.add(self.diverted, f64::from(is_diverted));
        if is_diverted {
            let neighbour = self.neighbours(cx.id())[cx.rng().range(0..2_usize)];
            cx.start_on(neighbour, self.parameters.transfer, Self::care(acuity, came));
        } else {
            cx.start(Self::care(acuity, came));
        }
    }

    async fn care(&self, _: &mut (), cx: &mut ProcessContext<Self>, acuity: usize, came: Time) {
        let patience =
            if acuity == 0 { Time::INFINITY } else { cx.rng().lognormal(MEDIAN_PATIENCE.ln(), 0.5) };
        let bed = self.bed.request().priority(acuity as i32).since(came).timeout(patience).await;
        cx.add(self.reneged, f64::from(bed.is_none()));
        if bed.is_none() {
            return;
        }
        let (mut work, mut preempted) = (cx.rng().lognormal(TREATMENT[acuity].ln(), 0.6), 0);
        loop {
            self.doctor.request().priority(acuity as i32).since(came).preempt(acuity == 0).await;
            let began = cx.now();
            if preempted == 0 {
                cx.add(self.wait, began - came);
            }
            if sleep(work).interruptible().await.is_ok() {
                break;
            }
            work = (work - (cx.now() - began)).max(0.0);
            preempted += 1;
        }
        cx.release(self.doctor);
        sleep(cx.rng().empirical(&STAY)).await;
        let stay = cx.now() - came;
        cx.add(self.stay, stay);
        cx.add(self.preemptions, f64::from(preempted));
    }
}

impl Model for Hospital {
    type State = Processes<()>;
    type Event = Wake;
    type Results = ();

    fn lps(&self) -> usize {
        self.parameters.hospitals
    }

    fn default_end(&self) -> Time {
        30.0 * 1440.0
    }

    fn lookahead(&self, hospital: LpId) -> Lookahead {
        Lookahead::links(self.neighbours(hospital).map(|neighbour| (neighbour, self.parameters.transfer)))
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.resources)
    }

    fn init(&self, cx: &mut Context<Self>) -> Self::State {
        Processes::new(self, (), [Self::arrivals()], cx)
    }

    fn handle(&self, hospital: &mut Self::State, wake: &Wake, cx: &mut Context<Self>) {
        hospital.wake(self, wake, cx);
    }
}
