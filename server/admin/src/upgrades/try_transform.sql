-- ST_Transform, but null for a shape that has no place in the system `target`. A missing system is still an error.
-- `postgis` is the quoted schema of PostGIS, which may be installed later than this function, or moved.
CREATE FUNCTION platmap.try_transform(shape anyelement, target integer, postgis text) RETURNS anyelement
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  -- The SET clause undoes this on return.
  postgis := set_config('search_path', postgis || ', pg_temp', true);
  BEGIN
    RETURN ST_Transform(shape, target);
  EXCEPTION WHEN internal_error THEN
    IF ST_SRID(shape) = 0 OR NOT EXISTS (SELECT FROM spatial_ref_sys WHERE srid = target) THEN
      RAISE;
    END IF;
    RETURN NULL;
  END;
END $$;
