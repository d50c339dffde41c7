//! Imports point one way: no folders of a crate form a cycle, and the library's layers keep their order.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use rewarp_testing::files;

/// A folder imports only from earlier lines, and from those within itself.
const LAYERS: [&[&str]; 11] = [
    &["base"],
    &["files", "kernel", "placement"],
    &["tuning"],
    &["gvt", "services"],
    &["model", "net", "snapshot"],
    &["runtime"],
    &["check", "partition"],
    &["simulation"],
    &["cli"],
    &["random_models"],
    &[""],
];

/// For each folder, those that it imports, each with a file that does so.
type Graph = BTreeMap<String, BTreeMap<String, PathBuf>>;

/// Words and single marks, without comments and without the tests at the end of a file.
fn tokens(text: &str) -> Vec<String> {
    let code = text.split("\nmod tests {").next().unwrap().split("\nmod loom_tests {").next().unwrap();
    let code: String =
        code.lines().map(|line| line.split("//").next().unwrap().replace("::", " \u{1} ") + " ").collect();
    let spaced: String = code
        .chars()
        .map(|c| if c.is_alphanumeric() || c == '_' { c.to_string() } else { format!(" {c} ") })
        .collect();
    spaced.split_whitespace().map(|token| token.replace('\u{1}', "::")).collect()
}

/// Reads a path, or a tree of them as in `a::{b, c::d}`.
fn read_paths(tokens: &mut &[String], mut prefix: Vec<String>, paths: &mut Vec<Vec<String>>) {
    while let [word, separator, rest @ ..] = tokens
        && separator == "::"
    {
        prefix.push(word.clone());
        *tokens = rest;
    }
    let first = tokens.split_off_first().unwrap();
    if first != "{" {
        return paths.push([prefix, vec![first.clone()]].concat());
    }
    while tokens[0] != "}" {
        read_paths(tokens, prefix.clone(), paths);
        while tokens[0] != "}" && tokens.split_off_first().unwrap() != "," {}
    }
    tokens.split_off_first();
}

/// The paths that a file names, from the root of its crate.
fn paths_in(root: &Path, file: &Path) -> Vec<Vec<String>> {
    let name = file.strip_prefix(root).unwrap().with_extension("");
    let module: Vec<_> = name
        .iter()
        .map(|part| part.to_str().unwrap().to_owned())
        .filter(|part| !["mod", "lib"].contains(&&**part))
        .collect();
    let (all, mut paths) = (tokens(&fs::read_to_string(file).unwrap()), Vec::new());
    let is_child = |word: &String| {
        root.join(module.join("/")).join(word).is_dir()
            || (module.is_empty() && root.join(word).with_extension("rs").exists())
    };
    for start in 1..all.len().saturating_sub(1) {
        let word = &all[start];
        if all[start + 1] == "::"
            && all[start - 1] != "::"
            && (word == "crate" || word == "super" || is_child(word))
        {
            read_paths(&mut &all[start..], Vec::new(), &mut paths);
        }
    }
    let absolute = |path: Vec<String>| {
        path.into_iter().fold(module.clone(), |mut so_far, part| {
            match &*part {
                "crate" => so_far.clear(),
                "super" => drop(so_far.pop()),
                "self" => {}
                _ => so_far.push(part),
            }
            so_far
        })
    };
    paths.into_iter().map(absolute).collect()
}

fn graph(root: &Path) -> Graph {
    // A name that the root exports counts as an import of where it comes from.
    let exports: BTreeMap<_, _> = paths_in(root, &root.join("lib.rs"))
        .into_iter()
        .map(|path| (path[path.len() - 1].clone(), path))
        .collect();
    let mut graph = Graph::new();
    for file in files(root, &["rs"]).into_iter().filter(|file| !file.ends_with("lib.rs")) {
        let from = file.parent().unwrap().strip_prefix(root).unwrap().to_str().unwrap().replace('\\', "/");
        for path in paths_in(root, &file).into_iter().filter(|path| !path.is_empty()) {
            let path = exports
                .get(&path[0])
                .filter(|_| !root.join(&path[0]).is_dir())
                .map_or(path.clone(), |export| [export, &path[1..]].concat());
            let depth = (0..=path.len()).rfind(|&depth| root.join(path[..depth].join("/")).is_dir()).unwrap();
            if path[..depth].join("/") != from {
                graph.entry(from.clone()).or_default().insert(path[..depth].join("/"), file.clone());
            }
        }
    }
    graph
}

/// The imports that are part of a cycle.
fn in_cycles(graph: &Graph) -> Vec<String> {
    let reaches = |from: &String, goal: &String| {
        let (mut seen, mut stack) = (BTreeSet::new(), vec![from]);
        while let Some(folder) = stack.pop() {
            stack.extend(
                graph.get(folder).into_iter().flat_map(BTreeMap::keys).filter(|next| seen.insert(*next)),
            );
        }
        seen.contains(goal)
    };
    let imports =
        graph.iter().flat_map(|(from, imports)| imports.iter().map(move |(to, file)| (from, to, file)));
    imports
        .filter(|(from, to, _)| reaches(to, from))
        .map(|(_, to, file)| format!("{} imports {to}/", file.display()))
        .collect()
}

fn source_of(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("crates").join(name).join("src")
}

#[test]
fn no_folders_form_a_cycle() {
    for name in ["rewarp", "c", "cc"] {
        let cycles = in_cycles(&graph(&source_of(name)));
        assert!(cycles.is_empty(), "{}", cycles.join("\n"));
    }
}

#[test]
fn a_cycle_is_found_however_its_imports_are_spelt() {
    let root = tempfile::tempdir().unwrap();
    let write = |path: &str, text: &str| {
        fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
        fs::write(root.path().join(path), text).unwrap();
    };
    write("lib.rs", "mod a; mod b; pub use a::{A, inner::C};");
    write("a/mod.rs", "pub mod inner; fn f() { inner::g(); }");
    write("a/inner/mod.rs", "use super::super::b::{self, x::X};");
    for (text, imports) in [
        ("// crate::A", 0),
        ("use crate::{A, b::y};", 3),
        ("fn f(_: crate::C) {}", 2),
        ("use super::super::a::A as B;", 3),
    ] {
        write("b/x.rs", &format!("mod y; {text}"));
        assert_eq!(in_cycles(&graph(root.path())).len(), imports, "{text}");
    }
}

#[test]
fn the_layers_of_the_library_keep_their_order() {
    let top = |folder: &str| folder.split('/').next().unwrap().to_owned();
    let layer = |folder: &str| {
        LAYERS
            .iter()
            .position(|line| line.contains(&&*top(folder)))
            .unwrap_or_else(|| panic!("{folder} is in no layer"))
    };
    for (from, imports) in graph(&source_of("rewarp")) {
        for (to, file) in imports {
            let is_within = top(&to) == top(&from) && top(&to) != "services";
            assert!(is_within || layer(&to) < layer(&from), "{} imports {to}/", file.display());
        }
    }
}

#[test]
fn the_core_of_the_c_runtime_names_no_interface() {
    for (from, imports) in
        graph(&source_of("c")).into_iter().filter(|(from, _)| !from.starts_with("interfaces"))
    {
        assert!(imports.keys().all(|to| !to.starts_with("interfaces")), "{from}: {imports:?}");
    }
}

#[test]
fn the_kernel_is_small_and_names_no_service() {
    let texts: Vec<_> = files(&source_of("rewarp").join("kernel"), &["rs"])
        .iter()
        .map(|file| fs::read_to_string(file).unwrap().to_lowercase())
        .collect();
    let lines: usize = texts.iter().map(|text| text.lines().count()).sum();
    assert!(lines < 3000, "{lines} lines");
    for word in
        ["shared variable", "sharing", "borrow", "loan", "lender", "retract", "batches", "multicast", "spawn"]
    {
        assert!(texts.iter().all(|text| !text.contains(word)), "{word}");
    }
}
