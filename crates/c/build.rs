//! Compiles what Rust cannot express: variadic functions, long jumps, weak symbols and the probes.

use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=c");
    if env::var("TARGET").is_ok_and(|target| target == "x86_64-unknown-linux-gnu") {
        let folders = ["c/core", "c/interfaces"]
            .map(|folder| fs::read_dir(folder).expect("the crate has its C sources"));
        let paths = folders.into_iter().flatten().flatten().map(|entry| entry.path());
        let mut sources: Vec<_> =
            paths.filter(|path| path.extension().is_some_and(|kind| kind != "h")).collect();
        sources.sort();
        let mut build = cc::Build::new();
        build
            .files(sources)
            .include("c/core")
            .opt_level(2)
            .flag("-ftls-model=initial-exec")
            .flag("-U_FORTIFY_SOURCE");
        // The runtime changes pointers of any type through one, and a quick probe may call nothing.
        build.flag("-fno-strict-aliasing").flag("-fno-stack-protector");
        build.define("_GNU_SOURCE", None).compile("rewarp_shims");
    }
}
