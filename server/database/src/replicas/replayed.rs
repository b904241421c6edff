//! Asks a standby how far it has replayed the primary's log.

use platmap_model::Error;

use crate::failure;
use crate::pool::Lease;
use crate::server::Server;
use crate::wal_position::WalPosition;

/// Each of the three timelines may be out of date, so the greatest is taken. `received_tli` is null without `pg_read_all_stats`.
const REPLAYED: &str = "
    SELECT system_identifier || '/' || current_database(),
      greatest((SELECT received_tli FROM pg_stat_wal_receiver), min_recovery_end_timeline, timeline_id),
      (pg_last_wal_replay_lsn() - '0/0')::int8
    FROM pg_control_system(), pg_control_recovery(), pg_control_checkpoint()
    WHERE pg_is_in_recovery()";

/// The position of the server at the other end of `lease`.
pub async fn replayed_position(standby: &Server, lease: &mut Lease) -> Result<WalPosition, Error> {
    let row: Option<(String, _, _)> = standby.first_row(lease, REPLAYED).await?;
    let (identity, timeline, lsn) =
        row.ok_or_else(|| failure::unavailable(&"it is not a standby"))?;
    Ok(WalPosition {
        identity: identity.into(),
        timeline,
        lsn,
    })
}
