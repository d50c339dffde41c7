//! Ctrl-C and SIGTERM.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Once, OnceLock};
use std::time::{Duration, Instant};

use signal_hook::consts::SIGTERM;

pub(super) const INTERRUPTED_STATUS: u8 = 130;

/// Tools such as `timeout` deliver one interrupt twice, so a second counts only after this long.
const SECOND_INTERRUPT: Duration = Duration::from_secs(1);

static FIRST_INTERRUPT: OnceLock<Instant> = OnceLock::new();
static IS_TERMINATED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static IS_RUNNING: AtomicBool = AtomicBool::new(false);
static IS_TERMINATION_FATAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// While it lives, Ctrl-C asks the run to stop. A second one ends a run that is stuck in a handler. SIGTERM
/// asks too if there is a snapshot to write first. Afterwards both end the process, which may have gone on.
#[must_use]
pub(super) struct Signals(());

impl Signals {
    pub fn catch(has_snapshot: bool) -> Self {
        static TERMINATION: Once = Once::new();
        IS_RUNNING.store(true, Relaxed);
        if has_snapshot {
            IS_TERMINATION_FATAL.store(false, Relaxed);
            TERMINATION.call_once(|| {
                // They fail only for a signal that cannot be caught.
                let _ =
                    signal_hook::flag::register_conditional_default(SIGTERM, IS_TERMINATION_FATAL.clone());
                let _ = signal_hook::flag::register(SIGTERM, IS_TERMINATED.clone());
            });
        }
        // This fails if the program has a handler of its own, which then keeps the signal.
        let _ = ctrlc::set_handler(interrupt);
        Self(())
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        // A process that has had a signal is on its way out, and may get the same again.
        if !has_seen_signal() {
            IS_RUNNING.store(false, Relaxed);
            IS_TERMINATION_FATAL.store(true, Relaxed);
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

pub(super) fn has_seen_signal() -> bool {
    FIRST_INTERRUPT.get().is_some() || IS_TERMINATED.load(Relaxed)
}
