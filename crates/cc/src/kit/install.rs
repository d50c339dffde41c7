//! Copies the program and its kit to a prefix, and tells pkg-config and CMake of them.

use std::fs;
use std::path::Path;

use super::files::{copy, replace};
use super::{Kit, drop_in};

pub fn install(prefix: &Path) -> Result<(), String> {
    let (from, describe) = (Kit::find()?, |error| format!("cannot install in {}: {error}", prefix.display()));
    let prefix = fs::create_dir_all(prefix).and_then(|()| prefix.canonicalize()).map_err(describe)?;
    let to = Kit::under(&prefix);
    for (from, to) in [(&from.folder, &to.folder), (&from.runtime, &to.runtime), (&from.program, &to.program)]
    {
        copy(from, to).map_err(describe)?;
    }
    drop_in::write(&to.folder, &to.folder, &to.program).map_err(describe)?;
    let mut compile = to.compile_flags();
    compile.push("-DROOTSIM_API=3".into());
    let link = to.link_flags();
    for (path, text) in [
        ("lib/pkgconfig/rewarp.pc", pkg_config(&compile, &link)),
        ("lib/cmake/Rewarp/RewarpConfig.cmake", cmake(&compile, &link)),
    ] {
        replace(&prefix.join(path), |path| fs::write(path, text)).map_err(describe)?;
    }
    eprintln!("installed {}", to.program.display());
    Ok(())
}

fn pkg_config(compile: &[String], link: &[String]) -> String {
    let [compile, link] = [compile, link]
        .map(|flags| flags.iter().map(|flag| flag.replace(' ', "\\ ")).collect::<Vec<_>>().join(" "));
    let version = env!("CARGO_PKG_VERSION");
    format!(
        "Name: Rewarp\nDescription: ROOT-Sim 3's interface, on Rewarp\nVersion: {version}\nCflags: {compile}\nLibs: {link}\n"
    )
}

fn cmake(compile: &[String], link: &[String]) -> String {
    let (compile, link) = (compile.join(";"), link.join(";"));
    format!(
        "if(NOT TARGET Rewarp::rootsim)\n  add_library(Rewarp::rootsim INTERFACE IMPORTED)\n  \
         set_target_properties(Rewarp::rootsim PROPERTIES\n    INTERFACE_COMPILE_OPTIONS \"{compile}\"\n    \
         INTERFACE_LINK_LIBRARIES \"{link}\")\nendif()\n"
    )
}
