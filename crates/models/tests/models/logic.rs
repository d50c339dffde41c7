use std::collections::HashMap;
use std::fs;

use rewarp::{Mode, OutputFile, Rng, Simulation};
use rewarp_models::logic::{Delays, Logic, Parameters};
use rewarp_testing::time_limit;

use crate::{everywhere, with, with_files};

/// A two-bit counter, which counts while `en` is 1 and is cleared by `clr`.
const BENCH: &str = "\
# A counter
INPUT(en)
INPUT(clr)
OUTPUT(q1)
OUTPUT(q0)

q0 = DFF(d0)
q1 = DFF(d1)
keep = NOT(clr)
t0 = XOR(q0, en)
carry = AND(q0, en)
t1 = XOR(q1, carry)
d0 = AND(t0, keep)
d1 = AND(t1, keep)
";

/// The same, as the ISCAS-89 circuits are written.
const VERILOG: &str = "\
// A counter
module dff (CK, Q, D);
input CK, D; output Q; reg Q;
always @(posedge CK) Q <= D;
endmodule

module counter(GND, VDD, CK, clr, en, q0, q1);
input GND, VDD, CK, en,
  clr;
output q1, q0;
  wire d0, d1, keep, t0, t1, carry;
  dff DFF_0(CK, q0, d0);
  dff DFF_1(CK, q1, d1);
  not NOT_0(keep, clr); /* The rest
  is an adder. */
  xor XOR_0(t0, q0, en), XOR_1(t1, q1, carry);
  and (carry, q0, en);
  and AND_0(d0, t0, keep);
  and AND_1(d1, t1, keep);
endmodule
";

const VECTORS: &str = "10\n10\n00\n10\n10\n10\n11\n00\n";
const COUNTS: &str = "00\n01\n10\n10\n11\n00\n01\n00\n";

fn load(netlist: &str, vectors: &str, change: impl FnOnce(&mut Parameters)) -> Result<Logic, String> {
    with_files([("circuit", netlist), ("vectors", vectors)], |[netlist, vectors]| {
        Logic::new(with(|p: &mut Parameters| {
            (p.netlist, p.vectors) = (Some(netlist), Some(vectors));
            change(p);
        }))
    })
}

fn printed(model: &Logic) -> String {
    let (_limit, mut output) = (time_limit(), Vec::new());
    Simulation::new(model).mode(Mode::Serial).output(&mut output).run().unwrap();
    String::from_utf8(output).unwrap()
}

fn outputs(netlist: &str, vectors: &str) -> String {
    printed(&load(netlist, vectors, |_| {}).unwrap())
}

fn assert_refused(netlist: &str, vectors: &str, expected: &str) {
    let refusal = load(netlist, vectors, |_| {}).unwrap_err();
    assert!(refusal.starts_with(expected), "{refusal}");
}

#[test]
fn a_generated_multiplier_multiplies() {
    let rng = &mut Rng::new(1, 1);
    let all_pairs = (0..16).flat_map(|a| (0..16).map(move |b| (a, b))).collect();
    // A product of 66 bits takes two probes to print.
    let largest = (1_u64 << 33) - 1;
    let wide =
        (0..4).map(|_| (rng.range(0..largest), rng.range(0..largest))).chain([(largest, largest)]).collect();
    let cases: [(usize, Vec<(u64, u64)>); 2] = [(4, all_pairs), (33, wide)];
    for (bits, factors) in cases {
        let vectors: String = factors.iter().map(|(a, b)| format!("{a:0bits$b} {b:0bits$b}\n")).collect();
        let product = |&(a, b)| format!("{:01$b}\n", u128::from(a) * u128::from(b), 2 * bits);
        for delays in [Delays::Unit, Delays::PerType] {
            let model = with_files([("vectors", &vectors)], |[path]| {
                Logic::new(with(|p: &mut Parameters| {
                    (p.multiplier, p.vectors, p.delays) = (bits, Some(path), delays)
                }))
            });
            assert_eq!(printed(&model.unwrap()), factors.iter().map(product).collect::<String>());
        }
    }
}

#[test]
fn every_gate_has_its_truth_table() {
    let gates = ["AND", "NAND", "OR", "NOR", "XOR", "XNOR"].map(|gate| format!("{gate}(a, b, c)"));
    let mut netlist = "INPUT(a)\nINPUT(b)\nINPUT(c)\n".to_string();
    for (nth, gate) in gates.iter().map(String::as_str).chain(["NOT(a)", "BUFF(a)", "XOR(a, a)"]).enumerate()
    {
        netlist += &format!("OUTPUT(z{nth})\nz{nth} = {gate}\n");
    }
    assert_eq!(outputs(&netlist, "000\n010\n101\n111"), "010101100\n011010100\n011001010\n101010010\n");
}

#[test]
fn flip_flops_start_at_0_and_are_clocked_together() {
    let shifter =
        "OUTPUT(a)\nOUTPUT(b)\nOUTPUT(c)\nINPUT(unused)\nd = NOT(c)\na = DFF(d)\nb = DFF(a)\nc = DFF(b)";
    assert_eq!(outputs(shifter, &"0\n".repeat(7)), "000\n100\n110\n111\n011\n001\n000\n");
}

#[test]
fn a_circuit_gives_the_same_outputs_however_it_is_written() {
    let (declarations, gates) = BENCH.split_once("\n\n").unwrap();
    let backwards: Vec<_> = gates.lines().rev().chain(declarations.lines()).collect();
    let with_buses = "\
        `timescale 1ns/1ps
        module counter(input clock, input [1:0] in, output wire [1:0] q);
          dff low(.D(d0), .Q(q[0]), .CLK(clock)), high(.CK(clock), .Q(q[1]), .D(\\d.1 ));
          assign keep = ~in[0];
          xor (t0, q[0], in[1], 1'b0), (t1, q[1], carry);
          and (carry, q[0], in[1], 1'b1), (d0, t0, keep), (\\d.1 , t1, keep);
        endmodule";
    for netlist in [
        BENCH,
        &BENCH.to_lowercase(),
        &format!("{declarations}\n{}", gates.to_uppercase()),
        &backwards.join("\r\n"),
        &format!("\u{feff}{}", BENCH.replace(' ', "").replace('\n', "\t# Why\n")),
        VERILOG,
        &VERILOG.to_uppercase(),
        &VERILOG.replace("(CK, q", "(q"),
        with_buses,
    ] {
        assert_eq!(outputs(netlist, VECTORS), COUNTS, "{netlist}");
    }
}

#[test]
fn vectors_may_have_comments_separators_and_columns_for_the_clock() {
    assert_eq!(outputs(BENCH, "# en clr\n1 0\n\n1,0 # Two\r\n0_0"), "00\n01\n10\n");
    assert_eq!(outputs(VERILOG, "01010\n01110\n01000"), "00\n01\n10\n");
    assert_eq!(printed(&load(BENCH, VECTORS, |p| p.cycles = Some(2)).unwrap()), "00\n01\n");
    let refusal = load(BENCH, VECTORS, |p| p.cycles = Some(9)).unwrap_err();
    assert_eq!(refusal, "--cycles must be from 1 to 8, the number of vectors, not 9");
}

#[test]
fn random_vectors_give_each_input_its_own_fair_coin() {
    let wires = "INPUT(a)\nINPUT(b)\nOUTPUT(a)\nOUTPUT(b)";
    let lines = printed(&load(wires, "", |p| (p.vectors, p.cycles) = (None, Some(4000))).unwrap());
    let counts = ["00", "01", "10", "11"].map(|pair| lines.lines().filter(|line| *line == pair).count());
    assert!(
        counts.iter().sum::<usize>() == 4000 && counts.iter().all(|count| count.abs_diff(1000) < 100),
        "{counts:?}"
    );
}

#[test]
fn a_bad_bench_file_is_refused_with_its_line() {
    for (from, to, expected) in [
        ("q1, carry", "q1, curry", r#"circuit:12: net "curry" is undefined"#),
        ("OUTPUT(q0)", "OUTPUT(q2)", r#"circuit:5: net "q2" is undefined"#),
        ("AND(q0, en)", "AND(d1, en)", r#"circuit:11: net "carry" is in a combinational loop"#),
        ("NOT(clr)", "NOT(keep)", r#"circuit:9: net "keep" is in a combinational loop"#),
        ("t1 =", "en =", r#"circuit:12: net "en" already has a driver, on line 2"#),
        ("NOT(clr)", "MUX(clr)", r#"circuit:9: unknown gate "MUX""#),
        ("DFF(d1)", "DFF(d1, en)", r#"circuit:8: the gate that drives "q1" takes one input, not 2"#),
        ("DFF(d1)", "DFF(d1", "circuit:8: expected INPUT(a), OUTPUT(z) or z = GATE(a, b)"),
        ("t0, keep", "t0 keep", r#"circuit:13: expected the name of a net, found "t0 keep""#),
        ("OUTPUT", "# OUTPUT", "circuit: the circuit declares no output"),
    ] {
        assert_refused(&BENCH.replace(from, to), VECTORS, expected);
    }
}

#[test]
fn a_bad_verilog_file_is_refused_with_its_line() {
    for (from, to, expected) in [
        ("t1, keep);", "t1, kept);", r#"circuit:19: net "kept" is undefined"#),
        ("(carry, q0", "(carry, t1", r#"circuit:16: net "t1" is in a combinational loop"#),
        ("q0, d0);", "q0, d0)", r#"circuit:13: expected `;`, found "dff""#),
        ("DFF_1(CK", "DFF_1(en", r#"circuit:13: "en" cannot be the clock"#),
        ("and (", "and #2 (", "circuit:17: a gate may have no delay of its own"),
        ("and (", "adder (", r#"circuit:17: unknown gate "adder""#),
        ("module dff", "module latch", r#"circuit:3: unknown gate "reg""#),
        ("keep);\nendmodule", "keep);", "circuit:19: expected `endmodule`, found the end of the file"),
        ("keep);\nendmodule", "keep);\nendmodule\nmodule more;", "circuit:21: a second module starts here"),
        ("(GND, VDD, CK, clr,", "(input a, inout b,", r#"circuit:7: expected `)`, found "b""#),
    ] {
        assert_refused(&VERILOG.replace(from, to), VECTORS, expected);
    }
}

#[test]
fn bad_vectors_are_refused_with_their_line() {
    assert_refused(BENCH, "10\n\n101", "vectors:3: expected 2 digits, one for each input, found 3");
    assert_refused(BENCH, "10\n1x", r#"vectors:2: expected 0 or 1, found "x""#);
    assert_refused(BENCH, "# None", "vectors: there are no vectors");
}

/// Each net's levels in a VCD file, as `time:level`.
fn waveforms(vcd: &str) -> HashMap<&str, String> {
    let (header, changes) = vcd.split_once("$enddefinitions $end\n").unwrap();
    let declarations =
        header.lines().filter_map(|line| line.strip_prefix("$var wire 1 ")?.strip_suffix(" $end"));
    let names: HashMap<_, _> = declarations.map(|declaration| declaration.split_once(' ').unwrap()).collect();
    let (mut waveforms, mut time) = (HashMap::<_, String>::new(), "");
    for line in changes.lines() {
        match line.split_at(1) {
            ("$", _) => {}
            ("#", now) => time = now,
            (level, code) => *waveforms.entry(names[code]).or_default() += &format!("{time}:{level} "),
        }
    }
    waveforms
}

#[test]
fn the_waveforms_show_each_delay_and_a_glitch() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let hazard = "INPUT(a)\nOUTPUT(z)\nn = NOT(a)\nz = AND(a, n)";
    for (delays, [a, n, z]) in [
        (Delays::Unit, ["0:0 1:1 6:0 ", "0:1 2:0 7:1 ", "0:0 2:1 3:0 "]),
        (Delays::PerType, ["0:0 1:1 8:0 ", "0:1 2:0 9:1 ", "0:0 4:1 5:0 "]),
    ] {
        let model =
            load(hazard, "1\n0", |p| (p.delays, p.vcd) = (delays, Some(OutputFile::new(file.path()))));
        assert_eq!(printed(&model.unwrap()), "0\n0\n");
        let expected = HashMap::from([("a", a.into()), ("n", n.into()), ("z", z.into())]);
        assert_eq!(waveforms(&fs::read_to_string(&file).unwrap()), expected);
    }
}

#[test]
fn the_waveforms_have_every_net_and_every_toggle() {
    let (_limit, file) = (time_limit(), tempfile::NamedTempFile::new().unwrap());
    let parameters =
        with(|p: &mut Parameters| (p.multiplier, p.vcd) = (6, Some(OutputFile::new(file.path()))));
    let results =
        Simulation::new(&Logic::new(parameters).unwrap()).output(std::io::sink()).run().unwrap().results;
    let vcd = fs::read_to_string(&file).unwrap();
    let waveforms = waveforms(&vcd);
    // There are more nets than there are codes of one character.
    assert_eq!((results.gates, waveforms.len()), (180, 180 + 12));
    let toggles: usize = waveforms.values().map(|levels| levels.matches(':').count() - 1).sum();
    assert_eq!(toggles as u64, results.toggles);
}

#[test]
fn every_mode_gives_the_same_answer() {
    let multiplier = with(|p: &mut Parameters| (p.multiplier, p.delays) = (5, Delays::PerType));
    assert!(everywhere(&Logic::new(multiplier).unwrap(), f64::INFINITY).results.toggles > 500);
    let results = everywhere(&load(BENCH, VECTORS, |_| {}).unwrap(), f64::INFINITY).results;
    assert_eq!((results.gates, results.flip_flops, results.period), (6, 2, 6.0));
}
