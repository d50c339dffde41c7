//! One run of an experiment or a prediction that has a process to itself, since its model cannot share one.
//!
//! The process is the same program with the same arguments. It learns of its run from the environment, and prints its result.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, thread};

use serde::{Deserialize, Serialize};

use super::Failure;

const VARIABLE: &str = "REWARP_ASSIGNMENT";

/// The result lies between two of these, among whatever else the program prints.
const MARK: &[u8] = b"\0rewarp's result\0";

/// How often the process is looked after.
const TICK: Duration = Duration::from_millis(20);

/// One run of an experiment.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Assignment {
    /// A program that draws before the run needs it.
    pub seed: u64,
    pub(crate) number: usize,
    pub(crate) case: usize,
    pub(crate) threads: usize,
    pub(crate) memory_limit: u64,
    /// A trial for a prediction stops after so many.
    pub(crate) events: u64,
}

impl Assignment {
    /// The run that this process was started for, if any.
    pub fn own() -> Option<Self> {
        static OWN: LazyLock<Option<Assignment>> =
            LazyLock::new(|| serde_json::from_str(&env::var(VARIABLE).ok()?).ok());
        *OWN
    }

    /// Hands the result to the process that has started this one.
    pub(crate) fn answer(result: &[u8]) -> io::Result<()> {
        let mut output = io::stdout().lock();
        output.write_all(&[MARK, result, MARK].concat()).and_then(|()| output.flush())
    }

    /// Starts a process for the run, and gives its result. With `None`, it has been ended as no longer wanted.
    pub(crate) fn delegate(self, is_wanted: impl Fn() -> bool) -> Result<Option<Vec<u8>>, Failure> {
        let failed =
            |error| Failure { status: 1, message: format!("cannot start a process for the run: {error}") };
        let (mut reader, writer) = io::pipe().map_err(failed)?;
        let mut child = Command::new(env::current_exe().map_err(failed)?)
            .args(env::args_os().skip(1))
            .env(VARIABLE, serde_json::to_string(&self).expect("it is plain data"))
            .stdin(Stdio::null())
            .stdout(writer.try_clone().map_err(failed)?)
            .stderr(writer)
            .spawn()
            .map_err(failed)?;
        let (sender, receiver) = mpsc::channel();
        let reading = thread::Builder::new().spawn(move || {
            let mut printed = Vec::new();
            _ = sender.send(reader.read_to_end(&mut printed).map(|_| printed));
        });
        let printed = loop {
            match receiver.recv_timeout(TICK) {
                Ok(printed) => break printed,
                Err(RecvTimeoutError::Timeout) if is_wanted() => {}
                Err(_) => break child.kill().and(reading).map(|_| Vec::new()),
            }
        };
        let (status, printed) = (child.wait().map_err(failed)?, printed.map_err(failed)?);
        let marks = || printed.windows(MARK.len()).enumerate().filter(|(_, bytes)| *bytes == MARK);
        match marks().next().zip(marks().next_back()) {
            Some(((first, _), (last, _))) if first < last => {
                Ok(Some(printed[first + MARK.len()..last].into()))
            }
            _ if !is_wanted() => Ok(None),
            _ => {
                let text = String::from_utf8_lossy(&printed);
                let why = text.lines().rev().find_map(|line| line.strip_prefix("error: "));
                let message = why
                    .map_or_else(|| format!("its process ended before the run did ({status})"), String::from);
                Err(Failure { status: if status.code() == Some(2) { 2 } else { 1 }, message })
            }
        }
    }
}
