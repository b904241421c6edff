create extension if not exists postgis;
create schema audit;

create table audit.changes (
  id bigint primary key generated always as identity,
  table_name text not null,
  row_key jsonb,
  operation text not null,
  changes jsonb not null,
  user_id text,
  role text,
  occurred_at timestamptz not null default now()
);
create index on audit.changes (table_name, row_key, id);
comment on column audit.changes.row_key is 'The primary key of the row, if its table has one.';
comment on column audit.changes.changes is 'For each column that changed, its "old" and "new" value. A geometry is in EWKT.';
comment on column audit.changes.role is 'Null for a change made in SQL.';

create table audit.geometries (
  id bigint primary key generated always as identity,
  change_id bigint not null references audit.changes on delete cascade,
  column_name text not null,
  state text not null check (state in ('old', 'new')),
  geom geometry(Geometry, 4326) not null
);
create index on audit.geometries (change_id);
create index on audit.geometries using gist (geom);
comment on table audit.geometries is 'The shape before and after each change, in longitude and latitude.';
