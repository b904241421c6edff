-- Each session that holds up others in this database, with the table that they wait for. The blocker's query is left
-- out, since it may hold values. PostgreSQL gives its address and state only to its own user and to pg_read_all_stats.
WITH locks AS MATERIALIZED (
  SELECT * FROM pg_catalog.pg_locks
), waits AS MATERIALIZED (
  SELECT waiter.pid, waiter.application_name, wanted.locktype, pg_catalog.pg_blocking_pids(waiter.pid) AS blockers,
    -- A wait for a row shows as a wait for a transaction, by a session that holds that row's tuple lock.
    coalesce(wanted.relation, (
      SELECT min(held.relation) FROM locks held WHERE held.pid = waiter.pid AND held.locktype = 'tuple'
    )) AS relation
  FROM locks wanted JOIN pg_catalog.pg_stat_activity waiter USING (pid)
  WHERE NOT wanted.granted AND waiter.datname = pg_catalog.current_database()
)
SELECT waits.relation::pg_catalog.regclass::text AS table_name, waits.locktype, count(*)::int4 AS queries, blocker_pid,
  blocker.usename::text, blocker.application_name, pg_catalog.host(blocker.client_addr) AS address, blocker.state,
  extract(epoch FROM now() - blocker.xact_start)::int4 AS seconds
FROM waits, unnest(waits.blockers) blocker_pid
LEFT JOIN pg_catalog.pg_stat_activity blocker ON blocker.pid = blocker_pid
-- Our own queries that merely stand further ahead in the queue explain nothing.
WHERE blocker_pid NOT IN (SELECT pid FROM waits WHERE application_name = pg_catalog.current_setting('application_name'))
GROUP BY 1, 2, 4, 5, 6, 7, 8, 9
ORDER BY queries DESC
LIMIT 10
