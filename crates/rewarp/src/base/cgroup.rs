//! The limits that Linux's control groups set, as a container or a batch job does.

use std::fs;
use std::path::{Path, PathBuf};

/// The folders of this process's groups and of their ancestors, whose limits bind it too.
pub(crate) struct Cgroups(Vec<PathBuf>);

impl Cgroups {
    pub fn own() -> Self {
        Self::under(Path::new("/"))
    }

    fn under(root: &Path) -> Self {
        let read = |name| fs::read_to_string(root.join("proc/self").join(name)).unwrap_or_default();
        let (groups, mounts) = (read("cgroup"), read("mountinfo"));
        let mut folders = Vec::new();
        for line in groups.lines() {
            let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
            for (top, mount_point) in mounts.lines().filter_map(|line| mount_of(line, controllers)) {
                // A container may see only a part of the hierarchy, whose top is then its own group.
                let within = Path::new(group).strip_prefix(top).unwrap_or(Path::new(""));
                let mount_point = root.join(mount_point.trim_start_matches('/'));
                folders.extend(within.ancestors().map(|group| mount_point.join(group)));
            }
        }
        Self(folders)
    }

    /// In bytes.
    pub fn memory(&self) -> Option<u64> {
        let files = ["memory.max", "memory.limit_in_bytes"];
        self.0.iter().flat_map(|folder| files.map(|file| number(folder, file, 0))).flatten().min()
    }

    /// How many cores the quota of processor time can keep busy.
    #[cfg(any(feature = "mpi", test))]
    pub fn cores(&self) -> Option<usize> {
        let quota = |folder: &PathBuf| {
            let v2 = number(folder, "cpu.max", 0).zip(number(folder, "cpu.max", 1));
            let v1 = number(folder, "cpu.cfs_quota_us", 0).zip(number(folder, "cpu.cfs_period_us", 0));
            v2.or(v1).and_then(|(time, period)| time.checked_div(period))
        };
        self.0.iter().filter_map(quota).min().map(|cores| cores as usize)
    }
}

/// The top group and the mount point, if a line of `mountinfo` mounts these controllers. Version 2 names none.
fn mount_of<'a>(line: &'a str, controllers: &str) -> Option<(&'a str, &'a str)> {
    let (mount, file_system) = line.split_once(" - ")?;
    let is_theirs = match file_system.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => controllers.is_empty(),
        ["cgroup", _, options] => {
            controllers.split(',').all(|name| options.split(',').any(|option| option == name))
        }
        _ => false,
    };
    let mut fields = mount.split(' ').skip(3);
    fields.next().zip(fields.next()).filter(|_| is_theirs)
}

/// A file says that there is no limit with `max` or `-1`, which give `None`.
fn number(folder: &Path, file: &str, word: usize) -> Option<u64> {
    fs::read_to_string(folder.join(file)).ok()?.split_whitespace().nth(word)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const V2: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    fn limits(groups: &str, mounts: &str, files: &[(&str, &str)]) -> (Option<u64>, Option<usize>) {
        let root = tempfile::tempdir().unwrap();
        let write = |path: PathBuf, text: &str| {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        };
        write(root.path().join("proc/self/cgroup"), groups);
        write(root.path().join("proc/self/mountinfo"), mounts);
        files.iter().for_each(|(path, text)| write(root.path().join("sys/fs/cgroup").join(path), text));
        let cgroups = Cgroups::under(root.path());
        (cgroups.memory(), cgroups.cores())
    }

    #[test]
    fn a_jobs_limits_bind_its_tasks_and_no_other_job() {
        let files = [
            ("slurm/memory.max", "9000"),
            ("slurm/job_7/memory.max", "4000"),
            ("slurm/job_7/cpu.max", "450000 100000"),
            ("slurm/job_7/task_0/memory.max", "max"),
            ("slurm/job_7/task_0/cpu.max", "max 100000"),
            ("slurm/job_8/memory.max", "10"),
        ];
        assert_eq!(limits("0::/slurm/job_7/task_0", V2, &files), (Some(4000), Some(4)));
        assert_eq!(limits("0::/user", V2, &files), (None, None));
    }

    #[test]
    fn version_1_has_a_hierarchy_for_each_controller() {
        let mounts = "37 36 0:33 / /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n\
                      40 36 0:36 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory";
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/job/memory.limit_in_bytes", "4000"),
            ("memory/other/memory.limit_in_bytes", "10"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "-1"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000"),
            ("cpu,cpuacct/other/cpu.cfs_quota_us", "200000"),
            ("cpu,cpuacct/other/cpu.cfs_period_us", "100000"),
        ];
        let groups = "4:memory:/job/step\n1:cpu,cpuacct:/other\n0::/";
        assert_eq!(limits(groups, mounts, &files), (Some(4000), Some(2)));
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_top() {
        assert_eq!(limits("0::/", V2, &[("memory.max", "500")]).0, Some(500));
        let mount = "40 36 0:36 /docker/a /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory";
        let files = [("memory/memory.limit_in_bytes", "500"), ("memory/job/memory.limit_in_bytes", "300")];
        assert_eq!(limits("4:memory:/docker/a", mount, &files).0, Some(500));
        assert_eq!(limits("4:memory:/docker/a/job", mount, &files).0, Some(300));
    }
}
