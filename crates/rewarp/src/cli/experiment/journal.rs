//! `--journal`: a line of JSON for each finished run, so that an experiment that was killed can go on.

use std::collections::{BTreeMap, HashMap};
use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::replication::Replication;
use super::replication::is_plotted;
use crate::base::number::Number;
use crate::base::{Checksum, Sampling};
use crate::cli::analysis::Series;
use crate::cli::arguments::{Case, Study};
use crate::cli::process::Failure;
use crate::files;

/// How the header starts.
const MAGIC: &str = r#"{"rewarp_journal":"#;

const SYNC_PERIOD: Duration = Duration::from_secs(1);

pub struct Journal {
    path: PathBuf,
    file: File,
    /// The point and the sampling of each case.
    points: Vec<(Value, Option<Sampling>)>,
    /// When the oldest line that is not on the disk was written.
    unsynced: Option<Instant>,
    /// The first error, after which nothing more is written.
    outcome: io::Result<()>,
}

#[derive(Serialize, Deserialize)]
struct Record {
    point: Value,
    seed: u64,
    report: Value,
    note: Option<String>,
    sampling: Option<Sampling>,
    samples: Option<String>,
    series: Option<Series>,
}

/// All that decides a run's answer, but for its seed and the program.
fn point(Case { settings, .. }: &Case) -> Value {
    let parameters: Value = settings.parameters.iter().map(|own| (&own.name, json!(own.essence()))).collect();
    let [end, warm_up] = [settings.end, settings.warm_up.unwrap_or(0.0)].map(|time| Number(time).to_string());
    json!({ "parameters": parameters, "end": end, "warm_up": warm_up })
}

impl Journal {
    /// Opens the journal, and gives the runs that it already holds. A file that is refused stays as it is.
    pub fn open(
        path: &Path,
        study: &Study,
        replications: usize,
    ) -> Result<(Self, Vec<Replication>), Failure> {
        let open = || {
            if files::is_stream(path) {
                return Err(io::Error::other(
                    "a journal is read and added to, so it must be a file, not a stream",
                ));
            }
            let file = File::options().read(true).append(true).create(true).open(path)?;
            // Some file systems have no locks, and are used without.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                return Err(io::Error::other("another run is using it"));
            }
            let points = study.cases.iter().map(|case| (point(case), case.settings.sampling)).collect();
            let mut journal = Self { path: path.into(), file, points, unsynced: None, outcome: Ok(()) };
            journal.read(study, replications).map(|runs| (journal, runs))
        };
        open().map_err(|error| Failure::usage(error_message(path, &error)))
    }

    fn read(&mut self, study: &Study, replications: usize) -> io::Result<Vec<Replication>> {
        let header =
            format!("{MAGIC}1,\"program\":{}}}\n", json!(Checksum::of_file(&std::env::current_exe()?)?));
        let (mut reader, mut line) = (BufReader::new(&self.file), Vec::new());
        let mut length = reader.by_ref().take(header.len() as u64).read_to_end(&mut line)?;
        if !header.as_bytes().starts_with(&line) {
            return Err(io::Error::other(match line.starts_with(MAGIC.as_bytes()) {
                true => "another build of the program wrote it, whose results may differ; name a new file",
                false => "it holds something other than a journal",
            }));
        }
        if length < header.len() {
            return self.file.write_all(&header.as_bytes()[length..]).map(|()| Vec::new());
        }
        let mut cases = HashMap::<_, Vec<_>>::new();
        self.points
            .iter()
            .enumerate()
            .for_each(|(case, (point, _))| cases.entry(point).or_default().push(case));
        let (mut runs, mut is_ours) = (BTreeMap::new(), false);
        for number in 2.. {
            line.clear();
            // A last line with no end was being written when its run was killed.
            if reader.read_until(b'\n', &mut line).map(|_| !line.ends_with(b"\n"))? {
                break;
            }
            let record: Record = serde_json::from_slice(&line).map_err(|_| {
                io::Error::other(format!("line {number} is damaged; delete that line to go on"))
            })?;
            length += line.len();
            for &case in cases.get(&record.point).into_iter().flatten() {
                let nth = record.seed.wrapping_sub(study.cases[case].settings.seed);
                if nth < replications as u64 {
                    is_ours = true;
                    runs.extend(
                        record.reuse(study, replications, case, nth as usize).map(|run| (run.number, run)),
                    );
                }
            }
        }
        if length > header.len() && !is_ours {
            return Err(io::Error::other(
                "none of its runs has the parameters, seed, end and warm-up of one in this experiment; name a new file",
            ));
        }
        self.file.set_len(length as u64).map(|()| runs.into_values().collect())
    }

    /// A run that has failed is left to be made again.
    pub fn record(&mut self, run: &Replication) {
        let (Ok(()), Ok(report)) = (&self.outcome, &run.report) else { return };
        let ((point, sampling), report) =
            (self.points[run.case].clone(), serde_json::from_str(report).unwrap_or_default());
        let (note, samples, series) = (run.note.clone(), run.samples.clone(), run.series.clone());
        let record = Record { point, seed: run.seed, report, note, sampling, samples, series };
        self.outcome = self.file.write_all(format!("{}\n", json!(record)).as_bytes());
        self.unsynced.get_or_insert_with(Instant::now);
    }

    /// Breaks once anything has failed.
    pub fn sync_if_due(&mut self) -> ControlFlow<()> {
        if self.outcome.is_ok() && self.unsynced.take_if(|since| since.elapsed() > SYNC_PERIOD).is_some() {
            self.outcome = files::sync(&self.file);
        }
        if self.outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub fn close(self) -> Result<(), Failure> {
        self.outcome
            .and(files::sync_and_close(self.file))
            .map_err(|error| Failure::of_run(error_message(&self.path, &error)))
    }
}

impl Record {
    /// This record as a case's `nth` run, unless it lacks something that is wanted now.
    fn reuse(&self, study: &Study, replications: usize, case: usize, nth: usize) -> Option<Replication> {
        let (number, wanted) = (case * replications + nth, study.cases[case].settings.sampling);
        // Samples that nobody asked for may have been thinned.
        let is_alike = self
            .sampling
            .zip(wanted)
            .is_some_and(|(had, wanted)| had.period == wanted.period && had.is_wanted >= wanted.is_wanted);
        let (has_csv, has_series) =
            (study.flags.samples.is_some(), wanted.is_some() && is_plotted(study, case, nth));
        let samples = if has_csv { Some(self.samples.clone().filter(|_| is_alike)?) } else { None };
        let series = if has_series { Some(self.series.clone().filter(|_| is_alike)?) } else { None };
        let (seed, report, note) = (self.seed, Ok(self.report.to_string()), self.note.clone());
        // The page shows how the engine fared in the first run, which no record holds.
        (number > 0 || study.flags.report.is_none()).then_some(Replication {
            number,
            case,
            seed,
            report,
            note,
            samples,
            series,
            is_reused: true,
        })
    }
}

fn error_message(path: &Path, error: &io::Error) -> String {
    format!("--journal {}: {error}", path.display())
}
