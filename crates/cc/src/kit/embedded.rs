//! The kit of a program that `cargo install` has left on its own. It carries the headers, and builds the runtime at its first use.

use std::path::Path;
use std::process::Command;
use std::{fs, io};

use super::{Kit, RUNTIME, cached, mpi};

/// By their paths in this package.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

/// The tables of a manifest that name tests and examples, whose sources are not carried.
const TEST_TABLES: [&str; 4] = ["[[test]]", "[[example]]", "[[bench]]", "dev-dependencies]"];

pub fn unpack() -> Result<Kit, String> {
    let folder = cached("runtime", (FILES, cfg!(feature = "mpi").then(mpi::wrapper)), |folder| {
        eprintln!(
            "note: building the runtime of C models, which takes a few minutes, and is needed only once"
        );
        let (sources, describe) = (folder.join("runtime"), |error| {
            format!("cannot build the runtime in {}: {error}", folder.display())
        });
        write(folder).map_err(describe)?;
        let runtime = build(&sources)?;
        fs::copy(runtime, folder.join(RUNTIME)).and_then(|_| fs::remove_dir_all(sources)).map_err(describe)
    })?;
    Ok(Kit { program: Default::default(), runtime: folder.join(RUNTIME), folder: folder.join("kit") })
}

fn write(folder: &Path) -> io::Result<()> {
    for (name, bytes) in FILES {
        let path = folder.join(name);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let manifest = |is_wanted: fn(&str) -> bool| {
            fs::write(path.with_extension(""), with_tables(&String::from_utf8_lossy(bytes), is_wanted))
        };
        match *name {
            "runtime/Cargo.lock.in" => fs::write(path.with_extension(""), bytes),
            // The root package is the program itself.
            "runtime/Cargo.toml.in" => {
                manifest(|table| table.starts_with("[workspace") || table == "[profile.release]")
            }
            _ if name.ends_with("/Cargo.toml.in") => {
                manifest(|table| !TEST_TABLES.iter().any(|end| table.ends_with(end)))
            }
            _ => fs::write(&path, bytes),
        }?;
    }
    Ok(())
}

/// The manifest with only the tables whose headers pass, and with no default members.
fn with_tables(manifest: &str, is_wanted: fn(&str) -> bool) -> String {
    let mut is_kept = false;
    let lines = manifest.split_inclusive('\n').filter(|line| {
        if line.starts_with('[') {
            is_kept = is_wanted(line.trim_end());
        }
        is_kept && !line.starts_with("default-members")
    });
    lines.collect()
}

/// Gives the archive's path. A project's choice of compiler may well be `rewarp cc` itself, and is not meant for this.
fn build(sources: &Path) -> Result<std::path::PathBuf, String> {
    let target =
        std::env::var_os("CARGO_TARGET_DIR").map_or_else(|| Ok(sources.join("target")), std::path::absolute);
    let target = target.map_err(|error| format!("CARGO_TARGET_DIR: {error}"))?;
    let cargo = |program: &str| {
        let mut cargo = Command::new(program);
        cargo.args(["build", "--release", "--quiet", "--package", "rewarp-c", "--target-dir"]).arg(&target);
        cargo
            .args(cfg!(feature = "mpi").then_some("--features=mpi"))
            .env("MPICC", mpi::wrapper())
            .current_dir(sources)
            .stdout(io::stderr());
        ["CC", "CFLAGS", "MAKEFLAGS", "MFLAGS"].into_iter().fold(&mut cargo, Command::env_remove).status()
    };
    match cargo(env!("CARGO")).or_else(|_| cargo("cargo")) {
        Ok(status) if status.success() => Ok(target.join("release").join(RUNTIME)),
        Ok(_) => Err("cargo could not build the runtime of C models".into()),
        Err(error) => Err(format!("cannot run cargo, to build the runtime of C models: {error}")),
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    #[test]
    fn cargo_accepts_the_sources_that_the_program_carries() {
        let folder = tempfile::tempdir().unwrap();
        let [sources, kit] = ["runtime", "kit"].map(|name| folder.path().join(name));
        super::write(folder.path()).unwrap();
        let flags = ["metadata", "--no-deps", "--offline", "--format-version=1"];
        let output = Command::new(env!("CARGO")).args(flags).current_dir(sources).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        assert!(String::from_utf8_lossy(&output.stdout).contains("\"rewarp-c\""));
        assert!(kit.join("include/ROOT-Sim.h").is_file());
    }
}
