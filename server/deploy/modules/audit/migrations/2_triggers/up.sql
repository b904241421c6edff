create function audit.log_change() returns trigger language plpgsql as $$
declare
  actor jsonb := nullif(current_setting('hasura.user', true), '');
  spatial text[];
  reader text;
  old_row jsonb;
  new_row jsonb;
  differences jsonb;
  change bigint;
begin
  select
    array_agg(attname) filter (where is_spatial),
    format('select jsonb_object_agg(name, value) from (values %s) pair(name, value)', string_agg(format(
      case when is_spatial then '(%L, to_jsonb(st_asewkt(($1).%I)))' else '(%L, to_jsonb(($1).%I))' end,
      attname, attname), ', '))
  into spatial, reader
  from pg_attribute, lateral (select atttypid in ('geometry'::regtype, 'geography'::regtype)) kind(is_spatial)
  where attrelid = tg_relid and attnum > 0 and not attisdropped;
  if tg_op <> 'INSERT' then execute reader into old_row using old; end if;
  if tg_op <> 'DELETE' then execute reader into new_row using new; end if;

  select jsonb_object_agg(name, jsonb_build_object('old', old_row -> name, 'new', new_row -> name)) into differences
  from jsonb_object_keys(coalesce(new_row, old_row)) name
  where coalesce(old_row -> name, 'null') <> coalesce(new_row -> name, 'null');
  if differences is null then
    return null;
  end if;

  insert into audit.changes (table_name, row_key, operation, changes, user_id, role)
  select
    format('%I.%I', tg_table_schema, tg_table_name),
    jsonb_object_agg(a.attname, coalesce(new_row, old_row) -> a.attname),
    lower(tg_op), differences, actor ->> 'x-hasura-user-id', actor ->> 'x-hasura-role'
  from pg_index i join pg_attribute a on a.attrelid = i.indrelid and a.attnum = any (i.indkey)
  where i.indrelid = tg_relid and i.indisprimary
  returning id into change;

  -- A shape without a coordinate system has no place on a map. It is still in the change itself.
  insert into audit.geometries (change_id, column_name, state, geom)
  select change, name, state, st_transform(st_force2d(shape), 4326)
  from unnest(spatial) name, unnest(array['old', 'new']) state, st_geomfromewkt(differences -> name ->> state) shape
  where st_srid(shape) > 0;
  return null;
end $$;

create function audit.enable(target regclass) returns void language plpgsql as $$
begin
  execute format('create or replace trigger audit after insert or update or delete on %s for each row execute function audit.log_change()', target);
end $$;

create function audit.disable(target regclass) returns void language plpgsql as $$
begin
  execute format('drop trigger if exists audit on %s', target);
end $$;
