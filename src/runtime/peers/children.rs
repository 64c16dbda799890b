//! The local processes of `--processes`: this same command line, with a place in its environment.
//!
//! The parent binds every listener and hands each child its own as standard input, so no port is
//! ever chosen first and bound later.

use std::env;
use std::io::{self, stdin};
use std::net::{Ipv4Addr, TcpListener};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use super::descriptors::allow_connections;
use super::handshake::random_bytes;
use super::hosts::read_secret;
use super::{Hosts, SECRET_VARIABLE};
use crate::error::{Error, Result};
use crate::invocation;

/// Holds a child's rank and then every address, separated by spaces.
const PLACE_VARIABLE: &str = "FLOWCLUST_CHILD";

/// Processes 1 and up. Any that are still running are killed when this is dropped.
#[derive(Debug, Default)]
pub(crate) struct Children(Vec<Child>);

impl Children {
    /// Starts all processes but this one, which becomes process 0.
    pub fn start(processes: usize) -> Result<(Self, Hosts)> {
        // The children inherit the limit.
        allow_connections(processes)?;
        Self::try_start(processes).map_err(|error| Error::io(format!("cannot start {processes} processes"), error))
    }

    fn try_start(processes: usize) -> io::Result<(Self, Hosts)> {
        let bind = |_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
        let mut listeners = (0..processes).map(bind).collect::<io::Result<Vec<_>>>()?;
        let addresses = listeners.iter().map(|listener| Ok(listener.local_addr()?.to_string()));
        let hosts = addresses.collect::<io::Result<Vec<_>>>()?;
        let secret = random_bytes()?.map(|byte| format!("{byte:02x}")).concat();
        let (program, mut children) = (invocation::program()?, Self::default());
        let arguments = invocation::arguments();
        for (listener, process) in listeners.drain(1..).zip(1..) {
            let mut command = Command::new(&program);
            command.arg0(arguments.first().cloned().unwrap_or_default()).args(arguments.iter().skip(1));
            command.env(PLACE_VARIABLE, format!("{process} {}", hosts.join(" "))).env(SECRET_VARIABLE, &secret);
            // Process 0 speaks for all.
            command.stdin(OwnedFd::from(listener)).stdout(Stdio::null()).stderr(Stdio::null());
            children.0.push(command.spawn()?);
        }
        let (listener, secret) = (listeners.remove(0), secret.into_bytes());
        Ok((children, Hosts { addresses: hosts, process: 0, listener, secret, encrypts: false }))
    }

    /// A child that has ended, and how.
    pub(super) fn ended(&mut self) -> Option<(usize, ExitStatus)> {
        self.0.iter_mut().zip(1..).find_map(|(child, process)| Some((process, child.try_wait().ok()??)))
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| drop(child.kill()));
        self.0.iter_mut().for_each(|child| drop(child.wait()));
    }
}

/// Whether another flowclust process started this one.
pub(crate) fn is_child() -> bool {
    env::var_os(PLACE_VARIABLE).is_some()
}

/// The hosts that a child was started with.
pub(crate) fn inherited_hosts() -> Result<Hosts> {
    // A closed connection tells of the parent's death too, but a stopped child would not notice it.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
    let place = env::var(PLACE_VARIABLE).unwrap_or_default();
    let (rank, hosts) = place.split_once(' ').unwrap_or_default();
    let hosts: Vec<String> = hosts.split(' ').map(str::to_owned).collect();
    let process = rank.parse().ok().filter(|&process| process < hosts.len());
    match (process, stdin().as_fd().try_clone_to_owned()) {
        (Some(process), Ok(socket)) => Ok(Hosts {
            addresses: hosts,
            process,
            listener: socket.into(),
            secret: read_secret(None)?,
            encrypts: false,
        }),
        _ => Err(Error::Setting(format!("{PLACE_VARIABLE} is for flowclust's own use; unset it"))),
    }
}
