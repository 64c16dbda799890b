//! What the routes have in common: their parameters, waiting for an epoch, and the form of answers and refusals.

use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::daemon::limits::OverBudget;
use crate::error::Error;
use crate::formats::OutputFormat;
use crate::live::{Client, Wanted};
use crate::store::{Head, Position, Published, Snapshot};

pub(super) const JSON: &str = "application/json";
const DEFAULT_WAIT_SECONDS: u32 = 300;

pub(super) type Answer = Result<Response, Refusal>;

/// A status and a JSON object whose `error` says why.
#[derive(Debug)]
pub(super) struct Refusal {
    status: StatusCode,
    body: Value,
}

impl Refusal {
    pub fn new(status: StatusCode, cause: impl ToString) -> Self {
        Self { status, body: json!({ "error": cause.to_string() }) }
    }

    pub fn cause(&self) -> &str {
        self.body["error"].as_str().unwrap_or_default()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match &error {
            Error::Input { line, cause, .. } => {
                let body = json!({ "error": error.to_string(), "line": line, "cause": cause });
                Self { status: StatusCode::BAD_REQUEST, body }
            }
            Error::Setting(_) | Error::Weight(_) => Self::new(StatusCode::BAD_REQUEST, error),
            _ => Self::new(StatusCode::SERVICE_UNAVAILABLE, error),
        }
    }
}

impl From<OverBudget> for Refusal {
    fn from(over_budget: OverBudget) -> Self {
        match over_budget {
            OverBudget::TooLarge(_) => Self::new(StatusCode::PAYLOAD_TOO_LARGE, over_budget),
            OverBudget::Busy | OverBudget::Full => Self::new(StatusCode::TOO_MANY_REQUESTS, over_budget),
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = object(&self.body);
        *response.status_mut() = self.status;
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

pub(super) fn typed(content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

pub(super) fn object(body: &Value) -> Response {
    typed(JSON, format!("{body}\n"))
}

/// Runs slow work on the blocking pool, so that it does not hold up other requests.
pub(super) async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error))?
}

/// A query string. A name that the route does not know is refused, as a misspelt `settled` would go unnoticed.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Parameters {
    pub epoch: Option<u64>,
    settled: bool,
    timeout: Option<u32>,
    pub format: Option<OutputFormat>,
    pub since: Option<Position>,
    pub last: Option<u16>,
}

impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let refusal = |cause| Refusal::new(StatusCode::BAD_REQUEST, cause);
        let Query::<Self>(own) = Query::try_from_uri(&parts.uri).map_err(|rejection| refusal(rejection.body_text()))?;
        let particular = [
            ("format", own.format.is_some(), "/v1/clusters"),
            ("since", own.since.is_some(), "/v1/changes"),
            ("last", own.last.is_some(), "/v1/changes"),
        ];
        match particular.into_iter().find(|&(_, is_given, route)| is_given && route != parts.uri.path()) {
            Some((name, _, route)) => Err(refusal(format!("`{name}` is a parameter of {route} alone"))),
            None => Ok(own),
        }
    }
}

/// The clusters of one epoch.
pub(super) struct View {
    pub snapshot: Snapshot,
    pub published: Published,
    /// The latest epoch that is durable.
    pub durable: u64,
    pub stamp: Stamp,
}

/// Says in an answer's headers which clusters it is about.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    position: Position,
    is_settled: bool,
}

impl Stamp {
    pub fn on(self, mut response: Response) -> Response {
        let settled = HeaderValue::from_static(if self.is_settled { "true" } else { "false" });
        response.headers_mut().insert("flowclust-epoch", self.position.epoch.into());
        response.headers_mut().insert("flowclust-settled", settled);
        if let Ok(position) = self.position.to_string().try_into() {
            response.headers_mut().insert("flowclust-position", position);
        }
        response
    }
}

impl Parameters {
    /// The latest clusters, or the first that are as recent and as exact as was asked.
    pub async fn view(self, client: &Client) -> Result<View, Refusal> {
        let latest = View::latest(client).await?;
        let epoch = self.epoch.unwrap_or(if self.settled { latest.durable } else { 0 });
        let wanted = Wanted { epoch, settled: self.settled };
        if wanted.is_met_by(&latest.published) {
            return Ok(latest);
        }
        drop(latest);
        let seconds = self.timeout.unwrap_or(DEFAULT_WAIT_SECONDS);
        View::awaited(client, wanted, Duration::from_secs(seconds.into())).await?.ok_or_else(|| {
            let what = if self.settled { "settled" } else { "reflected" };
            Refusal::new(StatusCode::GATEWAY_TIMEOUT, format!("epoch {epoch} was not {what} within {seconds} s"))
        })
    }
}

impl View {
    pub fn new(snapshot: Snapshot) -> Result<Self, Error> {
        let Head { epoch, published, .. } = snapshot.head()?;
        let stamp = Stamp { position: snapshot.position(published.epoch)?, is_settled: !published.provisional };
        Ok(Self { stamp, snapshot, published, durable: epoch })
    }

    pub async fn latest(client: &Client) -> Result<Self, Refusal> {
        let client = client.clone();
        run_blocking(move || Ok(Self::new(client.snapshot()?)?)).await
    }

    /// None if `timeout` runs out first.
    pub async fn awaited(client: &Client, wanted: Wanted, timeout: Duration) -> Result<Option<Self>, Refusal> {
        let (answer, answered) = oneshot::channel();
        let _interest = client.when(wanted, move |snapshot| drop(answer.send(snapshot)));
        let Ok(snapshot) = tokio::time::timeout(timeout, answered).await else { return Ok(None) };
        let snapshot = snapshot.map_err(|_| client.stopped())?;
        run_blocking(move || Ok(Some(Self::new(snapshot)?))).await
    }

    /// Whether the clusters are exact at the latest durable epoch.
    pub fn is_current(&self) -> bool {
        self.published.epoch == self.durable && !self.published.provisional
    }

    /// Answers with an object, to which it adds `epoch` and `settled`.
    pub fn answer(&self, mut body: Value) -> Response {
        body["epoch"] = self.published.epoch.into();
        body["settled"] = (!self.published.provisional).into();
        self.stamp.on(object(&body))
    }

    pub fn not_found(&self, cause: String) -> Response {
        let mut response = self.answer(json!({ "error": cause }));
        *response.status_mut() = StatusCode::NOT_FOUND;
        response
    }
}
