//! Waits for work on another thread, shows its progress, and lets Ctrl-C end the wait.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;

use crate::error::{Error, Result};
use crate::locks::lock;
use crate::runtime::Context;

const PAUSE: Duration = Duration::from_millis(50);

/// What is sent on `answers`; none if its sender has gone. `show` is given the stage, its detail and its fraction.
pub(super) fn wait<T: Send>(answers: Receiver<T>, context: &Context, show: &Bound<'_, PyAny>) -> PyResult<Option<T>> {
    let (python, answers) = (show.py(), Mutex::new(answers));
    loop {
        match python.detach(|| lock(&answers).recv_timeout(PAUSE)) {
            Err(RecvTimeoutError::Timeout) => python.check_signals()?,
            answer => return Ok(answer.ok()),
        }
        let now = context.progress.snapshot();
        show.call1((now.stage, now.detail, now.fraction))?;
    }
}

/// Runs `work` on a thread. After an interrupt it goes on, and its result is dropped.
pub(super) fn run_aside<T: Send + 'static>(
    context: &Context,
    show: &Bound<'_, PyAny>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (answer, answers) = channel();
    let started = std::thread::Builder::new().spawn(move || drop(answer.send(work())));
    started.map_err(|error| Error::io("cannot start a thread", error))?;
    Ok(wait(answers, context, show)?.ok_or_else(|| Error::Internal("the run stopped early".into()))??)
}

/// As [`run_aside`], but after an interrupt the work is told to stop, and does so by itself.
pub(super) fn run<T: Send + 'static>(
    context: &Context,
    show: &Bound<'_, PyAny>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    run_aside(context, show, work).inspect_err(|_| context.fail(Error::Internal("interrupted".into())))
}
