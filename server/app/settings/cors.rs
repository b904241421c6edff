//! The settings for pages on other sites.

use clap::Args;
use platmap_http::{Cors, OriginPattern};

#[derive(Args)]
#[command(next_help_heading = "Browsers")]
pub struct CorsSettings {
    /// The origins that may call this server, such as `https://*.example.org,http://localhost:3000`
    #[arg(long, env = "PLATMAP_CORS_DOMAIN", value_name = "ORIGINS")]
    #[arg(default_value = "*", value_delimiter = ',')]
    cors_domain: Vec<OriginPattern>,
    /// Send no CORS headers, as where a proxy adds them
    #[arg(long, env = "PLATMAP_DISABLE_CORS")]
    disable_cors: bool,
}

impl CorsSettings {
    pub fn policy(&self) -> Cors {
        if self.disable_cors {
            Cors::Disabled
        } else {
            Cors::Allow(self.cors_domain.clone())
        }
    }
}
