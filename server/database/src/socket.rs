//! Opens a socket to PostgreSQL with the driver's own code, so that it goes to the same place under the same checks of TLS.

use std::net::IpAddr;
use std::path::{Path, PathBuf};

use postgres_protocol::message::frontend;
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx_core::Url;
use sqlx_core::bytes::BytesMut;
use sqlx_core::net::tls::{self, CertificateInput, TlsConfig};
use sqlx_core::net::{self, Socket, SocketHost, SocketIntoBox, WithSocket};
use sqlx_core::percent_encoding::percent_decode_str;

#[derive(Clone)]
pub struct Endpoint {
    options: PgConnectOptions,
    /// The driver gives out the password, the address and the certificates only as a URL.
    url: Url,
}

impl Endpoint {
    pub fn new(options: &PgConnectOptions) -> Self {
        // It would panic at a user or a host that needs escapes in a URL.
        let plain = options.clone().username("user").socket("socket");
        let url = plain.to_url_lossy();
        let options = options.clone();
        Self { options, url }
    }

    pub fn password(&self) -> Vec<u8> {
        percent_decode_str(self.url.password().unwrap_or_default()).collect()
    }

    pub async fn open(&self) -> Result<Box<dyn Socket>, sqlx::Error> {
        let (host, port) = (self.host(), self.options.get_port());
        let folder = self.options.get_socket().map(PathBuf::as_path);
        if let Some(folder) = folder.or(host.starts_with('/').then_some(Path::new(host))) {
            let path = folder.join(format!(".s.PGSQL.{port}"));
            return net::connect_uds(path, self.clone()).await?;
        }
        let address = self.parameter("hostaddr");
        let address = address.and_then(|address| address.parse::<IpAddr>().ok());
        let host = address.map_or(SocketHost::Str(host), SocketHost::from);
        net::connect_tcp(host, port, self.clone()).await?
    }

    fn host(&self) -> &str {
        self.options.get_host().trim_matches(['[', ']'])
    }

    fn pem(&self, name: &str) -> Option<CertificateInput> {
        let text = self.parameter(name)?;
        Some(match text.strip_prefix("file: ") {
            Some(path) => CertificateInput::File(path.into()),
            None => CertificateInput::Inline(text.into_bytes()),
        })
    }

    fn parameter(&self, name: &str) -> Option<String> {
        let (_, value) = self.url.query_pairs().find(|(key, _)| key == name)?;
        Some(value.into_owned())
    }
}

/// Starts TLS on a socket that has just connected, as `sslmode` says.
impl WithSocket for Endpoint {
    type Output = Result<Box<dyn Socket>, sqlx::Error>;

    async fn with_socket<S: Socket>(self, mut socket: S) -> Self::Output {
        let mode = self.options.get_ssl_mode();
        if matches!(mode, PgSslMode::Disable | PgSslMode::Allow) {
            return Ok(Box::new(socket));
        }
        if !offers_tls(&mut socket).await? {
            return match mode {
                PgSslMode::Prefer => Ok(Box::new(socket)),
                _ => Err(sqlx::Error::Tls("server does not support TLS".into())),
            };
        }
        let [root, certificate, key] = ["sslrootcert", "sslcert", "sslkey"].map(|it| self.pem(it));
        let connector = tls::connector(TlsConfig {
            accept_invalid_certs: !matches!(mode, PgSslMode::VerifyCa | PgSslMode::VerifyFull),
            accept_invalid_hostnames: !matches!(mode, PgSslMode::VerifyFull),
            root_cert_path: root.as_ref(),
            client_cert_path: certificate.as_ref(),
            client_key_path: key.as_ref(),
        });
        let connector = connector.await?;
        tls::handshake(socket, self.host(), &connector, SocketIntoBox).await
    }
}

/// It reads the one byte of the answer and no more, so nothing that came before the handshake can pass as encrypted.
async fn offers_tls(socket: &mut impl Socket) -> Result<bool, sqlx::Error> {
    let mut request = BytesMut::new();
    frontend::ssl_request(&mut request);
    socket.write(&request).await?;
    let mut answer = [0];
    socket.read(&mut &mut answer[..]).await?;
    match &answer {
        b"S" => Ok(true),
        b"N" => Ok(false),
        _ => Err(sqlx::Error::Protocol(
            "the server hung up, or is not PostgreSQL".into(),
        )),
    }
}
