-- The tables named in $1 and the functions named in $2, both JSON lists of {schema, name}.
WITH RECURSIVE
wanted_table AS (
  SELECT c.oid, c.relname, c.relkind, n.nspname, pg_relation_is_updatable(c.oid, true) AS writes
  FROM (SELECT DISTINCT * FROM jsonb_to_recordset($1) AS w(schema text, name text)) w
  JOIN pg_namespace n ON n.nspname = w.schema
  JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = w.name AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
),
wanted_function AS (
  SELECT p.*, n.nspname
  FROM (SELECT DISTINCT * FROM jsonb_to_recordset($2) AS w(schema text, name text)) w
  JOIN pg_namespace n ON n.nspname = w.schema
  JOIN pg_proc p ON p.pronamespace = n.oid AND p.proname = w.name AND p.prokind = 'f'
),
-- Each type in use, with the chain of domains down to its base type.
type_chain(oid, typmod, base, base_typmod) AS (
  SELECT oid, typmod, oid, typmod
  FROM (
    SELECT atttypid, atttypmod FROM pg_attribute WHERE attrelid IN (SELECT oid FROM wanted_table) AND attnum > 0
    UNION SELECT unnest(proargtypes::oid[] || prorettype), -1 FROM wanted_function
  ) used(oid, typmod)
  UNION ALL
  SELECT c.oid, c.typmod, t.typbasetype, greatest(t.typtypmod, c.base_typmod)
  FROM type_chain c JOIN pg_type t ON t.oid = c.base AND t.typtype = 'd'
),
data_type AS MATERIALIZED (
  SELECT c.oid, c.typmod, t.typtype, jsonb_build_object(
    'schema', n.nspname, 'name', t.typname, 'declared', format_type(c.base, c.base_typmod), 'is_enum', t.typtype = 'e',
    'delimiter', t.typdelim,
    'item', (SELECT jsonb_build_object('schema', ni.nspname, 'name', i.typname, 'delimiter', i.typdelim)
             FROM pg_type i JOIN pg_namespace ni ON ni.oid = i.typnamespace
             WHERE i.oid = t.typelem AND i.typarray = t.oid)) AS described
  FROM type_chain c
  JOIN pg_type t ON t.oid = c.base AND t.typtype <> 'd'
  JOIN pg_namespace n ON n.oid = t.typnamespace
),
columns AS MATERIALIZED (
  SELECT a.attrelid, json_agg(json_build_object(
    'name', a.attname,
    'position', a.attnum,
    -- Older PostGIS tables state their SRID in a check constraint.
    'data_type', d.described || coalesce((
      SELECT jsonb_build_object('declared', 'geometry(Geometry,' || srid[1] || ')')
      FROM pg_constraint k, regexp_match(pg_get_constraintdef(k.oid), '^CHECK \(\((?:\w+\.|"[^"]+"\.)?st_srid\([^()]*\) = (\d+)\)\)$') srid
      WHERE d.described->>'name' = 'geometry' AND a.atttypmod = -1
        AND k.conrelid = a.attrelid AND k.contype = 'c' AND k.conkey = ARRAY[a.attnum] AND srid IS NOT NULL
      LIMIT 1), '{}'),
    'comment', col_description(a.attrelid, a.attnum),
    'nullable', NOT a.attnotnull,
    'has_default', a.atthasdef OR a.attidentity <> '',
    'generated', a.attidentity = 'a' OR a.attgenerated <> '',
    'indexed', (SELECT count(*) > 0 FROM pg_index i WHERE i.indrelid = a.attrelid AND i.indkey[0] = a.attnum)
  ) ORDER BY a.attnum) AS described
  FROM pg_attribute a
  JOIN data_type d ON d.oid = a.atttypid AND d.typmod = a.atttypmod
  WHERE a.attrelid IN (SELECT oid FROM wanted_table) AND a.attnum > 0 AND NOT a.attisdropped
  GROUP BY a.attrelid
)
SELECT (
  SELECT coalesce(json_agg(json_build_object(
    'oid', t.oid::bigint,
    'name', json_build_object('schema', t.nspname, 'name', t.relname),
    'kind', CASE t.relkind WHEN 'r' THEN 'table' WHEN 'p' THEN 'partitioned' WHEN 'v' THEN 'view'
                           WHEN 'm' THEN 'materialized_view' ELSE 'foreign' END,
    'comment', obj_description(t.oid, 'pg_class'),
    'columns', coalesce(columns.described, '[]'),
    'keys', (
      SELECT coalesce(json_agg(json_build_object(
        'name', x.relname,
        'primary', i.indisprimary,
        'columns', ARRAY(
          SELECT a.attname FROM generate_series(0, i.indnkeyatts - 1) place
          JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[place]
          WHERE i.indpred IS NULL AND i.indexprs IS NULL ORDER BY place),
        'conflict_target', coalesce(
          (SELECT 'ON CONSTRAINT ' || quote_ident(k.conname) FROM pg_constraint k
           WHERE k.conrelid = i.indrelid AND k.conindid = i.indexrelid AND k.contype IN ('p', 'u')),
          (SELECT '(' || string_agg('(' || pg_get_indexdef(i.indexrelid, place, true) || ')', ', ') || ')'
           FROM generate_series(1, i.indnkeyatts) place)
            || coalesce(' WHERE ' || pg_get_expr(i.indpred, i.indrelid), ''))
      ) ORDER BY i.indisprimary DESC, x.relname), '[]')
      FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
      WHERE i.indrelid = t.oid AND i.indisunique AND i.indisvalid),
    'foreign_keys', (
      SELECT coalesce(json_agg(json_build_object(
        'columns', ARRAY(
          SELECT a.attname FROM unnest(k.conkey) WITH ORDINALITY c(attnum, place)
          JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = c.attnum ORDER BY place),
        'target', json_build_object('schema', n.nspname, 'name', target.relname),
        'target_columns', ARRAY(
          SELECT a.attname FROM unnest(k.confkey) WITH ORDINALITY c(attnum, place)
          JOIN pg_attribute a ON a.attrelid = k.confrelid AND a.attnum = c.attnum ORDER BY place)
      ) ORDER BY k.conname), '[]')
      FROM pg_constraint k
      JOIN pg_class target ON target.oid = k.confrelid
      JOIN pg_namespace n ON n.oid = target.relnamespace
      WHERE k.conrelid = t.oid AND k.contype = 'f'
        -- A key to a partitioned table has a copy for each partition.
        AND NOT EXISTS (SELECT FROM pg_constraint p WHERE p.oid = k.conparentid AND p.conrelid = k.conrelid)),
    'indexed_as_geography', ARRAY(
      SELECT a.attname FROM pg_index i
      JOIN pg_depend d ON d.classid = 'pg_class'::regclass AND d.objid = i.indexrelid
        AND d.refclassid = 'pg_class'::regclass AND d.refobjid = t.oid
      JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum = d.refobjsubid
      WHERE i.indrelid = t.oid AND pg_get_expr(i.indexprs, i.indrelid) LIKE '%geography%'),
    'updatable', t.writes & 4 <> 0,
    'insertable', t.writes & 8 <> 0,
    'deletable', t.writes & 16 <> 0
  )), '[]')
  FROM wanted_table t LEFT JOIN columns ON columns.attrelid = t.oid
), (
  SELECT coalesce(json_agg(json_build_object(
    'oid', f.oid::bigint,
    'name', json_build_object('schema', f.nspname, 'name', f.proname),
    'comment', obj_description(f.oid, 'pg_proc'),
    'volatile', f.provolatile = 'v',
    'immutable', f.provolatile = 'i',
    'variadic', f.provariadic <> 0,
    'arguments', (
      SELECT coalesce(json_agg(json_build_object(
        'name', nullif((ARRAY(
          SELECT name FROM unnest(f.proargnames, f.proargmodes) named(name, mode)
          WHERE coalesce(mode, 'i') IN ('i', 'b', 'v')))[place], ''),
        'data_type', d.described,
        'has_default', place > f.pronargs - f.pronargdefaults
      ) ORDER BY place), '[]')
      FROM unnest(f.proargtypes::oid[]) WITH ORDINALITY argument(oid, place)
      JOIN data_type d ON d.oid = argument.oid AND d.typmod = -1),
    'returns', result.described,
    'returns_set', f.proretset,
    'returns_rows', result.typtype IN ('c', 'p')
  ) ORDER BY f.oid), '[]')
  FROM wanted_function f JOIN data_type result ON result.oid = f.prorettype AND result.typmod = -1
)
