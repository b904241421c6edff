- type: pg_untrack_function
  args: {function: {schema: soft_delete, name: restore}}
