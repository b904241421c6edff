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

use super::call::Call;
use crate::sensor::{Signal, sense};
use crate::tracked::Tracked;
use crate::view::View;

type Snapshots = watch::Receiver<Arc<Snapshot>>;

/// Each with the name of its layer.
type Signals = Vec<(String, Signal)>;

pub async fn events(mut call: Call) -> Response {
    let mut snapshots = call.maps.engine.subscribe();
    let signals = match check_names(&call).and_then(|()| listen(&mut call, &mut snapshots)) {
        Ok(signals) => signals,
        Err(error) => return call.answer(Err::<(), Error>(error)),
    };
    let events = Sse::new(stream(call, snapshots, signals)).keep_alive(KeepAlive::default());
    // The header keeps nginx from holding events back.
    ([("x-accel-buffering", "no")], events).into_response()
}

/// The layers that are named must exist. Without names, any that cannot be read are left out.
fn check_names(call: &Call) -> Result<(), Error> {
    let Some(names) = call.parameter("layers") else {
        return Ok(());
    };
    let mut layers = call.layers.several(&names)?.into_iter();
    layers.try_for_each(|layer| track(call, layer).map(drop))
}

fn stream(
    mut call: Call,
    mut snapshots: Snapshots,
    mut signals: Signals,
) -> impl Stream<Item = Result<Event, Infallible>> + Send {
    // The stream is polled outside the request, and its sensors count against the request's caller.
    let context = Context::current().untraced();
    async_stream::stream! {
        let mut kind = "ready";
        loop {
            for (_, signal) in &mut signals {
                let _ = signal.wait_for(Option::is_some).await;
            }
            let names = signals.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>();
            yield Ok(event(kind, &names));
            loop {
                tokio::select! {
                    _ = snapshots.changed() => break,
                    names = changed(&mut signals) => yield Ok(event("change", &names)),
                }
            }
            // New metadata may have changed any layer.
            kind = "change";
            signals.clear();
            match context.clone().during(|| listen(&mut call, &mut snapshots)) {
                Ok(renewed) => signals = renewed,
                // The client connects again, and is told why if there is still no room.
                Err(_) => return,
            }
        }
    }
}

/// Moves `call` to the newest metadata, and senses the layers that it asks for.
fn listen(call: &mut Call, snapshots: &mut Snapshots) -> Result<Signals, Error> {
    call.snapshot = snapshots.borrow_and_update().clone();
    call.layers = Layers::of(&call.snapshot, call.session.role());
    let wanted = call.parameter("layers");
    // A layer's own name may hold a comma.
    let wanted: Option<HashSet<_>> = wanted
        .as_deref()
        .map(|all| all.split(',').chain([all]).collect());
    let is_wanted = |name: &str| wanted.as_ref().is_none_or(|names| names.contains(name));
    let patience = call.maps.options.timeout;
    (call.layers.iter().filter(|layer| is_wanted(&layer.name)))
        .filter_map(|layer| track(call, layer).ok())
        .map(|layer| Ok((layer.view.layer.name.clone(), sense(layer, patience)?)))
        .collect()
}

/// A `where` is not taken, or any caller could start sensors without end, and slow ones.
fn track(call: &Call, layer: &Arc<Layer>) -> Result<Tracked, Error> {
    let view = View::new(&call.snapshot, &call.session, layer, None)?;
    Tracked::new(view, call.maps.options.changes)
}

/// Waits for a change, and names every layer that has had one.
async fn changed(signals: &mut [(String, Signal)]) -> Vec<&str> {
    if signals.is_empty() {
        return std::future::pending().await;
    }
    let waits = signals.iter_mut().map(|(_, it)| Box::pin(it.changed()));
    let first = select_all(waits).await.1;
    (signals.iter_mut().enumerate())
        .filter_map(|(at, (name, signal))| {
            (signal.borrow_and_update().has_changed() || at == first).then_some(name.as_str())
        })
        .collect()
}

fn event(kind: &str, layers: &[&str]) -> Event {
    let data = json!({"layers": layers});
    Event::default().event(kind).data(data.to_string())
}
