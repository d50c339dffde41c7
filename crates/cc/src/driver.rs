//! Runs gcc, and instruments its assembly before that is assembled.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::instrument;
use crate::kit::{self, Kit};

const USAGE: &str = "\
Build a C model, written for ROOT-Sim 2 or 3

Usage: rewarp cc [--no-sharing] [gcc's arguments]

  rewarp cc *.c -o model && ./model --lp 64 --wt 2
  make CC=\"rewarp cc\"
  rewarp cc -DROOTSIM_API=3 *.c -o model

  --no-sharing  Do not watch memory accesses: no event writes a global, or reaches another LP's memory

REWARP_CC names the compiler; the default is gcc.";

/// With this first argument, gcc is asking for one of its own steps to be run.
const STEP: &str = "--step-of-gcc";

/// The model's own flags come later, and win.
const DEFAULTS: [&str; 3] = ["-O2", "-std=gnu11", "-fno-pie"];

/// These come last. The runtime must find all of the model's code and globals between its marks.
const FORCED: [&str; 3] = ["-fno-common", "-fno-lto", "-mcmodel=small"];

/// What the instrumentation relies on.
const FORCED_BY_SHARING: [&str; 7] = [
    "-mno-red-zone",
    "-mno-avx",
    "-masm=att",
    "-mstringop-strategy=libcall",
    "-fasynchronous-unwind-tables",
    "-fno-reorder-functions",
    "-fno-reorder-blocks-and-partition",
];

/// The runtime stands in for ROOT-Sim's libraries, and assembly must go through a file.
const DROPPED: [&str; 5] = ["--no-sharing", "-lrscore", "-lrsrng", "-lrstopology", "-pipe"];

/// With these, gcc links nothing.
const NOT_LINKING: [&str; 7] = ["-c", "-S", "-E", "-M", "-MM", "-fsyntax-only", "-r"];

pub fn run(arguments: &[OsString]) -> Result<u8, String> {
    let has = |flag: &str| arguments.iter().any(|argument| argument == flag);
    match arguments {
        [first, tool, rest @ ..] if first == STEP => return step(tool, rest),
        _ if arguments.is_empty() || has("--help") => {
            println!("{USAGE}");
            return Ok(if arguments.is_empty() { 2 } else { 0 });
        }
        _ => {}
    }
    let (kit, compiler) = (Kit::find()?, std::env::var("REWARP_CC").unwrap_or_else(|_| "gcc".into()));
    let has_inputs = arguments.iter().any(|argument| !argument.as_encoded_bytes().starts_with(b"-"));
    let links = has_inputs && !NOT_LINKING.into_iter().any(has);

    let mut gcc = Command::new(&compiler);
    gcc.args(DEFAULTS).args(kit.compile_flags());
    if !has("-DROOTSIM_API=3") {
        gcc.args(["-fgnu89-inline", "-Wno-error=implicit-function-declaration"]);
    }
    // Payloads and states then hold nothing that differs from run to run.
    if major_version(&compiler) >= Some(12) {
        gcc.arg("-ftrivial-auto-var-init=zero");
    }
    gcc.args(links.then(|| kit.folder.join("first.s")));
    gcc.args(arguments.iter().filter(|argument| !DROPPED.iter().any(|dropped| *argument == dropped)));
    gcc.args(FORCED);
    if !has("--no-sharing") {
        let program = kit.program.to_str().filter(|path| !path.contains(','));
        let program = program.ok_or("gcc cannot call a `rewarp` whose path has a comma")?;
        gcc.args(FORCED_BY_SHARING)
            .args(instrument::flags())
            .args(["-wrapper", &format!("{program},cc,{STEP}")]);
    }
    if links {
        gcc.args(["-x", "none"]).arg(kit.folder.join("last.s")).args(kit.link_flags());
    }
    let names_standard =
        arguments.iter().any(|argument| argument.as_encoded_bytes().starts_with(b"-std=") || argument == "-");
    if names_standard { status(&mut gcc) } else { in_either_standard(gcc) }
}

/// ROOT-Sim compiles as plain C11, in which a model may use names that GNU's has taken, such as `index`.
fn in_either_standard(mut gcc: Command) -> Result<u8, String> {
    let attempt =
        |gcc: &mut Command| gcc.stdout(Stdio::inherit()).output().map_err(|error| cannot_run(gcc, &error));
    let mut outcome = attempt(&mut gcc)?;
    if !outcome.status.success() {
        outcome =
            Some(attempt(gcc.arg("-std=c11"))?).filter(|plain| plain.status.success()).unwrap_or(outcome);
    }
    let _ = io::stderr().write_all(&outcome.stderr);
    Ok(outcome.status.code().map_or(1, |code| code as u8))
}

fn cannot_run(command: &Command, error: &io::Error) -> String {
    format!("cannot run {}: {error}", command.get_program().display())
}

fn major_version(compiler: &str) -> Option<u32> {
    kit::output_of(compiler, "-dumpversion")?.trim().split('.').next()?.parse().ok()
}

/// Instruments what the compiler proper has written.
fn step(tool: &OsStr, arguments: &[OsString]) -> Result<u8, String> {
    let compiles = Path::new(tool).ends_with("cc1") && !arguments.iter().any(|argument| argument == "-E");
    let output = arguments.iter().skip_while(|argument| *argument != "-o").nth(1).map(Path::new);
    // The output may also be a device, or standard output.
    let Some(path) = output.filter(|path| compiles && *path != "-" && (path.is_file() || !path.exists()))
    else {
        return status(Command::new(tool).args(arguments));
    };
    let (dump, mut flag) = (path.with_added_extension("rewarp-rtl"), OsString::from("-fdump-rtl-final="));
    flag.push(&dump);
    let status = status(Command::new(tool).args(arguments).arg("-dp").arg(flag))?;
    let rtl = fs::read(&dump).unwrap_or_default();
    let _ = fs::remove_file(dump);
    if status == 0 && path.is_file() {
        let describe = |error| format!("cannot rewrite {}: {error}", path.display());
        let assembly =
            instrument::instrument(&fs::read(path).map_err(describe)?, &String::from_utf8_lossy(&rtl))?;
        fs::write(path, assembly).map_err(describe)?;
    }
    Ok(status)
}

fn status(command: &mut Command) -> Result<u8, String> {
    let status = command.status().map_err(|error| cannot_run(command, &error))?;
    Ok(status.code().map_or(1, |code| code as u8))
}
