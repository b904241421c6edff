- type: pg_track_table
  args: {table: {schema: audit, name: changes}}
- type: pg_track_table
  args: {table: {schema: audit, name: geometries}}
- type: pg_create_object_relationship
  args:
    table: {schema: audit, name: geometries}
    name: change
    using: {foreign_key_constraint_on: change_id}
- type: pg_create_array_relationship
  args:
    table: {schema: audit, name: changes}
    name: geometries
    using:
      foreign_key_constraint_on: {table: {schema: audit, name: geometries}, column: change_id}
