//! These read what the installed gcc really dumps.

use std::io::Write;
use std::process::{Command, Stdio};

use super::{Lane, analyse};

const GLOBALS: &str = "long n, m, bins[9]; short s; float f; double d; long other(long);";

/// The lanes of the additions in a function with this body. An argument on the stack would be one more load.
fn additions(body: &str, level: &str) -> Vec<Lane> {
    let mut gcc = Command::new("gcc");
    gcc.args([level, "-fno-pie", "-fdump-rtl-final=stdout", "-S", "-o", "/dev/null", "-xc", "-"]);
    let mut gcc = gcc.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    write!(
        gcc.stdin.take().unwrap(),
        "{GLOBALS} long event(register long k, register double x) {{ {body}; return 0; }}"
    )
    .unwrap();
    let dump = String::from_utf8(gcc.wait_with_output().unwrap().stdout).unwrap();
    analyse(&dump)["event"].additions.iter().map(|addition| addition.lane).collect()
}

#[test]
fn a_load_that_is_only_added_to_and_stored_is_an_addition() {
    for (body, lane) in [
        ("d += x", Lane::Double),
        ("d -= x * x", Lane::Double),
        ("f += (float)x", Lane::Float),
        ("f += x", Lane::DoubleToFloat),
    ] {
        for level in ["-O0", "-O2"] {
            assert_eq!(additions(body, level), [lane], "{body} at {level}");
        }
    }
    // With optimisation, each of these is one instruction.
    for (body, lane) in [("n++", Lane::Int64), ("bins[k] += 3", Lane::Int64), ("s--", Lane::Int16)] {
        assert_eq!(additions(body, "-O0"), [lane], "{body}");
    }
}

#[test]
fn a_value_with_any_other_use_is_not() {
    for body in ["other(n++)", "d = 2 * d + x", "d = x - d", "d = d + x + x", "d += d"] {
        for level in ["-O0", "-O2"] {
            assert_eq!(additions(body, level), [], "{body} at {level}");
        }
    }
    // Without optimisation gcc loads the variable again for these uses, and that load is a read.
    for body in ["return ++n", "m = n += 2", "if (--n == 0) other(0)"] {
        assert_eq!(additions(body, "-O2"), [], "{body}");
    }
}
