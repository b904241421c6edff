drop table audit.geometries, audit.changes;
drop schema audit;
