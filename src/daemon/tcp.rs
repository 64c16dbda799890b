//! What the HTTP and line listeners both do with their connections.

use std::os::fd::AsFd;
use std::time::Duration;

use rustix::net::sockopt;

#[cfg(target_os = "linux")]
use super::limits::CLIENT_TIMEOUT;

/// The pause after a failure to accept, which is mostly for want of file descriptors.
pub(super) const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Sends answers at once, and has the system drop a peer that has vanished or stopped reading.
pub(super) fn tune_tcp(stream: &impl AsFd) {
    let _ = sockopt::set_tcp_nodelay(stream, true);
    let _ = sockopt::set_socket_keepalive(stream, true);
    #[cfg(target_os = "linux")]
    let _ = sockopt::set_tcp_user_timeout(stream, CLIENT_TIMEOUT.as_millis() as u32);
}
