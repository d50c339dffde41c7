//! What the engine asks of the processor and the operating system.
#![allow(unsafe_code)]

use super::cgroup::Cgroups;

/// Starts to load `items[index]` into the cache.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    let first = items.as_ptr().wrapping_add(index).cast::<i8>();
    // It covers an item's first 128 bytes, which may straddle three cache lines.
    let offsets = [0, size_of::<T>().clamp(1, 128) - 1, 64];
    for offset in &offsets[..2 + usize::from(size_of::<T>() > 65)] {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has the instruction, and it faults on no address.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(first.wrapping_add(*offset));
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = (first, offset);
    }
}

/// Asks for huge pages for what is still to be written of a large array. Events reach theirs in no order, and
/// would each miss the processor's cache of small pages.
pub(crate) fn prefer_huge_pages<T>(items: &Vec<T>) {
    let (start, bytes) = (items.as_ptr().addr(), items.capacity() * size_of::<T>());
    #[cfg(target_os = "linux")]
    if bytes >= 4 << 20 {
        const PAGE: usize = 4096;
        // SAFETY: advice changes no contents. It covers whole pages, so that the mapping is not split, and can still grow in place.
        unsafe {
            libc::madvise(
                std::ptr::without_provenance_mut(start - start % PAGE),
                start % PAGE + bytes,
                libc::MADV_HUGEPAGE,
            )
        };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (start, bytes);
}

/// The start of so many bytes, a power of two, aligned to their size. They stay for good, and take memory only once
/// they are written. Linux only.
pub(crate) fn map_huge_pages(bytes: usize) -> Option<usize> {
    #[cfg(target_os = "linux")]
    // SAFETY: a new mapping replaces none, only its own ends are unmapped, and advice changes no contents.
    // Without huge pages it still works.
    unsafe {
        let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        let mapping = libc::mmap(std::ptr::null_mut(), 2 * bytes, access, flags, -1, 0);
        (mapping != libc::MAP_FAILED).then(|| {
            let skipped = mapping.addr().wrapping_neg() % bytes;
            libc::munmap(mapping, skipped);
            libc::munmap(mapping.add(skipped + bytes), bytes - skipped);
            libc::madvise(mapping.add(skipped), bytes, libc::MADV_HUGEPAGE);
            mapping.expose_provenance() + skipped
        })
    }
    #[cfg(not(target_os = "linux"))]
    Some(bytes).filter(|_| false)
}

/// Stops the allocator from hoarding what threads free from now on. [`release_free_memory`] cannot
/// reach the end of a thread's own heap, where glibc otherwise keeps up to 64 MB.
pub(crate) fn stop_hoarding_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: glibc does not promise that `mallopt` is thread-safe, as other threads read its settings
    // with no lock. This one is a word that says when to shrink a heap, and either value is valid.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 128 << 10);
    }
}

/// Hands freed memory back to the system, so that it no longer counts as resident.
pub(crate) fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `malloc_trim` is thread-safe, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// How often this thread has lost its core to another while it could run. Linux only.
pub(crate) fn preemptions() -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        let mut usage = std::mem::MaybeUninit::<libc::rusage>::zeroed();
        // SAFETY: the call writes one `rusage`, and that is all integers, so it is valid when zeroed too.
        let (status, usage) =
            unsafe { (libc::getrusage(libc::RUSAGE_THREAD, usage.as_mut_ptr()), usage.assume_init()) };
        (status == 0).then_some(usage.ru_nivcsw as u64)
    }
    #[cfg(not(target_os = "linux"))]
    None
}

/// The processor time that this thread has had. Linux only.
pub(crate) fn thread_time() -> Option<std::time::Duration> {
    #[cfg(target_os = "linux")]
    {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the call writes one `timespec`.
        let status = unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
        (status == 0).then(|| std::time::Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    }
    #[cfg(not(target_os = "linux"))]
    None
}

/// Moves this thread to another of its cores if it is on one that is `taken`, and gives the core that it is on. Linux only.
pub(crate) fn leave_cores(taken: &[usize]) -> Option<usize> {
    #[cfg(target_os = "linux")]
    // SAFETY: a set is all integers, so it is valid when zeroed. The calls read or write one, and every index is within one.
    unsafe {
        let core =
            || usize::try_from(libc::sched_getcpu()).ok().filter(|&core| core < libc::CPU_SETSIZE as usize);
        let (mut allowed, bytes) = (std::mem::zeroed(), size_of::<libc::cpu_set_t>());
        if taken.contains(&core()?) && libc::sched_getaffinity(0, bytes, &mut allowed) == 0 {
            let mut free = allowed;
            taken.iter().for_each(|&core| libc::CPU_CLR(core, &mut free));
            libc::sched_setaffinity(0, bytes, &free);
            libc::sched_setaffinity(0, bytes, &allowed);
        }
        core()
    }
    #[cfg(not(target_os = "linux"))]
    taken.first().copied().filter(|_| false)
}

/// The process's resident memory in bytes, or 0 where the system does not say.
pub(crate) fn resident_memory() -> u64 {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64)
}

/// The most memory that has been resident so far, in bytes. Linux only.
#[cfg(feature = "cli")]
pub(crate) fn peak_memory() -> Option<u64> {
    field("/proc/self/status", "VmHWM:").map(|kibibytes| kibibytes * 1024)
}

/// One of so many processes' share of the memory of the machine, container or job, or what `ulimit -v` allows if
/// less, in bytes. Linux only.
pub(crate) fn memory_share(processes: usize) -> Option<u64> {
    let machine = field("/proc/meminfo", "MemTotal:").map(|kibibytes| kibibytes * 1024);
    let shares =
        [Cgroups::own().memory(), machine].into_iter().flatten().map(|bytes| bytes / processes as u64);
    // A growing vector reserves up to twice what it holds.
    shares.chain(field("/proc/self/limits", "Max address space").map(|bytes| bytes / 2)).min()
}

/// The bytes that `ulimit -v` still allows, if it is set. Linux only.
pub(crate) fn free_address_space() -> Option<u64> {
    let limit = field("/proc/self/limits", "Max address space")?;
    Some(limit.saturating_sub(field("/proc/self/status", "VmSize:")? * 1024))
}

fn field(path: &str, name: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(name))?;
    value.split_whitespace().next()?.parse().ok()
}

/// How many threads can run at once.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Closes a file, and gives the error that dropping it would ignore. Elsewhere than on Linux there is none.
pub fn close(file: std::fs::File) -> std::io::Result<()> {
    #[cfg(target_os = "linux")]
    // SAFETY: the file has given its descriptor up, so nothing else uses or closes it.
    if unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(file)) } != 0 {
        // After a signal the descriptor is closed all the same.
        return Some(std::io::Error::last_os_error())
            .filter(|error| error.kind() != std::io::ErrorKind::Interrupted)
            .map_or(Ok(()), Err);
    }
    #[cfg(not(target_os = "linux"))]
    drop(file);
    Ok(())
}

/// As much as a main thread usually has, so that a handler that fits serially fits on any thread.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// The numbers of the cores that this thread may run on, in order. It is empty where the system does not say.
pub(crate) fn allowed_cores() -> Vec<usize> {
    #[cfg(target_os = "linux")]
    // SAFETY: a set is all integers, so it is valid when zeroed. The call writes one, and every index is within one.
    unsafe {
        let mut allowed = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of::<libc::cpu_set_t>(), &mut allowed);
        (0..libc::CPU_SETSIZE as usize).filter(|&core| libc::CPU_ISSET(core, &allowed)).collect()
    }
    #[cfg(not(target_os = "linux"))]
    core_affinity::get_core_ids().into_iter().flatten().map(|core| core.id).collect()
}

/// Pins this thread to the `nth` of some of the [`allowed_cores`], and on Linux only until the result is dropped.
pub(crate) fn pin(cores: &[usize], nth: usize) -> Option<impl Sized + use<>> {
    let core = cores[nth.checked_rem(cores.len())?];
    #[cfg(target_os = "linux")]
    {
        struct Pinned(Vec<usize>);

        fn allow(cores: &[usize]) {
            // SAFETY: a set is valid when zeroed, `CPU_SET` checks its index, and the call reads one set of the given size.
            unsafe {
                let mut set = std::mem::zeroed();
                cores.iter().for_each(|&core| libc::CPU_SET(core, &mut set));
                libc::sched_setaffinity(0, size_of_val(&set), &set);
            }
        }

        impl Drop for Pinned {
            fn drop(&mut self) {
                allow(&self.0);
            }
        }

        let pinned = Pinned(allowed_cores());
        allow(&[core]);
        Some(pinned)
    }
    // A thread's earlier cores cannot be given back here, so the caller's is left alone.
    #[cfg(not(target_os = "linux"))]
    (nth > 0).then(|| core_affinity::set_for_current(core_affinity::CoreId { id: core }))
}

/// Whether a path stands for a stream that is open already. Any file behind it is not this program's to empty or replace.
pub(crate) fn is_open_stream(path: &std::path::Path) -> bool {
    path.as_os_str() == "-"
        || ["/dev/stdin", "/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"]
            .iter()
            .any(|start| path.starts_with(start))
}

/// Whether a path stands for an open stream, a pipe or a device.
pub(crate) fn is_stream(path: &std::path::Path) -> bool {
    is_open_stream(path) || path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// Sets a variable of the environment that has no value, unless the process may have another thread.
#[cfg(all(feature = "cli", feature = "mpi"))]
pub(crate) fn default_variable(name: &str, value: &str) {
    if std::env::var_os(name).is_none()
        && std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1)
    {
        // SAFETY: no other thread can be reading the environment.
        unsafe { std::env::set_var(name, value) };
    }
}
