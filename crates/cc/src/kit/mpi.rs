//! The flags that link a model with the MPI library that its runtime is built for.

use std::env;
use std::process::Command;

/// MPI's compiler wrapper: the one that `MPICC` names now, or named when this program was built.
pub fn wrapper() -> String {
    env::var("MPICC").unwrap_or_else(|_| option_env!("MPICC").unwrap_or("mpicc").into())
}

/// Open MPI, MPICH and its derivatives all answer `-show` with the command that they would run.
pub fn link_flags() -> Vec<String> {
    let output = Command::new(wrapper()).arg("-show").output().ok().filter(|output| output.status.success());
    output.map_or_else(|| vec!["-lmpi".into()], |output| for_linker(&String::from_utf8_lossy(&output.stdout)))
}

fn for_linker(command: &str) -> Vec<String> {
    let mut is_quoted = false;
    let words = command.split(|letter: char| {
        is_quoted ^= letter == '"';
        letter.is_whitespace() && !is_quoted
    });
    let mut words = words.filter(|word| !word.is_empty()).map(|word| word.replace('"', ""));
    let mut flags = Vec::new();
    while let Some(word) = words.next() {
        if ["-Xlinker", "-L", "-l"].contains(&&*word) {
            flags.extend([word].into_iter().chain(words.next()));
        } else if ["-L", "-l", "-Wl,", "-pthread"].iter().any(|start| word.starts_with(start))
            || [".a", ".so"].iter().any(|end| word.ends_with(end))
        {
            flags.push(word);
        }
    }
    flags
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_linkers_flags_are_kept() {
        for (command, expected) in [
            ("gcc -I/ompi/include -pthread -L/ompi/lib -lmpi\n", "-pthread|-L/ompi/lib|-lmpi"),
            ("gcc -O2 -flto=auto -Wl,-z,relro -I/mpich -L/lib -lmpich", "-Wl,-z,relro|-L/lib|-lmpich"),
            (
                r#"gcc -I"/my mpi/include" -L"/my mpi" -Xlinker -rpath -Xlinker "/my mpi" -lmpi /lib/pmi.a"#,
                "-L/my mpi|-Xlinker|-rpath|-Xlinker|/my mpi|-lmpi|/lib/pmi.a",
            ),
        ] {
            assert_eq!(super::for_linker(command).join("|"), expected);
        }
    }
}
