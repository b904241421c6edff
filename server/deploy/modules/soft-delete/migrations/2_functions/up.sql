create function soft_delete.keep() returns trigger language plpgsql
set datestyle = 'ISO' set intervalstyle = 'postgres' set extra_float_digits = 3 as $$
declare
  pairs text;
  data jsonb;
begin
  select string_agg(format('(%L, ($1).%I::text)', attname, attname), ', ') into pairs
  from pg_attribute where attrelid = tg_relid and attnum > 0 and not attisdropped;
  execute format('select jsonb_object_agg(name, value) from (values %s) pair(name, value)', pairs) into data using old;
  insert into soft_delete.trash (table_name, data, deleted_by)
  values (
    format('%I.%I', tg_table_schema, tg_table_name),
    data,
    nullif(current_setting('hasura.user', true), '')::jsonb ->> 'x-hasura-user-id'
  );
  return null;
end $$;

create function soft_delete.enable(target regclass) returns void language plpgsql as $$
begin
  execute format('create or replace trigger soft_delete after delete on %s for each row execute function soft_delete.keep()', target);
end $$;

create function soft_delete.disable(target regclass) returns void language plpgsql as $$
begin
  execute format('drop trigger if exists soft_delete on %s', target);
end $$;

-- A column that was added since takes its default, and one that was dropped is left out.
create function soft_delete.restore(id bigint) returns setof soft_delete.trash language plpgsql as $$
declare
  entry soft_delete.trash;
  names text;
  casts text;
begin
  delete from soft_delete.trash where trash.id = restore.id returning * into entry;
  if not found then
    raise invalid_parameter_value using message = format('the trash has no entry %s', id);
  end if;
  select
    string_agg(quote_ident(attname), ', '),
    string_agg(format('($1 ->> %L)::%s', attname, format_type(atttypid, atttypmod)), ', ')
  into names, casts
  from pg_attribute
  where attrelid = entry.table_name::regclass and attnum > 0 and attgenerated = '' and entry.data ? attname;
  execute format('insert into %s (%s) overriding system value select %s', entry.table_name::regclass, names, casts)
  using entry.data;
  return next entry;
end $$;
