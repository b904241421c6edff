//! The time zone and the order of day and month that psql would get, which every connection is given.
//!
//! The driver starts each session with `TimeZone=UTC` and `DateStyle=ISO, MDY`. That outranks what the server, the database,
//! the role and the URL say, and hides it from SQL. So those are read by a login of our own, which sends neither.
//!
//! The driver's other two settings stay. `client_encoding=UTF8` is what all our text is, and `extra_float_digits=2` keeps
//! every digit of a float. It leaves the rest, such as `IntervalStyle`, to the database.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use sqlx::error::BoxDynError;
use sqlx::postgres::PgConnectOptions;
use tokio::sync::Mutex;
use tokio::time::timeout;

use crate::login::{Reported, log_in};

const DRIVER_ZONE: &str = "UTC";
const DRIVER_STYLE: &str = "ISO, MDY";

/// How long requests wait for the settings to be read again, before they go on with the known ones.
const REREAD_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DateSettings {
    zone: String,
    /// Its output is always ISO, which clients and our own code can read. Only the order for input is the database's.
    style: String,
}

impl DateSettings {
    fn of(reported: &Reported) -> Self {
        let zone = reported.get("TimeZone").map_or(DRIVER_ZONE, String::as_str);
        // A pooler may repeat the client's own spelling.
        let style = reported
            .get("DateStyle")
            .map(|it| it.to_uppercase())
            .unwrap_or_default();
        let order = ["DMY", "YMD"].into_iter().find(|it| style.contains(it));
        Self {
            zone: zone.to_owned(),
            style: format!("ISO, {}", order.unwrap_or("MDY")),
        }
    }

    /// Makes these the values that a session starts with, and so those that `RESET` goes back to.
    ///
    /// The driver has no option for that. But the start-up message is a list of names and values that each end in a NUL,
    /// where the last value of a name holds, and the driver writes `application_name` after its own.
    pub fn at_start(&self, options: &PgConnectOptions) -> PgConnectOptions {
        let mut fields = vec![options.get_application_name().unwrap_or_default()];
        if self.zone != DRIVER_ZONE {
            fields.extend(["TimeZone", &self.zone]);
        }
        if self.style != DRIVER_STYLE {
            fields.extend(["DateStyle", &self.style]);
        }
        options.clone().application_name(&fields.join("\0"))
    }

    /// Gives them to a session that has started. A pooler notes them, and carries them to each connection that it lends.
    pub fn to_sql(&self) -> String {
        let zone = self.zone.replace('\\', "\\\\").replace('\'', "''");
        let style = &self.style;
        format!("SET TimeZone = E'{zone}'; SET DateStyle = '{style}'")
    }
}

/// The date settings of one database. All its pools share them, its replicas' too, so that equal statements give equal results.
#[derive(Debug)]
pub struct Dates {
    primary: PgConnectOptions,
    /// Rises whenever the settings are to be read again.
    version: AtomicU64,
    known: Arc<Mutex<Option<(u64, DateSettings)>>>,
}

impl Dates {
    pub(crate) fn new(primary: PgConnectOptions) -> Self {
        Self {
            primary,
            version: AtomicU64::new(0),
            known: Arc::default(),
        }
    }

    pub(crate) fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    pub(crate) fn expire(&self) {
        self.version.fetch_add(1, Ordering::AcqRel);
    }

    /// The settings, and the version that they hold for.
    pub(crate) async fn current(&self) -> Result<(u64, DateSettings), BoxDynError> {
        let mut known = self.known.clone().lock_owned().await;
        let version = self.version();
        let old = match &*known {
            Some(current) if current.0 == version => return Ok(current.clone()),
            Some((_, old)) => old.clone(),
            None => return Ok(known.insert((version, read(&self.primary).await?)).clone()),
        };
        let primary = self.primary.clone();
        // In a task of its own, so that a caller who gives up does not make the next one start again.
        let reread = tokio::spawn(async move {
            let settings = timeout(REREAD_TIMEOUT, read(&primary)).await;
            // A database that takes no new connection can still serve on the open ones.
            let settings = settings.unwrap_or_else(|late| Err(late.into())).unwrap_or_else(|cause| {
                tracing::warn!(%cause, "the database's time zone could not be read again, so it stays {}", old.zone);
                old
            });
            known.insert((version, settings)).clone()
        });
        Ok(reread.await?)
    }
}

async fn read(primary: &PgConnectOptions) -> Result<DateSettings, BoxDynError> {
    Ok(DateSettings::of(&log_in(primary).await?))
}
