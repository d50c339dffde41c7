//! The compiler that the user has chosen.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

use super::{Language, cannot_run};

#[derive(Hash)]
pub struct Compiler {
    /// Such as `ccache gcc`.
    words: Vec<String>,
    /// Its major version, unless it is not gcc.
    pub gcc_version: Option<u32>,
    /// All that it predefines, which tells it from others.
    macros: String,
}

impl Compiler {
    pub fn find(language: Language) -> Result<Self, String> {
        let given = |name| env::var(name).ok().filter(|text| !text.trim().is_empty());
        let for_c = given("REWARP_CC").unwrap_or("gcc".into());
        let text = match language {
            Language::C => for_c,
            // The two belong together, as `gcc-13` and `g++-13` do.
            Language::Cxx => given("REWARP_CXX")
                .or_else(|| {
                    for_c
                        .rsplit_once("gcc")
                        .filter(|(_, end)| !end.contains('/'))
                        .map(|(start, end)| format!("{start}g++{end}"))
                })
                .unwrap_or("g++".into()),
        };
        let words = if Path::new(&text).is_file() { Some(vec![text.clone()]) } else { shlex::split(&text) };
        let words = words
            .filter(|words| !words.is_empty())
            .ok_or(format!("the compiler {text:?} has a quote that is not closed"))?;
        let mut compiler = Self { words, gcc_version: None, macros: String::new() };
        let mut command = compiler.command();
        let output = command
            .args(["-dM", "-E", "-xc", "/dev/null"])
            .stdin(Stdio::null())
            .stderr(Stdio::inherit())
            .output();
        compiler.macros =
            String::from_utf8_lossy(&output.map_err(|error| cannot_run(&command, &error))?.stdout).into();
        let value = |name: &str| {
            compiler
                .macros
                .lines()
                .find_map(|line| line.strip_prefix(&format!("#define {name} "))?.parse().ok())
        };
        // Others pass for gcc too.
        let is_other =
            ["__clang__", "__INTEL_COMPILER", "__NVCOMPILER"].into_iter().any(|name| value(name).is_some());
        compiler.gcc_version = value("__GNUC__").filter(|_| !is_other);
        Ok(compiler)
    }

    pub fn name(&self) -> String {
        self.words.join(" ")
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]);
        command
    }
}
