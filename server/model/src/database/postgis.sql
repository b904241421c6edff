-- PostGIS's schema, whether this user may read its list of systems, and whether it may call platmap.try_transform.
-- A function is looked for, since an old database may hold PostGIS without its being an extension.
SELECT n.nspname::text,
  has_schema_privilege(n.oid, 'USAGE') AND EXISTS (
    SELECT FROM pg_class c
    WHERE c.relnamespace = n.oid AND c.relname = 'spatial_ref_sys' AND has_table_privilege(c.oid, 'SELECT')),
  EXISTS (
    SELECT FROM pg_proc f JOIN pg_namespace ours ON ours.oid = f.pronamespace AND ours.nspname = 'platmap'
    WHERE f.proname = 'try_transform' AND has_schema_privilege(ours.oid, 'USAGE') AND has_function_privilege(f.oid, 'EXECUTE'))
FROM pg_proc p
JOIN pg_namespace n ON n.oid = p.pronamespace
JOIN pg_language l ON l.oid = p.prolang AND l.lanname = 'c'
WHERE p.proname = 'postgis_lib_version'
LIMIT 1
