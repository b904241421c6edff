-- Servers take turns, since two cannot replace one function at once.
SELECT pg_advisory_xact_lock(hashtext('platmap.announce_change'));

-- IF NOT EXISTS would ask for the right to create a schema even where there is one.
DO $$ BEGIN
  IF to_regnamespace('platmap') IS NULL THEN CREATE SCHEMA platmap; END IF;
END $$;

-- Announces `oid;west south east north;…` for the old and new shapes of a statement's rows, or a bare
-- `oid` where they are too many or cannot be placed. It names no column, so it hinders no migration.
CREATE OR REPLACE FUNCTION platmap.announce_change() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $function$
DECLARE
  -- The most rows of one table that a transaction announces one by one.
  most CONSTANT bigint := 1000;
  counter CONSTANT text := 'platmap.announced_' || TG_RELID;
  changed bigint;
  postgis text;
  shapes text;
BEGIN
  -- A full queue would fail the commit. Servers stop trusting their caches well before this.
  IF pg_notification_queue_usage() > 0.5 THEN
    RETURN NULL;
  END IF;
  IF TG_OP <> 'TRUNCATE' THEN
    BEGIN
      IF TG_OP = 'DELETE' THEN
        changed := (SELECT count(*) FROM (SELECT FROM old_rows LIMIT most + 1) counted);
      ELSE
        changed := (SELECT count(*) FROM (SELECT FROM new_rows LIMIT most + 1) counted);
      END IF;
      IF changed = 0 THEN
        RETURN NULL;
      END IF;
      changed := changed + coalesce(nullif(current_setting(counter, true), '')::bigint, 0);
      IF set_config(counter, changed::text, true)::bigint <= most THEN
        -- A domain has its base type's output function.
        SELECT min(p.pronamespace::regnamespace::text), string_agg(format(
          CASE p.proname
            WHEN 'geometry_out' THEN 'SELECT %2$I::%1$s.geometry, false FROM %3$I'
            ELSE 'SELECT %1$s.ST_Segmentize(%2$I, 20000)::%1$s.geometry, true FROM %3$I'
          END, p.pronamespace::regnamespace, a.attname, side), ' UNION ALL ')
        INTO postgis, shapes
        FROM pg_attribute a
        JOIN pg_type t ON t.oid = a.atttypid
        JOIN pg_proc p ON p.oid = t.typoutput AND p.proname IN ('geometry_out', 'geography_out'),
        unnest(CASE TG_OP WHEN 'INSERT' THEN '{new_rows}' WHEN 'DELETE' THEN '{old_rows}'
                          ELSE '{old_rows,new_rows}' END::text[]) side
        WHERE a.attrelid = TG_RELID AND a.attnum > 0;
      END IF;
      IF shapes IS NOT NULL THEN
        EXECUTE format($announce$
          SELECT pg_notify('platmap_changes', $1 || ';' || coalesce(string_agg(area, ';'), ''))
          FROM (
            SELECT area, row_number() OVER () / 100 AS message
            FROM (
              -- A shape that wraps round the globe has no box.
              SELECT DISTINCT CASE WHEN wraps AND %1$s.ST_XMax(box) - %1$s.ST_XMin(box) > 180 THEN '-180 -90 180 90'
                ELSE %1$s.ST_XMin(box)::numeric(12, 6) || ' ' || %1$s.ST_YMin(box)::numeric(12, 6) || ' '
                  || %1$s.ST_XMax(box)::numeric(12, 6) || ' ' || %1$s.ST_YMax(box)::numeric(12, 6) END AS area
              FROM (
                SELECT on_globe OR %1$s.ST_SRID(shape) <> 4326 AS wraps,
                  %1$s.Box3D(CASE %1$s.ST_SRID(shape) WHEN 4326 THEN shape
                             ELSE %1$s.ST_Transform(%1$s.ST_CurveToLine(shape), 4326) END) AS box
                FROM (%2$s) shapes(shape, on_globe) OFFSET 0
              ) boxes
            ) areas
          ) numbered
          GROUP BY message
        $announce$, postgis, shapes) USING TG_RELID::text;
        RETURN NULL;
      END IF;
    EXCEPTION WHEN OTHERS THEN
      -- The write goes on, and is announced with no place.
      NULL;
    END;
  END IF;
  PERFORM pg_notify('platmap_changes', TG_RELID::text);
  RETURN NULL;
END
$function$;
