//! How much memory a job may use.

/// The bytes that the ranks on this node can have together: its memory, or less if a control
/// group says so, as under Slurm and in containers.
#[cfg(unix)]
pub fn of_node() -> f64 {
    use std::fs::read_to_string;
    use std::path::Path;
    // SAFETY: `sysconf` only reads its argument.
    let physical = unsafe {
        libc::sysconf(libc::_SC_PHYS_PAGES) as f64 * libc::sysconf(libc::_SC_PAGESIZE) as f64
    };
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let paths = groups
        .lines()
        .filter_map(|line| line.splitn(3, ':').nth(2))
        .flat_map(|path| Path::new(path).ancestors());
    let files = paths.map(Path::display).flat_map(|path| {
        [
            format!("/sys/fs/cgroup{path}/memory.max"),
            format!("/sys/fs/cgroup/memory{path}/memory.limit_in_bytes"),
        ]
    });
    files.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok()).fold(physical, f64::min)
}

/// The bytes that `ulimit -v` allows one rank.
#[cfg(unix)]
pub fn of_process() -> f64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the pointer is to a live `rlimit`.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    limit.rlim_cur as f64
}

#[cfg(not(unix))]
pub fn of_node() -> f64 {
    f64::INFINITY
}

#[cfg(not(unix))]
pub use of_node as of_process;
