- type: pg_untrack_tables
  args:
    tables:
      - table: {schema: audit, name: geometries}
      - table: {schema: audit, name: changes}
