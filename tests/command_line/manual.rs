//! The manual's links lead somewhere, its code is code that CI runs, and its commands succeed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rewarp_testing::{files, time_limit};

use crate::{binary, text};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// These pages show an example whole, and their `cargo run` is a run of it.
const PROGRAMS: [(&str, &str, &str); 3] = [
    ("README.md", "crates/rewarp", "rally"),
    ("docs/tutorial.md", "crates/rewarp", "clinic"),
    ("docs/tutorial-processes.md", "crates/processes", "department"),
];

struct Page {
    path: PathBuf,
    /// Prose and fenced blocks in turn.
    parts: Vec<String>,
}

impl Page {
    fn read(path: impl AsRef<Path>) -> Self {
        let path = Path::new(ROOT).join(path);
        let parts = fs::read_to_string(&path).unwrap().split("\n```").map(String::from).collect();
        Self { path, parts }
    }

    fn prose(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().step_by(2).flat_map(|part| part.lines())
    }

    /// Leaves out each block that follows `<!-- not run: REASON -->`.
    fn blocks(&self, language: &str) -> impl Iterator<Item = &str> {
        let is_run =
            |prose: &str| !prose.lines().last().is_some_and(|line| line.starts_with("<!-- not run: "));
        let blocks = self.parts.chunks_exact(2).filter(move |pair| is_run(&pair[0]));
        blocks.filter_map(move |pair| pair[1].strip_prefix(language)?.strip_prefix('\n'))
    }

    fn has_anchor(&self, anchor: &str) -> bool {
        self.prose().filter(|line| line.starts_with('#')).any(|heading| {
            let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            words
                .chars()
                .filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter))
                .eq(anchor.chars())
        })
    }
}

fn manual() -> Vec<Page> {
    files(&Path::new(ROOT).join("docs"), &["md"]).into_iter().map(Page::read).collect()
}

fn all_pages() -> impl Iterator<Item = Page> {
    manual().into_iter().chain(["README.md", "CONTRIBUTING.md", "CHANGELOG.md"].map(Page::read))
}

/// Without indentation or blank lines.
fn flattened(code: &str) -> String {
    code.lines().map(str::trim).filter(|line| !line.is_empty()).flat_map(|line| ["\n", line]).collect()
}

/// A line `// ...` stands for any lines of the source.
fn is_excerpt(block: &str, source: &str) -> bool {
    let after =
        |rest: &'_ str, piece: &str| rest.find(&format!("{piece}\n")).map(|start| start + piece.len());
    let mut pieces = block.split("\n// ...");
    pieces.try_fold(source, |rest, piece| Some(&rest[after(rest, piece)?..])).is_some()
}

#[test]
fn every_link_leads_to_a_page_and_a_heading() {
    let mut broken = Vec::new();
    for page in all_pages() {
        let links =
            page.prose().flat_map(|line| line.split("](").skip(1)).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
            // The book has only what is in its folder.
            let is_there = !file.starts_with("..") && target.exists();
            if !is_there || !(anchor.is_empty() || Page::read(target).has_anchor(anchor)) {
                broken.push(format!("{}: {link}", page.path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_page_is_in_the_book_and_in_the_readme() {
    let [contents, readme] = ["docs/SUMMARY.md", "README.md"].map(|path| Page::read(path).parts.concat());
    for page in manual() {
        let name = page.path.file_name().unwrap().to_str().unwrap();
        let is_listed =
            contents.contains(&format!("]({name})")) && readme.contains(&format!("](docs/{name})"));
        assert!(is_listed || ["SUMMARY.md", "README.md"].contains(&name), "{name}");
    }
}

#[test]
fn every_block_of_code_is_an_excerpt_of_a_source_file() {
    let folders = ["crates", "examples", "tests"].map(|folder| Path::new(ROOT).join(folder));
    let paths = folders.iter().flat_map(|folder| files(folder, &["rs", "c", "cpp", "h"]));
    let sources: Vec<_> =
        paths.map(|path| flattened(&String::from_utf8_lossy(&fs::read(path).unwrap())) + "\n").collect();
    let (mut count, mut strays) = (0, Vec::new());
    for page in all_pages() {
        for block in ["rust", "c", "cpp"].into_iter().flat_map(|language| page.blocks(language)) {
            let code = flattened(block);
            count += 1;
            if !sources.iter().any(|source| is_excerpt(&code, source)) {
                strays.push(format!("{}:\n{block}", page.path.display()));
            }
        }
    }
    assert!(
        count > 30 && strays.is_empty(),
        "{count} blocks, of which no file has:\n{}",
        strays.join("\n\n")
    );
}

#[test]
fn an_excerpt_has_whole_lines_in_their_order() {
    let excerpts = ["a\nbb", "a\n// ...\nc", "// ...\nbb\n// ...", "a\nc", "a\nb", "c\n// ...\na"];
    let found = excerpts.map(|block| is_excerpt(&flattened(block), "\na\nbb\nc\n"));
    assert_eq!(found, [true, true, true, false, false, false]);
}

#[test]
fn the_tutorials_show_their_programs_whole() {
    for (page, folder, example) in PROGRAMS {
        let source = fs::read_to_string(format!("{ROOT}/{folder}/examples/{example}.rs")).unwrap();
        let code: Vec<_> = source.lines().skip_while(|line| line.starts_with("//!")).collect();
        assert_eq!(
            Page::read(page).blocks("rust").map(flattened).collect::<String>(),
            flattened(&code.join("\n"))
        );
    }
}

/// A page's commands run in order, in a folder that starts with only `examples`.
#[test]
#[ignore = "the commands are sized for the release binary, on which `.ci/run` runs them"]
fn every_command_succeeds() {
    let [programs, examples] =
        [binary(), env!("CARGO_BIN_EXE_rewarp")].map(|path| Path::new(path).parent().unwrap());
    let search_path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let failure = |page: &Page| {
        let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
        let example = PROGRAMS.iter().find(|(path, ..)| page.path == Path::new(ROOT).join(path));
        let example = example.map_or("false".into(), |(.., name)| examples.join("examples").join(name));
        // `cargo run` has the example's arguments after `--`.
        let mut script = String::from(
            r#"cp -r "$CHECKOUT/examples" .
            cargo() { test "$1" = run; while [ $# != 0 ] && [ "$1" != -- ]; do shift; done; "$EXAMPLE" "${@:2}"; }"#,
        );
        script.extend(page.blocks("sh").flat_map(|block| ["\n", block]));
        let mut bash = Command::new("bash");
        bash.args(["-e", "-o", "pipefail", "-c", &script]).current_dir(&folder);
        bash.env("PATH", &search_path).env("CHECKOUT", ROOT).env("EXAMPLE", example);
        let output = bash.env("XDG_CACHE_HOME", programs.join("cache")).output().unwrap();
        (!output.status.success()).then(|| format!("{}: {}", page.path.display(), text(&output.stderr)))
    };
    let pages: Vec<_> = all_pages().collect();
    assert!(pages.iter().flat_map(|page| page.blocks("sh")).count() > 20);
    let failures: Vec<_> = std::thread::scope(|scope| {
        let halves = pages.chunks(pages.len().div_ceil(2));
        let threads: Vec<_> =
            halves.map(|half| scope.spawn(|| half.iter().filter_map(&failure).collect::<Vec<_>>())).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
