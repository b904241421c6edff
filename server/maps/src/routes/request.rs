//! What every map route needs of its request: the caller's session, layers and views, and how to answer.

use std::borrow::Cow;
use std::sync::Arc;

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::header::{ACCEPT_ENCODING, AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use platmap_capacity::{AnswerBuffer, Capacity, Reservation};
use platmap_layers::{Layer, Layers, path_segment};
use platmap_model::{Code, Error, Session};
use platmap_query::{Engine, Snapshot};
use serde_json::Value;

use crate::encoding::Encoding;
use crate::options::MapOptions;
use crate::tile_cache::TileCache;
use crate::view::View;

/// What a byte of the URL may take for each layer: as a parsed `where`, a statement, and the URLs in a document.
const MEMORY_PER_URL_BYTE: usize = 32;

/// The state that the routes share.
pub struct Maps {
    pub engine: Engine,
    pub options: MapOptions,
}

pub struct MapRequest {
    pub maps: Arc<Maps>,
    pub snapshot: Arc<Snapshot>,
    pub session: Session,
    pub layers: Arc<Layers>,
    pub headers: HeaderMap,
    uri: Uri,
    memory: Reservation,
}

impl FromRequestParts<Arc<Maps>> for MapRequest {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, maps: &Arc<Maps>) -> Result<Self, StatusCode> {
        let session: Session = parts.extensions.remove().ok_or(StatusCode::UNAUTHORIZED)?;
        let snapshot = maps.engine.snapshot();
        Ok(Self {
            maps: maps.clone(),
            layers: Layers::of(&snapshot, session.role()),
            snapshot,
            session,
            headers: std::mem::take(&mut parts.headers),
            uri: parts.uri.clone(),
            memory: Capacity::get().requests.start(),
        })
    }
}

impl MapRequest {
    pub fn options(&self) -> &MapOptions {
        &self.maps.options
    }

    /// Moves on to the new metadata if a deploy caused this error, and says whether it did.
    pub async fn renew_after_deploy(&mut self, error: &Error) -> bool {
        let Some(snapshot) = self.maps.engine.successor(&self.snapshot, error).await else {
            return false;
        };
        self.layers = Layers::of(&snapshot, self.session.role());
        self.snapshot = snapshot;
        true
    }

    /// The content coding that the caller prefers.
    pub fn encoding(&self) -> Encoding {
        let header = self.headers.get(ACCEPT_ENCODING);
        let accepted = header.and_then(|header| header.to_str().ok());
        Encoding::negotiate(accepted.unwrap_or_default())
    }

    pub fn parameter(&self, name: &str) -> Option<Cow<'_, str>> {
        let mut pairs = form_urlencoded::parse(self.uri.query()?.as_bytes());
        pairs.find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub fn json_parameter(&self, name: &str) -> Result<Option<Value>, Error> {
        let parse = |text: Cow<str>| {
            serde_json::from_str(&text).map_err(|cause| {
                Error::new(Code::InvalidJson, format!("{name} is not JSON: {cause}")).under(name)
            })
        };
        self.parameter(name).map(parse).transpose()
    }

    /// The layers of a list such as `roads,parks`, each of which must have the arguments that it needs.
    pub fn named_views(&self, names: &str) -> Result<Vec<View>, Error> {
        let views = self.views(self.layers.several(names)?)?;
        for view in &views {
            if let Some(name) = view.missing_argument() {
                let layer = &view.layer.name;
                let message =
                    format!("layer \"{layer}\" needs an argument; add ?{name}=… to the URL");
                return Err(Error::new(Code::InvalidParams, message).under(name));
            }
        }
        Ok(views)
    }

    /// The layers under the request's `where`, with its other parameters as their arguments.
    pub fn views<'a>(
        &self,
        layers: impl IntoIterator<Item = &'a Arc<Layer>>,
    ) -> Result<Vec<View>, Error> {
        let layers: Vec<_> = layers.into_iter().collect();
        self.charge_url(layers.len())?;
        let filter = self.json_parameter("where")?;
        let argument = |name: &str| match name {
            "token" | "where" => None,
            _ => self.parameter(name).map(Cow::into_owned),
        };
        let view = |layer| {
            let view = View::new(&self.snapshot, &self.session, layer, filter.as_ref())?;
            view.with_arguments(argument)
        };
        layers.into_iter().map(view).collect()
    }

    /// Charges the URL to the request's memory. The caller chooses the host and the query string, and every
    /// layer has its own copies of them.
    fn charge_url(&self, layers: usize) -> Result<(), Error> {
        let base = self.options().public_url.base(&self.headers);
        let length = base.len() + self.uri.query().map_or(0, str::len);
        let memory = layers * length * MEMORY_PER_URL_BYTE;
        if memory > Capacity::get().limits.max_answer_bytes {
            let message = format!(
                "a URL of {length} bytes is too long for {layers} layers; shorten it, or name fewer (see --max-answer-mb)"
            );
            return Err(Error::new(Code::TooLarge, message).with_status(400));
        }
        self.memory.charge(memory)
    }

    pub fn cache(&self) -> Arc<TileCache> {
        self.snapshot.derived(|_| TileCache::new(self.options()))
    }

    /// The URL of `/{route}/{layers}{suffix}`, with this request's query string.
    pub fn url(&self, route: &str, views: &[View], suffix: &str) -> String {
        let names = views.iter().map(|view| path_segment(&view.layer.name));
        let names = names.map(|it| it.to_string()).collect::<Vec<_>>().join(",");
        let base = self.options().public_url.base(&self.headers);
        let query = match self.uri.query() {
            None | Some("") => String::new(),
            // A map client would take raw braces for placeholders such as `{z}`.
            Some(query) => format!("?{}", query.replace('{', "%7B").replace('}', "%7D")),
        };
        format!("{base}/{route}/{names}{suffix}{query}")
    }

    /// Whether anybody at all would get the same answer.
    pub fn is_anonymous(&self) -> bool {
        let credentials = |name| name == AUTHORIZATION || name == COOKIE;
        self.options().anonymous_role.as_ref() == Some(self.session.role())
            && self.session.variables().len() == 1
            && !self.headers.keys().any(credentials)
    }

    /// An error's details are shown only to the admin.
    pub fn respond(&self, outcome: Result<impl IntoResponse, Error>) -> Response {
        let error = match outcome {
            Ok(answer) => return answer.into_response(),
            Err(error) => error,
        };
        let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::BAD_REQUEST);
        let body = Json(error.to_json(self.session.is_admin()));
        (status, [(CACHE_CONTROL, "no-store")], body).into_response()
    }

    pub fn respond_json(&self, outcome: Result<Value, Error>) -> Response {
        let headers = [
            (CONTENT_TYPE, "application/json"),
            (CACHE_CONTROL, "private, no-cache"),
        ];
        self.respond(outcome.and_then(|json| {
            let mut body = AnswerBuffer::default();
            body.push(json.to_string().as_bytes())?;
            Ok((headers, body.into_bytes()))
        }))
    }
}

/// The name in `name.json`.
pub fn json_name(file: &str) -> Result<&str, Error> {
    file.strip_suffix(".json").ok_or_else(|| {
        Error::new(
            Code::NotFound,
            format!("there is no such route; try {file}.json"),
        )
    })
}
