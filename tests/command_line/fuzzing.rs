//! A damaged file is either still a good one, or gets an error. `FUZZ_CASES=100000` makes a soak test of it.

use std::fs;

use rewarp_testing::mutations;

use crate::rewarp;

/// Gives how many were refused, as a share.
fn refused(original: &[u8], command: &str) -> f64 {
    let (folder, mut statuses) = (tempfile::tempdir().unwrap(), Vec::new());
    let path = folder.path().join("input");
    for bytes in mutations(original, 200) {
        fs::write(&path, &bytes).unwrap();
        let output = rewarp(&format!("run {command} {} --mode serial --memory-limit 1GB", path.display()));
        let (status, message) = (output.status.code(), String::from_utf8_lossy(&output.stderr));
        let is_clear = status == Some(0) || (status == Some(2) && message.starts_with("error: "));
        assert!(is_clear, "{status:?} {message} for {}", bytes.escape_ascii());
        statuses.push(status);
    }
    statuses.iter().filter(|&&status| status != Some(0)).count() as f64 / statuses.len() as f64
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
    let snapshot =
        fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/snapshots/format-1/6-queues.snapshot")).unwrap();
    assert!(refused(&snapshot, "queues --resume") > 0.8);
}
