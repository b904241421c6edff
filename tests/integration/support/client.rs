//! HTTP and GraphQL calls with one set of credentials.

use reqwest::header::{HeaderMap, HeaderName};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::PATIENCE;

#[derive(Clone)]
pub struct Client {
    pub url: String,
    pub headers: HeaderMap,
    http: reqwest::Client,
}

impl Client {
    pub fn new(url: &str) -> Self {
        // Tests speak plain HTTP, and loading the system's certificates is slow.
        let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
        // Otherwise a body that waits 30 s for the server's memory is broken off.
        #[cfg(target_os = "linux")]
        let http = http.tcp_user_timeout(None);
        Self {
            url: url.to_owned(),
            headers: HeaderMap::new(),
            http: http.timeout(PATIENCE).build().unwrap(),
        }
    }

    /// The same client, sending one more header.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        let name = HeaderName::try_from(name).unwrap();
        self.headers.insert(name, value.parse().unwrap());
        self
    }

    /// Any request. Send it with [`Reply::to`].
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let url = format!("{}{path}", self.url);
        self.http.request(method, url).headers(self.headers.clone())
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        Reply::to(self.request(Method::POST, path).json(body)).await
    }

    /// The whole answer to a GraphQL operation, with its `data` or its `errors`.
    pub async fn graphql(&self, query: &str, variables: Value) -> Value {
        let body = json!({"query": query, "variables": variables});
        self.post("/v1/graphql", &body).await.ok().json()
    }

    /// The `data` of an operation that must succeed.
    pub async fn query(&self, query: &str) -> Value {
        self.query_with(query, json!({})).await
    }

    pub async fn query_with(&self, query: &str, variables: Value) -> Value {
        let mut answer = self.graphql(query, variables).await;
        assert!(answer.get("errors").is_none(), "{answer:#}\nfor: {query}");
        answer["data"].take()
    }

    /// The first error of an operation that must fail.
    pub async fn error(&self, query: &str) -> Value {
        let mut answer = self.graphql(query, json!({})).await;
        assert!(answer.get("errors").is_some(), "{answer:#}\nfor: {query}");
        answer["errors"][0].take()
    }

    /// The code of that error, such as `validation-failed`.
    pub async fn error_code(&self, query: &str) -> String {
        let error = self.error(query).await;
        error["extensions"]["code"].as_str().unwrap().to_owned()
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    /// The bytes as they were sent: nothing is decompressed.
    pub body: Vec<u8>,
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.bytes().await.unwrap().into(),
        }
    }

    /// The same reply, which must have the status 200.
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 200, "{}", self.text());
        self
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|_| panic!("not JSON: {} {}", self.status, self.text()))
    }
}
