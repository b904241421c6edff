-- Signs 1 and 2 stand in ward 1, and sign 3 in ward 2. Each table holds the same three places in its own way.
create table signs (id int primary key, geom geometry(Point, 4326));
create index on signs using gist (geom);
insert into signs values (1, 'POINT(-97.74 30.27)'), (2, 'POINT(-97.73 30.27)'), (3, 'POINT(-97.6 30.27)');

create table poles (id int primary key, geom geometry(Point, 2277));
create index on poles using gist (geom);
insert into poles select id, st_transform(geom, 2277) from signs;

create table wells (id int primary key, geom geography(Point));
create index on wells using gist (geom);
insert into wells select id, geom from signs;

create table marks (id int primary key, geom geometry);
create index on marks using gist (geom);
insert into marks select id, st_transform(geom, 26914) from signs;

create table wards (id int primary key, geom geometry(MultiPolygon, 4326));
create index on wards using gist (geom);
insert into wards values
  (1, st_multi(st_makeenvelope(-97.8, 30.2, -97.7, 30.3, 4326))),
  (2, st_multi(st_makeenvelope(-97.7, 30.2, -97.5, 30.3, 4326)));
