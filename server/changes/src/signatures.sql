-- For each relation in $1, text that changes with any DDL that can change what reading it gives.
SELECT c.oid::bigint, concat_ws(' ',
  c.xmin,
  c.relnamespace::regnamespace,
  ARRAY(SELECT xmin FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum),
  ARRAY(SELECT xmin FROM pg_trigger WHERE tgrelid = c.oid ORDER BY tgname),
  ARRAY(SELECT xmin FROM pg_rewrite WHERE ev_class = c.oid ORDER BY rulename),
  ARRAY(
    SELECT p.xmin FROM pg_rewrite w
    JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = w.oid AND d.refclassid = 'pg_proc'::regclass
    JOIN pg_proc p ON p.oid = d.refobjid
    WHERE w.ev_class = c.oid ORDER BY p.oid),
  ARRAY(
    SELECT e.xmin FROM pg_attribute a
    JOIN pg_type t ON t.oid = a.atttypid
    JOIN pg_enum e ON e.enumtypid IN (t.oid, t.typelem, t.typbasetype)
    WHERE a.attrelid = c.oid AND a.attnum > 0 ORDER BY e.oid),
  ARRAY(SELECT (inhrelid, xmin) FROM pg_inherits WHERE inhparent = c.oid ORDER BY inhrelid),
  ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid ORDER BY inhseqno),
  EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid))
FROM unnest($1::bigint[]) wanted(oid)
JOIN pg_class c ON c.oid = wanted.oid::oid
