//! What the figures on the page suggest. Each rule names the figure that set it off.

use super::engine::{busy_share, worst_lps};
use super::series::Courses;
use crate::Mode;
use crate::base::number::{Bytes, Figure};
use crate::base::system;
use crate::cli::analysis::{Analysis, Timeline, is_detail};
use crate::cli::arguments::Study;
use crate::cli::driver::Outcome;
use crate::runtime::WorkerStatistics;

/// A shorter run is mostly start-up, so its speed says nothing.
const LEAST_SECONDS: f64 = 0.1;

/// The margin, as a share of the mean, beyond which an interval counts as wide.
const WIDE: f64 = 0.05;

pub fn all(study: &Study, analysis: &Analysis, courses: &Courses) -> Vec<String> {
    let note =
        analysis.first.and_then(|(outcome, _)| outcome.profile.note).map(|note| format!("Note that {note}."));
    let mut advice: Vec<_> = note.into_iter().chain(statistics(study, analysis, courses)).collect();
    if let Some((outcome, timeline)) = analysis.first {
        let is_alone = analysis.is_of_one_run();
        let run = Run { outcome, lps: study.cases[0].model.lps(), cores: system::cores(), is_alone };
        advice.extend(run.advice().into_iter().chain(growth(timeline)));
    }
    advice
}

fn statistics(study: &Study, analysis: &Analysis, courses: &Courses) -> Vec<String> {
    let ((mut measures, _), mut advice) = (analysis.leading_and_rest(), Vec::new());
    measures.retain(|(name, _)| analysis.selection.is_chosen(name) || !is_detail(name));
    if measures.is_empty() {
        return advice;
    }
    if analysis.replications == 1 {
        advice.push(
            "One seed gives no error bars. If the model draws random numbers, add --replications 10.".into(),
        );
    }
    let widths = measures.iter().flat_map(|(name, estimates)| {
        estimates.iter().filter_map(move |(_, estimate)| Some((name, estimate.relative_margin()?)))
    });
    match widths.filter(|(_, width)| width.is_finite()).max_by(|one, other| one.1.total_cmp(&other.1)) {
        Some((name, width)) if width > WIDE => advice.push(format!(
            "The widest interval, that of {name}, is ±{} of its mean. About {} replications would bring it to ±5%.",
            percent(width),
            Figure((analysis.replications as f64 * (width / WIDE).powi(2)).ceil(), 2)
        )),
        Some((_, width)) => advice.push(format!("Every interval of a leading measure is within ±{}% of its mean.", Figure(100.0 * width, 2))),
        None => {}
    }
    // A branch has its snapshot's warm-up, and its transient is what it studies.
    if study.cases[0].settings.is_branch {
        return advice;
    }
    if let Some(warm_up) = courses.warm_up() {
        advice.push(warm_up);
    } else if analysis.replications > 1 && study.cases[0].settings.warm_up.is_none() {
        advice.push(
            "The results count from time 0, and an interval does not show that bias. For a steady state, set --warm-up \
             to where the series level off."
                .into(),
        );
    }
    advice
}

struct Run<'a> {
    outcome: &'a Outcome,
    lps: usize,
    cores: usize,
    /// Whether the run had the cores to itself.
    is_alone: bool,
}

impl Run<'_> {
    fn advice(&self) -> Vec<String> {
        let seconds = self.outcome.wall_time.as_secs_f64();
        if seconds < LEAST_SECONDS {
            return vec![format!(
                "The run took {} ms, which is too short to say anything of its speed.",
                Figure(seconds * 1e3, 2)
            )];
        }
        let rules = match self.share_of(Mode::Serial) > 0.5 {
            true => vec![self.serial()],
            false => vec![
                self.oversubscription(),
                self.waste(),
                self.hot_lps(),
                self.imbalance(),
                self.waiting(),
                self.replays(),
            ],
        };
        let advice: Vec<_> = [self.sampling()].into_iter().chain(rules).flatten().collect();
        if advice.is_empty() {
            vec!["Nothing in the engine's figures holds this run back.".into()]
        } else {
            advice
        }
    }

    fn share_of(&self, mode: Mode) -> f64 {
        let seconds = |is_counted: &dyn Fn(Mode) -> bool| -> f64 {
            self.outcome
                .usage
                .iter()
                .filter(|usage| is_counted(usage.mode))
                .map(|usage| usage.wall_time.as_secs_f64())
                .sum()
        };
        seconds(&|other| other == mode) / seconds(&|_| true)
    }

    fn sampling(&self) -> Option<String> {
        let share = self.outcome.profile.sampling.div_duration_f64(self.outcome.wall_time);
        (share > 0.1).then(|| format!(
            "Samples took {} of the time, and workers start cold after each. To see the engine undisturbed, give a \
             --sample-every as long as the run.",
            percent(share)
        ))
    }

    fn serial(&self) -> Option<String> {
        let events = self.outcome.own_events().committed;
        let event = Figure(1e6 * self.outcome.wall_time.as_secs_f64() / events as f64, 2);
        (events > 0 && self.is_alone && self.cores > 1).then(|| match self.outcome.mode {
            Mode::Serial => format!("It ran on one of {} cores, at {event} µs an event. Without --mode serial, threads are tried.", self.cores),
            _ => format!(
                "Auto mode kept to one thread for {} of the time, with {} LPs at {event} µs an event. Threads pay with more LPs, \
                 slower events, a lookahead or a longer run. --replications fills the cores in any case.",
                percent(self.share_of(Mode::Serial)),
                self.lps
            ),
        })
    }

    fn oversubscription(&self) -> Option<String> {
        let (threads, cores) = (self.outcome.threads, self.cores);
        (threads > cores).then(|| {
            format!("{threads} workers share {cores} cores, and wait for each other. Use --threads {cores}.")
        })
    }

    fn waste(&self) -> Option<String> {
        let waste = self.outcome.own_events().rolled_back as f64 / self.outcome.own_events().executed as f64;
        (waste > 0.2).then(|| format!(
            "{} of events were rolled back. Put LPs that talk a lot on one worker with Model::place, declare a lookahead \
             if the model has one, or use fewer threads.",
            percent(waste)
        ))
    }

    fn hot_lps(&self) -> Option<String> {
        let (&(lp, events), all) = (worst_lps(&self.outcome.profile).first()?, self.outcome.own_events());
        let share = events as f64 / all.rolled_back as f64;
        (lp < self.lps && share > 0.2 && share * self.lps as f64 > 4.0 && 50 * all.rolled_back > all.executed).then(|| format!(
            "LP {lp} has {} of all rollbacks. If many report to it, give each worker one of its own, or use an accumulator.",
            percent(share)
        ))
    }

    fn imbalance(&self) -> Option<String> {
        let useful = |worker: &WorkerStatistics| {
            busy_share(worker) * worker.committed as f64
                / (worker.committed + worker.rolled_back).max(1) as f64
        };
        let loads: Vec<_> = self.outcome.profile.workers.iter().map(useful).collect();
        let (worker, most) = loads.iter().enumerate().max_by(|one, other| one.1.total_cmp(other.1))?;
        let excess = most * loads.len() as f64 / loads.iter().sum::<f64>();
        (excess > 1.35).then(|| format!(
            "Worker {worker} has {excess:.1} times the mean load. Spread the busy LPs with Model::place or --placement round-robin, \
             and leave out --no-balance."
        ))
    }

    fn waiting(&self) -> Option<String> {
        let busiest = self.outcome.profile.workers.iter().map(busy_share).reduce(f64::max)?;
        let remedy = match self.share_of(Mode::Conservative) > 0.5 {
            true => {
                "The lookahead leaves few events safe at once: declare a longer one, or try --mode optimistic."
            }
            false => {
                "The rest goes on mail, commits and waits: try --mode auto, which may use fewer threads."
            }
        };
        (busiest < 0.5).then(|| {
            format!("No worker spends more than {} of its time on events. {remedy}", percent(busiest))
        })
    }

    fn replays(&self) -> Option<String> {
        let share = self.outcome.own_events().replayed as f64 / self.outcome.own_events().executed as f64;
        (share > 0.3).then(|| format!(
            "For each 100 events, {:.0} were run again to rebuild a state or to borrow one. Keep large states in \
             rewarp::collections, so that checkpoints can be frequent.",
            100.0 * share
        ))
    }
}

fn growth(timeline: &Timeline) -> Option<String> {
    let last = timeline.readings.items.last()?;
    let middle = timeline.readings.items.iter().find(|reading| reading.seconds >= last.seconds / 2.0)?;
    let (then, now) = (middle.resident_bytes, last.resident_bytes);
    (now > then + (then / 2).max(20 << 20)).then(|| format!(
        "Memory grew from {} to {} in the second half of the run. Look for a state that keeps growing, or for more events \
         sent than run.",
        Bytes(then),
        Bytes(now)
    ))
}

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}
