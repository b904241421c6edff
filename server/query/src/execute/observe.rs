//! What the monitoring is told of statements and pools.

use platmap_telemetry::{Kind, Span};
use sqlx::Connection;
use tokio::time::timeout;

use super::Database;
use crate::Statement;

pub struct PoolStatus {
    /// `primary` or `replica`.
    pub role: &'static str,
    pub open: usize,
    pub idle: usize,
    pub waiting: usize,
    pub most: usize,
}

impl Database {
    pub fn pools(&self) -> Vec<PoolStatus> {
        let replicas = self.replicas().map(|it| it.0.pool.status("replica"));
        replicas.chain([self.0.pool.status("primary")]).collect()
    }

    /// Whether the server can be reached. A pool that is all in use says nothing of that, so a spare connection is tried
    /// first. The server may have no room for one.
    pub async fn answers(&self) -> bool {
        let is_full = self.0.pool.lanes().in_use() >= self.options().max_connections;
        if is_full && timeout(self.options().wait, self.spare().ping()).await == Ok(true) {
            return true;
        }
        self.ping().await
    }

    async fn ping(&self) -> bool {
        let Ok(mut connection) = self.lease().await else {
            return false;
        };
        let answered = connection.ping().await.is_ok();
        if answered {
            connection.release();
        }
        answered
    }
}

impl Statement {
    /// The SQL can be told, since every value is a parameter.
    pub(super) fn span(&self) -> Span {
        let mut span = Span::child("postgresql", Kind::Client);
        span.text("db.system.name", "postgresql");
        span.text("db.query.text", self.sql());
        span.text("platmap.source", self.source().as_str());
        span
    }
}
