//! A read-only ArcGIS FeatureServer for each layer.

mod describe;
mod features;
mod layer;
mod limits;
mod query;
mod renderer;
mod statistics;

use axum::Router;
use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, FromRequest, FromRequestParts, Path, Request, State};
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::{MethodFilter, on};
use platmap_capacity::{Capacity, Reservation};
use platmap_model::{Code, Error};
use serde_json::{Value, json};

use self::layer::Sublayer;
use self::limits::FLAG;
pub(crate) use self::limits::FormLimits;
use crate::answer::Style;
use crate::failure::{Answer, Failure};
use crate::parameters::misuse;
use crate::visit::{Visit, reply};
use crate::{Exchange, Parameters};

/// The last version whose clients do not take Protocol Buffers for granted.
const VERSION: f64 = 10.61;
const GET_OR_POST: MethodFilter = MethodFilter::GET.or(MethodFilter::POST);

/// The most memory that a byte of a form takes once it is parsed, as in a list of one-digit values.
const FORM_GROWTH: usize = 100;

pub(crate) fn routes() -> Router<Exchange> {
    let services = on(GET_OR_POST, catalogue);
    Router::new()
        .route("/arcgis/rest/services", services.clone())
        .route("/arcgis/rest/services/", services)
        .route(
            "/arcgis/rest/services/{*resource}",
            on(GET_OR_POST, resource),
        )
}

pub(crate) fn sign_in_routes(limits: FormLimits) -> Router<Exchange> {
    Router::new()
        .route("/arcgis/rest/info", on(GET_OR_POST, info))
        .route(
            "/arcgis/rest/generateToken",
            on(MethodFilter::POST, generate_token),
        )
        .route(
            "/arcgis/tokens/generateToken",
            on(MethodFilter::POST, generate_token),
        )
        .layer(DefaultBodyLimit::max(limits.sign_in_bytes))
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Json,
    Pretty,
    GeoJson,
}

/// A visit whose options may come in a form as well.
struct Call {
    visit: Visit,
    format: Format,
    /// For what the form is parsed into.
    memory: Reservation,
}

impl FromRequest<Exchange> for Call {
    type Rejection = Failure;

    async fn from_request(request: Request, exchange: &Exchange) -> Result<Self, Failure> {
        let (mut parts, body) = request.into_parts();
        let mut visit = Visit::from_request_parts(&mut parts, exchange).await?;
        let form = Bytes::from_request(Request::from_parts(parts, body), exchange).await;
        let form = form.map_err(|_| Error::new(Code::TooLarge, "the form is larger than 2 MB"))?;
        let kind = visit
            .headers
            .get("content-type")
            .map(axum::http::HeaderValue::as_bytes);
        if kind.is_some_and(|kind| {
            kind.starts_with(b"multipart/") || kind.starts_with(b"application/json")
        }) && !form.is_empty()
        {
            return Err(misuse("send the parameters as application/x-www-form-urlencoded").into());
        }
        let most = exchange.form_limits.parameters;
        if form.split(|byte| *byte == b'&').nth(most).is_some() {
            let message = format!("the form has more than {most} items; send fewer, or see {FLAG}");
            return Err(misuse(message).into());
        }
        let expected = form.len() * FORM_GROWTH;
        let memory = Capacity::get().requests.reserve(expected).await?;
        visit.parameters.extend(&form);
        visit.parameters.relax();
        let format = visit
            .parameters
            .read("f", "json, pjson or geojson", |name| {
                match name.to_ascii_lowercase().as_str() {
                    "json" => Some(Format::Json),
                    "pjson" | "html" => Some(Format::Pretty),
                    "geojson" => Some(Format::GeoJson),
                    _ => None,
                }
            })?;
        Ok(Self {
            visit,
            format: format.unwrap_or(Format::Json),
            memory,
        })
    }
}

impl Format {
    /// No page ends early: a client that fetches features by their ids would not notice the missing ones.
    fn style(self) -> Style {
        match self {
            Self::Json | Self::GeoJson => Style::Whole,
            Self::Pretty => Style::Indented,
        }
    }

    /// `json` is in this format already.
    fn reply(self, json: Bytes) -> Response {
        match self {
            Self::Json | Self::Pretty => reply("application/json; charset=utf-8", json),
            Self::GeoJson => reply("application/geo+json", json),
        }
    }

    fn value(self, value: &Value) -> Response {
        Self::Json.reply(Bytes::from(match self {
            Self::Json | Self::GeoJson => value.to_string(),
            Self::Pretty => format!("{value:#}"),
        }))
    }
}

/// It names no owning portal, which would make ArcGIS Pro try to sign in there.
async fn info(State(exchange): State<Exchange>, headers: HeaderMap) -> Response {
    let url = format!(
        "{}/arcgis/rest/generateToken",
        exchange.public_url.base(&headers)
    );
    Format::Json.value(&json!({
        "currentVersion": VERSION,
        "fullVersion": "10.6.1",
        "authInfo": {"isTokenBasedSecurity": true, "tokenServicesUrl": url, "shortLivedTokenValidity": 60},
    }))
}

/// Clients that ask for a name and a password trade them here for a token. The password is a key, which is a token already.
async fn generate_token(
    State(exchange): State<Exchange>,
    form: Result<Bytes, BytesRejection>,
) -> Answer {
    let form = form.map_err(|_| {
        let most_kb = exchange.form_limits.sign_in_bytes >> 10;
        let message = format!("the form is larger than {most_kb} kB; see {FLAG}");
        Error::new(Code::TooLarge, message)
    })?;
    let mut parameters = Parameters::default();
    parameters.extend(&form);
    let key = parameters.text("password")?.unwrap_or_default();
    if !(exchange.is_key)(key.clone()).await? {
        let message =
            "unable to generate a token: the password must be a key made by `platmap token create`";
        return Err(Error::new(Code::AccessDenied, message)
            .with_status(400)
            .into());
    }
    let expires = jiff::Timestamp::now().as_millisecond() + 3_600_000;
    Ok(Format::Json.value(&json!({"token": key, "expires": expires, "ssl": false})))
}

async fn catalogue(Call { visit, format, .. }: Call) -> Response {
    let layers = visit.caller.layers();
    let services = layers.iter().map(|layer| {
        let path = format!("/arcgis/rest/services/{}/FeatureServer", platmap_layers::path_segment(&layer.name));
        json!({"name": layer.name, "type": "FeatureServer", "url": format!("{}{path}", visit.links.base)})
    });
    format.value(&json!({"currentVersion": VERSION, "folders": [], "services": services.collect::<Vec<_>>()}))
}

async fn resource(
    State(exchange): State<Exchange>,
    Path(resource): Path<String>,
    call: Call,
) -> Answer {
    let Call {
        visit,
        format,
        memory: _memory,
    } = call;
    let missing = || {
        Error::new(
            Code::NotFound,
            format!("there is no resource {resource:?}; the service only answers queries"),
        )
    };
    let (name, rest) = resource.rsplit_once("/FeatureServer").ok_or_else(missing)?;
    let (caller, layers) = (&visit.caller, visit.caller.layers());
    let layer = layers.get(name)?;
    let sublayer = |id: &str| Sublayer::find(caller, layer, id.parse().map_err(|_| missing())?);
    let description = match rest
        .split('/')
        .filter(|step| !step.is_empty())
        .collect::<Vec<_>>()[..]
    {
        [] => describe::service(caller, layer).await?,
        ["layers"] => {
            let mut described = Vec::new();
            for sublayer in Sublayer::all(caller, layer).await? {
                described.push(describe::sublayer(&sublayer).await?);
            }
            json!({"layers": described, "tables": []})
        }
        [id] => describe::sublayer(&sublayer(id)?).await?,
        [id, "query"] => {
            return query::answer(
                &sublayer(id)?,
                visit.parameters,
                format,
                exchange.form_limits,
            )
            .await;
        }
        _ => return Err(missing().into()),
    };
    Ok(format.value(&description))
}
