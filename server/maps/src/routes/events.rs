//! `/tiles/events`: server-sent events that name the layers which a map should refresh.

use std::convert::Infallible;
use std::sync::Arc;

use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::Stream;
use futures_util::future::select_all;
use platmap_model::Error;
use platmap_telemetry::Context;
use serde_json::json;

use super::call::Call;
use crate::layer::{Layer, Layers};
use crate::sensor::{Signal, sense};
use crate::tracked::Tracked;
use crate::view::View;

pub async fn events(call: Call) -> Response {
    // The layers that are named must exist. Without names, any that cannot be read are left out.
    let check = |names: &str| {
        let mut layers = call.layers.several(names)?.into_iter();
        layers.try_for_each(|layer| track(&call, layer).map(drop))
    };
    if let Some(Err(error)) = call.parameter("layers").map(|names| check(&names)) {
        return call.answer(Err::<(), Error>(error));
    }
    let events = Sse::new(stream(call)).keep_alive(KeepAlive::default());
    // The header keeps nginx from holding events back.
    ([("x-accel-buffering", "no")], events).into_response()
}

fn stream(mut call: Call) -> impl Stream<Item = Result<Event, Infallible>> + Send {
    // The stream is polled outside the request, and its sensors count against the request's caller.
    let context = Context::current().untraced();
    async_stream::stream! {
        let mut snapshots = call.maps.engine.subscribe();
        let mut kind = "ready";
        loop {
            call.snapshot = snapshots.borrow_and_update().clone();
            call.layers = Layers::of(&call.snapshot, call.session.role());
            let mut signals = context.clone().during(|| listen(&call));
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
        }
    }
}

fn listen(call: &Call) -> Vec<(String, Signal)> {
    let wanted = call.parameter("layers");
    let is_wanted = |name: &str| {
        (wanted.as_deref()).is_none_or(|all| all == name || all.split(',').any(|it| it == name))
    };
    (call.layers.iter().filter(|layer| is_wanted(&layer.name)))
        .filter_map(|layer| {
            let signal = sense(track(call, layer).ok()?, call.maps.options.timeout);
            Some((layer.name.clone(), signal))
        })
        .collect()
}

/// A `where` is not taken, or any caller could start sensors without end, and slow ones.
fn track(call: &Call, layer: &Arc<Layer>) -> Result<Tracked, Error> {
    let view = View::new(&call.snapshot, &call.session, layer, None)?;
    Tracked::new(view, call.maps.options.feed)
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
