//! A damaged file is either still a good one, or gets an error. `FUZZ_CASES=100000` makes a soak test of it.

use std::fs;

use rewarp::files::Checksum;
use rewarp_testing::mutations;

use crate::{json, refusal, rewarp};

/// Runs a command on each of `files`, whose path stands for `FILE`. Gives how many were refused, as a share.
///
/// With status 1, the file counts as read if `is_answer` accepts the standard error.
fn share_refused(files: impl Iterator<Item = Vec<u8>>, command: &str, is_answer: fn(&str) -> bool) -> f64 {
    let (folder, mut refusals) = (tempfile::tempdir().unwrap(), Vec::new());
    let path = folder.path().join("input");
    for bytes in files {
        fs::write(&path, &bytes).unwrap();
        let output = rewarp(&command.replace("FILE", &path.display().to_string()));
        let (status, message) = (output.status.code(), String::from_utf8_lossy(&output.stderr));
        let is_read = status == Some(0) || (status == Some(1) && is_answer(&message));
        let is_clear = is_read || (status == Some(2) && message.starts_with("error: "));
        assert!(is_clear, "{status:?} {message} for {}", bytes.escape_ascii());
        refusals.push(!is_read);
    }
    refusals.iter().filter(|&&is_refused| is_refused).count() as f64 / refusals.len() as f64
}

fn run(command: &str) -> String {
    format!("run {command} FILE --mode serial --memory-limit 1GB")
}

fn refused(original: &[u8], command: &str) -> f64 {
    share_refused(mutations(original, 200), &run(command), |_| false)
}

/// The file that a run writes, whose path follows the command.
fn written_by(command: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("output");
    json(&format!("{command} {}", path.display()));
    fs::read(path).unwrap()
}

fn queues_snapshot(format: u32) -> Vec<u8> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/snapshots");
    fs::read(format!("{folder}/format-{format}/6-queues.snapshot")).unwrap()
}

/// The contents of a snapshot's blocks: the header, the records, and none.
fn blocks(snapshot: &[u8]) -> Vec<&[u8]> {
    let (mut rest, mut blocks) = (&snapshot[12..], Vec::new());
    while let Some((length, after)) = rest.split_first_chunk() {
        let (block, after) = after.split_at(u64::from_le_bytes(*length) as usize);
        blocks.push(block);
        rest = &after[4..];
    }
    blocks
}

/// Replaces a block, and mends the lengths and checksums. So damage reaches the code that decodes the contents.
fn with_block(snapshot: &[u8], place: usize, contents: &[u8]) -> Vec<u8> {
    let (mut file, mut blocks) = (snapshot[..12].to_vec(), blocks(snapshot));
    let mut checksum = Checksum::of(&file[..]).unwrap();
    blocks[place] = contents;
    for block in blocks {
        let framed = [&(block.len() as u64).to_le_bytes(), block].concat();
        checksum.add(&framed);
        file.extend(framed.into_iter().chain(checksum.crc.to_le_bytes()));
    }
    file
}

#[test]
fn network_files() {
    let network = b"[INTERSECTIONS]\nharbour, 60, 0.5\ncross, -1, -1\n[ROUTES]\n# A comment\na, harbour, b, 4.5\nb, a, cross, 3\n";
    assert!((0.3..1.0).contains(&refused(network, "traffic --end 1e-6 --network")));
}

#[test]
fn netlists() {
    let bench = b"# A comment\nINPUT(a)\nOUTPUT(z)\nq = DFF(z)\nn = NOT(q)\nz = NAND(a, n)\n";
    let verilog = b"module m(CK, a, z); // A comment\ninput CK; input [1:0] a; output z;\n\
        dff f(.CK(CK), .Q(q), .D(z));\nassign n = ~q;\nnand g(z, a[0], n, 1'b1);\nendmodule\n";
    for netlist in [&bench[..], verilog] {
        assert!((0.3..1.0).contains(&refused(netlist, "logic --cycles 2 --netlist")));
    }
}

#[test]
fn vectors() {
    assert!((0.3..1.0).contains(&refused(b"# A comment\n01 10\n1111\n", "logic --multiplier 2 --vectors")));
}

#[test]
fn graphs() {
    let csv = b"# A comment\nsource,target,delay,bandwidth\na,b,0.5,100\n\"b\",c,2,10\n";
    let json =
        br#"{"nodes": [{"id": "a"}, {"id": 1}], "links": [{"source": "a", "target": 1, "dist": 2.5}]}"#;
    for graph in [&csv[..], json] {
        assert!((0.3..1.0).contains(&refused(graph, "network --end 10 --graph")));
    }
}

#[test]
fn parameter_files() {
    let file = b"# A comment\nchannels = 10\nform = 'shared'\npin = false\nseed = 0x1f\n[sweep]\narrival = [0.5, 1e0]\n";
    assert!((0.3..1.0).contains(&refused(file, "pcs --cells 2 --end 1e-6 --parameters")));
}

#[test]
fn snapshots() {
    assert!(refused(&queues_snapshot(1), "queues --resume") > 0.8);
}

#[test]
fn snapshots_of_later_formats() {
    for (format, how) in [(2, "resume"), (3, "resume"), (3, "branch")] {
        let (snapshot, command) = (&queues_snapshot(format), run(&format!("queues --end 21 --{how}")));
        assert!(share_refused(mutations(snapshot, 20), &command, |_| false) > 0.8);
        let damaged = |place| {
            mutations(blocks(snapshot)[place], 20).map(move |block| with_block(snapshot, place, &block))
        };
        // A state that decodes may still be one in which the model fails.
        let is_fault = |message: &str| message.starts_with("error: LP ");
        assert!((0.3..1.0).contains(&share_refused((0..2).flat_map(damaged), &command, is_fault)));
    }
}

#[test]
fn a_snapshot_with_an_impossible_event_is_refused() {
    let (snapshot, file) = (queues_snapshot(3), tempfile::NamedTempFile::new().unwrap());
    // A record starts with its kind, its address and the length of its body, which for an event starts with the time.
    let (whole, mut event) = (blocks(&snapshot)[1], 0);
    while whole[event] != 1 {
        event += match whole[event + 2..] {
            [low @ 128..=255, high, ..] => 4 + usize::from(low - 128) + 128 * usize::from(high),
            _ => 3 + usize::from(whole[event + 2]),
        };
    }
    let (other_lp, nan) = ([(whole[event + 1] + 1) % 3], b"\xff\xff\xff\xff\xff\xff\xff\xff\x7f");
    for (offset, bytes, why) in [(1, &other_lp[..], "addressed to LP"), (3, nan, "not a number")] {
        let mut records = whole.to_vec();
        records[event + offset..][..bytes.len()].copy_from_slice(bytes);
        fs::write(&file, with_block(&snapshot, 1, &records)).unwrap();
        let message = refusal(&format!("run queues --end 21 --resume {}", file.path().display()));
        assert!(message.contains(why), "{message}");
    }
}

#[test]
fn a_snapshot_whose_counts_disagree_with_its_lps_is_refused() {
    let snapshot = queues_snapshot(3);
    // In the header, the end time is followed by the counts of executed and committed events, of two bytes each.
    let header = blocks(&snapshot)[0];
    let counts = header.windows(8).position(|bytes| bytes == 20_f64.to_le_bytes()).unwrap() + 8;
    let with_high_byte =
        |at: usize, byte: u8| with_block(&snapshot, 0, &[&header[..at], &[byte], &header[at + 1..]].concat());
    // More are committed than executed, twice, and then fewer than the LPs have run.
    let files =
        [with_high_byte(counts + 3, 127), with_high_byte(counts + 1, 0), with_high_byte(counts + 3, 0)];
    assert_eq!(share_refused(files.into_iter(), &run("queues --end 21 --resume"), |_| false), 1.0);
}

#[test]
fn traces() {
    let (trace, good) =
        (written_by("pcs --cells 2 --arrival 9 --end 9 --trace"), tempfile::NamedTempFile::new().unwrap());
    fs::write(&good, &trace).unwrap();
    let command = format!("diff FILE {}", good.path().display());
    assert!((0.3..1.0).contains(&share_refused(mutations(&trace, 60), &command, str::is_empty)));
}

/// The first line names the build, so damage there would only be refused.
#[test]
fn journals() {
    let folder = tempfile::tempdir().unwrap();
    let outputs = format!("--csv {0}/csv --samples {0}/samples --report {0}/page", folder.path().display());
    let command =
        format!("queues --stations 1 --end 4 --replications 3 --sample-every 2 {outputs} --journal");
    let journal = written_by(&command);
    let (header, records) = journal.split_at(journal.iter().position(|&byte| byte == b'\n').unwrap() + 1);
    let files = mutations(records, 40).map(|records| [header, &records].concat());
    assert!((0.3..1.0).contains(&share_refused(files, &run(&command), |_| false)));
}
