create schema soft_delete;

create table soft_delete.trash (
  id bigint primary key generated always as identity,
  table_name text not null,
  data jsonb not null,
  deleted_at timestamptz not null default now(),
  deleted_by text
);
comment on column soft_delete.trash.data is 'Each column as text, which loses no digit of a number or a geometry.';
