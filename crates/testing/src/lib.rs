//! Time limits, process isolation, injected faults, hosts and fuzzing for Rewarp's tests.
#![forbid(unsafe_code)]

mod fuzzing;
#[cfg(target_os = "linux")]
mod network;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{self, Command, Output};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Once, OnceLock};
use std::time::Duration;
use std::{env, thread};

pub use fuzzing::{mutations, seeds};
#[cfg(target_os = "linux")]
pub use network::Network;

/// Far more than any test needs on a loaded machine. It catches hangs, and measures nothing.
pub const TIME_LIMIT: Duration = Duration::from_secs(180);

/// The environment that keeps Open MPI and MPICH on this machine.
pub const LOCAL_MPI: [(&str, &str); 3] =
    [("OMPI_MCA_btl", "self,vader"), ("OMPI_MCA_oob_tcp_if_include", "lo"), ("UCX_TLS", "self,sm")];

const BINARY: &str = "REWARP_TEST_BINARY";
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
    let output = again(Command::new(test_binary()), body)?;
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && stdout.contains("1 passed"), "{stdout}{stderr}");
    Some(output)
}

/// Like [`isolated`], on each of so many MPI ranks. It leaves judging the output to the caller.
pub fn on_ranks(ranks: usize, body: impl FnOnce()) -> Option<Output> {
    let mut command = mpirun();
    command.args(["-np", &ranks.to_string()]).arg(test_binary());
    again(command, body)
}

/// The launcher in `REWARP_TEST_MPIRUN`, or else `mpirun`. It must be Open MPI's or MPICH's.
fn launcher() -> Command {
    Command::new(env::var_os("REWARP_TEST_MPIRUN").unwrap_or("mpirun".into()))
}

/// Whether the launcher is Open MPI's, and not MPICH's.
pub fn is_open_mpi() -> bool {
    static ANSWER: OnceLock<bool> = OnceLock::new();
    *ANSWER.get_or_init(|| {
        !launcher().arg("--version").output().expect("MPI's launcher starts").stdout.starts_with(b"HYDRA")
    })
}

/// The launcher, for any number of ranks that stay on this machine. It ends a job that hangs.
pub fn mpirun() -> Command {
    let mut command = launcher();
    if is_open_mpi() {
        command.args(["--oversubscribe", "--allow-run-as-root", "--bind-to", "none", "--timeout", "150"]);
    } else {
        command.env("MPIEXEC_TIMEOUT", "150");
    }
    command.envs(LOCAL_MPI);
    command
}

/// Whether a program is installed. The tests need only a C compiler, but CI insists on the rest.
pub fn has_tool(tool: &str) -> bool {
    let is_there = Command::new(tool).arg("--version").output().is_ok_and(|output| output.status.success());
    assert!(is_there || env::var_os("REWARP_TEST_ALL_TOOLS").is_none(), "{tool} is missing");
    is_there
}

/// The `rewarp` binary to test: the one in `REWARP_TEST_BINARY`, with its C runtime beside it, or else Cargo's.
pub fn binary(cargos: &'static str) -> &'static str {
    static PATH: OnceLock<String> = OnceLock::new();
    PATH.get_or_init(|| env::var(BINARY).unwrap_or(cargos.into()))
}

/// Builds the library for `LD_PRELOAD` that `faults.c` describes, and gives its path.
pub fn build_faults(folder: &Path) -> PathBuf {
    let (library, source) = (folder.join("faults.so"), concat!(env!("CARGO_MANIFEST_DIR"), "/src/faults.c"));
    let status = Command::new("cc")
        .args(["-std=gnu11", "-shared", "-fPIC", source, "-ldl", "-o"])
        .arg(&library)
        .status();
    assert!(status.is_ok_and(|status| status.success()));
    library
}

/// The `rewarp` command at this path, ready for `cc`. Tests and benchmarks come with no static library, so this builds it.
pub fn with_c_runtime(rewarp: &str, has_mpi: bool) -> Command {
    static RUNTIME: Once = Once::new();
    RUNTIME.call_once(|| {
        if env::var(BINARY).is_ok_and(|built| built == rewarp) {
            return;
        }
        let profile = Path::new(rewarp).parent().expect("it is in the folder of its profile");
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--quiet", "--lib", "--target-dir"]).args(profile.parent());
        // With all packages and any test, the library gets the features that it has already been built with.
        cargo.arg("--test=topology").args(profile.ends_with("release").then_some("--release"));
        assert!(
            cargo.args(has_mpi.then_some("--features=mpi")).status().is_ok_and(|status| status.success())
        );
    });
    let mut command = Command::new(rewarp);
    command.env("XDG_CACHE_HOME", Path::new(rewarp).with_file_name("cache"));
    command
}

fn again(mut command: Command, body: impl FnOnce()) -> Option<Output> {
    if env::var_os(ISOLATED).is_some() {
        let _limit = time_limit();
        body();
        return None;
    }
    command.args([&test_name(), "--exact", "--nocapture"]).env(ISOLATED, "1");
    Some(command.output().expect("the test binary starts"))
}

fn test_binary() -> PathBuf {
    env::current_exe().expect("the test binary has a path")
}

fn test_name() -> String {
    thread::current().name().unwrap_or_default().to_owned()
}

/// All files under a folder that have one of the extensions. Links are not followed.
pub fn files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| !path.is_symlink());
    let is_wanted =
        |path: &PathBuf| extensions.iter().any(|&wanted| path.extension() == Some(wanted.as_ref()));
    let found = paths.flat_map(|path| if path.is_dir() { files(&path, extensions) } else { vec![path] });
    found.filter(is_wanted).collect()
}
