//! The headers, marks and runtime that a model is built with, and the flags that go with them.

mod cache;
mod drop_in;
mod embedded;
mod files;
mod install;
mod mpi;

use std::hash::Hash;
use std::path::{Path, PathBuf};

pub use cache::cached;
pub use install::install;

const RUNTIME: &str = "librewarp_c.a";

/// Where an installation has them, under its prefix.
const FOLDER: &str = "lib/rewarp";

const REDIRECTIONS: &str = include_str!("../../kit/include/rewarp/redirect.h");

pub struct Kit {
    pub program: PathBuf,
    pub folder: PathBuf,
    pub runtime: PathBuf,
}

impl Kit {
    /// Finds the running program's kit: installed with it, where it was built, or else made from what it carries.
    pub fn find() -> Result<Self, String> {
        if cfg!(not(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))) {
            return Err("C models need x86-64 Linux with the GNU C library".into());
        }
        let program =
            std::env::current_exe().map_err(|error| format!("cannot find this program: {error}"))?;
        let installed = program.ancestors().nth(2).map(Self::under);
        let (folder, runtime) =
            (Path::new(env!("CARGO_MANIFEST_DIR")).join("kit"), program.with_file_name(RUNTIME));
        let built = Self { program: program.clone(), folder, runtime };
        let found =
            installed.into_iter().chain([built]).find(|kit| kit.runtime.is_file() && kit.folder.is_dir());
        Ok(Self { program, ..found.map_or_else(embedded::unpack, Ok)? })
    }

    fn under(prefix: &Path) -> Self {
        let folder = prefix.join(FOLDER);
        Self { program: prefix.join("bin/rewarp"), runtime: folder.join(RUNTIME), folder }
    }

    /// A prefix in which a build system finds ROSS's and ROOT-Sim's names, and a compiler that watches the model.
    pub fn drop_in_prefix(&self) -> Result<PathBuf, String> {
        if self.folder.join(drop_in::COMPILER).exists() {
            return Ok(self.folder.clone());
        }
        cached("prefix", self.version(), |folder| {
            files::copy(&self.folder.join("include"), &folder.join("include"))
                .and_then(|()| drop_in::write(folder, &self.folder, &self.program))
                .map_err(|error| format!("cannot write {}: {error}", folder.display()))
        })
    }

    /// It changes when the program is built or installed again.
    pub fn version(&self) -> impl Hash {
        (&self.program, self.program.metadata().and_then(|file| file.modified()).ok())
    }

    pub fn compile_flags(&self) -> Vec<String> {
        let include = self.folder.join("include").display().to_string();
        // As builtins, the compiler would turn some into others that are not redirected.
        let redirected =
            REDIRECTIONS.lines().filter_map(|line| line.strip_prefix("#pragma redefine_extname "));
        let not_builtin =
            redirected.filter_map(|names| Some(format!("-fno-builtin-{}", names.split(' ').next()?)));
        let mut flags = vec![format!("-I{include}"), format!("-include{include}/rewarp/redirect.h")];
        flags.push("-fstack-clash-protection".into());
        flags.extend(not_builtin);
        flags
    }

    /// They follow the model's objects. A fixed address lets pointers to code and globals pass between processes,
    /// and an unusual one tells them from numbers.
    pub fn link_flags(&self) -> Vec<String> {
        let mut flags = vec![self.runtime.display().to_string()];
        flags.extend(
            [
                "-no-pie",
                "-Wl,-Ttext-segment=0x10000000",
                "-Wl,--gc-sections",
                "-lm",
                "-lpthread",
                "-ldl",
                "-lrt",
            ]
            .map(String::from),
        );
        if cfg!(feature = "mpi") {
            flags.extend(mpi::link_flags());
        }
        flags
    }
}
