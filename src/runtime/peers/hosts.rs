//! Who takes part in a run, and where.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::path::Path;

use super::SECRET_VARIABLE;
use super::descriptors::allow_connections;
use crate::error::{Error, Result};

pub(crate) const MAX_PROCESSES: usize = 1024;
const MAX_FILE_BYTES: u64 = 1 << 20;

/// Where launchers put a task's rank. MPI's come first, as `mpirun` may itself run under Slurm.
const RANK_VARIABLES: [&str; 5] =
    ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID"];

/// Every process's address, and this one's place among them.
pub(crate) struct Hosts {
    /// Each process's `host:port`.
    pub addresses: Vec<String>,
    pub process: usize,
    pub(super) listener: TcpListener,
    pub(super) secret: Vec<u8>,
    pub encrypts: bool,
}

impl Hosts {
    /// Reads a hosts file, and listens at this process's line of it.
    pub fn from_file(file: &Path, process: Option<usize>, secret_file: Option<&Path>) -> Result<Self> {
        let hosts = parse_hosts(&String::from_utf8_lossy(&read_small(file)?), file)?;
        let process = process.map_or_else(launcher_rank, Ok)?;
        let Some(own) = hosts.get(process) else {
            let (file, last) = (file.display(), hosts.len() - 1);
            return Err(Error::Setting(format!("there is no process {process}: {file} lists processes 0 to {last}")));
        };
        let (secret, private) = (read_secret(secret_file)?, hosts.iter().all(|host| is_loopback(host)));
        if secret.is_empty() && !private {
            return Err(Error::Setting(format!(
                "a run across machines needs a shared secret: set {SECRET_VARIABLE} or give --secret-file"
            )));
        }
        allow_connections(hosts.len())?;
        let listener = listen(own, private).map_err(|error| Error::io(format!("cannot listen on {own}"), error))?;
        Ok(Self { addresses: hosts, process, listener, secret, encrypts: !private })
    }

    /// How many processes this machine has, and the most that any has. Machines are told apart by their names.
    pub fn per_machine(&self) -> (usize, usize) {
        let machines = Vec::from_iter(self.addresses.iter().map(|host| match host.rsplit_once(':') {
            Some((name, _)) if !is_loopback(host) => name,
            _ => "localhost",
        }));
        let count = |name: &&str| machines.iter().filter(|other| other.eq_ignore_ascii_case(name)).count();
        (count(&machines[self.process]), machines.iter().map(count).max().unwrap_or(1))
    }

    /// How messages name a process.
    pub(super) fn name(&self, process: usize) -> String {
        format!("process {process} ({})", self.addresses[process])
    }
}

fn read_small(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|error| Error::io(format!("cannot read {}", path.display()), error))? as u64 > MAX_FILE_BYTES {
        return Err(Error::input(path.display(), None, format!("it is longer than {MAX_FILE_BYTES} bytes")));
    }
    Ok(bytes)
}

fn parse_hosts(text: &str, file: &Path) -> Result<Vec<String>> {
    let mut hosts: Vec<String> = Vec::new();
    for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
        let host = line.split('#').next().unwrap_or_default().trim();
        let cause = match host.rsplit_once(':').map(|(name, port)| (name, port.parse::<u16>())) {
            _ if host.is_empty() => continue,
            _ if hosts.iter().any(|earlier| earlier == host) => format!("{host} is listed twice"),
            _ if hosts.len() == MAX_PROCESSES => format!("there are more than {MAX_PROCESSES} hosts"),
            Some((name, Ok(1..))) if !name.is_empty() && !name.contains(char::is_whitespace) => {
                hosts.push(host.to_owned());
                continue;
            }
            _ => "expected host:port, with a port from 1 to 65535".to_owned(),
        };
        return Err(Error::input(file.display(), number, cause));
    }
    if hosts.is_empty() { Err(Error::input(file.display(), None, "it lists no hosts")) } else { Ok(hosts) }
}

fn launcher_rank() -> Result<usize> {
    let rank = RANK_VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.parse().ok());
    rank.ok_or_else(|| Error::Setting("--hosts needs --process, as neither Slurm nor MPI has set a rank".into()))
}

/// The secret without the white space around it; empty if none was given.
pub(super) fn read_secret(file: Option<&Path>) -> Result<Vec<u8>> {
    let secret = match file {
        Some(file) => read_small(file)?,
        None => std::env::var_os(SECRET_VARIABLE).unwrap_or_default().into_encoded_bytes(),
    };
    match (secret.trim_ascii(), file) {
        ([], Some(file)) => Err(Error::input(file.display(), None, "the secret is empty")),
        (secret, _) => Ok(secret.to_vec()),
    }
}

/// Judges by the text alone: a machine's own name often resolves to a loopback address.
fn is_loopback(host: &str) -> bool {
    host.starts_with("localhost:") || host.parse::<SocketAddr>().is_ok_and(|address| address.ip().is_loopback())
}

fn listen(host: &str, private: bool) -> io::Result<TcpListener> {
    let address = resolve(host)?;
    let anywhere: IpAddr = if address.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    // Others may know this machine by an address that it does not see as its own.
    let fallback = || TcpListener::bind((anywhere, address.port()));
    if address.ip().is_loopback() && !is_loopback(host) {
        return fallback();
    }
    match TcpListener::bind(address) {
        Err(error) if !private && error.kind() == ErrorKind::AddrNotAvailable => fallback(),
        bound => bound,
    }
}

/// One address for a host, IPv4 if it has any, so that the listener and its callers choose alike.
pub(super) fn resolve(host: &str) -> io::Result<SocketAddr> {
    host.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| io::Error::other("the name has no address"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_files_allow_comments_and_name_a_bad_line() {
        let parse = |text| parse_hosts(text, Path::new("hosts")).map_err(|error| error.to_string());
        assert_eq!(parse("\u{feff}# two\r\na:1 # first\r\n\r\n[::1]:2").unwrap(), ["a:1", "[::1]:2"]);
        for bad in ["a:1\nb", "a:1\nb:0", "a:1\nb:70000", "a:1\n:2", "a:1\na:1", "a:1\nb c:2"] {
            assert!(parse(bad).unwrap_err().starts_with("hosts, line 2: "), "{bad}");
        }
        assert_eq!(parse("# none").unwrap_err(), "hosts: it lists no hosts");
    }
}
