//! Every build gives the answers of the releases before it.
//!
//! Each line of `0.1.0.jsonl` is a command, with the report that release 0.1.0 gave and a hash of what its model
//! printed. The lines must never be written again. A value that depends on timing is only its type, such as `<float>`.

use std::path::{Path, PathBuf};
use std::process::Command;

use rewarp_testing::time_limit;
use serde::Deserialize;
use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A C model's digest hashes its heaps, whose layout is not that of 0.1.0. These take the place of that release's.
const C_DIGESTS: [(&str, &str); 7] = [
    ("clinics.c", "cbcb2b20427cc5dd"),
    ("rumour.c", "3962d66cd0c64cbd"),
    ("agents.c", "1878a7eb0f603e65"),
    ("lists.c", "b96c5a2d6138ef80"),
    ("table.c", "e866302a150da44a"),
    ("chain.c --lp", "dd9d5ada8ed48668"),
    ("chain.c --resume", "9e85df61c4694c18"),
];

#[derive(Deserialize)]
struct Pin {
    /// `rewarp`, an example, or the source of a C model.
    program: String,
    arguments: String,
    printed: String,
    report: Value,
}

fn rewarp() -> &'static str {
    rewarp_testing::binary(env!("CARGO_BIN_EXE_rewarp"))
}

/// A report may have gained fields.
fn compare(pinned: &Value, actual: Option<&Value>, place: &str) {
    let actual = actual.unwrap_or_else(|| panic!("{place} is missing"));
    match (pinned, actual) {
        (Value::Object(fields), Value::Array(items))
            if fields.contains_key("<each>") && !items.is_empty() =>
        {
            items.iter().for_each(|item| compare(&fields["<each>"], Some(item), place));
        }
        (Value::Object(fields), Value::Object(others)) => {
            fields
                .iter()
                .for_each(|(name, field)| compare(field, others.get(name), &format!("{place}/{name}")));
        }
        (Value::Array(items), Value::Array(others)) if items.len() == others.len() => {
            items
                .iter()
                .enumerate()
                .for_each(|(nth, item)| compare(item, others.get(nth), &format!("{place}/{nth}")));
        }
        _ if pinned == "<string>" && actual.is_string() => {}
        _ if pinned == "<integer>" && actual.is_u64() => {}
        _ if pinned == "<float>" && actual.is_f64() => {}
        _ => assert_eq!(actual, pinned, "{place}"),
    }
}

/// FNV-1a.
fn hash(bytes: &[u8]) -> String {
    let add = |hash: u64, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", bytes.iter().fold(0xcbf2_9ce4_8422_2325, add))
}

fn is_version_3(program: &str) -> bool {
    program.ends_with("rumour.c")
}

/// Runs the pins of each program for which `find` gives a binary, serially and on threads. Gives their number.
fn check(find: impl Fn(&str) -> Option<PathBuf>) -> usize {
    let pins = include_str!("0.1.0.jsonl").lines().map(|line| serde_json::from_str::<Pin>(line).unwrap());
    let run = |(binary, mut pin): (PathBuf, Pin)| {
        let command = format!("{} {}", pin.program, pin.arguments);
        if let Some((_, digest)) = C_DIGESTS.iter().find(|(part, _)| command.contains(part)) {
            pin.report["digest"] = (*digest).into();
        }
        for mode in ["serial", "optimistic --threads 3"] {
            let arguments =
                format!("{} --json --mode {mode}", pin.arguments.replace("SNAPSHOTS", "tests/snapshots"));
            let (_limit, mut command) = (time_limit(), Command::new(&binary));
            match is_version_3(&pin.program) {
                true => command.env("REWARP_FLAGS", &arguments),
                false => command.args(arguments.split_whitespace()),
            };
            let (output, place) =
                (command.current_dir(ROOT).output().unwrap(), format!("{} {arguments}: ", pin.program));
            assert!(output.status.success(), "{place}{}", String::from_utf8_lossy(&output.stderr));
            // A C program may print beside its run.
            let report =
                output.stdout.split(|&byte| byte == b'\n').find_map(|line| serde_json::from_slice(line).ok());
            compare(&pin.report, report.as_ref(), &place);
            assert_eq!(hash(&output.stderr), pin.printed, "{place}what it printed");
        }
    };
    pins.filter_map(|pin| Some((find(&pin.program)?, pin))).map(run).count()
}

#[test]
fn the_bundled_models_and_their_snapshots_give_the_released_reports() {
    assert_eq!(check(|program| (program == "rewarp").then(|| rewarp().into())), 34);
}

/// They have the services. `cargo test` builds them, and so does `cargo build --examples`.
#[test]
fn the_examples_and_their_snapshot_give_the_released_reports() {
    let folder = Path::new(env!("CARGO_BIN_EXE_rewarp")).with_file_name("examples");
    assert!(folder.join("rally").exists(), "first run `cargo build --examples`");
    assert_eq!(
        check(|program| (program != "rewarp" && !program.ends_with(".c")).then(|| folder.join(program))),
        6
    );
}

#[cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]
#[test]
fn c_models_and_a_snapshot_with_pointers_give_the_released_reports() {
    let folder = tempfile::tempdir().unwrap();
    let build = |source: &str| {
        let (mut cc, model) =
            (rewarp_testing::with_c_runtime(rewarp(), cfg!(feature = "mpi")), folder.path().join("model"));
        cc.args(["cc", source]).args(is_version_3(source).then_some("-DROOTSIM_API=3")).arg("-o").arg(&model);
        let _limit = time_limit();
        assert!(cc.current_dir(ROOT).status().unwrap().success());
        model
    };
    assert_eq!(check(|program| program.ends_with(".c").then(|| build(program))), 7);
}

/// Release 0.1.0 did not have these models.
#[test]
fn the_models_of_release_0_2_0_keep_their_digests() {
    for (arguments, digest) in [
        ("hospital --hospitals 3 --load 1.4 --end 500", "636a1310affba447"),
        ("logic --multiplier 4 --cycles 20 --output /dev/null", "ea46889226c66811"),
        ("network --fat-tree 4 --end 10", "c53cd1ff0f0ff076"),
    ] {
        let _limit = time_limit();
        let output =
            Command::new(rewarp()).arg("run").args(arguments.split(' ')).arg("--json").output().unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["digest"], digest, "{arguments}");
    }
}
