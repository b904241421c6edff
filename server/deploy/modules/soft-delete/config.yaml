description: Moves deleted rows to a trash table, from which they can be restored
install:
  post: |-
    Turn it on for a table, in a migration:  select soft_delete.enable('parks');
    Deleted rows are in soft_delete.trash, and soft_delete.restore(id) puts one back.
external: [1]
versions:
  - v1: 2
