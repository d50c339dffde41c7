use rewarp::{Digest, Simulation};
use rewarp_models::traffic::{Parameters, Traffic};
use rewarp_testing::time_limit;

use crate::{with, with_files};

const NETWORK: &str = "\
# Caffè
[INTERSECTIONS]
Forlì, 30, 0.5
knot, -1, -1
Œuf,\t45\t1

[ROUTES]
a, Forlì, b, 2.5
b, a, knot, 3
c, knot, Œuf, 4
";

fn load(bytes: impl AsRef<[u8]>) -> Result<Traffic, String> {
    with_files([("roads.txt", bytes)], |[path]| {
        Traffic::new(with(|p: &mut Parameters| p.network = Some(path)))
    })
}

fn digest(bytes: impl AsRef<[u8]>) -> Digest {
    let _limit = time_limit();
    Simulation::new(&load(bytes).unwrap()).run().unwrap().digest
}

fn refusal(from: &str, to: &str) -> String {
    load(NETWORK.replace(from, to)).err().unwrap()
}

#[test]
fn a_file_gives_the_same_result_however_it_was_saved() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let marked = format!("\u{feff}{}", NETWORK.replace('\n', "\r\n"));
    let variants = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(NETWORK, u16::to_le_bytes),
        utf16(NETWORK, u16::to_be_bytes),
        NETWORK.chars().map(|c| if c == 'Œ' { 0x8c } else { c as u8 }).collect(),
        NETWORK.replace('\n', "\r").into(),
        NETWORK.trim_end().into(),
        NETWORK
            .replace("[INTERSECTIONS]", "[intersections]")
            .replace("[ROUTES]", " [ Routes ] # two-way")
            .into(),
        NETWORK.replace('\n', ",,  \n  ").into(),
        NETWORK.replace(", ", ",\t\t").into(),
        NETWORK.replace(",\t", ", ").replace(", ", "\t\t").into(),
        NETWORK.replace("knot", &"knot".repeat(1000)).into(),
        NETWORK.replace("-1", "\u{2212}1").into(),
    ];
    for (number, variant) in variants.iter().enumerate() {
        assert_eq!(digest(variant), digest(NETWORK), "variant {number}");
    }
    assert_ne!(digest(NETWORK.replace("2.5", "2.6")), digest(NETWORK));
}

#[test]
fn a_link_named_from_one_side_is_two_way() {
    // Only `b` names the link between the routes, and cars can leave only at the end where none enter.
    for junctions in ["west 30 -1\neast -1 1", "west -1 1\neast 30 -1"] {
        let model = load(format!("[INTERSECTIONS]\n{junctions}\n[ROUTES]\na west a 1\nb a east 1")).unwrap();
        let results = Simulation::new(&model).run().unwrap().results;
        assert!(results.cars_left > results.cars_entered / 2, "{results:?}");
    }
}

#[test]
fn dead_ends_and_lone_junctions_lose_no_car() {
    let model = load("[INTERSECTIONS]\nlone 30 -1\ntown 30 1\n[ROUTES]\nlane town town 1").unwrap();
    let results = Simulation::new(&model).run().unwrap().results;
    assert!(results.cars_left > 200 && results.cars_on_road < 20, "{results:?}");
}

#[test]
fn a_bad_record_is_refused_with_its_file_and_line() {
    for (from, to, expected) in [
        (
            "a, knot",
            "a, knit",
            r#"roads.txt:9: unknown endpoint "knit"; expected an intersection or a route"#,
        ),
        ("c, knot", "Œuf, knot", r#"roads.txt:10: duplicate name "Œuf", first used on line 5"#),
        ("2.5", "2.5km", r#"roads.txt:8: bad number "2.5km"; expected a length in km, from"#),
        ("2.5", "0", r#"roads.txt:8: bad number "0""#),
        ("2.5", "1e308", r#"roads.txt:8: bad number "1e308""#),
        ("30", "NaN", r#"roads.txt:3: bad number "NaN"; expected seconds between cars"#),
        ("0.5", "1.5", r#"roads.txt:3: bad number "1.5"; expected an exit probability"#),
        ("2.5", "2,5", "roads.txt:8: expected 4 fields (name, endpoint, endpoint, length in km), found 5"),
        ("knot, -1, -1", "knot, -1", "roads.txt:4: expected 3 fields"),
        ("knot, -1, -1", "Exit 12,,0.5", "roads.txt:4: a field is empty"),
        ("knot, -1, -1", "Exit 12, \t,0.5", "roads.txt:4: a field is empty"),
        ("knot, -1, -1", ",knot,-1,-1", "roads.txt:4: a field is empty"),
        ("knot, -1, -1", "Exit 12,0.5,", "roads.txt:4: a field is empty"),
        ("knot, -1, -1", "Exit 12\t\t0.5", "roads.txt:4: a field is empty"),
        ("knot, -1, -1", "Exit 12\t0.5\t", "roads.txt:4: a field is empty"),
        ("[ROUTES]", "[ROADS]", r#"roads.txt:7: unknown section "[ROADS]""#),
        ("[INTERSECTIONS]", "", r#"roads.txt:3: expected [INTERSECTIONS], found "Forlì""#),
        ("b, a, knot", "b, b, b", r#"roads.txt:9: route "b" has no endpoint but itself"#),
        (NETWORK, "", "roads.txt: there are no records"),
    ] {
        assert!(refusal(from, to).starts_with(expected), "{}", refusal(from, to));
    }
}

#[test]
fn a_file_that_is_not_text_is_refused() {
    assert_eq!(load([0; 64]).err().unwrap(), "roads.txt: this is not text in UTF-8, UTF-16 or Windows-1252");
    assert_eq!(load(b"\xef\xbb\xbf#\n\xff").err().unwrap(), "roads.txt: line 2 is not valid UTF-8");
}

#[test]
fn a_junction_of_many_roads_gives_the_digests_of_the_first_release() {
    let roads: String =
        (0..60).map(|nth| format!("r{nth} r{} hub 1\ns{nth} hub hub 2\n", nth / 30)).collect();
    let (_limit, file) = (time_limit(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, format!("[INTERSECTIONS]\nhub 5 0.1\n[ROUTES]\n{roads}")).unwrap();
    for (lps, digest) in [(None, "8fdf143a6f8c7fec"), (Some(500), "04ed41893120a573")] {
        let model =
            Traffic::new(with(|p: &mut Parameters| (p.network, p.lps) = (Some(file.path().into()), lps)))
                .unwrap();
        assert_eq!(Simulation::new(&model).run().unwrap().digest.to_string(), digest);
    }
}
