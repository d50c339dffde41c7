//! Tells from a preprocessed file which version of ROOT-Sim it is written for. They all have a header of the same name.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::path::PathBuf;

use super::arguments::os_string;

/// With this macro, `ROOT-Sim.h` has only a [`NAMED`], followed by the value of `ROOTSIM_API`.
pub const MACRO: &str = "-DREWARP_RECOGNISING";
const NAMED: &str = "rewarp_named_version";

// Each of these lists has names that only some versions declare.
const OF_1: &str = "TOPOLOGY_MESH IsParameterPresent GetParameterInt GetParameterFloat GetParameterDouble GetParameterBool \
    GetParameterString parseInt parseHex parseFloat parseDouble parseBoolean";
const OF_1_AND_2: &str = "INIT INFTY n_prc_tot FindReceiver";
const OF_2_1: &str = "CapabilityAvailable capability_info_t capability_t";
const OF_3: &str =
    "RootsimInit RootsimRun RootsimStop ScheduleOutput LP_INIT LP_FINI simulation_configuration";
/// A model for an earlier version may have these as its own.
const LIKELY_OF_3: &str =
    "lp_id_t rs_malloc rs_calloc rs_realloc rs_free SIMTIME_MAX InitializeTopology RandomU64";
/// The release has these in headers of their own.
const OF_BETA: &str = "Random RandomU64 RandomRange RandomRangeNonUniform Expent Normal Gamma Poisson Zipf InitializeTopology \
    CountRegions CountDirections GetReceiver IsNeighbor AddTopologyLink ReleaseTopology";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Version {
    V1,
    V2,
    V2_1,
    V3Beta,
    V3,
}

impl Version {
    pub fn header(self) -> &'static str {
        match self {
            Self::V1 => "rewarp/v1.h",
            Self::V2 => "rewarp/v2.h",
            Self::V2_1 => "rewarp/v2_1.h",
            Self::V3Beta => "rewarp/v3_beta.h",
            Self::V3 => "rewarp/v3.h",
        }
    }

    pub fn major(self) -> u8 {
        match self {
            Self::V1 => 1,
            Self::V2 | Self::V2_1 => 2,
            Self::V3Beta | Self::V3 => 3,
        }
    }
}

/// What a file has of the model's own text, less the system's headers and Rewarp's.
#[derive(Default)]
pub struct Source<'a> {
    files: BTreeSet<PathBuf>,
    /// Those of Rewarp's, from within its folder.
    headers: HashSet<&'a str>,
    tokens: Vec<&'a str>,
    used: HashSet<&'a str>,
    /// The functions that the model declares itself.
    own: HashSet<&'a str>,
    named: Option<u8>,
}

impl<'a> Source<'a> {
    /// `text` has the preprocessor's line markers. `include` is Rewarp's folder.
    pub fn read(text: &'a [u8], include: &str) -> Self {
        let (mut source, mut is_own) = (Self::default(), false);
        for bytes in text.split(|&byte| byte == b'\n') {
            let line = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            if let Some((path, flags)) = marker(bytes) {
                let header =
                    line.split('"').nth(1).and_then(|path| path.strip_prefix(include)?.strip_prefix('/'));
                is_own = header.is_none()
                    && !flags.contains(&b'3')
                    && !path.starts_with(b"<")
                    && !path.ends_with(b"//");
                source.headers.extend(header);
                source.files.extend(is_own.then(|| os_string(path).into()));
            } else if let Some(rest) = line.strip_prefix(NAMED) {
                source.named = rest.trim_matches([' ', ';']).parse().ok();
            } else if is_own && !line.starts_with('#') {
                bytes.utf8_chunks().for_each(|chunk| tokenize(chunk.valid(), &mut source.tokens));
            }
        }
        for [before, name, after] in source.tokens.array_windows() {
            let follows_type = is_word(before) && !["return", "else", "do", "case"].contains(before);
            if *after == "(" && follows_type {
                source.own.insert(*name);
            }
        }
        source.used = source.tokens.iter().copied().collect();
        source
    }

    fn uses(&self, names: &str) -> bool {
        names.split_whitespace().any(|name| self.used.contains(name) && !self.own.contains(name))
    }

    /// Whether a function of ROOT-Sim's is called with so many arguments.
    fn calls(&self, name: &str, count: usize) -> bool {
        let arguments = |tokens: &[&str]| {
            let mut depth = 0;
            let within = tokens.iter().map(|token| {
                depth += i32::from(matches!(*token, "(" | "{")) - i32::from(matches!(*token, ")" | "}"));
                (*token, depth)
            });
            let within: Vec<_> = within.take_while(|(_, depth)| *depth > 0).collect();
            usize::from(within.len() > 1) + within.iter().filter(|token| **token == (",", 1)).count()
        };
        let places = (0..self.tokens.len()).filter(|&place| self.tokens[place] == name);
        self.uses(name) && places.into_iter().any(|place| arguments(&self.tokens[place + 1..]) == count)
    }

    pub fn has_interface(&self) -> bool {
        self.headers.contains("ROOT-Sim.h")
    }

    pub fn has_ross(&self) -> bool {
        self.headers.contains("ross.h")
    }

    pub fn is_named(&self) -> bool {
        self.named.is_some()
    }

    /// Whether it has constants whose values depend on the version.
    pub fn has_constants(&self) -> bool {
        self.has_interface()
            && self.used.iter().any(|name| name.starts_with("TOPOLOGY_") || name.starts_with("DIRECTION_"))
    }

    /// The versions to try, likeliest first. For a file that has been preprocessed for good, that is the one that it has.
    pub fn versions(&self) -> Vec<Version> {
        use Version::{V1, V2, V2_1, V3, V3Beta};
        let has_libraries =
            ["ROOT-Sim/random.h", "ROOT-Sim/topology.h"].iter().any(|name| self.headers.contains(name));
        let two = if self.uses(OF_2_1) { vec![V2_1, V2] } else { vec![V2] };
        let three = if self.uses(OF_BETA) && !has_libraries { vec![V3Beta, V3] } else { vec![V3] };
        let is_1 = self.uses(OF_1) || self.calls("FindReceiver", 1) || self.calls("GetReceiver", 2);
        match self.named {
            _ if let Some(version) =
                [V1, V2, V3].into_iter().find(|version| self.headers.contains(version.header())) =>
            {
                vec![version]
            }
            Some(1) => vec![V1],
            Some(2) => two,
            Some(3) => three,
            Some(_) => Vec::new(),
            None if has_libraries || self.uses(OF_3) => [three, two].concat(),
            None if is_1 => [vec![V1], two].concat(),
            None if self.uses(OF_1_AND_2) => [two, vec![V1]].concat(),
            None if self.uses(LIKELY_OF_3) => [three, two].concat(),
            None => [two, vec![V1], three].concat(),
        }
    }

    /// It depends on neither paths nor flags.
    pub fn hash(&self) -> u64 {
        let add = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        let hash = |path| {
            fs::read(path)
                .unwrap_or_default()
                .into_iter()
                .filter(|&byte| byte != b'\r')
                .fold(0xcbf2_9ce4_8422_2325, add)
        };
        // One file may be included by two paths.
        self.files.iter().map(hash).collect::<BTreeSet<_>>().into_iter().fold(0, u64::wrapping_add)
    }
}

/// The path and the flags of a line such as `# 12 "model.h" 1`.
fn marker(line: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let rest = line.strip_prefix(b"# ").filter(|rest| rest.first().is_some_and(u8::is_ascii_digit))?;
    let (start, end) =
        (rest.iter().position(|&byte| byte == b'"')?, rest.iter().rposition(|&byte| byte == b'"')?);
    let mut bytes = rest.get(start + 1..end)?.iter().copied();
    let path = std::iter::from_fn(|| {
        bytes.next().and_then(|byte| if byte == b'\\' { bytes.next() } else { Some(byte) })
    });
    Some((path.collect(), &rest[end..]))
}

fn is_word(token: &str) -> bool {
    token.starts_with(|first: char| first.is_alphanumeric() || first == '_')
}

/// Adds words and single marks. A literal becomes just its quote.
fn tokenize<'a>(mut line: &'a str, tokens: &mut Vec<&'a str>) {
    while let Some(first) = {
        line = line.trim_start();
        line.chars().next()
    } {
        let word = line.find(|next: char| !next.is_alphanumeric() && next != '_').unwrap_or(line.len());
        let token;
        (token, line) = line.split_at(word.max(first.len_utf8()));
        tokens.push(token);
        if matches!(first, '"' | '\'') {
            let mut is_escaped = false;
            let end = line.find(|next| {
                let was_escaped = std::mem::replace(&mut is_escaped, false);
                is_escaped = next == '\\' && !was_escaped;
                next == first && !was_escaped
            });
            line = end.map_or("", |end| &line[end + 1..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Source;
    use super::Version::{V1, V2, V2_1, V3, V3Beta};

    #[test]
    fn a_version_is_known_by_the_names_that_a_model_does_not_declare_itself() {
        for (code, version) in [
            ("void f(void) { FindReceiver(); GetReceiver(me, g(a, b), 1); }", V2),
            ("void f(void) { FindReceiver(TOPOLOGY_RING); }", V1),
            ("void f(void) { x = GetReceiver(TOPOLOGY_SQUARE, g(a, b)); }", V1),
            (
                "int parseInt(char *); int f(void) { return parseInt(\"LP_INIT \\\" RootsimRun\") == INIT; }",
                V2,
            ),
            ("struct capability_info_t about;", V2_1),
            ("typedef int lp_id_t; int x = n_prc_tot;", V2),
            ("void f(lp_id_t me) {}", V3),
            ("static double Random(int); void f(void) { x = LP_INIT * Random(1); }", V3),
            ("void f(void) { x = LP_INIT * Random(); }", V3Beta),
            ("# 1 \"/kit/ROOT-Sim/random.h\" 1\n# 2 \"m.c\" 2\nvoid f(void) { Random(&r); }", V3),
            ("# 1 \"/usr/include/x.h\" 1 3\nint LP_INIT;", V2),
            ("rewarp_named_version 3;\nint x = INIT;", V3),
        ] {
            let text = format!("# 1 \"m.c\"\n{code}");
            assert_eq!(Source::read(text.as_bytes(), "/kit").versions()[0], version, "{code}");
        }
    }
}
