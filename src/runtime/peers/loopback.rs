//! For tests: whole runs whose "processes" are threads, joined over loopback.

use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use super::children::Children;
use super::connect::{Timeouts, connect};
use super::heartbeat::finish;
use super::hosts::Hosts;
use crate::error::{Error, Result};
use crate::runtime::context::Context;
use crate::runtime::fingerprint::JobFingerprint;

/// Runs `work` in a process for each context. `route` gives the address by which a process is called, given the one
/// that it listens on.
pub(crate) fn run_on_loopback<T: Send>(
    contexts: Vec<Context>,
    route: impl Fn(String) -> String,
    work: impl Fn(&Arc<Context>) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    let listeners: Vec<_> = contexts.iter().map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let addresses: Vec<_> = listeners.iter().map(|listener| listener.local_addr().unwrap()).collect();
    let hosts: Vec<_> = addresses.iter().map(|address| route(address.to_string())).collect();
    let contexts: Vec<_> = contexts.into_iter().map(Arc::new).collect();
    let run = &|listener, context: Arc<Context>| {
        let process = context.process;
        let hosts = Hosts { addresses: hosts.clone(), process, listener, secret: b"secret".to_vec(), encrypts: true };
        let timeouts = Timeouts { start: Duration::from_secs(60), silence: Duration::from_secs(60) };
        connect(&context, hosts, &JobFingerprint::default(), timeouts, &mut Children::default())?;
        let result = work(&context)?;
        finish(&context).map(|()| result)
    };
    let results = std::thread::scope(|scope| {
        let start = |(listener, context)| scope.spawn(move || run(listener, context));
        let threads: Vec<_> = listeners.into_iter().zip(contexts.clone()).map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    // The threads that watch and listen would hold their sockets for the rest of the tests.
    contexts.iter().for_each(|context| context.fail(Error::Peer("the run is over".into())));
    addresses.into_iter().for_each(|address| drop(TcpStream::connect(address)));
    results
}
