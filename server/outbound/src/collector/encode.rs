//! Spans as the body of an OTLP request.

use opentelemetry::KeyValue;
use opentelemetry_proto::tonic::trace::v1::TracesData;
use opentelemetry_proto::tonic::trace::v1::status::StatusCode;
use opentelemetry_proto::transform::trace::tonic::group_spans_by_resource_and_scope;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::SpanData;
use prost::Message;

use super::settings::ResourceAttribute;

pub fn encode(spans: Vec<SpanData>, attributes: &[ResourceAttribute]) -> Vec<u8> {
    let resource = resource(attributes);
    let mut resource_spans = group_spans_by_resource_and_scope(spans, &(&resource).into());
    // Only a span that failed has a status.
    let scopes = resource_spans.iter_mut().flat_map(|it| &mut it.scope_spans);
    for span in scopes.flat_map(|scope| &mut scope.spans) {
        span.status.take_if(|it| it.code() == StatusCode::Unset);
    }
    // On the wire it is the same as an `ExportTraceServiceRequest`.
    TracesData { resource_spans }.encode_to_vec()
}

fn resource(attributes: &[ResourceAttribute]) -> Resource {
    let given = attributes.iter();
    let given = given.map(|it| KeyValue::new(it.name.clone(), it.value.clone()));
    // An attribute that is given replaces the default of the same name.
    Resource::builder_empty()
        .with_service_name("platmap")
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        .with_attributes(given)
        .build()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_given_service_name_replaces_the_default() {
        let given = ResourceAttribute {
            name: "service.name".to_owned(),
            value: "city-maps".to_owned(),
        };
        let resource = resource(&[given]);
        assert_eq!(
            resource.get(&"service.name".into()),
            Some("city-maps".into())
        );
        assert!(resource.get(&"service.version".into()).is_some());
    }
}
