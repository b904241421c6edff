-- Every relation through which the rows of the relations named in $1 (schemas) and $2 (names) can change.
WITH RECURSIVE
watched AS (
  SELECT place::int - 1 AS place, c.oid
  FROM unnest($1::text[], $2::text[]) WITH ORDINALITY w(schema, name, place)
  JOIN pg_namespace n ON n.nspname = w.schema
  JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = w.name
),
-- What a query reads: children, and whatever a view names. `reader` is the owner of that view.
-- The view's tree is searched because pg_depend leaves out all that is built in.
reads(place, root, oid, reader) AS (
  SELECT place, oid, oid, NULL::oid FROM watched
  UNION
  SELECT r.place, r.root, next.oid, coalesce(next.reader, r.reader)
  FROM reads r, LATERAL (
    SELECT inhrelid, NULL::oid FROM pg_inherits WHERE inhparent = r.oid
    UNION ALL
    SELECT found[1]::oid, v.relowner
    FROM pg_class v
    JOIN pg_rewrite w ON w.ev_class = v.oid AND w.ev_type = '1',
    regexp_matches(w.ev_action::text, ':relid (\d+)', 'g') found
    WHERE v.oid = r.oid AND v.relkind = 'v' AND found[1]::oid <> v.oid
  ) next(oid, reader)
),
-- A write fires the statement triggers of only the table that it names, which may be any ancestor.
links(place, root, oid, reader, is_read) AS (
  SELECT *, true FROM reads
  UNION
  SELECT l.place, l.root, i.inhparent, l.reader, false FROM links l JOIN pg_inherits i ON i.inhrelid = l.oid
),
-- Transition tables cannot hold the rows of a foreign child, and PostgreSQL refuses the write.
above_foreign(oid) AS (
  SELECT i.inhparent FROM pg_inherits i JOIN pg_foreign_table f ON f.ftrelid = i.inhrelid
  UNION
  SELECT i.inhparent FROM above_foreign a JOIN pg_inherits i ON i.inhrelid = a.oid
)
SELECT l.place, c.oid::bigint, n.nspname::text, c.relname::text,
  l.reader IS NULL AND (c.oid = l.root OR NOT EXISTS (
    SELECT FROM pg_attribute a
    JOIN pg_type t ON t.oid = a.atttypid
    JOIN pg_proc p ON p.oid = t.typoutput AND p.proname IN ('geometry_out', 'geography_out')
    WHERE a.attrelid = l.root
      AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = a.attname)
  )) AS same_shapes,
  ours.names,
  c.relkind IN ('r', 'p') AND ours.enabled < 4 AS lacks_triggers,
  c.oid IN (SELECT oid FROM above_foreign) AS triggers_break_writes,
  CASE
    WHEN c.relkind = 'm' THEN 'is a materialized view'
    WHEN c.relkind = 'f' THEN 'is a foreign table'
    WHEN c.relkind NOT IN ('r', 'p', 'v') OR n.nspname IN ('pg_catalog', 'information_schema')
      THEN 'can have no triggers'
    WHEN c.oid IN (SELECT oid FROM above_foreign) THEN 'has a foreign partition or child'
    WHEN EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid)
      THEN 'is written by logical replication'
    WHEN l.is_read AND c.relrowsecurity
      AND (row_security_active(c.oid) OR l.reader IS NOT NULL AND (c.relforcerowsecurity OR l.reader <> c.relowner))
      THEN 'has row-level security, whose policies may read anything'
    WHEN ours.disabled THEN 'has its triggers disabled'
    WHEN c.relkind = 'v' THEN (
      SELECT 'calls ' || coalesce(p.proname || '()', 'CURRENT_DATE or the like')
      FROM pg_rewrite w
      CROSS JOIN regexp_matches(w.ev_action::text, ':(?:op)?funcid (\d+)|SQLVALUEFUNCTION', 'g') found
      LEFT JOIN pg_proc p ON p.oid = found[1]::oid
      WHERE w.ev_class = c.oid AND w.ev_type = '1' AND (
        found[1] IS NULL OR p.provolatile = 'v'
        -- Most built-in functions that are only stable, such as to_char, depend on settings and not on data.
        OR p.provolatile = 's' AND (
          p.pronamespace <> 'pg_catalog'::regnamespace
          OR p.proname ~ '^(now|age|(statement|transaction)_timestamp)$|^(current|session|pg|txid|has)_|_to_xml|_description$'))
      LIMIT 1)
  END AS obstacle
FROM links l
JOIN pg_class c ON c.oid = l.oid
JOIN pg_namespace n ON n.oid = c.relnamespace,
LATERAL (
  SELECT array_agg(t.tgname::text) AS names,
    count(*) FILTER (WHERE t.tgenabled = 'A') AS enabled,
    bool_or(t.tgenabled = 'D') AS disabled
  FROM pg_trigger t
  JOIN pg_proc p ON p.oid = t.tgfoid AND p.proname = 'announce_change'
  JOIN pg_namespace pn ON pn.oid = p.pronamespace AND pn.nspname = 'platmap'
  WHERE t.tgrelid = c.oid
) ours
