//! Logs in as psql would, only to hear the settings that PostgreSQL reports to a new session.

use std::collections::HashMap;
use std::time::Duration;

use fallible_iterator::FallibleIterator;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, ScramSha256};
use postgres_protocol::message::backend::{ErrorResponseBody, Header, Message};
use postgres_protocol::message::frontend;
use sqlx::error::BoxDynError;
use sqlx::postgres::PgConnectOptions;
use sqlx_core::bytes::BytesMut;
use sqlx_core::net::{BufferedSocket, Socket};

use crate::socket::Endpoint;

/// The variables that libpq sends as settings.
const VARIABLES: [(&str, &str); 2] = [("PGTZ", "TimeZone"), ("PGDATESTYLE", "DateStyle")];

/// A message's tag and length.
const HEADER_BYTES: usize = 5;
/// No message of a login comes near this. One that claims to is from something other than PostgreSQL.
const MOST_BODY_BYTES: usize = 1 << 20;
const CLOSE_TIMEOUT: Duration = Duration::from_millis(500);

const UNEXPECTED: &str = "the server's answer to the login is not PostgreSQL's";

/// Each setting's value, by its name.
pub type Reported = HashMap<String, String>;

pub async fn log_in(options: &PgConnectOptions) -> Result<Reported, BoxDynError> {
    let endpoint = Endpoint::new(options);
    let mut login = Login(BufferedSocket::new(endpoint.open().await?));
    login.send(|out| startup_message(options, out)).await?;
    login
        .authenticate(options.get_username(), &endpoint.password())
        .await?;
    let reported = login.settings().await?;
    login.close().await?;
    Ok(reported)
}

fn startup_message(options: &PgConnectOptions, out: &mut BytesMut) -> std::io::Result<()> {
    let variables = VARIABLES.map(|(variable, name)| (name, std::env::var(variable).ok()));
    let variables = variables.iter().map(|(name, value)| {
        let is_set = |value: &&str| !value.is_empty() && !value.eq_ignore_ascii_case("default");
        (*name, value.as_deref().filter(is_set))
    });
    let own = [
        ("user", Some(options.get_username())),
        ("database", options.get_database()),
        ("options", options.get_options()),
        (
            "application_name",
            options.get_application_name().or(Some("platmap")),
        ),
        ("client_encoding", Some("UTF8")),
    ];
    let parameters =
        (own.into_iter().chain(variables)).filter_map(|(name, value)| Some((name, value?)));
    frontend::startup_message(parameters, out)
}

struct Login(BufferedSocket<Box<dyn Socket>>);

impl Login {
    /// By the methods that the driver knows.
    async fn authenticate(&mut self, user: &str, password: &[u8]) -> Result<(), BoxDynError> {
        loop {
            match self.receive().await? {
                Message::AuthenticationOk => return Ok(()),
                Message::AuthenticationCleartextPassword => {
                    self.send(|out| frontend::password_message(password, out))
                        .await?;
                }
                Message::AuthenticationMd5Password(request) => {
                    let hash = md5_hash(user.as_bytes(), password, request.salt());
                    self.send(|out| frontend::password_message(hash.as_bytes(), out))
                        .await?;
                }
                Message::AuthenticationSasl(_) => self.scram(password).await?,
                _ => return Err("the server asks for a way to log in that is not supported; use a password or a certificate".into()),
            }
        }
    }

    async fn scram(&mut self, password: &[u8]) -> Result<(), BoxDynError> {
        let mut scram = ScramSha256::new(password, ChannelBinding::unsupported());
        self.send(|out| frontend::sasl_initial_response(SCRAM_SHA_256, scram.message(), out))
            .await?;
        let Message::AuthenticationSaslContinue(challenge) = self.receive().await? else {
            return Err(UNEXPECTED.into());
        };
        scram.update(challenge.data())?;
        self.send(|out| frontend::sasl_response(scram.message(), out))
            .await?;
        let Message::AuthenticationSaslFinal(proof) = self.receive().await? else {
            return Err(UNEXPECTED.into());
        };
        Ok(scram.finish(proof.data())?)
    }

    async fn settings(&mut self) -> Result<Reported, BoxDynError> {
        let mut reported = Reported::new();
        loop {
            match self.receive().await? {
                Message::ParameterStatus(setting) => {
                    // A name in another encoding, such as the user's, is of no interest.
                    if let (Ok(name), Ok(value)) = (setting.name(), setting.value()) {
                        reported.insert(name.to_owned(), value.to_owned());
                    }
                }
                Message::ReadyForQuery(_) => return Ok(reported),
                _ => {}
            }
        }
    }

    /// Waits for the server to hang up, after which the session no longer counts against a limit on connections.
    async fn close(mut self) -> Result<(), BoxDynError> {
        self.send(|out| {
            frontend::terminate(out);
            Ok(())
        })
        .await?;
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, self.0.read_buffered(1)).await;
        Ok(())
    }

    async fn send(
        &mut self,
        write: impl FnOnce(&mut BytesMut) -> std::io::Result<()>,
    ) -> Result<(), BoxDynError> {
        let mut message = BytesMut::new();
        write(&mut message)?;
        self.0.write(&message[..])?;
        Ok(self.0.flush().await?)
    }

    /// The next message that is no notice. A refusal is an error.
    async fn receive(&mut self) -> Result<Message, BoxDynError> {
        loop {
            let mut bytes = self.0.read_buffered(HEADER_BYTES).await?;
            let header = Header::parse(&bytes)?.ok_or(UNEXPECTED)?;
            // The length counts its own four bytes.
            let body = usize::try_from(header.len() - 4)?;
            if body > MOST_BODY_BYTES {
                return Err(UNEXPECTED.into());
            }
            bytes.unsplit(self.0.read_buffered(body).await?);
            match Message::parse(&mut bytes)?.ok_or(UNEXPECTED)? {
                Message::NoticeResponse(_) => {}
                Message::ErrorResponse(refusal) => return Err(reason(&refusal)?.into()),
                message => return Ok(message),
            }
        }
    }
}

fn reason(refusal: &ErrorResponseBody) -> Result<String, BoxDynError> {
    let message = refusal.fields().find(|field| Ok(field.type_() == b'M'))?;
    Ok(String::from_utf8_lossy(message.ok_or(UNEXPECTED)?.value_bytes()).into_owned())
}
