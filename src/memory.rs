//! How much memory this process uses, and how much it can have.

use std::fmt;
use std::fs::{File, read_to_string};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::str::FromStr;
use std::sync::LazyLock;

use rustix::process::{Resource, getrlimit};

const UNITS: [char; 4] = ['K', 'M', 'G', 'T'];

/// A number of bytes, written like `512M`. The units are powers of 1024, as Slurm's are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Size(pub u64);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let upper = text.trim().to_ascii_uppercase();
        let bare = upper.strip_suffix("IB").or_else(|| upper.strip_suffix('B')).unwrap_or(&upper);
        let scaled = UNITS.iter().zip(1..).find_map(|(&unit, power)| Some((bare.strip_suffix(unit)?, power)));
        let (number, power) = scaled.unwrap_or((bare, 0));
        match number.trim().parse::<f64>().map(|number| number * 1024_f64.powi(power)) {
            Ok(bytes) if bytes >= 1.0 && bytes < u64::MAX as f64 => Ok(Self(bytes as u64)),
            _ => Err(format!("{text:?} is not a size such as 512M or 1.5G")),
        }
    }
}

impl TryFrom<String> for Size {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Size {
    /// Rounds up, so that a need which is shown can be given back as a budget.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exact_or_long = |power: &usize| self.0.is_multiple_of(1 << (10 * power)) || self.0 >> (10 * power) >= 4;
        match (1..=UNITS.len()).rev().filter(|_| self.0 > 0).find(exact_or_long) {
            Some(power) => write!(out, "{}{}", self.0.div_ceil(1 << (10 * power)), UNITS[power - 1]),
            None => write!(out, "{}B", self.0),
        }
    }
}

/// A [`Size`] that may be 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Allowance(pub u64);

impl FromStr for Allowance {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_zero =
            text.trim().trim_end_matches(|letter: char| "KMGTIB".contains(letter.to_ascii_uppercase())) == "0";
        if is_zero { Ok(Self(0)) } else { text.parse().map(|Size(bytes)| Self(bytes)) }
    }
}

impl TryFrom<String> for Allowance {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// The memory that is resident now, where the system tells.
pub(crate) fn resident_bytes() -> Option<u64> {
    static PAGE_COUNTS: LazyLock<Option<File>> = LazyLock::new(|| File::open("/proc/self/statm").ok());
    let mut text = [0; 128];
    let length = PAGE_COUNTS.as_ref()?.read_at(&mut text, 0).ok()?;
    let pages: u64 = str::from_utf8(&text[..length]).ok()?.split(' ').nth(1)?.parse().ok()?;
    Some(pages * rustix::param::page_size() as u64)
}

/// Gives freed memory back to the system. glibc keeps it otherwise, and it would count against the budget.
pub(crate) fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code)]
    // SAFETY: `malloc_trim` takes no pointer, locks each arena, and releases only pages that are free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The most memory that has been resident at once, where the system tells.
pub(crate) fn peak_resident_bytes() -> Option<u64> {
    kibibyte_field("/proc/self/status", "VmHWM:")
}

/// The memory of the machine.
pub(crate) fn installed_bytes() -> Option<u64> {
    kibibyte_field("/proc/meminfo", "MemTotal:")
}

/// The limit of this process's control group.
pub(crate) fn group_bytes() -> Option<u64> {
    group_limit(&read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// The limit of `ulimit -v` or `-d`.
pub(crate) fn addressable_bytes() -> Option<u64> {
    [Resource::As, Resource::Data].into_iter().filter_map(|limit| getrlimit(limit).current).min()
}

fn kibibyte_field(file: &str, name: &str) -> Option<u64> {
    let fields = read_to_string(file).ok()?;
    let kibibytes = fields.lines().find_map(|line| line.strip_prefix(name))?.trim().strip_suffix("kB")?;
    kibibytes.trim().parse::<u64>().ok().map(|kibibytes| kibibytes * 1024)
}

/// The least limit on the listed control groups and their ancestors, in either version of the hierarchy.
fn group_limit(groups: &str, root: &Path) -> Option<u64> {
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        // Past `memory.high` a process is not killed, but all but stopped.
        let (root, files) = match controllers {
            "" => (root.to_owned(), &["memory.max", "memory.high"][..]),
            "memory" => (root.join("memory"), &["memory.limit_in_bytes"][..]),
            _ => return None,
        };
        let paths = Path::new(group).ancestors().flat_map(|group| files.iter().map(move |file| group.join(file)));
        paths.filter_map(|path| read_to_string(root.join(path)).ok()?.trim().parse().ok()).min()
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_and_shown() {
        for (text, bytes) in [("512M", 512 << 20), ("1.5g", 3 << 29), ("2 GiB", 2 << 30), ("64kB", 65536), ("7", 7)] {
            assert_eq!(text.parse(), Ok(Size(bytes)));
        }
        for text in ["", "M", "-1M", "0", "nan", "inf", "1e30T", "12X"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
        let shown = [2 << 30, (100 << 20) + 1, 3 << 29, 7].map(|bytes| Size(bytes).to_string());
        assert_eq!(shown, ["2G", "101M", "1536M", "7B"]);
    }

    #[test]
    fn the_tightest_enclosing_group_sets_the_limit() {
        let root = tempfile::tempdir().unwrap();
        let limits = [
            ("job/step/memory.max", "max"),
            ("job/memory.max", "900"),
            ("memory/old/memory.limit_in_bytes", "70"),
            ("job/slow/memory.high", "800"),
        ];
        for (file, limit) in limits {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), limit).unwrap();
        }
        assert_eq!(group_limit("0::/job/step\n", root.path()), Some(900));
        assert_eq!(group_limit("0::/job/slow\n", root.path()), Some(800));
        assert_eq!(group_limit("5:cpu:/job\n4:memory:/old\n", root.path()), Some(70));
        assert_eq!(group_limit("0::/\n", root.path()), None);
    }
}
