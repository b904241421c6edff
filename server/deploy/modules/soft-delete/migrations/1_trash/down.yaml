- type: pg_untrack_table
  args: {table: {schema: soft_delete, name: trash}}
