- type: pg_track_table
  args: {table: {schema: soft_delete, name: trash}}
