-- An array of shapes that GeoJSON cannot hold is sent as hexadecimal EWKB too, and no longer fails the write.
CREATE OR REPLACE FUNCTION platmap.capture_event() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  settings CONSTANT jsonb := TG_ARGV[0];
  both_rows CONSTANT text := 'SELECT (SELECT to_jsonb(r.*) FROM (SELECT %1$s FROM (SELECT ($1).*) t) r WHERE $3 <> ''INSERT''),
                                     (SELECT to_jsonb(r.*) FROM (SELECT %1$s FROM (SELECT ($2).*) t) r WHERE $3 <> ''DELETE'')';
  is_spatial boolean;
  as_geojson text;
  as_text text;
  old_row jsonb;
  new_row jsonb;
  names text[];
BEGIN
  -- A domain has its base type's output function.
  SELECT count(p.oid) > 0,
    string_agg(CASE WHEN p.oid IS NULL OR p.is_array THEN format('t.%I', a.attname) ELSE format(
      '%2$s.ST_AsGeoJSON(%2$s.ST_CurveToLine(t.%1$I::%2$s.geometry), 15, 4)::jsonb AS %1$I', a.attname, p.pronamespace::regnamespace
    ) END, ', '),
    string_agg(format(CASE WHEN p.oid IS NULL THEN 't.%I' WHEN p.is_array THEN 't.%I::text[]' ELSE 't.%I::text' END, a.attname), ', ')
  INTO is_spatial, as_geojson, as_text
  FROM pg_attribute a
  LEFT JOIN LATERAL (
    SELECT p.oid, p.pronamespace, t.typelem <> 0 AS is_array FROM pg_type t
    JOIN pg_proc p ON p.oid = CASE t.typelem WHEN 0 THEN t.typoutput ELSE (SELECT typoutput FROM pg_type WHERE oid = t.typelem) END
    WHERE t.oid = a.atttypid AND a.attlen = -1 AND p.proname IN ('geometry_out', 'geography_out') OFFSET 0
  ) p ON true
  WHERE a.attrelid = TG_RELID AND a.attnum > 0 AND NOT a.attisdropped;

  IF is_spatial THEN
    BEGIN
      EXECUTE format(both_rows, as_geojson) INTO old_row, new_row USING OLD, NEW, TG_OP;
    EXCEPTION WHEN OTHERS THEN
      -- GeoJSON cannot hold every shape. The write goes on, and its shapes are sent as hexadecimal EWKB.
      EXECUTE format(both_rows, as_text) INTO old_row, new_row USING OLD, NEW, TG_OP;
    END;
  ELSE
    old_row := to_jsonb(OLD);
    new_row := to_jsonb(NEW);
  END IF;

  IF old_row = new_row THEN
    RETURN NULL;
  END IF;
  IF TG_OP = 'UPDATE' AND settings ? 'columns' THEN
    names := platmap.event_columns(settings -> 'columns', new_row, TG_RELID, TG_NAME);
    IF NOT EXISTS (SELECT FROM unnest(names) key WHERE old_row -> key <> new_row -> key) THEN
      RETURN NULL;
    END IF;
  END IF;
  IF settings ? 'payload' THEN
    names := platmap.event_columns(settings -> 'payload', coalesce(new_row, old_row), TG_RELID, TG_NAME);
    names := ARRAY(SELECT jsonb_object_keys(coalesce(new_row, old_row)) EXCEPT SELECT unnest(names));
    old_row := old_row - names;
    new_row := new_row - names;
  END IF;

  INSERT INTO platmap.events (kind, source, trigger_name, payload, session_variables)
  VALUES ('row', settings ->> 'source', settings ->> 'trigger',
    json_build_object('op', TG_OP, 'data', json_build_object('old', old_row, 'new', new_row)),
    nullif(current_setting('hasura.user', true), ''));
  RETURN NULL;
END $$;
