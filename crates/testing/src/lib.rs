//! Time limits and process isolation for Rewarp's tests.
#![forbid(unsafe_code)]

use std::io::{self, Write};
use std::process::{self, Command, Output};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, thread};

/// Far more than any test needs on a loaded machine. It catches hangs, and measures nothing.
pub const TIME_LIMIT: Duration = Duration::from_secs(180);

const ISOLATED: &str = "REWARP_TEST_IS_ISOLATED";

/// Ends the process, naming the test, unless the result is dropped within [`TIME_LIMIT`].
#[must_use = "the limit ends when this is dropped"]
pub fn time_limit() -> impl Sized {
    let (guard, dropped) = mpsc::channel::<()>();
    let test = test_name();
    thread::spawn(move || {
        if dropped.recv_timeout(TIME_LIMIT) == Err(RecvTimeoutError::Timeout) {
            // Not `eprintln!`, which the harness would capture and lose.
            let _ = writeln!(io::stderr(), "test {test} hangs: it has run for {TIME_LIMIT:?}");
            process::exit(1);
        }
    });
    guard
}

/// Runs `body` in a process of its own, for a test of memory or of the standard streams.
///
/// The test binary starts again with only the calling test. Gives that process's output to the first
/// process, and `None` in the second.
pub fn isolated(body: impl FnOnce()) -> Option<Output> {
    if env::var_os(ISOLATED).is_some() {
        let _limit = time_limit();
        body();
        return None;
    }
    let mut command = Command::new(env::current_exe().expect("the test binary has a path"));
    command.args([&test_name(), "--exact", "--nocapture"]).env(ISOLATED, "1");
    let output = command.output().expect("the test binary starts");
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && stdout.contains("1 passed"), "{stdout}{stderr}");
    Some(output)
}

fn test_name() -> String {
    thread::current().name().unwrap_or_default().to_owned()
}
