//! What the HTTP and line listeners both do with their connections.

use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use rustix::net::{Shutdown, sockopt};

use super::limits::CLIENT_TIMEOUT;

/// The pause after a failure to accept, which is mostly for want of file descriptors.
pub(super) const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// How long a connection that has had its last answer may be silent before it is closed.
pub(super) const LINGER: Duration = Duration::from_secs(2);

/// Sends answers at once, and has the system drop a peer that has vanished or stopped reading.
pub(super) fn tune_tcp(stream: &impl AsFd) {
    let _ = sockopt::set_tcp_nodelay(stream, true);
    let _ = sockopt::set_socket_keepalive(stream, true);
    #[cfg(target_os = "linux")]
    let _ = sockopt::set_tcp_user_timeout(stream, CLIENT_TIMEOUT.as_millis() as u32);
}

/// Discards what a client still sends after its last answer. Closing with that unread would reset the connection,
/// and a client that reads only when it has sent all would never see why it was refused.
pub(super) fn linger(stream: &impl AsFd) {
    let _ = rustix::net::shutdown(stream, Shutdown::Write);
    if sockopt::set_socket_timeout(stream, sockopt::Timeout::Recv, Some(LINGER)).is_ok() {
        let (start, mut discarded) = (Instant::now(), [0; 1 << 13]);
        while start.elapsed() < CLIENT_TIMEOUT && rustix::io::read(stream, &mut discarded).is_ok_and(|count| count > 0)
        {
        }
    }
}
