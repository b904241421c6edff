-- The type that $1 names, in the form that schema.sql reports. A domain counts as its base type.
WITH RECURSIVE chain(oid, typmod) AS (
  SELECT to_regtype($1)::oid, -1
  UNION ALL
  SELECT t.typbasetype, greatest(t.typtypmod, c.typmod) FROM chain c JOIN pg_type t ON t.oid = c.oid AND t.typtype = 'd'
)
SELECT jsonb_build_object(
  'schema', n.nspname, 'name', t.typname, 'declared', format_type(t.oid, c.typmod), 'is_enum', t.typtype = 'e',
  'delimiter', t.typdelim,
  'item', (SELECT jsonb_build_object('schema', ni.nspname, 'name', i.typname, 'delimiter', i.typdelim)
           FROM pg_type i JOIN pg_namespace ni ON ni.oid = i.typnamespace
           WHERE i.oid = t.typelem AND i.typarray = t.oid))
FROM chain c
JOIN pg_type t ON t.oid = c.oid AND t.typtype NOT IN ('d', 'p')
JOIN pg_namespace n ON n.oid = t.typnamespace
