//! The memory limit: as the user writes it, or from what the system has to spare.

use dihom_base::footprint::BASE_BYTES;
use rustix::process::{Resource, getrlimit};
use std::path::Path;

/// The files of one version of Linux's control groups.
struct Cgroups {
    /// As `/proc/self/cgroup` lists it.
    controller: &'static str,
    root: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The line of `memory.stat` with the cache that would be given up first.
    cache: &'static str,
}

const CGROUPS: [Cgroups; 2] = [
    Cgroups {
        controller: "",
        root: "/sys/fs/cgroup",
        limit: "memory.max",
        usage: "memory.current",
        cache: "inactive_file ",
    },
    Cgroups {
        controller: "memory",
        root: "/sys/fs/cgroup/memory",
        limit: "memory.limit_in_bytes",
        usage: "memory.usage_in_bytes",
        cache: "total_inactive_file ",
    },
];

/// Reads `2G`, `1.5GiB`, `500mb` or a number of bytes. A `K` is 1,024.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let power = match text[number.len()..].to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(1),
        "M" | "MB" | "MIB" => Some(2),
        "G" | "GB" | "GIB" => Some(3),
        "T" | "TB" | "TIB" => Some(4),
        _ => None,
    };
    let size = number.trim().parse::<f64>().ok().zip(power);
    let bytes = size.map(|(number, power)| (number * 1024_f64.powi(power)) as u64);
    bytes.filter(|&bytes| bytes > 0).ok_or("expected a size above 0, such as 500M or 2G")
}

/// The limit that the user chose, within `ulimit -v`. By default four fifths of what can be had, or
/// `None` where the system does not say.
pub fn limit(chosen: Option<u64>) -> Option<u64> {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let available = match chosen {
        Some(_) => address_space_limit().and_then(|_| address_space_left(&read)),
        None => available(&read),
    };
    let most = available.map(|bytes| bytes.saturating_sub(BASE_BYTES).max(bytes / 2) / 5 * 4);
    chosen.into_iter().chain(most).min()
}

/// What `ulimit -v` allows.
pub fn address_space_limit() -> Option<u64> {
    getrlimit(Resource::As).current
}

type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// The number after `label` in a file.
fn number(read: Read, path: &Path, label: &str) -> Option<u64> {
    let text = read(path)?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

fn address_space_left(read: Read) -> Option<u64> {
    let limit = number(read, Path::new("/proc/self/limits"), "Max address space")?;
    let used_kib = number(read, Path::new("/proc/self/status"), "VmSize:").unwrap_or(0);
    Some(limit.saturating_sub(used_kib << 10))
}

fn available(read: Read) -> Option<u64> {
    let number = |path: &Path, label: &str| number(read, path, label);
    let machine = number(Path::new("/proc/meminfo"), "MemAvailable:").map(|kib| kib << 10);
    let mut least = machine.into_iter().chain(address_space_left(read)).min();
    for line in read(Path::new("/proc/self/cgroup")).unwrap_or_default().lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let serves = |files: &&Cgroups| controllers.split(',').any(|name| name == files.controller);
        let Some(files) = CGROUPS.iter().find(serves) else { continue };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let group = Path::new(files.root).join(group);
            // Version 1 writes "no limit" as a number near the largest.
            let limit = number(&group.join(files.limit), "").filter(|&limit| limit < 1 << 62);
            let Some(limit) = limit else { continue };
            let usage = number(&group.join(files.usage), "").unwrap_or(0);
            let cache = number(&group.join("memory.stat"), files.cache).unwrap_or(0);
            let spare = limit.saturating_sub(usage.saturating_sub(cache));
            least = Some(least.map_or(spare, |least| least.min(spare)));
        }
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available_with(files: &[(&str, &str)]) -> Option<u64> {
        available(&|path| {
            files.iter().find(|(name, _)| Path::new(name) == path).map(|(_, text)| text.to_string())
        })
    }

    #[test]
    fn sizes() {
        assert_eq!(parse_size("2G"), Ok(2 << 30));
        assert_eq!(parse_size("1.5mib"), Ok(3 << 19));
        assert_eq!(parse_size("4096"), Ok(4096));
        for bad in ["", "G", "0", "-1G", "2X", "nan", "2é"] {
            assert!(parse_size(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn the_tightest_limit_wins() {
        let mut files = vec![("/proc/meminfo", "MemTotal: 900 kB\nMemAvailable:   8 kB\n")];
        assert_eq!(available_with(&[]), None);
        assert_eq!(available_with(&files), Some(8192));
        files.extend([
            ("/proc/self/cgroup", "4:memory:/old\n0::/outer/inner\n"),
            ("/sys/fs/cgroup/outer/inner/memory.max", "max\n"),
            ("/sys/fs/cgroup/outer/memory.max", "5000\n"),
            ("/sys/fs/cgroup/outer/memory.current", "3000\n"),
            ("/sys/fs/cgroup/outer/memory.stat", "anon 1\ninactive_file 500\n"),
        ]);
        assert_eq!(available_with(&files), Some(2500));
        files.push(("/sys/fs/cgroup/memory/memory.limit_in_bytes", "2000\n"));
        assert_eq!(available_with(&files), Some(2000));
        files.push(("/proc/self/limits", "Max address space   1000   unlimited   bytes\n"));
        assert_eq!(available_with(&files), Some(1000));
    }
}
