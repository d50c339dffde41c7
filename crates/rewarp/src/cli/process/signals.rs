//! Ctrl-C, SIGTERM and SIGXFSZ.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Once, OnceLock};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

pub const INTERRUPTED_STATUS: u8 = 130;

/// Tools such as `timeout` deliver one interrupt twice, so a second counts only after this long.
const SECOND_INTERRUPT: Duration = Duration::from_secs(1);

static FIRST_INTERRUPT: OnceLock<Instant> = OnceLock::new();
/// Set by the signal handler itself, so it works even if the thread that waits for signals could not start.
static IS_SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static IS_RUNNING: AtomicBool = AtomicBool::new(false);
static IS_STOPPED: AtomicBool = AtomicBool::new(false);

/// Stops the run as Ctrl-C would, or else the next one. A signal handler may call it.
#[doc(hidden)]
pub fn stop() {
    IS_STOPPED.store(true, Relaxed);
}

/// While it lives, Ctrl-C or SIGTERM asks the run to stop. A second one ends a run that is stuck in a handler.
/// Afterwards both end the process, which may have gone on.
#[must_use]
pub struct Signals(());

impl Signals {
    pub fn catch() -> Self {
        static HANDLERS: Once = Once::new();
        IS_RUNNING.store(true, Relaxed);
        HANDLERS.call_once(|| {
            // Registering fails only for a signal that cannot be caught.
            let _ = flag::register(SIGTERM, IS_SIGNALLED.clone());
            // If the program has a handler of its own, that keeps Ctrl-C.
            if let Err(ctrlc::Error::System(_)) = ctrlc::set_handler(interrupt) {
                let _ = flag::register(SIGINT, IS_SIGNALLED.clone());
            }
            #[cfg(unix)]
            let _ = signal_hook::iterator::Signals::new([SIGTERM]).and_then(|mut signals| {
                std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| interrupt()))
            });
        });
        Self(())
    }
}

/// Makes a write beyond `ulimit -f` fail with its cause. By default it kills the process.
pub fn catch_file_size_signal() {
    #[cfg(unix)]
    let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}

impl Drop for Signals {
    fn drop(&mut self) {
        IS_STOPPED.store(false, Relaxed);
        // A process that has had a signal is on its way out, and may get the same again.
        if !has_seen_signal() {
            IS_RUNNING.store(false, Relaxed);
        }
    }
}

fn interrupt() {
    if !IS_RUNNING.load(Relaxed) || FIRST_INTERRUPT.get_or_init(Instant::now).elapsed() > SECOND_INTERRUPT {
        std::process::exit(INTERRUPTED_STATUS.into());
    }
    if io::stderr().is_terminal() {
        let _ = writeln!(io::stderr(), "\nstopping at a committed point; Ctrl-C again quits with no report");
    }
}

pub fn has_seen_signal() -> bool {
    FIRST_INTERRUPT.get().is_some() || IS_SIGNALLED.load(Relaxed) || IS_STOPPED.load(Relaxed)
}
