//! Finds out whether a file is open for writing. A pause says nothing: `blastp` may think for an hour within a line.
//!
//! Linux tells the owner of a local file exactly. For other files, the events of their folder show what processes
//! of this machine have done since the daemon started. Nothing shows a writer on another machine.

use std::fs::File;

pub(super) use self::system::Events;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Writers {
    Some,
    None,
    Unknown,
}

impl Writers {
    /// `file` must be open only to read.
    pub fn of(file: &File) -> Self {
        system::ask(file)
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::collections::{BTreeMap, BTreeSet};
    use std::ffi::{OsStr, OsString};
    use std::fs::File;
    use std::mem::MaybeUninit;
    use std::os::fd::{AsRawFd, OwnedFd};
    use std::os::unix::ffi::OsStrExt;
    use std::path::Path;

    use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

    use super::Writers;

    /// ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs. NFS refuses leases for reasons of its own.
    const LOCAL: [u32; 7] = [0xef53, 0x5846_5342, 0x9123_683e, 0x2fc1_2fc1, 0xf2f5_2010, 0x0102_1994, 0x794c_7630];
    const F_SETSIG: libc::c_int = 10;

    /// The kernel grants a read lease only if nobody has the file open for writing.
    #[allow(unsafe_code, reason = "no safe crate that we use has leases")]
    pub fn ask(file: &File) -> Writers {
        let control = |command, argument: libc::c_int| {
            // SAFETY: the descriptor is open, and these commands take an integer and touch no memory.
            let outcome = unsafe { libc::fcntl(file.as_raw_fd(), command, argument) };
            if outcome == 0 { Ok(()) } else { Err(std::io::Error::last_os_error().kind()) }
        };
        // A writer that comes while the lease is held raises a signal. The usual one would end this process.
        if !rustix::fs::fstatfs(file).is_ok_and(|found| LOCAL.contains(&(found.f_type as u32)))
            || control(F_SETSIG, libc::SIGURG).is_err()
        {
            return Writers::Unknown;
        }
        match control(libc::F_SETLEASE, libc::F_RDLCK).and_then(|()| control(libc::F_SETLEASE, libc::F_UNLCK)) {
            Ok(()) => Writers::None,
            Err(std::io::ErrorKind::WouldBlock) => Writers::Some,
            Err(_) => Writers::Unknown,
        }
    }

    /// What the writers of one folder's files were last seen to do.
    #[derive(Default)]
    pub struct Events {
        queue: Option<OwnedFd>,
        watch: Option<i32>,
        files: BTreeMap<OsString, Writers>,
        /// Those that got their names by a rename, and have not been written to since.
        renamed: BTreeSet<OsString>,
    }

    impl Events {
        /// Takes in what has happened since the last call. The path may lead to another folder by now.
        pub fn update(&mut self, folder: &Path) {
            let open = || inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).ok();
            self.queue = self.queue.take().or_else(open);
            let Some(queue) = &self.queue else { return };
            let wanted = WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE | WatchFlags::MOVE | WatchFlags::DELETE;
            let watch = inotify::add_watch(queue, folder, wanted).ok();
            if let Some(old) = std::mem::replace(&mut self.watch, watch).filter(|&old| Some(old) != watch) {
                let _ = inotify::remove_watch(queue, old);
                self.files.clear();
                self.renamed.clear();
            }
            let (mut buffer, mut moved) = ([MaybeUninit::uninit(); 4096], None);
            let mut reader = inotify::Reader::new(queue, &mut buffer);
            while let Ok(event) = reader.next() {
                let has = |flag| event.events().contains(flag);
                if has(ReadFlags::QUEUE_OVERFLOW) {
                    self.files.clear();
                    self.renamed.clear();
                }
                let Some(name) = event.file_name().filter(|_| Some(event.wd()) == watch) else { continue };
                let name = OsStr::from_bytes(name.to_bytes());
                let before = self.files.remove(name);
                self.renamed.remove(name);
                self.renamed.extend(has(ReadFlags::MOVED_TO).then(|| name.to_owned()));
                let now = if has(ReadFlags::MODIFY) {
                    Some(Writers::Some)
                } else if has(ReadFlags::CLOSE_WRITE) {
                    Some(Writers::None)
                } else if has(ReadFlags::MOVED_TO) {
                    moved.take().filter(|&(cookie, _)| cookie == event.cookie()).map(|(_, writers)| writers)
                } else {
                    moved = before.map(|writers| (event.cookie(), writers));
                    None
                };
                self.files.extend(now.map(|writers| (name.to_owned(), writers)));
            }
        }

        pub fn writers(&self, name: &OsStr) -> Writers {
            self.files.get(name).copied().unwrap_or(Writers::Unknown)
        }

        pub fn is_renamed_in(&self, name: &OsStr) -> bool {
            self.renamed.contains(name)
        }
    }

    #[cfg(test)]
    mod tests {
        use std::io::Write;

        use super::*;

        #[test]
        fn events_follow_a_writer_through_a_rename() {
            let (folder, mut events) = (tempfile::tempdir().unwrap(), Events::default());
            let mut look = |name: &str| {
                events.update(folder.path());
                events.writers(name.as_ref())
            };
            assert_eq!(look("a"), Writers::Unknown);
            let mut file = File::create(folder.path().join("a")).unwrap();
            file.write_all(b"half").unwrap();
            std::fs::rename(folder.path().join("a"), folder.path().join("b")).unwrap();
            assert_eq!([look("a"), look("b")], [Writers::Unknown, Writers::Some]);
            drop(file);
            assert_eq!(look("b"), Writers::None);
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::Writers;

    pub fn ask(_: &std::fs::File) -> Writers {
        Writers::Unknown
    }

    #[derive(Default)]
    pub struct Events {}

    impl Events {
        pub fn update(&mut self, _: &std::path::Path) {}

        pub fn writers(&self, _: &std::ffi::OsStr) -> Writers {
            Writers::Unknown
        }

        pub fn is_renamed_in(&self, _: &std::ffi::OsStr) -> bool {
            false
        }
    }
}
