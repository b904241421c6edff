//! `/tiles/events`: server-sent events that name the layers which a map should refresh.

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::Arc;

use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::Stream;
use futures_util::future::select_all;
use platmap_layers::{Layer, Layers};
use platmap_model::Error;
use platmap_query::Snapshot;
use platmap_telemetry::Context;
use serde_json::json;
use tokio::sync::watch;

use super::request::MapRequest;
use crate::change_detector::{ChangeCount, subscribe};
use crate::view::View;
use crate::watched_view::WatchedView;

type Snapshots = watch::Receiver<Arc<Snapshot>>;

/// Each layer's name, and the count of its changes.
type Subscriptions = Vec<(String, ChangeCount)>;

pub async fn events(mut request: MapRequest) -> Response {
    let mut snapshots = request.maps.engine.subscribe();
    let subscriptions =
        match check_names(&request).and_then(|()| listen(&mut request, &mut snapshots)) {
            Ok(subscriptions) => subscriptions,
            Err(error) => return request.respond(Err::<(), Error>(error)),
        };
    let events =
        Sse::new(stream(request, snapshots, subscriptions)).keep_alive(KeepAlive::default());
    // The header keeps nginx from holding events back.
    ([("x-accel-buffering", "no")], events).into_response()
}

/// The layers that are named must exist. Without names, any that cannot be read are left out.
fn check_names(request: &MapRequest) -> Result<(), Error> {
    let Some(names) = request.parameter("layers") else {
        return Ok(());
    };
    let mut layers = request.layers.several(&names)?.into_iter();
    layers.try_for_each(|layer| watch_layer(request, layer).map(drop))
}

fn stream(
    mut request: MapRequest,
    mut snapshots: Snapshots,
    mut subscriptions: Subscriptions,
) -> impl Stream<Item = Result<Event, Infallible>> + Send {
    // The stream is polled outside the request, and its change detectors count against the request's caller.
    let context = Context::current().untraced();
    async_stream::stream! {
        let mut kind = "ready";
        loop {
            for (_, count) in &mut subscriptions {
                let _ = count.wait_for(Option::is_some).await;
            }
            let names = subscriptions.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>();
            yield Ok(event(kind, &names));
            loop {
                tokio::select! {
                    _ = snapshots.changed() => break,
                    names = changed(&mut subscriptions) => yield Ok(event("change", &names)),
                }
            }
            // New metadata may have changed any layer.
            kind = "change";
            subscriptions.clear();
            match context.clone().during(|| listen(&mut request, &mut snapshots)) {
                Ok(renewed) => subscriptions = renewed,
                // The client connects again, and is told why if there is still no room.
                Err(_) => return,
            }
        }
    }
}

/// Moves `request` to the newest metadata, and subscribes to the layers that it asks for.
fn listen(request: &mut MapRequest, snapshots: &mut Snapshots) -> Result<Subscriptions, Error> {
    request.snapshot = snapshots.borrow_and_update().clone();
    request.layers = Layers::of(&request.snapshot, request.session.role());
    let wanted = request.parameter("layers");
    // A layer's own name may hold a comma.
    let wanted: Option<HashSet<_>> = wanted
        .as_deref()
        .map(|all| all.split(',').chain([all]).collect());
    let is_wanted = |name: &str| wanted.as_ref().is_none_or(|names| names.contains(name));
    let timeout = request.options().timeout;
    let mut subscriptions = Vec::new();
    for layer in request.layers.iter().filter(|layer| is_wanted(&layer.name)) {
        if let Ok(view) = watch_layer(request, layer) {
            subscriptions.push((layer.name.clone(), subscribe(view, timeout)?));
        }
    }
    Ok(subscriptions)
}

/// The request's `where` is ignored. With it, any caller could start any number of slow change detectors.
fn watch_layer(request: &MapRequest, layer: &Arc<Layer>) -> Result<WatchedView, Error> {
    let view = View::new(&request.snapshot, &request.session, layer, None)?;
    WatchedView::new(view, request.options().changes)
}

/// Waits for a change, and names every layer that has had one.
async fn changed(subscriptions: &mut [(String, ChangeCount)]) -> Vec<&str> {
    if subscriptions.is_empty() {
        return std::future::pending().await;
    }
    let waits = subscriptions
        .iter_mut()
        .map(|(_, it)| Box::pin(it.changed()));
    // Waiting marks the first change as seen, so that one is found by its index.
    let (_, first, _) = select_all(waits).await;
    let mut names = Vec::new();
    for (index, (name, count)) in subscriptions.iter_mut().enumerate() {
        if count.borrow_and_update().has_changed() || index == first {
            names.push(name.as_str());
        }
    }
    names
}

fn event(kind: &str, layers: &[&str]) -> Event {
    let data = json!({"layers": layers});
    Event::default().event(kind).data(data.to_string())
}
