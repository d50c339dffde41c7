//! ROOT-Sim's two interfaces.

use std::fs;

use crate::harness::Model;

const V3: &[&str] = &["-DROOTSIM_API=3"];

#[test]
fn the_examples_give_one_answer() {
    let clinics = Model::build("examples/c/clinics.c", &[]).answer("--lp 16 --patients 15");
    assert!(clinics.output.lines().count() == 16 && clinics.report.starts_with("stopped  every LP was done"));
    let rumour = Model::build("examples/c/rumour.c", V3);
    let answer = rumour.answer("");
    assert!(
        answer.output.starts_with("0 heard it at 0.00\n") && answer.output != rumour.run("--seed 2").output
    );
}

#[test]
fn version_3_orders_ties_stops_and_finishes() {
    let (answer, _) = Model::build("version3.c", V3).everywhere("");
    let ends: String = (0..4).map(|lp| format!("{lp} ends after 14160507\n")).collect();
    assert_eq!((answer.status, answer.output), (Some(0), ends + "4 have finished\n"));
    assert!(answer.report.starts_with("stopped  a handler asked to stop; the last event was at time 2\n"));
}

#[test]
fn signals_end_a_program_that_goes_on_after_its_run() {
    for signal in ["SIGINT", "SIGTERM"] {
        let model = Model::build("version3.c", &[V3[0], &format!("-DAFTERWARDS={signal}")]);
        assert_eq!(model.run("--snapshot saved").status, Some(130));
    }
}

#[test]
fn agents_travel_with_their_data_and_regions_see_their_neighbours() {
    let output = Model::build("agents.c", &[]).answer("--lp 16 --end 20").output;
    assert!(output.lines().count() > 20 && output.lines().any(|line| !line.ends_with("with 0 nearby")));
}

#[test]
fn root_sims_flags_are_taken_and_bad_ones_refused() {
    let model = Model::build("examples/c/clinics.c", &[]);
    let serial = model.run("--lp 9 --sequential --simulation-time 30 -p5");
    let unused = "--gvt 500 --stats all --output-dir x --no-core-binding --deterministic-seed --verbose=no";
    assert_eq!(
        model
            .run(&format!("--lp=9 --wt 40 --p 3 --lps-distribution circular --end 30 --patients 5 {unused}")),
        serial
    );
    assert!(
        model
            .run("--lp 9 --wt auto --simulation-time 30 -p5 --cktrm-mode never")
            .report
            .contains("the end time")
    );
    assert!(model.run("--lp 9 --json").output.starts_with("{\"digest\""));
    let help = model.run("--help").output;
    assert!(
        ["--patients <N>", "--wt <N|auto>", "--snapshot <FILE>"].iter().all(|flag| help.contains(flag)),
        "{help}"
    );
    for (flags, why) in [
        ("--serial", "--lp <N>"),
        ("--lp 0", "0 is not in 1..="),
        ("--lp 10", "--lp 10: a grid needs a square number of regions, such as 9"),
        ("--lp 9 --wt 0", "--wt must be auto, or 1 or more"),
        ("--lp 9 --wt", "--wt needs a value"),
        ("--lp 9 --simulation-time -1", "--simulation-time must be 0 or more"),
        ("--lp 9 --patients many", "invalid value 'many' for '--patients'"),
        ("--lp 9 --patents 3", "--patients"),
    ] {
        let answer = model.run(flags);
        assert!(answer.status == Some(2) && answer.report.contains(why), "{flags}: {answer:?}");
    }
}

fn terrain(settings: &str) -> Model {
    Model::build("terrain.c", &[&format!("-DSETTINGS={settings}")])
}

#[test]
fn each_geometry_has_its_neighbours() {
    for (geometry, expected) in [
        (
            "HEXAGON",
            "6 directions; the last has 3 neighbours; 4 leads to 5 3 2 7 1 8; the last costs 3, by 1; tenths 0 5 0 5 0 0 0 0 0",
        ),
        (
            "TORUS",
            "4 directions; the last has 4 neighbours; 4 leads to 5 3 1 7; the last costs 2, by 2; tenths 0 ",
        ),
        (
            "RING",
            "1 directions; the last has 1 neighbours; 4 leads to 5; the last costs 8, by 1; tenths 0 10 0 ",
        ),
        (
            "BIDRING",
            "2 directions; the last has 2 neighbours; 4 leads to 5 3; the last costs 1, by 8; tenths 0 5 0 0 0 0 0 0 5",
        ),
        (
            "STAR",
            "2 directions; the last has 1 neighbours; 4 leads to 0 -1; the last costs 1, by 8; tenths 0 1 1 1 1 1 1 1 1",
        ),
        (
            "GRAPH",
            "8 directions; the last has 8 neighbours; 4 leads to 0 1 2 3 4 5 6 7; the last costs 1, by 8; tenths 1 1 ",
        ),
    ] {
        let answer =
            terrain(&format!(".default_geometry=TOPOLOGY_{geometry},.out_of_topology=1")).run("--lp 10");
        assert!(
            answer.status == Some(0) && answer.output.starts_with(&format!("9 regions, {expected}")),
            "{answer:?}"
        );
    }
}

fn file(kind: &str, geometry: &str, values: &str) -> String {
    format!(
        "{{\"regions_count\": 9, \"type\": \"{kind}\",\n\"geometry\": \"{geometry}\",\n\"values\": [{values}]}}\n"
    )
}

#[test]
fn a_file_gives_obstacles_costs_or_probabilities_however_it_was_saved() {
    for (kind, geometry, values, expected) in [
        (
            "obstacles",
            "squares",
            "0,1,0, 0,0,1, 0,0,0".into(),
            "4 leads to -1 3 -1 7; the last costs 4, by 3; tenths 0 0 0 10 0 0 0 0 0",
        ),
        ("costs", "bidring", ["[0.5, -1]"; 9].join(","), "4 leads to 5 3; the last costs 4, by 1"),
        ("probabilities", "bidring", ["[3, 7, 0]"; 9].join(","), "4 leads to 5 -1; tenths 3 7 0 0 0 0 0 0 0"),
    ] {
        let model = terrain(&format!(".topology_path=\"map.json\",.type=TOPOLOGY_{}", kind.to_uppercase()));
        let text = file(kind, geometry, &values);
        let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in
            [text.clone().into_bytes(), format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(), utf16]
        {
            fs::write(model.path("map.json"), bytes).unwrap();
            let answer = model.run("--lp 9");
            assert!(answer.status == Some(0) && answer.output.ends_with(expected), "{answer:?}");
        }
    }
}

#[test]
fn a_bad_topology_file_is_refused_with_its_name_and_the_reason() {
    let model = terrain(".topology_path=\"map.json\",.type=TOPOLOGY_COSTS");
    assert!(model.run("--lp 9").report.starts_with("error: map.json: No such file"));
    let rows = |row: &str| [row; 9].join(",");
    for (text, why) in [
        (file("costs", "ring", "[1],,"), "at line 3"),
        (file("obstacles", "ring", &rows("0")), "it has obstacles, but the model's settings have costs"),
        (file("costs", "cube", &rows("[1]")), "the geometry must be one of hexagons, "),
        (file("costs", "ring", "[1]"), "\"values\" must have 9 rows, not 1"),
        (
            file("costs", "ring", &rows("[-2]")),
            "the row of region 0 in \"values\" must be an array of 1 numbers",
        ),
        (file("costs", "ring", &rows("[1]")).replace('9', "4"), "it has 4 regions, but --lp leaves 9"),
    ] {
        fs::write(model.path("map.json"), text).unwrap();
        let answer = model.run("--lp 9");
        assert!(
            answer.status == Some(2)
                && answer.report.starts_with("error: map.json: ")
                && answer.report.contains(why),
            "{answer:?}"
        );
    }
}

#[test]
fn a_damaged_topology_file_is_either_good_or_refused() {
    let model = terrain(".topology_path=\"map.json\",.type=TOPOLOGY_COSTS");
    for bytes in
        rewarp_testing::mutations(file("costs", "bidring", &["[0.5, 2]"; 9].join(",")).as_bytes(), 200)
    {
        fs::write(model.path("map.json"), &bytes).unwrap();
        let answer = model.run("--lp 9 --serial");
        let is_refused = answer.status == Some(2) && answer.report.starts_with("error: map.json: ");
        assert!(answer.status == Some(0) || is_refused, "{answer:?} for {}", bytes.escape_ascii());
    }
}
