//! Shows the request that a transform would make, without sending it.

use platmap_model::Error;
use platmap_telemetry::Context;
use serde_json::{Value, json};

use super::client::Handler;
use super::message::HandlerRequest;
use super::network::Network;
use super::parse::read;

/// The answer to `test_webhook_transform`. Variables come from its `env`, never from the server's own environment.
pub fn try_transform(args: &Value) -> Result<Value, Error> {
    let given: Option<Vec<(String, String)>> = read(&args["request_headers"])?;
    let headers = given.iter().flatten();
    let headers = headers.map(|(name, value)| json!({"name": name, "value": value}));
    let definition = json!({
        "url": args["webhook_url"],
        "headers": headers.collect::<Value>(),
        "request_transform": args["request_transform"],
        "response_transform": args["response_transform"],
    });
    let environment = |name: &str| args["env"][name].as_str().map(str::to_owned);
    let handler = Handler::resolve(&definition, Network::default(), &environment)?;
    let session = args["session_variables"].as_object().map(|variables| {
        let variables = variables.iter();
        let lowered = variables.map(|(name, value)| (name.to_ascii_lowercase(), value.clone()));
        lowered.collect::<Value>()
    });
    let session = session.unwrap_or_default();
    // An empty context keeps the current request's id and trace out of the headers.
    let request = HandlerRequest::new(&args["body"], &session);
    let built = Context::default().during(|| handler.build_request(request));
    let built = built.map_err(|error| Error::invalid(error.message_for(true)))?;
    let headers = built.headers.iter();
    let headers = headers
        .filter(|(name, value)| *name != "user-agent" || value.is_sensitive())
        .map(|(name, value)| json!([name.as_str(), String::from_utf8_lossy(value.as_bytes())]));
    let body = built.body;
    Ok(json!({
        "webhook_url": built.url.as_str(),
        "method": built.method.as_str(),
        "headers": headers.collect::<Value>(),
        "body": body.map(|body| serde_json::from_str(&body).unwrap_or(Value::String(body))),
    }))
}
