//! Scripts in a folder of their own, for what takes pipes, links or odd names.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use rewarp_testing::time_limit;
use serde_json::Value;
use tempfile::TempDir;

pub const NETWORK: &str = "[INTERSECTIONS]\na, 5, 0.5\n[ROUTES]\nr, a, r, 2\n";

/// It starts with [`NETWORK`] in the file `net`.
pub struct Shell(pub TempDir);

impl Shell {
    pub fn new() -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        fs::write(shell.path("net"), NETWORK).unwrap();
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// In a script, `run` stands for `rewarp run`.
    pub fn output(&self, script: &str) -> Output {
        let (_limit, script) =
            (time_limit(), format!("run() {{ \"$0\" run \"$@\"; }}; set -eo pipefail; {script}"));
        Command::new("bash").args(["-c", &script, crate::binary()]).current_dir(&self.0).output().unwrap()
    }

    /// The report of the script's last command.
    pub fn json(&self, script: &str) -> Value {
        let output = self.output(&format!("{script} --json"));
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub fn fails(&self, script: &str, status: i32, why: &[&str]) {
        let output = self.output(script);
        let message = String::from_utf8_lossy(&output.stderr);
        let says_why = why.iter().all(|words| message.contains(words));
        assert!(output.status.code() == Some(status) && says_why, "{script}: {}: {message}", output.status);
    }
}
