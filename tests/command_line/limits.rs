//! Absurd values get a clear answer. `docs/command-line.md` has the limits.

use crate::{refusal, rewarp, text};

#[test]
fn what_is_beyond_a_limit_is_refused_with_that_limit() {
    for (command, why) in [
        ("phold --lps 1000000000000", "from 1 to 4294967295"),
        ("phold --threads 100000", "from 1 to 1024"),
        ("phold --adversary 1 --ranks 256 --threads 5", "at most 1024"),
        ("heat --tiles 16384 --points 1", "from 1 to 1024"),
        ("heat --tiles 1 --points 16384", "from 1 to 4096"),
        ("heat --step 1e-300", "at least 1e-9"),
        ("heat --diffusivity 1e12", "low enough"),
        ("pi --darts 0", "from 1 to 100000000"),
    ] {
        let message = refusal(&format!("run {command}"));
        assert!(message.contains(why), "{command}: {message}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_fails_the_run_and_names_the_file() {
    for (flag, why) in
        [("csv", "--csv /dev/full: No space"), ("samples", "cannot write the samples: No space")]
    {
        let output = rewarp(&format!("run pi --end 1 --{flag} /dev/full"));
        assert!(
            output.status.code() == Some(1) && text(&output.stderr).contains(why),
            "{}",
            text(&output.stderr)
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_allocator_gives_the_serial_answer_in_a_small_address_space() {
    let (_limit, model) = (rewarp_testing::time_limit(), "pcs --cells 16 --end 200");
    let serial = crate::json(&format!("{model} --mode serial"));
    for (kibibytes, share) in [(400_000, "off"), (400_000, "0"), (400_000, "auto"), (1_500_000, "auto")] {
        let flags = format!("--mode optimistic --threads 2 --cold-share {share} --json");
        let script = format!("ulimit -v {kibibytes} && exec \"$0\" run {model} {flags}");
        let output =
            std::process::Command::new("sh").args(["-c", &script, crate::binary()]).output().unwrap();
        assert!(output.status.success(), "{share}: {}", text(&output.stderr));
        assert_eq!(crate::answer(&serde_json::from_slice(&output.stdout).unwrap()), crate::answer(&serial));
    }
}
