//! Several hosts on this machine, each with its own network, name and processes, joined by `router.c`.
//!
//! A host's first process waits for the end of its standard input. So all that runs on it ends with the test, however that ends.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::{is_open_mpi, mpirun};

/// A range that is reserved for examples. The hosts have no route out of it.
const SUBNET: &str = "192.0.2";

/// Hosts that reach each other over IP and reach nothing else. They count from 1, and share the files.
pub struct Network {
    router: Child,
    hosts: Vec<Child>,
    folder: PathBuf,
}

impl Network {
    /// Each packet takes `delay`, and up to `jitter` more. It gives `None`, with a note, on MPICH, or where namespaces cannot be made.
    pub fn new(folder: &Path, hosts: usize, delay: Duration, jitter: Duration) -> Option<Self> {
        if !is_open_mpi() {
            _ = writeln!(
                io::stderr(),
                "note: no hosts are tested, as MPICH 4.0 hangs in MPI_Finalize over TCP"
            );
            return None;
        }
        let mut probe = Command::new("unshare");
        probe.args("--net --uts --pid --fork --mount-proc ip tuntap add wire mode tun".split(' '));
        if !probe.output().is_ok_and(|output| output.status.success()) {
            // Not `eprintln!`, which the harness would capture and lose.
            _ = writeln!(
                io::stderr(),
                "note: no hosts are tested, as that needs root, iproute2 and TUN devices"
            );
            return None;
        }
        let program = folder.join("router");
        succeed(
            Command::new("cc")
                .args(["-O2", concat!(env!("CARGO_MANIFEST_DIR"), "/src/router.c"), "-o"])
                .arg(&program),
        );
        let numbers = [hosts as u128, delay.as_micros(), jitter.as_micros()].map(|number| number.to_string());
        let router = start(Command::new("unshare").arg("--net").arg(program).args(numbers));
        let mut network = Self { router, hosts: Vec::new(), folder: folder.into() };
        let mut agent = String::from("#!/bin/sh\nhost=$1; shift\ncase $host in\n");
        for host in 1..=hosts {
            let mut first = Command::new("unshare");
            first.args(["--net", "--uts", "--pid", "--fork", "--mount-proc", "sh", "-c"]);
            network.hosts.push(start(first.arg(format!("hostname host{host}; echo ready; exec cat"))));
            let (router, id) = (network.router.id(), network.hosts[host - 1].id());
            succeed(
                Command::new("nsenter")
                    .args(format!("-t {router} -n ip link set wire{host} netns {id}").split(' ')),
            );
            network.ip(host, "link set lo up");
            network.ip(host, &format!("link set wire{host} name eth0 mtu 9000 up"));
            network.ip(host, &format!("address add {SUBNET}.{host}/24 dev eth0"));
            agent += &format!(
                "{SUBNET}.{host}|host{host}) exec nsenter {} sh -c \"$*\";;\n",
                network.entry(host).join(" ")
            );
        }
        // It stands in for `ssh`.
        fs::write(folder.join("agent"), agent + "esac\nexit 255\n").expect("the folder is writable");
        fs::set_permissions(folder.join("agent"), fs::Permissions::from_mode(0o755))
            .expect("the file is ours");
        Some(network)
    }

    /// The arguments with which `nsenter` runs a program on a host.
    fn entry(&self, host: usize) -> [String; 5] {
        let id = self.hosts[host - 1].id();
        [
            format!("-t{id}"),
            "-n".into(),
            "-u".into(),
            "-m".into(),
            format!("--pid=/proc/{id}/ns/pid_for_children"),
        ]
    }

    fn ip(&self, host: usize, arguments: &str) {
        succeed(Command::new("nsenter").args(self.entry(host)).arg("ip").args(arguments.split(' ')));
    }

    /// The launcher, on the first of these hosts, for one rank on each. They talk over TCP.
    pub fn mpirun(&self, hosts: &[usize]) -> Command {
        let (mut command, local) = (Command::new("nsenter"), mpirun());
        // It must still see the processes of the other hosts, to enter those.
        command.args(&self.entry(hosts[0])[..3]).arg(local.get_program()).args(local.get_args());
        command.envs(local.get_envs().filter_map(|(name, value)| Some((name, value?))));
        let addresses: Vec<_> = hosts.iter().map(|host| format!("{SUBNET}.{host}")).collect();
        let agent = self.folder.join("agent");
        command.env("OMPI_MCA_plm_rsh_agent", agent).env("OMPI_MCA_plm_rsh_no_tree_spawn", "1");
        command.env("OMPI_MCA_pml", "ob1").env("OMPI_MCA_btl", "self,tcp");
        command.env("OMPI_MCA_oob_tcp_if_include", "eth0").env("OMPI_MCA_btl_tcp_if_include", "eth0");
        // Hosts of other tests have the same names and process ids, after which MPI names its files.
        command.env("TMPDIR", &self.folder).stdin(Stdio::null());
        command.args(["-host", &addresses.join(","), "-np", &hosts.len().to_string()]);
        command
    }

    /// From now on all packets to and from a host are lost, and the others are not told.
    pub fn cut_off(&self, host: usize) {
        self.ip(host, "link set eth0 down");
    }

    /// Kills all processes of a host that is not the launcher's.
    pub fn kill(&mut self, host: usize) {
        drop(self.hosts[host - 1].stdin.take());
    }

    /// Whether a program runs on any host.
    pub fn runs(&self, program: &Path) -> bool {
        let link = |process: &Path, name| fs::read_link(process.join(name)).ok();
        let networks: Vec<_> = self
            .hosts
            .iter()
            .filter_map(|host| link(Path::new(&format!("/proc/{}", host.id())), "ns/net"))
            .collect();
        fs::read_dir("/proc").expect("it is Linux").flatten().map(|entry| entry.path()).any(|process| {
            link(&process, "ns/net").is_some_and(|network| networks.contains(&network))
                && link(&process, "exe") == program.canonicalize().ok()
        })
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        // Waiting closes the standard input first.
        self.hosts.iter_mut().chain([&mut self.router]).for_each(|child| _ = child.wait());
    }
}

/// Waits until the program has printed a line.
fn start(command: &mut Command) -> Child {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("`unshare` starts");
    let line = BufReader::new(child.stdout.as_mut().expect("it is piped")).lines().next();
    assert!(line.is_some(), "{command:?}");
    child
}

fn succeed(command: &mut Command) {
    assert!(command.status().is_ok_and(|status| status.success()), "{command:?}");
}
