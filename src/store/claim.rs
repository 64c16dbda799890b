//! Keeps a second writer out of a state where file locks are missing, or reach only one machine.
//!
//! Whoever opens a state first puts a claim in its folder, and then looks for the claims of others, so of two that
//! start together at least one sees the other. A claim is an empty file whose name says who made it. Its maker
//! touches it every second, and it lapses when it has been watched for a lease and has not changed. No clocks are
//! compared.
//!
//! The trap: a process that was only paused finds its claim lapsed and removed, and must then write no more.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, LazyLock, Mutex};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use rustix::process::{Pid, test_kill_process};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};
use crate::locks::lock;
use crate::log::Log;

pub(super) const LEASE: Duration = Duration::from_secs(15);
const RENEWALS_PER_LEASE: u32 = 15;
const LOOK_PAUSE: Duration = Duration::from_millis(50);

static RUN: LazyLock<u32> = LazyLock::new(|| getrandom::u32().unwrap_or_default());

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Reader,
    Writer,
}

/// Who made a claim.
#[derive(Clone, Debug, PartialEq)]
struct Claimant {
    role: Role,
    pid: i32,
    /// A hash that names the running kernel, and one that names the space in which `pid` has its meaning.
    kernel: u64,
    pid_space: u64,
    /// Tells this process from an earlier one that had its `pid`.
    run: u32,
    has_file_lock: bool,
    host: String,
}

impl Claimant {
    fn this_process(role: Role, has_file_lock: bool) -> Self {
        let host = rustix::system::uname().nodename().to_string_lossy().replace(|c: char| !c.is_alphanumeric(), "-");
        let boot = fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_else(|_| host.clone().into());
        let pid_space = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
        let (kernel, pid_space) = (xxh3_64(&boot), xxh3_64(pid_space.as_os_str().as_encoded_bytes()));
        Self { role, pid: std::process::id() as i32, kernel, pid_space, run: *RUN, has_file_lock, host }
    }

    fn file_name(&self, unique: u32) -> String {
        let Self { pid, kernel, pid_space, run, has_file_lock, host, .. } = self;
        let role = if self.role == Role::Writer { "writer" } else { "reader" };
        format!("{role}.{host}.{pid}.{kernel:x}.{pid_space:x}.{has_file_lock}.{run:x}{unique:08x}")
    }

    fn parse(name: &str) -> Option<Self> {
        let [role, host, pid, kernel, pid_space, has_file_lock, unique] = *Vec::from_iter(name.split('.')) else {
            return None;
        };
        let role = match role {
            "writer" => Role::Writer,
            "reader" => Role::Reader,
            _ => return None,
        };
        let (kernel, pid_space) = (u64::from_str_radix(kernel, 16).ok()?, u64::from_str_radix(pid_space, 16).ok()?);
        let (pid, has_file_lock) = (pid.parse().ok().filter(|&pid| pid > 0)?, has_file_lock.parse().ok()?);
        let run = (u64::from_str_radix(unique, 16).unwrap_or_default() >> 32) as u32;
        Some(Self { role, pid, kernel, pid_space, run, has_file_lock, host: host.into() })
    }

    /// Whether `own` can be sure, without waiting, that this rival has ended.
    fn has_ended(&self, own: &Self) -> bool {
        if self.kernel != own.kernel {
            return false;
        }
        if self.pid_space != own.pid_space || (self.pid == own.pid && self.run != own.run) {
            // Another container, or this one before a restart, which may get the same numbers.
            // Even a lock that is local to this machine would have kept one of the two out.
            return self.has_file_lock && own.has_file_lock;
        }
        let is_zombie =
            |status: String| status.contains("\nState:\tZ") && status.lines().any(|line| line == "Threads:\t1");
        Pid::from_raw(self.pid).is_some_and(|pid| test_kill_process(pid) == Err(rustix::io::Errno::SRCH))
            || fs::read_to_string(format!("/proc/{}/status", self.pid)).is_ok_and(is_zombie)
    }
}

#[derive(Debug)]
struct Lease {
    path: PathBuf,
    length: Duration,
    renewed: Mutex<Instant>,
}

impl Lease {
    fn renew(&self) -> io::Result<()> {
        let now = Instant::now();
        File::open(&self.path).and_then(|file| file.set_modified(SystemTime::now())).map_err(lost)?;
        *lock(&self.renewed) = now;
        Ok(())
    }
}

fn lost(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::NotFound => io::Error::other("this process's claim is gone, so another may have taken it over"),
        _ => error,
    }
}

/// This process's claim on a folder, which is given up when it is dropped.
#[derive(Debug)]
pub(super) struct Claim {
    lease: Arc<Lease>,
    _keeps_renewing: Sender<()>,
}

impl Claim {
    /// Refused if a rival holds the folder. A reader that cannot write there goes on without a claim.
    pub fn take(folder: &Path, role: Role, has_file_lock: bool, lease: Duration, log: Log) -> Result<Option<Self>> {
        let own = Claimant::this_process(role, has_file_lock);
        let failed = |error| Error::io(format!("cannot lock the state in {}", folder.display()), error);
        let name = own.file_name(getrandom::u32().map_err(|error| failed(io::Error::other(error.to_string())))?);
        let claim = match std::path::absolute(folder.join(&name)).and_then(|path| Self::make(path, lease)) {
            Err(_) if role == Role::Reader => None,
            made => Some(made.map_err(failed)?),
        };
        let start = Instant::now();
        let mut rivals = Vec::new();
        for entry in fs::read_dir(folder).map_err(failed)? {
            let entry = entry.map_err(failed)?;
            let other = entry.file_name().to_str().filter(|other| *other != name).and_then(Claimant::parse);
            let rival = other.filter(|other| role == Role::Writer || other.role == Role::Writer);
            rivals.extend(rival.map(|rival| (last_renewal(&entry.path()), entry.path(), rival)));
        }
        for (first, path, rival) in rivals {
            let holder = format!("process {} on {}", rival.pid, rival.host);
            let mut has_told = false;
            while let Some(latest) = last_renewal(&path).filter(|_| !rival.has_ended(&own)) {
                if Some(latest) != first {
                    return Err(locked(folder, Some(&holder)));
                } else if start.elapsed() >= lease {
                    log.warn(format!("{holder} left the state open and is silent, so it is taken to have ended"));
                    break;
                } else if start.elapsed() >= 2 * lease / RENEWALS_PER_LEASE && !std::mem::replace(&mut has_told, true) {
                    log.note(format!(
                        "waiting up to {} s for a sign of {holder}, which had the state",
                        lease.as_secs()
                    ));
                }
                thread::sleep(LOOK_PAUSE);
            }
            match fs::remove_file(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound && role == Role::Writer => Err(failed(error))?,
                _ => {}
            }
        }
        Ok(claim)
    }

    fn make(path: PathBuf, length: Duration) -> io::Result<Self> {
        let renewed = Mutex::new(Instant::now());
        File::create_new(&path)?;
        let (lease, (keeps_renewing, dropped)) = (Arc::new(Lease { path, length, renewed }), channel());
        let claim = Self { lease: Arc::clone(&lease), _keeps_renewing: keeps_renewing };
        thread::Builder::new().name("claim".into()).spawn(move || {
            while dropped.recv_timeout(length / RENEWALS_PER_LEASE) == Err(RecvTimeoutError::Timeout) {
                // The next write meets a failure that lasts.
                let _ = lease.renew();
            }
        })?;
        Ok(claim)
    }

    /// Fails if the claim may have lapsed. It costs nothing while renewals succeed.
    pub fn check_lease(&self) -> io::Result<()> {
        let renewed = *lock(&self.lease.renewed);
        if renewed.elapsed() < self.lease.length / 3 { Ok(()) } else { self.lease.renew() }
    }

    /// Fails if the claim is gone. Unlike [`Self::check_lease`], it does not trust that the clock has been running.
    pub fn confirm(&self) -> io::Result<()> {
        File::open(&self.lease.path).map(drop).map_err(lost)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.lease.path);
    }
}

/// None if the claim is gone. Opening a file makes NFS ask its server, where `stat` may answer from a cache.
fn last_renewal(path: &Path) -> Option<SystemTime> {
    match File::open(path).and_then(|file| file.metadata()).or_else(|_| fs::metadata(path)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        found => Some(found.and_then(|found| found.modified()).unwrap_or(SystemTime::UNIX_EPOCH)),
    }
}

pub(super) fn locked(folder: &Path, holder: Option<&str>) -> Error {
    let holder = holder.map(|holder| format!(" ({holder})")).unwrap_or_default();
    Error::Stored(format!(
        "the state in {} is locked by another process{holder}; if that is a daemon, talk to it instead",
        folder.display()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take(folder: &Path, role: Role, lease: Duration) -> Result<Claim> {
        Claim::take(folder, role, false, lease, Log { quiet: true }).map(Option::unwrap)
    }

    #[test]
    fn readers_share_a_folder_and_a_writer_shares_it_with_nobody() {
        let folder = tempfile::tempdir().unwrap();
        // Claims that are made with a short lease are renewed often, and rivals that have a long one are patient.
        let (short, long) = (Duration::from_millis(150), Duration::from_secs(600));
        let readers = [(); 2].map(|()| take(folder.path(), Role::Reader, short).unwrap());
        assert!(take(folder.path(), Role::Writer, long).unwrap_err().to_string().contains("is locked"));
        drop(readers);
        let _writer = take(folder.path(), Role::Writer, short).unwrap();
        assert!(take(folder.path(), Role::Reader, long).is_err() && take(folder.path(), Role::Writer, long).is_err());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_silent_claim_lapses_and_its_maker_can_tell() {
        let folder = tempfile::tempdir().unwrap();
        let paused = take(folder.path(), Role::Writer, Duration::from_secs(1 << 20)).unwrap();
        let elsewhere = Claimant { kernel: 1, ..Claimant::this_process(Role::Writer, true) };
        File::create(folder.path().join(elsewhere.file_name(7))).unwrap();
        let next = take(folder.path(), Role::Writer, Duration::from_millis(100)).unwrap();
        assert!(paused.confirm().is_err() && paused.lease.renew().is_err() && next.confirm().is_ok());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn only_a_process_of_this_machine_is_known_to_have_ended() {
        let own = Claimant::this_process(Role::Writer, true);
        assert_eq!(Claimant::parse(&own.file_name(3)).as_ref(), Some(&own));
        let gone = Claimant { pid: i32::MAX, ..own.clone() };
        let contained = Claimant { pid_space: 1, ..gone.clone() };
        assert!(gone.has_ended(&own) && contained.has_ended(&own) && !own.has_ended(&own));
        assert!(!Claimant { kernel: 1, ..gone }.has_ended(&own));
        assert!(!Claimant { has_file_lock: false, ..contained }.has_ended(&own));
    }

    #[test]
    fn a_restarted_container_knows_that_its_earlier_self_has_ended() {
        let own = Claimant::this_process(Role::Writer, true);
        let earlier = Claimant::parse(&Claimant { run: !own.run, ..own.clone() }.file_name(3)).unwrap();
        assert!(earlier.has_ended(&own));
        assert!(!Claimant { has_file_lock: false, ..earlier }.has_ended(&own));
    }
}
