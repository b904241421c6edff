//! What a command works through: the database itself, or a running server.

use futures_util::future::BoxFuture;
use platmap_admin::Admin;
use platmap_deploy::{ApiError, MetadataApi, RemoteServer};
use platmap_dev::DevAccess;
use platmap_model::Session;
use serde_json::Value;

pub enum Backend {
    Local {
        admin: Admin,
        /// Set if the database is that of `platmap dev`. It keeps it running, where the command has started it.
        dev: Option<Box<DevAccess>>,
    },
    Remote(RemoteServer),
}

impl From<Admin> for Backend {
    fn from(admin: Admin) -> Self {
        Self::Local { admin, dev: None }
    }
}

impl MetadataApi for Backend {
    fn execute<'a>(&'a self, request: &'a Value) -> BoxFuture<'a, anyhow::Result<Value>> {
        match self {
            Self::Local { admin, .. } => Box::pin(async {
                let answer = admin.execute(&Session::admin(), request).await;
                answer.map_err(|error| ApiError(error.to_json(true)).into())
            }),
            Self::Remote(remote) => remote.execute(request),
        }
    }
}
