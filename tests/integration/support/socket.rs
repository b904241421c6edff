//! A GraphQL WebSocket, spoken by hand.

use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};
use tokio_tungstenite::tungstenite::{Bytes, Message};
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async};

use super::{Client, PATIENCE};

pub struct Socket(WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    pub const CURRENT: &str = "graphql-transport-ws";
    pub const LEGACY: &str = "graphql-ws";

    /// With the client's headers on the handshake, and nothing sent yet.
    pub async fn open(client: &Client, protocol: &str) -> Self {
        let url = format!("{}/v1/graphql", client.url.replacen("http", "ws", 1));
        let mut request = url.into_client_request().unwrap();
        request.headers_mut().extend(client.headers.clone());
        request
            .headers_mut()
            .insert("sec-websocket-protocol", protocol.parse().unwrap());
        Self(connect_async(request).await.unwrap().0)
    }

    /// Signed in as a browser would, with the client's headers in the first message.
    pub async fn signed_in(client: &Client, protocol: &str) -> Self {
        let mut socket = Self::open(&Client::new(&client.url), protocol).await;
        let headers = client.headers.iter();
        let headers: Value = headers
            .map(|(name, value)| (name.as_str(), value.to_str().unwrap()))
            .collect();
        socket
            .send(json!({"type": "connection_init", "payload": {"headers": headers}}))
            .await;
        assert_eq!(socket.receive().await, json!({"type": "connection_ack"}));
        socket
    }

    /// A socket of the current protocol, on which `query` has the id `1`.
    pub async fn subscribed(client: &Client, query: &str) -> Self {
        let mut socket = Self::signed_in(client, Self::CURRENT).await;
        socket
            .send(json!({"type": "subscribe", "id": "1", "payload": {"query": query}}))
            .await;
        socket
    }

    pub async fn send(&mut self, message: Value) {
        self.send_text(message.to_string()).await;
    }

    pub async fn send_text(&mut self, text: String) {
        self.0.send(Message::text(text)).await.unwrap();
    }

    /// Cuts the message into frames of `length` bytes, and has a ping answered after each but the last.
    pub async fn send_in_frames(&mut self, message: &Value, length: usize) {
        let text = message.to_string();
        let (mut parts, mut kind) = (text.as_bytes().chunks(length).peekable(), Data::Text);
        while let Some(part) = parts.next() {
            let is_last = parts.peek().is_none();
            let frame = Frame::message(part.to_vec(), OpCode::Data(kind), is_last);
            self.0.send(Message::Frame(frame)).await.unwrap();
            if !is_last {
                self.0.send(Message::Ping("there?".into())).await.unwrap();
                while self.0.next().await.unwrap().unwrap() != Message::Pong("there?".into()) {}
            }
            kind = Data::Continue;
        }
    }

    /// Sends a message's first frame, and no more of it.
    pub async fn begin_message(&mut self) {
        let frame = Frame::message(b"{".to_vec(), OpCode::Data(Data::Text), false);
        self.0.send(Message::Frame(frame)).await.unwrap();
    }

    /// The reason that the server gives for closing the socket.
    pub async fn closing_reason(&mut self) -> String {
        loop {
            let next = tokio::time::timeout(PATIENCE, self.0.next()).await;
            if let Message::Close(frame) = next.unwrap().unwrap().unwrap() {
                return frame.unwrap().reason.to_string();
            }
        }
    }

    /// As [`Self::receive`], without parsing the message.
    pub async fn receive_bytes(&mut self) -> Bytes {
        loop {
            let next = tokio::time::timeout(PATIENCE, self.0.next()).await;
            let message = next.unwrap().unwrap().unwrap().into_data();
            if message != r#"{"type":"ping"}"# {
                return message;
            }
        }
    }

    /// The next message that is no sign of life. A close comes as `{"closed": CODE}`.
    pub async fn receive(&mut self) -> Value {
        let next = async {
            loop {
                let message: Value = match self.0.next().await.unwrap().unwrap() {
                    Message::Close(frame) => {
                        return json!({"closed": u16::from(frame.unwrap().code)});
                    }
                    other => serde_json::from_slice(&other.into_data()).unwrap(),
                };
                if message["type"] != "ka" && message["type"] != "ping" {
                    return message;
                }
            }
        };
        tokio::time::timeout(PATIENCE, next).await.unwrap()
    }

    /// The `data` of the next message, which must have some.
    pub async fn data(&mut self) -> Value {
        let mut message = self.receive().await;
        assert!(message["payload"]["data"].is_object(), "{message}");
        message["payload"]["data"].take()
    }
}
