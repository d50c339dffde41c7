//! The files of the `network` model.

use crate::network::{idle, idle_delays, load};

/// A packet takes 1 + 1.5 ms over the first link, and 0.5 + 2 ms over the second.
const CSV: &str = "\
source,target,delay,bandwidth
Zürich,Bern,1.5,12

Bern,New York,2,24
";

const JSON: &str = r#"{
"nodes": [{"id": "Zürich"},
  {"id": 7, "pos": [1, 2]},
  {"id": "New York"}],
"links": [{"source": "Zürich", "target": 7, "dist": 300, "bandwidth": 12},
  {"source": 7, "target": "New York", "delay": 2, "bandwidth": 24, "kind": "sea"}]
}"#;

#[test]
fn a_graph_has_the_same_delays_however_it_is_written() {
    let (_, rows) = CSV.split_once('\n').unwrap();
    for graph in [
        CSV,
        rows,
        &format!("\u{feff}{}", CSV.replace('\n', "\r\n")),
        &CSV.replace(',', "\t"),
        &CSV.replace(',', ";").replace('.', ","),
        &format!("sep=|\n{}", CSV.replace(',', " | ")),
        &format!("# Links, 2024\n{}", rows.replace(' ', "_").replace(',', "  ")),
        &format!("Our network, in May\n{}", CSV.replace(',', ";")),
        &format!("Ends,,Figures,\n,,,\n{CSV}"),
        &CSV.replace("Bern", "\"Bern; BE, CH\""),
        &format!("{CSV}Bern,Zürich,9,12\nBern,Bern,0,1"),
        "Note,To,From,Delay (us),bandwidth_gbps\nx,a,b,1500,0.012\n,b,c,2000,0.024",
        "u,v,length_km,Bandwidth [Mbit/s]\na,b,300,12\nb,c,400,24",
        JSON,
        &JSON.replace("links", "edges"),
        &JSON.replace("nodes", "unused"),
        &JSON.replace("\"dist\": 300", "\"delay\": null, \"dist\": \"300\""),
        &JSON
            .replace("\"id\"", "\"name\"")
            .replace(": \"Zürich\",", ": 0,")
            .replace('7', "1")
            .replace(": \"New York\",", ": 2,"),
    ] {
        assert_eq!(idle_delays(load("graph", graph, idle)), [2.5, 5.0], "{graph}");
    }
}

#[test]
fn the_flags_give_what_the_file_does_not() {
    let model = load("graph", "a,b\nb,c,,6", |p| {
        idle(p);
        (p.delay, p.bandwidth) = (3.0, 12.0);
    });
    assert_eq!(idle_delays(model), [1.0 + 3.0, 1.0 + 3.0 + 2.0 + 3.0]);
}

fn assert_refused(name: &str, graph: &str, expected: &str) {
    let refusal = load(name, graph, |_| {}).unwrap_err();
    assert!(refusal.starts_with(expected), "{refusal}");
}

#[test]
fn a_bad_edge_list_is_refused_with_its_line() {
    for (from, to, expected) in [
        (",2,", ",n/a,", r#"g.csv:4: "delay" must be a number, not "n/a""#),
        (",2,", ",-2,", "g.csv:4: a delay or length must be from 0 to 1e12"),
        ("24", "0", "g.csv:4: a bandwidth must be from 1e-9"),
        ("1.5", "1,5", "g.csv:2: expected at most 4 fields"),
        ("New York", "", r#"g.csv:4: expected the names of two nodes, found "Bern,,2,24""#),
        ("Zürich,", "Zürich,\"", "g.csv:2: a quotation mark is not closed on this line"),
        ("delay", "delay_min", r#"g.csv:2: "delay_min" has an unknown unit; expected one of ms, us, s"#),
        ("source", "start", r#"g.csv:1: "delay" must be a number, not "delay"; if this is a header"#),
        (
            "source,target,delay,bandwidth",
            "start,end",
            r#"g.csv:1: node "start" has no path to node "Zürich""#,
        ),
        ("24\n", "24\nbern,Basel", r#"g.csv:5: node "bern" has no path to node "Zürich""#),
        (CSV, "a;b;0,5;1.000", r#"g.csv:1: "bandwidth" is 1.000, which is ambiguous between semicolons"#),
        (CSV, "source,target", "g.csv: the graph has no link between two nodes"),
    ] {
        assert_refused("g.csv", &CSV.replace(from, to), expected);
    }
}

#[test]
fn bad_json_is_refused_with_its_line() {
    for (from, to, expected) in [
        ("\"source\": 7", "\"source\": 8", r#"g.json:6: the source "8" is not among the nodes"#),
        ("\"source\": 7", "\"source\": null", r#"g.json:6: this link has no "source""#),
        ("\"id\": 7", "\"id\": \"Zürich\"", r#"g.json:3: a second node has the id "Zürich""#),
        ("}],\n\"links", "}, {\"id\": 9}],\n\"links", r#"g.json:4: node "9" has no path to node "Zürich""#),
        ("300", "\"far\"", r#"g.json:5: "dist" must be a number, not "far""#),
        ("{\"id\": \"New York\"}", "5", r#"g.json:4: expected an object, found "5""#),
        ("[1, 2]", "[1, 2,]", "g.json:3: this is not node-link JSON: expected value"),
        ("{\n", "// Exported\n{\n", "g.json:1: this is not node-link JSON: expected value"),
        ("links", "arcs", "g.json:7: this is not node-link JSON: missing field `links`"),
    ] {
        assert_refused("g.json", &JSON.replace(from, to), expected);
    }
}
