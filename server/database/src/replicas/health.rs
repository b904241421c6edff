//! Watches one replica, so that reads spend no time on one that lags or is gone.

use std::sync::Arc;
use std::time::Duration;

use platmap_model::{Code, Error};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use super::primary::{PrimaryLog, Target};
use super::replayed::replayed_position;
use crate::liveness::Health;
use crate::server::Server;

const INTERVAL: Duration = Duration::from_millis(250);

/// A replica that takes longer over a trivial question is given up, with the reads that it is running.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(3);

/// Lag that lasts this long is logged.
const NOTABLE_LAG: Duration = Duration::from_secs(5);

pub struct Monitor {
    pub server: Server,
    pub primary_log: Arc<PrimaryLog>,
    pub health: watch::Sender<Health>,
}

impl Monitor {
    pub async fn run(self) {
        let connect = &self.server.options().connect;
        let socket = connect.get_socket().and_then(|folder| folder.to_str());
        let replica = format!(
            "{}:{}",
            socket.unwrap_or(connect.get_host()),
            connect.get_port()
        );
        let (mut logged, mut was_current) = (None, Instant::now());
        loop {
            let target = self.primary_log.target().await;
            // A replica that keeps up has got there by the end of this.
            sleep(INTERVAL).await;
            let silent = |_| Err(Error::new(Code::Timeout, "it does not answer"));
            let found = timeout(ANSWER_TIMEOUT, self.examine(target)).await;
            let found = found.unwrap_or_else(silent);
            let health = *found.as_ref().unwrap_or(&Health::Down);
            self.health
                .send_if_modified(|known| std::mem::replace(known, health) != health);
            if health == Health::Current {
                was_current = Instant::now();
            }
            let is_slight = health == Health::Behind && was_current.elapsed() < NOTABLE_LAG;
            if is_slight || logged == Some(health) {
                continue;
            }
            logged = Some(health);
            match found {
                Ok(Health::Current) => tracing::info!(%replica, "a replica serves reads"),
                Ok(_) => tracing::warn!(%replica, "a replica lags, and is passed over"),
                Err(error) => {
                    let cause = error.message_for(true);
                    tracing::warn!(%replica, %cause, "a replica is out of use");
                }
            }
        }
    }

    async fn examine(&self, target: Option<Target>) -> Result<Health, Error> {
        let mut lease = self.server.lease().await?;
        let replayed = replayed_position(&self.server, &mut lease).await?;
        lease.release();
        Ok(match target {
            Some(target) if self.primary_log.is_reached(&target, &replayed).await? => {
                Health::Current
            }
            _ => Health::Behind,
        })
    }
}
