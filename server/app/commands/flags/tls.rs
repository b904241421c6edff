//! The flags that say which certificates of an endpoint are trusted.

use std::path::PathBuf;

use anyhow::Context;
use clap::Args;
use platmap_deploy::TlsTrust;
use reqwest::Certificate;

#[derive(Args)]
pub struct TlsFlags {
    /// A PEM file of authorities to trust for the endpoint, besides the system's
    #[arg(
        long,
        global = true,
        env = "PLATMAP_CERTIFICATE_AUTHORITY",
        value_name = "FILE"
    )]
    certificate_authority: Option<PathBuf>,
    /// Accept any certificate from the endpoint, which lets others read the admin secret
    #[arg(long, global = true, env = "PLATMAP_INSECURE_SKIP_TLS_VERIFY")]
    insecure_skip_tls_verify: bool,
}

impl TlsFlags {
    pub fn trust(&self) -> anyhow::Result<TlsTrust> {
        Ok(TlsTrust {
            authorities: self.authorities()?,
            accept_any_certificate: self.insecure_skip_tls_verify,
        })
    }

    fn authorities(&self) -> anyhow::Result<Vec<Certificate>> {
        let Some(path) = &self.certificate_authority else {
            return Ok(Vec::new());
        };
        let name = path.display();
        let pem = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
        let found = Certificate::from_pem_bundle(&pem)
            .ok()
            .filter(|all| !all.is_empty());
        found.with_context(|| format!("{name} holds no certificate in PEM"))
    }
}
