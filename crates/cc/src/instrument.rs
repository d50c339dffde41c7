//! Puts a call to the runtime before each instruction that may touch what LPs share.
//!
//! It works on assembly because gcc's sanitizers leave accesses out: that for threads skips structs that are passed
//! or returned, and that for addresses most globals. It also leaves the optimizer alone, so the runtime can blank the
//! calls out again, and have the code that it would have had without them, but for one register.

use std::io::Write;

use crate::instruction::{Access, access, needs_flags};

/// Functions of the C library that read or write through their arguments. The runtime has a `rewarp_seen_` form of each.
const WATCHED: &str = "memcpy memmove memset memcmp memchr mempcpy bzero bcopy strlen strnlen strcpy stpcpy strncpy \
    strcat strncat strcmp strncmp strcasecmp strncasecmp strchr strrchr strstr strspn strcspn strpbrk strtok_r \
    atoi atol atoll atof strtol strtoll strtoul strtoull strtod strtof sscanf sprintf snprintf vsprintf vsnprintf \
    strsep strftime qsort fgets fgetc getc fread fscanf erand48 frexp modf sincos rand_r \
    strcoll strcasestr strtold memmem memccpy getchar scanf vsscanf vfscanf";

/// As builtins, these would become string instructions. The register is for probes: to save one around each would
/// put a store and a load into the model's chains of dependence.
pub fn flags() -> [&'static str; 5] {
    [
        "-fno-builtin-strlen",
        "-fno-builtin-strcmp",
        "-fno-builtin-strncmp",
        "-fno-builtin-memcmp",
        "-ffixed-r11",
    ]
}

pub fn instrument(assembly: &[u8]) -> Result<Vec<u8>, String> {
    let (mut output, mut sites) = (Vec::with_capacity(2 * assembly.len()), 0);
    let (mut has_frame_pointer, mut is_hand_written, mut function) = (false, false, "");
    let defined: Vec<_> =
        assembly.split(|&byte| byte == b'\n').filter_map(|line| line.strip_suffix(b":")).collect();
    let watched: Vec<_> =
        WATCHED.split_whitespace().filter(|name| !defined.contains(&name.as_bytes())).collect();
    // Inline assembly and some prologues use r11 although it is reserved, so probes must then save it.
    let keeps_register = assembly.windows(3).any(|text| text == b"r11");
    let lines: Vec<_> = assembly.split_inclusive(|&byte| byte == b'\n').collect();
    for (number, &bytes) in lines.iter().enumerate() {
        let line = text_of(bytes);
        match line.trim_start() {
            "#APP" | "#NO_APP" => is_hand_written = line == "#APP",
            ".cfi_startproc" => has_frame_pointer = false,
            ".cfi_def_cfa_register 6" => has_frame_pointer = true,
            _ if is_hand_written => {}
            label if !line.starts_with(['\t', '.', '#']) => {
                function = label.strip_suffix(':').unwrap_or(function)
            }
            // An address in a table of functions.
            text if text.starts_with(".quad") => {
                output.extend(redirect(line, &watched).bytes().chain(*b"\n"));
                continue;
            }
            text if text.starts_with(['.', '#']) => {}
            _ => {
                let refuse = |what| {
                    format!("`{function}` has {what}, which cannot be watched; compile it with --no-sharing")
                };
                if let Some(access) = access(line, has_frame_pointer).map_err(refuse)? {
                    let keeps_flags = needs_flags(lines[number..].iter().map(|bytes| text_of(bytes)));
                    probe(&access, keeps_register, keeps_flags, sites, &mut output)
                        .expect("a vector takes any write");
                    sites += 1;
                }
                output.extend(redirect(line, &watched).bytes().chain(*b"\n"));
                continue;
            }
        }
        output.extend(bytes);
    }
    Ok(output)
}

/// Only strings and comments can be other than UTF-8, and they are passed on as they are.
fn text_of(line: &[u8]) -> &str {
    str::from_utf8(line).unwrap_or_default().trim_end()
}

/// The section `rewarp_sites` gets the place and length of all this.
fn probe(
    Access { operand, bytes, is_write }: &Access,
    keeps_register: bool,
    keeps_flags: bool,
    site: u32,
    output: &mut Vec<u8>,
) -> std::io::Result<()> {
    let (kind, start, end) =
        (if *is_write { "write" } else { "read" }, format!(".LRS{site}"), format!(".LRE{site}"));
    let is_named = operand.starts_with(|first: char| first.is_alphabetic() || first == '_');
    let (push, pop) = if keeps_register { ("\tpushq\t%r11\n", "\tpopq\t%r11\n") } else { ("", "") };
    writeln!(output, "{start}:\n{push}\tleaq\t{operand}, %r11")?;
    if is_named && !is_write && !keeps_flags {
        // Most globals are only ever read, and a call would cost several times the read.
        writeln!(output, "\tsubq\t%fs:rewarp_frozen@tpoff, %r11\n\tcmpq\t%fs:rewarp_frozen@tpoff+8, %r11")?;
        writeln!(output, "\tjb\t.LRP{site}\n\tcall\trewarp_read_{bytes}_outside\n.LRP{site}:")?;
    } else {
        let (named, flags) =
            (if is_named { "_named" } else { "" }, if keeps_flags { "_with_flags" } else { "" });
        writeln!(output, "\tcall\trewarp_{kind}_{bytes}{named}{flags}")?;
    }
    writeln!(output, "{pop}{end}:")?;
    writeln!(output, "\t.pushsection rewarp_sites,\"a\"\n\t.long\t{start}-., {end}-{start}\n\t.popsection")
}

/// Renames a watched function where it is called, or its address is taken.
fn redirect(line: &str, watched: &[&str]) -> String {
    let is_part = |character: char| character.is_alphanumeric() || matches!(character, '_' | '.' | '%');
    let rename = |piece: &str| {
        let word = piece.trim_end_matches(|character| !is_part(character));
        // The library's headers give some of them the name of a standard.
        let name = word.trim_start_matches("__isoc99_").trim_start_matches("__isoc23_");
        if watched.contains(&name) {
            format!("rewarp_seen_{name}{}", &piece[word.len()..])
        } else {
            piece.into()
        }
    };
    line.split_inclusive(|character| !is_part(character)).map(rename).collect()
}
