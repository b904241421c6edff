//! The settings of the whole server: API limits, introspection, monitoring and the TLS allow list.

use serde_json::{Map, Value, json};

use super::effect::{Edited, Effect};
use crate::args::Args;
use crate::deferred::Deferred;
use crate::document::{AllowedHost, ApiLimits, METRICS_ANALYSES, Metadata, Network};
use crate::error::{Code, Error};
use crate::json::parse;
use crate::record::Record;

pub fn set_api_limits(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.api_limits = parse(args.0)?;
    Ok(Effect::Changes)
}

pub fn remove_api_limits(metadata: &mut Metadata) -> Effect {
    metadata.api_limits = ApiLimits::default();
    Effect::Changes
}

pub fn set_introspection(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.graphql_schema_introspection = parse(args.0)?;
    Ok(Effect::Changes)
}

pub fn set_metrics_config(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    for key in METRICS_ANALYSES {
        args.required::<bool>(key)?;
    }
    metadata.metrics_config = args.only(&METRICS_ANALYSES);
    Ok(Effect::Changes)
}

pub fn remove_metrics_config(metadata: &mut Metadata) -> Effect {
    metadata.metrics_config = Value::Null;
    Effect::Changes
}

pub fn set_opentelemetry_config(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.opentelemetry = parse::<Map<String, Value>>(args.0)?.into();
    Ok(Effect::Changes)
}

/// The status is the whole of the arguments, or their one key.
pub fn set_opentelemetry_status(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let status = args.0.as_str().or(args.0["status"].as_str());
    let status = status.ok_or_else(|| Error::unreadable("expected enabled or disabled"))?;
    if !metadata.opentelemetry.is_object() {
        metadata.opentelemetry = json!({});
    }
    metadata.opentelemetry["status"] = status.into();
    Ok(Effect::Changes)
}

/// The arguments may be a host's name alone.
fn host_of(args: Args<'_>) -> Result<AllowedHost, Error> {
    let entry = match args.0 {
        Value::String(host) => json!({"host": host}),
        _ => args.only(AllowedHost::KEYS),
    };
    if Args(&entry).text("host")?.is_empty() {
        return Err(Error::unreadable("it must not be empty").under("host"));
    }
    let host = parse(&entry)?;
    Args(&entry).optional::<Vec<String>>("permissions")?;
    Ok(host)
}

fn position(network: &Network, wanted: &AllowedHost) -> Option<usize> {
    let is_same = |it: AllowedHost| it.host == wanted.host && it.suffix == wanted.suffix;
    let mut listed = network.tls_allowlist.iter();
    listed.position(|entry| entry.parse().is_ok_and(is_same))
}

pub fn allow_host(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let entry = host_of(args)?;
    metadata.network.edit_or_default(|network| {
        if position(network, &entry).is_some() {
            let host = json!(entry.host);
            let message = format!("the host {host} is on the TLS allow list already");
            return Err(Error::new(Code::AlreadyExists, message));
        }
        network.tls_allowlist.push(Deferred::new(json!(entry)));
        Ok(Effect::Changes)
    })
}

pub fn disallow_host(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let entry = host_of(args)?;
    let removed = metadata.network.edit_or_default(|network| {
        position(network, &entry).map(|index| network.tls_allowlist.remove(index))
    });
    if removed.is_none() {
        let host = json!(entry.host);
        let message = format!("the host {host} is not on the TLS allow list with that suffix");
        return Err(Error::new(Code::NotExists, message));
    }
    if *metadata.network == json!({}) {
        metadata.network = Deferred::default();
    }
    Ok(Effect::Changes)
}
