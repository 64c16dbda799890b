//! Who may talk to the daemon.

use std::net::IpAddr;

use sha2::{Digest, Sha256};

use super::Settings;
use crate::error::{Error, Result};

pub(super) const TOKEN_VARIABLE: &str = "FLOWCLUST_TOKEN";
pub(super) const TOKEN_BYTES: std::ops::RangeInclusive<usize> = 16..=1024;

pub(super) struct Access {
    /// Tokens are compared by digest, against timing attacks.
    token_digest: Option<[u8; 32]>,
    host_names: Vec<String>,
}

impl Access {
    pub fn new(settings: &Settings) -> Result<Self> {
        let token = match &settings.token_file {
            Some(path) => {
                Some(std::fs::read(path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))?)
            }
            None => std::env::var_os(TOKEN_VARIABLE).map(|token| token.into_encoded_bytes()),
        };
        let token = token.as_deref().map(<[u8]>::trim_ascii);
        if token.is_some_and(|token| !TOKEN_BYTES.contains(&token.len()) || !token.iter().all(u8::is_ascii_graphic)) {
            let (least, most) = TOKEN_BYTES.into_inner();
            return Err(Error::Setting(format!("a token must be {least} to {most} visible ASCII characters")));
        }
        let names = settings.allow_host.iter().chain(&settings.http).map(|name| without_port(name));
        let host_names = names.chain(["localhost"]).map(str::to_owned).collect();
        Ok(Self { token_digest: token.map(|token| Sha256::digest(token).into()), host_names })
    }

    pub fn needs_token(&self) -> bool {
        self.token_digest.is_some()
    }

    pub fn accepts(&self, token: Option<&[u8]>) -> bool {
        self.token_digest.is_none_or(|right| token.is_some_and(|token| Sha256::digest(token)[..] == right))
    }

    /// Whether a Host header names this daemon, which was reached at `local`. This defeats DNS rebinding.
    pub fn knows_host(&self, host: &str, local: IpAddr) -> bool {
        let name = without_port(host);
        name.parse().is_ok_and(|address: IpAddr| address.is_loopback() || address == local.to_canonical())
            || self.host_names.iter().any(|known| !name.is_empty() && known.eq_ignore_ascii_case(name))
    }
}

fn without_port(host: &str) -> &str {
    let with_port = host.rsplit_once(':').filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()));
    let name = with_port.map_or(host, |(name, _)| name);
    name.strip_prefix('[').and_then(|name| name.strip_suffix(']')).unwrap_or(name)
}
