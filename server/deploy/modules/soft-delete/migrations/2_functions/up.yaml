- type: pg_track_function
  args: {function: {schema: soft_delete, name: restore}}
