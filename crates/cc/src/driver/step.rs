//! One of gcc's own steps. The compiler proper gets the header of the right version, and its assembly is instrumented.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use super::recognition::{self, Source, Version};
use super::{NO_SHARING, cannot_run, ross, status};
use crate::assembly;

/// With this first argument, gcc is asking for a step. Its version follows, whether to watch, and the step's command.
pub const FLAG: &str = "--step-of-gcc";

/// Models for versions 1 and 2 are written in this dialect.
pub const OLD_C: [&str; 2] = ["-fgnu89-inline", "-Wno-error=implicit-function-declaration"];

/// These would make the preprocessor write something other than the text. Each has so many values.
const NOT_FOR_RECOGNITION: [(&str, usize); 14] = [
    ("-o", 1),
    ("-MD", 1),
    ("-MMD", 1),
    ("-MF", 1),
    ("-MT", 1),
    ("-MQ", 1),
    ("-M", 0),
    ("-MM", 0),
    ("-MP", 0),
    ("-MG", 0),
    ("-P", 0),
    ("-dM", 0),
    ("-C", 0),
    ("-fdirectives-only", 0),
];

struct Step<'a> {
    tool: &'a Path,
    arguments: &'a [OsString],
    gcc_version: u32,
    /// The source, if it comes from standard input.
    input: Option<Vec<u8>>,
}

pub fn run(arguments: &[OsString]) -> Result<u8, String> {
    let [version, watching, tool, arguments @ ..] = arguments else {
        return Err(format!("{FLAG} is only for gcc"));
    };
    let (tool, is_watched) = (Path::new(tool), watching != NO_SHARING);
    let gcc_version = version.to_str().and_then(|version| version.parse().ok()).unwrap_or(0);
    let mut step = Step { tool, arguments, gcc_version, input: None };
    match tool.file_name().and_then(|name| name.to_str()).unwrap_or_default() {
        "cc1" | "cc1plus" if !step.has("-lang-asm") => {
            let is_piped = |pair: &[OsString; 2]| {
                pair[1] == "-" && !["-o", "-dumpbase", "-MF"].iter().any(|flag| pair[0] == *flag)
            };
            if arguments.array_windows().any(is_piped) {
                io::stdin()
                    .read_to_end(step.input.insert(Vec::new()))
                    .map_err(|error| format!("cannot read the source: {error}"))?;
            }
            step.compile(is_watched)
        }
        name @ ("f951" | "cc1obj" | "cc1objplus" | "d21" | "go1" | "gnat1") if is_watched => Err(format!(
            "only C and C++ can be watched, and not what {name} compiles; compile it with {NO_SHARING}"
        )),
        _ => status(Command::new(tool).args(arguments)),
    }
}

impl Step<'_> {
    fn has(&self, flag: &str) -> bool {
        self.arguments.iter().any(|argument| argument == flag)
    }

    fn without(&self, flags: &[(&str, usize)]) -> Vec<&OsString> {
        let (mut rest, mut kept) = (self.arguments.iter(), Vec::new());
        while let Some(argument) = rest.next() {
            match flags.iter().find(|(flag, _)| argument == flag) {
                Some(&(_, values)) => rest.by_ref().take(values).for_each(drop),
                None => kept.push(argument),
            }
        }
        kept
    }

    fn output(&self, command: &mut Command) -> Result<Output, String> {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(|error| cannot_run(command, &error))?;
        // The compiler reads all of its source before it writes.
        child.stdin.take().zip(self.input.as_ref()).map(|(mut pipe, input)| pipe.write_all(input));
        child.wait_with_output().map_err(|error| cannot_run(command, &error))
    }

    /// The flags that come before the model's own, for each way in which to try to compile it.
    fn attempts(&self, source: &Source) -> Vec<(Option<Version>, Vec<String>)> {
        let is_c = self.tool.ends_with("cc1");
        let has_standard = self
            .arguments
            .iter()
            .any(|flag| flag.as_encoded_bytes().starts_with(b"-std=") || flag == "-ansi");
        // ROOT-Sim compiles as plain C11, in which a model may use names that GNU's has taken, such as `index`.
        let standards: &[_] =
            if is_c && !has_standard { &[Some("-std=gnu11"), Some("-std=c11")] } else { &[None] };
        let mut versions: Vec<_> =
            source.versions().into_iter().map(Some).filter(|_| source.has_interface()).collect();
        versions.resize(versions.len().max(1), None);
        let is_for_ross =
            source.has_ross() || self.arguments.iter().any(|argument| ross::is_named_by(argument));
        let attempt = |version: Option<Version>, standard: Option<&str>| {
            let is_old = is_c
                && !is_for_ross
                && version.map_or(!self.has("ROOTSIM_API=3"), |version| version.major() < 3);
            let dialect = OLD_C
                .into_iter()
                .chain((self.gcc_version >= 14).then_some("-fpermissive"))
                .filter(|_| is_old);
            let header = version.map(|version| format!("-DREWARP_HEADER=<{}>", version.header()));
            let header = header.or(is_for_ross.then(|| format!("-D{}", ross::MACRO)));
            // A guard on a static object would be a lock that an event holds.
            let flags = dialect
                .chain(standard)
                .chain((!is_c).then_some("-fno-threadsafe-statics").filter(|_| self.has("-ffixed-r11")));
            (version, flags.map(String::from).chain(header).collect())
        };
        versions
            .into_iter()
            .flat_map(|version| standards.iter().map(move |standard| attempt(version, *standard)))
            .collect()
    }

    fn compile(&self, is_watched: bool) -> Result<u8, String> {
        let mut preprocessor = Command::new(self.tool);
        preprocessor.args(self.without(&NOT_FOR_RECOGNITION)).args(["-E", "-w", recognition::MACRO]);
        let text = self.output(&mut preprocessor)?.stdout;
        let source = &Source::read(&text, &kit_folder(&text));
        let target = self.arguments.iter().skip_while(|argument| *argument != "-o").nth(1).map(Path::new);
        let is_header =
            self.arguments.iter().any(|argument| argument.as_encoded_bytes().starts_with(b"--output-pch"));
        let scratch = target
            .filter(|_| !self.has("-E") && !self.has("-fsyntax-only") && !is_header)
            .map(|_| tempfile::tempdir())
            .transpose();
        let scratch = scratch.map_err(|error| format!("cannot make a temporary folder: {error}"))?;
        let scratch = scratch.as_ref().map(|folder| folder.path());

        let mut failure = None;
        for (version, flags) in self.attempts(source) {
            let mut compiler = Command::new(self.tool);
            compiler.args(flags).args(self.without(&[("-o", 1)][..usize::from(scratch.is_some())]));
            if let Some(folder) = scratch {
                compiler.arg("-o").arg(folder.join("s"));
                compiler.args(
                    [
                        "-dp".into(),
                        OsString::from_iter([
                            "-fdump-rtl-final=".into(),
                            folder.join("rtl").into_os_string(),
                        ]),
                    ]
                    .iter()
                    .filter(|_| is_watched),
                );
            }
            let output = self.output(&mut compiler)?;
            if !output.status.success() {
                failure.get_or_insert(output);
                continue;
            }
            let _ = io::stderr().write_all(&output.stderr).and(io::stdout().write_all(&output.stdout));
            let Some((folder, target)) = scratch.zip(target) else { return Ok(0) };
            let describe = |error| format!("cannot write {}: {error}", target.display());
            let mut code = fs::read(folder.join("s")).map_err(describe)?;
            if is_watched {
                code = assembly::instrument(
                    &code,
                    &String::from_utf8_lossy(&fs::read(folder.join("rtl")).unwrap_or_default()),
                )?;
            }
            if !self.has("REWARP_KIT") {
                code.extend((record(source, version) + &handlers_of_cxx(&code)).bytes());
            }
            return if target == "-" { io::stdout().write_all(&code) } else { fs::write(target, code) }
                .map(|()| 0)
                .map_err(describe);
        }
        let failure = failure.expect("there is at least one attempt");
        let _ = io::stderr().write_all(&failure.stderr);
        if let Some(version) =
            source.versions().first().filter(|_| source.has_interface() && !source.is_named())
        {
            eprintln!(
                "note: this file was taken to be for ROOT-Sim {}; -DROOTSIM_API=1, 2 or 3 names the version",
                version.major()
            );
        }
        Ok(failure.status.code().map_or(1, |code| code as u8))
    }
}

/// Where Rewarp's headers are. Every file starts with one of them.
fn kit_folder(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(1 << 16)]);
    start.split('"').find_map(|path| path.strip_suffix("/rewarp/redirect.h")).unwrap_or("\0").into()
}

/// What the runtime knows of a source file: see its `system/image.rs`.
fn record(source: &Source, version: Option<Version>) -> String {
    let (version, has_constants) = (version.map_or(0, Version::major), u8::from(source.has_constants()));
    format!(
        "\t.section rewarp_sources,\"a\"\n\t.quad {}\n\t.byte {version}, {has_constants}\n",
        source.hash()
    )
}

/// Gives the handlers of versions 1 and 2 the names that they have in C, so that a model needs no `extern "C"`.
fn handlers_of_cxx(assembly: &[u8]) -> String {
    let exported = assembly
        .split(|&byte| byte == b'\n')
        .filter_map(|line| str::from_utf8(line.strip_prefix(b"\t.globl\t")?).ok());
    let alias = |name: &str| {
        let plain = ["ProcessEvent", "OnGVT"]
            .into_iter()
            .find(|plain| name.starts_with(&format!("_Z{}{plain}", plain.len())))?;
        Some(format!("\t.weak {plain}\n\t.set {plain}, {name}\n"))
    };
    exported.filter_map(alias).collect()
}
