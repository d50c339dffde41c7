//! From what the trials have found to speed-ups, and what stands in their way.

use serde::Serialize;

use super::trial::{Finding, WorkerTime};
use crate::{Mode, Time};

/// An LP or a variable is named if its work is this share of what a worker should have.
const HOT: f64 = 0.5;

/// With this efficiency, nothing is said to stand in the way.
const EFFICIENT: f64 = 0.85;

pub const LEFT_OUT: &str = "These are predictions, from running the real workers on one thread. They leave out \
    the start and the finish, pauses between epochs, output, memory bandwidth, caches that are private to a core, \
    other programs and congestion in the network.";

#[derive(Serialize)]
pub struct Forecast {
    pub note: &'static str,
    pub serial: Baseline,
    /// The most that any number of workers could gain.
    pub critical_path_limit: Option<f64>,
    pub hot_lp: Option<Hot<u32>>,
    pub hot_variable: Option<Hot<String>>,
    pub predictions: Vec<Prediction>,
    /// Why some machines have none.
    pub skipped: Vec<String>,
}

#[derive(Serialize)]
pub struct Baseline {
    pub events: u64,
    pub seconds: f64,
    pub final_time: Time,
    /// If not, it is the start of the run.
    pub is_whole_run: bool,
}

#[derive(Serialize)]
pub struct Hot<T> {
    pub name: T,
    pub share_of_work: f64,
}

#[derive(Serialize)]
pub struct Prediction {
    pub threads: usize,
    pub ranks: usize,
    pub speed_up: f64,
    pub efficiency: f64,
    pub mode: Mode,
    /// Those that it rests on.
    pub events: u64,
    pub losses: Losses,
    pub obstacle: Option<String>,
}

/// Shares of all workers' time.
#[derive(Clone, Copy, Serialize)]
pub struct Losses {
    /// What events that commit cost beyond their serial time.
    pub state_saving: f64,
    pub rollback: f64,
    pub mail: f64,
    /// Waiting that an even load would end, and the rest.
    pub imbalance: f64,
    pub waiting: f64,
}

impl Losses {
    fn new(workers: &[WorkerTime], efficiency: f64) -> Self {
        let mean = |part: fn(&WorkerTime) -> f64| {
            workers.iter().map(part).sum::<f64>() / workers.len().max(1) as f64
        };
        let (committed, rollback, waiting) =
            (mean(|time| time.committed), mean(|time| time.rolled_back), mean(|time| time.waiting));
        let busiest = workers.iter().map(|time| time.committed).fold(0.0, f64::max);
        let imbalance = (busiest - committed).clamp(0.0, waiting);
        Self {
            state_saving: (committed - efficiency).max(0.0),
            rollback,
            mail: (1.0 - committed - rollback - waiting).max(0.0),
            imbalance,
            waiting: waiting - imbalance,
        }
    }

    pub fn named(self) -> [(&'static str, f64); 5] {
        let Self { state_saving, rollback, mail, imbalance, waiting } = self;
        [
            ("state saving", state_saving),
            ("rollback", rollback),
            ("mail", mail),
            ("imbalance", imbalance),
            ("waiting", waiting),
        ]
    }
}

impl Forecast {
    pub fn new(serial: &Finding, path: Finding) -> Self {
        let (events, seconds) = serial.course.last().copied().unwrap_or_default();
        Self {
            note: LEFT_OUT,
            serial: Baseline {
                events,
                seconds,
                final_time: serial.final_time,
                is_whole_run: serial.digest.is_some(),
            },
            critical_path_limit: path.limit,
            hot_lp: path.hot_lp.map(|(name, share_of_work)| Hot { name, share_of_work }),
            hot_variable: path.hot_variable.map(|(name, share_of_work)| Hot { name, share_of_work }),
            predictions: Vec::new(),
            skipped: Vec::new(),
        }
    }

    pub fn predict(
        &self,
        serial: &Finding,
        (ranks, threads, mode): (usize, usize, Mode),
        run: &Finding,
    ) -> Prediction {
        let (events, seconds) = run.course.last().copied().unwrap_or_default();
        let speed_up = if events > 0 { seconds_for(&serial.course, events) / seconds } else { 0.0 };
        // A model with few LPs has fewer workers than were asked for.
        let losses = Losses::new(&run.workers, speed_up / run.workers.len().max(1) as f64);
        let (workers, efficiency) = (ranks * threads, speed_up / (ranks * threads) as f64);
        let obstacle = (efficiency < EFFICIENT).then(|| self.obstacle(workers, run.workers.len(), losses));
        Prediction { threads, ranks, speed_up, efficiency, mode, events, losses, obstacle }
    }

    fn obstacle(&self, workers: usize, used: usize, losses: Losses) -> String {
        let is_hot = |share: f64| share * workers as f64 > HOT;
        let variable = self.hot_variable.as_ref().filter(|hot| is_hot(hot.share_of_work));
        let lp = self.hot_lp.as_ref().filter(|hot| is_hot(hot.share_of_work / 2.0));
        match (variable, lp) {
            (Some(Hot { name, share_of_work }), _)
                if lp.is_none_or(|lp| lp.share_of_work < *share_of_work) =>
            {
                format!("the variable `{name}`, for which {:.0}% of the work waits", 100.0 * share_of_work)
            }
            _ if 2 * used <= workers => format!("the model has LPs for only {used} workers"),
            (_, Some(Hot { name, share_of_work })) => {
                format!("LP {name}, which has {:.1}% of the work", 100.0 * share_of_work)
            }
            _ if self.critical_path_limit.is_some_and(|limit| limit < workers as f64) => {
                "the critical path".into()
            }
            _ => losses.named().into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default().0.into(),
        }
    }
}

/// How long a run took for its first `events`. Beyond its course it is taken to keep its mean rate.
fn seconds_for(course: &[(u64, f64)], events: u64) -> f64 {
    let (from, to) = match course.partition_point(|point| point.0 < events) {
        next if next < course.len() => (course[next - 1], course[next]),
        _ => (course[0], course[course.len() - 1]),
    };
    from.1 + (to.1 - from.1) * (events - from.0) as f64 / (to.0 - from.0).max(1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_of_a_run_is_compared_with_the_same_part_of_the_serial_one() {
        let course = [(0, 0.0), (100, 1.0), (200, 4.0)];
        assert_eq!([50, 100, 150, 400].map(|events| seconds_for(&course, events)), [0.5, 1.0, 2.5, 8.0]);
    }

    #[test]
    fn losses_and_the_efficiency_add_up_to_all_the_time() {
        let time = |committed, rolled_back, waiting| WorkerTime { committed, rolled_back, waiting };
        let losses = Losses::new(&[time(0.75, 0.0, 0.125), time(0.25, 0.25, 0.5)], 0.375);
        assert_eq!(losses.named().map(|loss| loss.1), [0.125, 0.125, 0.0625, 0.25, 0.0625]);
    }
}
