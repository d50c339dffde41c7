//! Runs gcc for a model. gcc calls back for each of its [steps](step), where the assembly is instrumented.

mod arguments;
mod compiler;
mod cxx;
mod recognition;
mod ross;
mod step;

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use crate::assembly;
use crate::kit::Kit;
use compiler::Compiler;

const USAGE: &str = "\
Build a C or C++ model, written for ROSS, or for ROOT-Sim 1, 2 or 3

Usage: rewarp cc [--no-sharing] [gcc's arguments]
       rewarp c++ [--no-sharing] [g++'s arguments]

  rewarp cc *.c -o model && ./model --lp 64 --wt 2
  make CC=\"rewarp cc\" CXX=\"rewarp c++\"
  cmake -B build -DCMAKE_PREFIX_PATH=\"$(rewarp cc --print-prefix)\"

  --no-sharing     Do not watch memory accesses: no event writes a global, or reaches another LP's memory
  --print-prefix   Print where a build system that was written for ROSS or ROOT-Sim finds Rewarp in its place
  -DROOTSIM_API=N  Name the version of ROOT-Sim, if it is not recognised
  -DREWARP_ROSS    Compile for ROSS, even a file that does not include ross.h

REWARP_CC and REWARP_CXX name the compilers; the defaults are gcc and g++.";

const NO_SHARING: &str = "--no-sharing";

/// The model's own flags come later, and win.
const DEFAULTS: [&str; 2] = ["-O2", "-fno-pie"];

/// These come last. The runtime must find all of the model's code and globals between its marks.
const FORCED: [&str; 3] = ["-fno-common", "-fno-lto", "-mcmodel=small"];

/// The runtime stands in for ROSS's and ROOT-Sim's libraries, and must be able to tell the C++ library's code from its own.
const DROPPED: [&str; 7] =
    [NO_SHARING, "-lROSS", "-lRIO", "-lrscore", "-lrsrng", "-lrstopology", "-static-libstdc++"];

/// With these, gcc links nothing.
const NOT_LINKING: [&str; 7] = ["-c", "-S", "-E", "-M", "-MM", "-fsyntax-only", "-r"];

const REFUSED: [(&str, &str); 5] = [
    ("-shared", "a model cannot be a shared library, whose globals could not roll back; build a static one"),
    ("-static", "a model cannot be linked with -static"),
    ("-pie", "a model cannot be linked with -pie, since its addresses must be the same in every process"),
    ("-m32", "a model must be built for 64 bits"),
    ("-wrapper", "a model cannot be built with -wrapper, by which Rewarp instruments it"),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    C,
    Cxx,
}

pub fn run(language: Language, arguments: &[OsString]) -> Result<u8, String> {
    if let [first, rest @ ..] = arguments
        && first == step::FLAG
    {
        return step::run(rest);
    }
    let arguments = &arguments::expand(arguments)?;
    let has = |flag: &str| arguments.iter().any(|argument| argument == flag);
    if arguments.is_empty() || has("--help") {
        println!("{USAGE}");
        return Ok(if arguments.is_empty() { 2 } else { 0 });
    }
    let kit = &Kit::find()?;
    if has("--print-prefix") {
        println!("{}", kit.drop_in_prefix()?.display());
        return Ok(0);
    }
    let has_inputs = arguments.iter().any(|argument| !argument.as_encoded_bytes().starts_with(b"-"))
        && !arguments::has_only_headers(arguments);
    let (links, is_watched) = (has_inputs && !NOT_LINKING.into_iter().any(has), !has(NO_SHARING));
    if let Some((_, why)) = REFUSED.iter().find(|(flag, _)| has(flag) && (links || *flag != "-pie")) {
        return Err(why.to_string());
    }
    let compiler = &Compiler::find(language)?;
    let own =
        arguments.iter().filter(|argument| !DROPPED.iter().any(|dropped| *argument == dropped)).cloned();
    let first = links.then(|| kit.folder.join("first.s").into());
    let mut gcc = compile(kit, compiler, is_watched, first.into_iter().chain(own).collect())?;
    if links {
        gcc.args(["-x", "none"]).arg(ross::archive(kit, compiler, is_watched)?);
        if language == Language::Cxx || arguments::has_cxx(arguments) {
            gcc.args(cxx::link_flags(kit, compiler, is_watched)?);
        }
        gcc.arg(kit.folder.join("last.s")).args(kit.link_flags()).arg("-Wl,--wrap=main");
    }
    status(&mut gcc)
}

/// The compiler's command with these `arguments` among Rewarp's.
fn compile(
    kit: &Kit,
    compiler: &Compiler,
    is_watched: bool,
    arguments: Vec<OsString>,
) -> Result<Command, String> {
    let mut gcc = compiler.command();
    gcc.args(DEFAULTS).args(kit.compile_flags());
    // `--measure` needs the types of the globals.
    if !arguments.iter().any(|argument| argument.as_encoded_bytes().starts_with(b"-g")) {
        gcc.args(["-g"]).args(compiler.gcc_version.map(|_| "-fno-var-tracking"));
    }
    // Payloads and states then hold nothing that differs from run to run.
    gcc.args((compiler.gcc_version >= Some(12)).then_some("-ftrivial-auto-var-init=zero"));
    let is_modern =
        arguments.iter().any(|argument| argument == "-DROOTSIM_API=3" || ross::is_named_by(argument));
    match (compiler.gcc_version, kit.program.to_str().filter(|path| !path.contains(','))) {
        (Some(version), Some(program)) => {
            gcc.args(arguments).args(FORCED).args(assembly::FLAGS.iter().filter(|_| is_watched));
            let watching = if is_watched { "watched" } else { NO_SHARING };
            gcc.args(["-wrapper", &format!("{program},cc,{},{version},{watching}", step::FLAG)]);
        }
        (None, _) if is_watched => {
            return Err(format!(
                "{} is not gcc, and only gcc's code can be watched; use gcc, or --no-sharing for a model that shares nothing",
                compiler.name()
            ));
        }
        (_, None) if is_watched => return Err("gcc cannot call a `rewarp` whose path has a comma".into()),
        _ => {
            _ = gcc
                .args(step::OLD_C.iter().filter(|_| !is_modern && !arguments::has_cxx(&arguments)))
                .args(arguments)
                .args(FORCED)
        }
    }
    Ok(gcc)
}

/// Compiles a source file of the kit as it would a model's own file. Says whether it could.
fn compile_library(
    kit: &Kit,
    compiler: &Compiler,
    is_watched: bool,
    flags: &[&str],
    source: &str,
    object: &Path,
) -> Result<bool, String> {
    let flags = flags.iter().chain(&["-g0", "-w", "-c", "-DREWARP_KIT", "-o"]).map(OsString::from);
    let arguments = flags.chain([object.into(), kit.folder.join(source).into()]).collect();
    Ok(status(&mut compile(kit, compiler, is_watched, arguments)?)? == 0)
}

fn cannot_run(command: &Command, error: &std::io::Error) -> String {
    format!("cannot run {}: {error}", command.get_program().display())
}

fn status(command: &mut Command) -> Result<u8, String> {
    let status = command.status().map_err(|error| cannot_run(command, &error))?;
    Ok(status.code().map_or(1, |code| code as u8))
}
