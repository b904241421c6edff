//! The settings that choose how callers are authenticated.

use anyhow::{Context, bail, ensure};
use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use clap::{ArgAction, Args, ValueEnum};
use platmap_auth::api_keys::KeyStore;
use platmap_auth::jwt::{JwtConfig, JwtVerifier};
use platmap_auth::webhook::{self, BodyForwarding, Webhook};
use platmap_auth::{Authenticator, Provider, Secret};
use platmap_capacity::BodyLimit;
use platmap_model::RoleName;

// Secrets are parsed after clap has run, because its messages repeat the value at fault.
#[derive(Args)]
#[command(next_help_heading = "Authentication")]
pub struct AuthSettings {
    /// The secret that makes a request the admin's, sent as `x-hasura-admin-secret`
    #[arg(long, env = "PLATMAP_ADMIN_SECRET", value_name = "SECRET")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    pub admin_secret: Option<String>,
    /// The role of requests that bring no credentials
    #[arg(long, env = "PLATMAP_UNAUTHORIZED_ROLE", value_name = "ROLE")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    pub unauthorized_role: Option<String>,
    /// How to verify JWTs, such as `{"type": "HS256", "key": "…"}` or `{"jwk_url": "…"}`
    #[arg(long, env = "PLATMAP_JWT_SECRET", value_name = "JSON")]
    pub jwt_secret: Option<String>,
    /// A service that says whose each request is
    #[arg(long, env = "PLATMAP_AUTH_HOOK", value_name = "URL")]
    pub auth_hook: Option<String>,
    /// How that service is called
    #[arg(long, env = "PLATMAP_AUTH_HOOK_MODE", value_name = "METHOD")]
    #[arg(default_value = "get", ignore_case = true)]
    auth_hook_mode: HookMethod,
    /// Whether a POST to that service includes the GraphQL request
    #[arg(long, env = "PLATMAP_AUTH_HOOK_SEND_REQUEST_BODY", value_name = "BOOL")]
    #[arg(default_value_t = true, action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    auth_hook_send_request_body: bool,
    /// Before a larger request is read, that service is asked about its headers alone
    #[arg(long, env = "PLATMAP_AUTH_HOOK_UNVOUCHED_KB", value_name = "KB")]
    #[arg(default_value_t = 1024)]
    auth_hook_unvouched_kb: u32,
}

#[derive(Clone, Copy, ValueEnum)]
enum HookMethod {
    Get,
    Post,
}

impl AuthSettings {
    /// Refuses settings that contradict each other, so that none is silently ignored.
    pub async fn authenticator(
        &self,
        keys: KeyStore,
        graphql_bodies: BodyLimit,
    ) -> anyhow::Result<Authenticator> {
        let unauthorized_role = self.unauthorized_role.as_deref().map(RoleName::from);
        let others = [&self.unauthorized_role, &self.jwt_secret, &self.auth_hook];
        ensure!(
            self.admin_secret.is_some() || others.iter().all(|setting| setting.is_none()),
            "--unauthorized-role, --jwt-secret and --auth-hook need --admin-secret: \
             without one, every request is the admin's"
        );
        ensure!(
            !unauthorized_role.as_ref().is_some_and(RoleName::is_admin),
            "--unauthorized-role cannot be admin"
        );
        let provider = match (&self.jwt_secret, &self.auth_hook) {
            (None, None) => Provider::None,
            (Some(json), None) => {
                let jwt = async { JwtVerifier::start(JwtConfig::parse(json)?).await };
                Provider::Jwt(Box::new(jwt.await.context("--jwt-secret")?))
            }
            (None, Some(url)) => {
                ensure!(
                    unauthorized_role.is_none(),
                    "--unauthorized-role cannot be used with --auth-hook; \
                     have the webhook answer with that role"
                );
                let webhook = Webhook::new(url, self.webhook_mode(graphql_bodies));
                Provider::Webhook(webhook.context("--auth-hook")?)
            }
            (Some(_), Some(_)) => bail!("set either --jwt-secret or --auth-hook, not both"),
        };
        Ok(Authenticator {
            admin_secret: self.admin_secret.as_deref().map(Secret::new),
            keys,
            provider,
            unauthorized_role,
        })
    }

    fn webhook_mode(&self, graphql_bodies: BodyLimit) -> webhook::Mode {
        let forwarding = BodyForwarding {
            limit: graphql_bodies,
            max_unauthenticated_bytes: (self.auth_hook_unvouched_kb as usize) << 10,
        };
        match self.auth_hook_mode {
            HookMethod::Get => webhook::Mode::Get {
                withheld_headers: &platmap_outbound::NOT_FORWARDED,
            },
            HookMethod::Post => webhook::Mode::Post {
                forwarding: self.auth_hook_send_request_body.then_some(forwarding),
            },
        }
    }
}
