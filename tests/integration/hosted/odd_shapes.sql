-- In each table, row 1 is ordinary.
create table oddities (id int primary key, becomes text, geom geometry(Geometry, 4326));
create index on oddities using gist (geom);
insert into oddities values
  (1, 'Point', 'POINT(1 1)'),
  (2, 'LineString', 'CIRCULARSTRING(0 0, 1 1, 2 0)'),
  (3, 'LineString', 'COMPOUNDCURVE((0 0, 1 1))'),
  (4, 'Polygon', 'CURVEPOLYGON(CIRCULARSTRING(0 0, 2 0, 0 0))'),
  (5, 'MultiLineString', 'MULTICURVE((0 0, 1 1), CIRCULARSTRING(0 0, 1 1, 2 0))'),
  (6, 'MultiPolygon', 'MULTISURFACE(((0 0, 1 0, 1 1, 0 0)))'),
  (7, 'MultiPolygon', 'POLYHEDRALSURFACE(((0 0, 1 0, 1 1, 0 0)))'),
  (8, 'MultiPolygon', 'TIN(((0 0, 1 0, 1 1, 0 0)))'),
  (9, 'Polygon', 'TRIANGLE((0 0, 1 0, 1 1, 0 0))'),
  (10, 'GeometryCollection', 'GEOMETRYCOLLECTION(POINT(1 1), GEOMETRYCOLLECTION(LINESTRING(0 0, 1 1)))'),
  (11, 'GeometryCollection', 'GEOMETRYCOLLECTION(CIRCULARSTRING(0 0, 1 1, 2 0), POLYHEDRALSURFACE(((0 0, 1 0, 1 1, 0 0))))'),
  (12, 'MultiPoint', 'MULTIPOINT(EMPTY, 1 1)'),
  (13, 'MultiLineString', 'MULTILINESTRING(EMPTY, (0 0, 1 1))'),
  (14, null, 'LINESTRING(0 0, NaN NaN, 2 2)'),
  (15, null, 'POLYGON((0 0, 9 0, 9 9, 0 0), (2 1, 3 1, NaN NaN, 2 1))'),
  (16, null, 'MULTIPOINT(1 1, NaN 1, 2 2)'),
  (17, null, 'CIRCULARSTRING(0 0, NaN NaN, 2 0)'),
  (18, null, st_setsrid(st_point('Infinity', 1), 4326)),
  (19, null, 'CURVEPOLYGON EMPTY'),
  (20, null, 'CURVEPOLYGON(CIRCULARSTRING(0 0, 0 0, 0 0))');

-- The same rows, with a shape that is computed and declares nothing.
create view computed as select id, becomes, st_setsrid(geom, 4326) as geom from oddities;

create table solids (id int primary key, geom geometry(GeometryZ, 4326));
insert into solids values
  (1, 'POINT Z(1 1 1)'),
  (2, 'POLYHEDRALSURFACE Z(((0 0 0, 1 0 0, 1 1 0, 0 0 0)), ((0 0 0, 1 0 0, 1 0 1, 0 0 0)))'),
  (3, 'POINT Z(1 2 NaN)');

create table routes (id int primary key, geom geometry(LineStringZM, 4326));
insert into routes values
  (1, 'LINESTRING ZM(0 0 5 0, 1 1 5 1)'),
  (2, 'LINESTRING ZM(0 0 5 NaN, 1 1 5 NaN)'),
  (3, 'LINESTRING ZM(0 0 NaN 0, 1 1 5 1)'),
  (4, 'LINESTRING ZM(0 0 5 0, NaN 1 5 1, 1 1 5 2)');

create table voyages (id int primary key, geom geography(LineString));
insert into voyages values (1, 'LINESTRING(0 0, 1 1)'), (2, 'LINESTRING(0 0, NaN NaN, 1 1)');

-- Row 2 is in feet, and row 3 has its axes swapped. Row 4 is on the globe, but outside UTM zone 14.
create table strays (id int primary key, geom geometry(Point, 4326));
insert into strays values
  (1, 'POINT(-97.7 30.27)'), (2, 'POINT(3114000 10071000)'), (3, 'POINT(30.27 -97.74)'), (4, 'POINT(0 0)');

create table lots (id int primary key, geom geometry(Polygon, 4326));
insert into lots values
  (1, 'POLYGON((-98 30, -97 30, -97 31, -98 31, -98 30), (-97.2 30.1, -97.1 30.1, -97.1 30.2, -97.2 30.1))'),
  (2, 'POLYGON((-98 30, -97 30, -97 31, -98 31, -98 30), (-97.2 30.1, -97.1 30.1, -97.1 3020, -97.2 30.1))');

-- In these, row 2 has no longitude and latitude.
create table utm (id int primary key, geom geometry(Point, 26914));
insert into utm select id, st_transform(geom, 26914) from strays where id = 1;
insert into utm values (2, 'POINT(62120000 3349400)');

create table albers (id int primary key, geom geometry(Point, 5070));
insert into albers select id, st_transform(geom, 5070) from strays where id = 1;
insert into albers values (2, 'POINT(0 -90000000)');

create table mixed (id int primary key, geom geometry);
insert into mixed select * from utm;
