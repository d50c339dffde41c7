//! Any path or stream works wherever a file is taken, and no input is written over.

use crate::shell::{NETWORK, Shell};

const RUN: &str = "run traffic --end 100";

#[test]
fn an_input_is_known_under_any_name() {
    let shell = Shell::new();
    shell.json(&format!("ln net hard; ln -s net soft; {RUN}"));
    for flag in ["trace", "output", "samples", "csv"] {
        for files in [
            "hard --network net",
            "soft --network hard",
            "hard --network /dev/stdin <net",
            "net --network - <net",
            "- --network net >>hard",
        ] {
            shell.fails(&format!("{RUN} --{flag} {files}"), 2, &["would overwrite"]);
        }
    }
    assert_eq!(shell.read("net"), NETWORK);
}

#[test]
fn a_number_or_a_choice_is_not_taken_for_a_file() {
    let shell = Shell::new();
    shell.json(&format!("touch 100 110 local serial; {RUN} --mode serial --csv 100 --trace 110 --samples local --output serial"));
    assert!(shell.read("100").starts_with("measure,"));
}

#[test]
fn a_folder_may_have_any_name() {
    let shell = Shell::new();
    let whole = shell.json(&format!("{RUN} --network net"));
    for name in ["'a,b'", "' c, d '", "$'caf\\xe9=,'"] {
        let json =
            |script: &str| shell.json(&format!("d={name}; mkdir -p \"$d\" a; cp net \"$d\"; {script}"));
        for sweep in [
            format!("{RUN} --sweep network=\"$d/net,net, $PWD/$d/net\""),
            format!(
                "printf '[sweep]\\nnetwork = [\"net\", \"../net\", \"net\"]' >\"$d/p\"; {RUN} --parameters \"$d/p\""
            ),
        ] {
            let report = json(&sweep);
            assert!(
                report["runs"].as_array().unwrap().iter().map(|run| &run["digest"]).eq([&whole["digest"]; 3]),
                "{sweep}"
            );
        }
        let resumed = json(&format!(
            "run traffic --end 50 --network \"$d/net\" --snapshot \"$d/s\" >log; {RUN} --resume \"$d/s\""
        ));
        assert_eq!(resumed["digest"], whole["digest"]);
    }
}

#[test]
fn a_file_may_have_the_longest_name() {
    let (shell, [table, snapshot]) = (Shell::new(), ["é", "s2"].map(|letters| letters.repeat(127)));
    let first = shell.json(&format!("{RUN} --csv {table} --snapshot {snapshot}"));
    assert_eq!(shell.json(&format!("run traffic --resume {snapshot}"))["digest"], first["digest"]);
    assert!(shell.read(&table).starts_with("measure,") && shell.0.path().read_dir().unwrap().count() == 3);
}

#[test]
fn a_stream_works_wherever_a_file_does() {
    let (shell, half) = (Shell::new(), "run traffic --end 50");
    let whole = shell.json(&format!("{RUN} --network net"));
    for script in [
        format!("cat net | {RUN} --network -"),
        format!("cat net | {RUN} --network /dev/stdin --sweep speed=110,90"),
        format!("{RUN} --sweep network=<(cat net),<(cat net)"),
        format!("mkfifo pipe; cat net >pipe & {RUN} --network pipe --sweep speed=110,90"),
        format!("{RUN} --parameters <(echo 'network = \"net\"')"),
        format!("echo 'network = \"net\"' >p; {RUN} --parameters /dev/stdin <p"),
        format!("{half} --network <(cat net) --snapshot s >log; {RUN} --resume s --network <(cat net)"),
        format!("{half} --network net --snapshot - 2>log | {RUN} --resume - --adversary 1 --ranks 2"),
        format!("{half} --network net --snapshot pipe >log & {RUN} --resume pipe"),
    ] {
        let report = shell.json(&script);
        assert_eq!(report["runs"].get(0).unwrap_or(&report)["digest"], whole["digest"], "{script}");
    }
    shell.fails(
        &format!("{RUN} --resume s --network <(sed s/5,/6,/ net)"),
        2,
        &["other contents as --network"],
    );
    shell.fails(&format!("{RUN} --snapshot pipe --snapshot-every 5"), 2, &["--snapshot-every needs a file"]);
    shell.fails(&format!("{RUN} --snapshot - --json"), 2, &["must be alone"]);
    shell.fails(&format!("{RUN} --resume /dev/zero"), 2, &["is not one"]);
    shell.fails(&format!("{RUN} --resume <(head -c -9 s) --network net"), 2, &["ends too early"]);
}

#[test]
fn a_resume_says_which_flag_has_lost_its_file() {
    let shell = Shell::new();
    for network in ["copy", "<(cat net)", "- <net"] {
        let first = shell.json(&format!("cp net copy; {RUN} --snapshot s --network {network}"));
        shell.fails("rm copy; run traffic --resume s", 2, &["give --network again"]);
        assert_eq!(shell.json("run traffic --resume s --network net")["digest"], first["digest"]);
    }
}
