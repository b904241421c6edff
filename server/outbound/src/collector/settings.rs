//! `opentelemetry.yaml`.

use std::num::NonZero;
use std::time::Duration;

use platmap_model::{Error, Metadata};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::handler::{Handler, fill_from_environment, misconfigured, read};

const TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_BATCH: usize = 512;
const LARGEST_BATCH: usize = 16_384;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    status: Option<String>,
    data_types: Option<Vec<DataType>>,
    exporter_otlp: Option<Exporter>,
    batch_span_processor: Option<Batching>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum DataType {
    Traces,
    Metrics,
    Logs,
}

#[derive(Default, Deserialize)]
struct Exporter {
    otlp_traces_endpoint: Option<String>,
    protocol: Option<String>,
    #[serde(default)]
    headers: Value,
    resource_attributes: Option<Vec<ResourceAttribute>>,
}

#[derive(Deserialize)]
pub struct ResourceAttribute {
    pub name: String,
    pub value: String,
}

#[derive(Deserialize)]
struct Batching {
    max_export_batch_size: Option<NonZero<usize>>,
}

/// Where spans go.
pub struct Collector {
    pub handler: Handler,
    pub resource: Vec<ResourceAttribute>,
    pub batch_size: usize,
}

impl Collector {
    /// `None` unless traces are turned on. Only then are the variables that it names needed.
    pub fn of(metadata: &Metadata) -> Result<Option<Self>, Error> {
        Self::resolve(metadata).map_err(|error| {
            misconfigured(format!("opentelemetry: {error}")).under("opentelemetry")
        })
    }

    fn resolve(metadata: &Metadata) -> Result<Option<Self>, Error> {
        let settings = &metadata.opentelemetry;
        let settings = read::<Option<Settings>>(settings)?.unwrap_or_default();
        let status = fill_from_environment(settings.status.as_deref().unwrap_or("disabled"))?;
        let is_enabled = match status.as_str() {
            "enabled" => true,
            "disabled" => false,
            _ => return Err(misconfigured("status must be enabled or disabled")),
        };
        let exporter = settings.exporter_otlp.unwrap_or_default();
        if exporter.protocol.is_some_and(|it| it != "http/protobuf") {
            return Err(misconfigured("the only protocol is http/protobuf"));
        }
        let data_types = settings.data_types.unwrap_or_default();
        if !(is_enabled && data_types.contains(&DataType::Traces)) {
            return Ok(None);
        }
        let url = exporter.otlp_traces_endpoint.ok_or_else(|| {
            misconfigured(
                "traces need exporter_otlp.otlp_traces_endpoint, such as http://localhost:4318/v1/traces",
            )
        })?;
        let handler = Handler::new(&json!({"url": url, "headers": exporter.headers}), metadata)?;
        let batching = settings.batch_span_processor;
        let batch_size = batching.and_then(|it| it.max_export_batch_size);
        Ok(Some(Self {
            handler: handler.with_timeout(TIMEOUT),
            resource: exporter.resource_attributes.unwrap_or_default(),
            batch_size: batch_size.map_or(DEFAULT_BATCH, |size| size.get().min(LARGEST_BATCH)),
        }))
    }
}
