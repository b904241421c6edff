-- Tables that are awkward in different ways, for the doors of other people's tools.

-- Mixed geometries. Row 5 belongs to another agency, and no role but the admin sees "secret".
create table works (
  id integer primary key,
  agency_id integer not null,
  name text,
  cost numeric(20, 2),
  share real,
  is_open boolean,
  starts date,
  edited timestamptz,
  tags text[],
  secret text,
  geom geometry(Geometry, 4326)
);
comment on table works is 'Roads & "rails" <b>';
insert into works values
  (1, 1, 'Café on 5th', 1234.50, 0.1, true, '2024-03-05', '2024-03-05 18:30:00.25+00', '{a,"b c"}', 'x', 'POINT(-97.74 30.27)'),
  (2, 1, '=1+1', -0.05, 2.5, false, '2024-06-01', '2024-06-01 00:00+00', null, 'x', 'LINESTRING(-97.7 30.2,-97.6 30.3)'),
  (3, 1, E'O''Neil, "50%"\nlane', 123456789012345678.90, null, null, null, null, '{}', 'x',
   'POLYGON((-97.5 30,-97.5 30.1,-97.4 30.1,-97.4 30,-97.5 30),(-97.48 30.02,-97.46 30.02,-97.46 30.04,-97.48 30.02))'),
  (4, 1, null, 10000, 1, true, '2025-01-01', '2025-01-01 12:00+00', null, 'x', 'POINT(-97.1 30.9)'),
  (5, 2, 'Hidden', 7, 1, true, '2024-03-05', '2024-03-05 00:00+00', null, 'x', 'POINT(10 50)'),
  (6, 1, 'Trail', 0, 1, false, '2023-12-31', null, null, 'x', 'MULTILINESTRING((-97 30,-97.1 30),(-97 30.1,-97.1 30.1))');

-- No key, and two rows that are alike.
create view work_kinds as select agency_id, is_open, geom from works union all select 1, true, geom from works where id = 1;

-- In State Plane feet, with a key that is not a number, and a row with no geometry.
create table signals (id uuid primary key, "Street Name" text, geom geometry(Point, 2277));
insert into signals values
  ('00000000-0000-0000-0000-00000000000a', 'Lamar', st_transform('SRID=4326;POINT(-97.75 30.28)'::geometry, 2277)),
  ('b0000000-0000-0000-0000-00000000000b', 'Burnet', st_transform('SRID=4326;POINT(-97.73 30.35)'::geometry, 2277)),
  ('c0000000-0000-0000-0000-00000000000c', 'Planned', null);

-- More rows than a page. The role may read 10 at a time, and may not aggregate.
create table trees (id integer primary key, height integer, geom geography(Point));
insert into trees select i, i % 3, st_point(-97 + i / 1e4, 30) from generate_series(1, 25) i;

create table odd_shapes (id integer primary key, geom geometry);
insert into odd_shapes values
  (1, 'SRID=4326;GEOMETRYCOLLECTION(POINT(1 1),LINESTRING(0 0,1 1))'),
  (2, 'SRID=4326;CIRCULARSTRING(0 0,1 1,2 0)'),
  (3, 'SRID=4326;POINT EMPTY'),
  (4, 'SRID=4326;MULTIPOINT(1 1,2 2)'),
  (5, 'SRID=3857;POINT Z(0 0 7)');

-- The role may reach it only through relationships.
create table notes (id integer primary key, geom geometry(Point, 4326));
