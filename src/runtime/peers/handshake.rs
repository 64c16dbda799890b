//! Each end of a connection proves that it knows the secret, and states the fingerprint of its job.
//!
//! The listener sends a challenge. The caller answers with its own challenge and a signed
//! introduction, and the listener replies with its own. A signature covers both challenges and the
//! signer's role, so it cannot be replayed or reflected. Keys are agreed after that, if the job is encrypted.

use std::io;
use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use super::cipher::Agreement;
use super::connection::Connection;
use super::frame::{Inbox, send};
use crate::runtime::JobFingerprint;

/// How long a listener has for its challenge, and a caller for the whole exchange.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);

/// How long a caller waits once it has been challenged. Were it to give up first, a slow listener would keep a dead
/// connection, and take the next call for a second process.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(60);

type Challenge = [u8; 32];

/// What a connection is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Lane {
    Control,
    Data,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Introduction {
    pub process: usize,
    pub lane: Lane,
    /// Under its first name, so that an earlier release can say how it differs.
    #[serde(rename = "terms")]
    pub fingerprint: JobFingerprint,
}

#[derive(Serialize, Deserialize)]
struct Signed {
    introduction: String,
    signature: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Role {
    Caller,
    Listener,
    /// Signs the key that an agreement starts from, which is never sent.
    Both,
}

/// What one process brings to every handshake.
pub(super) struct Credentials {
    pub process: usize,
    pub secret: Vec<u8>,
    pub encrypts: bool,
    /// It says whether the job is encrypted, so both ends agree on that or part.
    pub fingerprint: JobFingerprint,
}

impl Credentials {
    /// The caller's side. Gives no introduction if the secrets differ.
    pub fn call(&self, connection: &mut Connection, lane: Lane) -> io::Result<Option<Introduction>> {
        let (mut inbox, deadline) = (Inbox::default(), Instant::now() + HANDSHAKE_TIMEOUT);
        let challenges = [inbox.receive(&mut connection.reader, deadline)?, random_bytes()?];
        let deadline = Instant::now() + ANSWER_TIMEOUT;
        send(&mut connection.writer, &(challenges[1], self.sign(Role::Caller, &challenges, lane)?))?;
        let reply: Option<Signed> = inbox.receive(&mut connection.reader, deadline)?;
        let listener = reply.and_then(|reply| self.verify(Role::Listener, &challenges, &reply));
        if let Some(mut agreement) = self.agreement(listener.as_ref(), &challenges, true)? {
            send(&mut connection.writer, &agreement.write()?)?;
            agreement.read(&inbox.receive::<Vec<u8>>(&mut connection.reader, deadline)?)?;
            connection.encrypt(agreement.finish()?);
        }
        Ok(listener)
    }

    /// The listener's side. Gives no introduction, to either end, if the secrets differ.
    pub fn answer(&self, connection: &mut Connection) -> io::Result<Option<Introduction>> {
        let (mut inbox, deadline, ours) = (Inbox::default(), Instant::now() + HANDSHAKE_TIMEOUT, random_bytes()?);
        send(&mut connection.writer, &ours)?;
        let (theirs, signed) = inbox.receive(&mut connection.reader, deadline)?;
        let caller = self.verify(Role::Caller, &[ours, theirs], &signed);
        let reply = caller.as_ref().map(|caller| self.sign(Role::Listener, &[ours, theirs], caller.lane));
        send(&mut connection.writer, &reply.transpose()?)?;
        if let Some(mut agreement) = self.agreement(caller.as_ref(), &[ours, theirs], false)? {
            agreement.read(&inbox.receive::<Vec<u8>>(&mut connection.reader, deadline)?)?;
            send(&mut connection.writer, &agreement.write()?)?;
            connection.encrypt(agreement.finish()?);
        }
        Ok(caller)
    }

    /// None if the job is not encrypted, or if `peer` will be refused, and so may not know what to do with one.
    fn agreement(
        &self,
        peer: Option<&Introduction>,
        challenges: &[Challenge; 2],
        is_caller: bool,
    ) -> io::Result<Option<Agreement>> {
        let is_due = self.encrypts && peer.is_some_and(|peer| self.fingerprint.difference(&peer.fingerprint).is_none());
        let key = self.digest(Role::Both, challenges, "").finalize().into_bytes().into();
        is_due.then(|| Agreement::new(&key, is_caller)).transpose()
    }

    fn sign(&self, role: Role, challenges: &[Challenge; 2], lane: Lane) -> io::Result<Signed> {
        let introduction = Introduction { process: self.process, lane, fingerprint: self.fingerprint.clone() };
        let introduction = serde_json::to_string(&introduction)?;
        let signature = self.digest(role, challenges, &introduction).finalize().into_bytes().to_vec();
        Ok(Signed { introduction, signature })
    }

    fn verify(&self, role: Role, challenges: &[Challenge; 2], signed: &Signed) -> Option<Introduction> {
        self.digest(role, challenges, &signed.introduction).verify_slice(&signed.signature).ok()?;
        serde_json::from_str(&signed.introduction).ok()
    }

    fn digest(&self, role: Role, challenges: &[Challenge; 2], introduction: &str) -> Hmac<Sha256> {
        let digest = Hmac::<Sha256>::new_from_slice(&self.secret).expect("HMAC takes a key of any length");
        digest.chain_update([role as u8]).chain_update(challenges.as_flattened()).chain_update(introduction)
    }
}

pub(super) fn random_bytes() -> io::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[test]
    fn a_caller_waits_longer_for_its_answer_than_a_listener_would_wait() {
        let port = TcpListener::bind("127.0.0.1:0").unwrap();
        let sockets = [TcpStream::connect(port.local_addr().unwrap()).unwrap(), port.accept().unwrap().0];
        let [mut caller, mut listener] = sockets.map(|socket| Connection::new(socket.into()));
        send(&mut listener.writer, &Challenge::default()).unwrap();
        let answering = std::thread::spawn(move || {
            std::thread::sleep(HANDSHAKE_TIMEOUT + Duration::from_millis(500));
            send(&mut listener.writer, &None::<Signed>).map(|()| listener)
        });
        let ours = Credentials { process: 1, secret: vec![1], encrypts: true, fingerprint: JobFingerprint::default() };
        assert!(ours.call(&mut caller, Lane::Data).unwrap().is_none());
        answering.join().unwrap().unwrap();
    }

    #[test]
    fn a_signature_holds_only_for_its_secret_role_challenges_and_text() {
        let knowing = |secret: &str| Credentials {
            process: 1,
            secret: secret.into(),
            encrypts: true,
            fingerprint: JobFingerprint::default(),
        };
        let (ours, challenges) = (knowing("right"), [[1; 32], [2; 32]]);
        let mut signed = ours.sign(Role::Caller, &challenges, Lane::Data).unwrap();
        assert_eq!(ours.verify(Role::Caller, &challenges, &signed).unwrap().process, 1);
        assert!(knowing("wrong").verify(Role::Caller, &challenges, &signed).is_none());
        assert!(ours.verify(Role::Listener, &challenges, &signed).is_none());
        assert!(ours.verify(Role::Caller, &[[3; 32], [2; 32]], &signed).is_none());
        signed.introduction = signed.introduction.replace('1', "2");
        assert!(ours.verify(Role::Caller, &challenges, &signed).is_none());
    }
}
