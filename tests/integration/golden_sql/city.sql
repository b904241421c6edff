create table agencies (id int primary key, name text not null unique);
create table members (user_id text, agency_id int references agencies, primary key (user_id, agency_id));
create table projects (
  id serial primary key,
  agency_id int not null references agencies,
  name text not null,
  budget numeric,
  spent numeric,
  is_public boolean not null default false,
  starts date,
  details jsonb,
  created_by text
);
create table features (
  id serial primary key,
  project_id int not null references projects on delete cascade,
  kind text,
  geom geometry(Geometry, 4326)
);
-- In State Plane feet.
create table districts (id int primary key, name text, geom geometry(MultiPolygon, 2277));

create function project_label(project projects, prefix text default '#') returns text
language sql stable return prefix || project.name;

create function search_projects(word text, hasura_session json) returns setof projects
language sql stable as $$ select * from projects where name ilike '%' || word || '%' $$;

insert into agencies values (1, 'Streets');
insert into members values ('ana', 1);
insert into projects (agency_id, name, is_public) values (1, 'Bridge', true);
insert into features (project_id, kind, geom) values (1, 'signal', 'POINT(-97.74 30.27)');
insert into districts values (1, 'Central', st_multi(st_buffer(st_transform('SRID=4326;POINT(-97.74 30.27)'::geometry, 2277), 900, 1)));
