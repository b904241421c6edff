description: Records who changed what in a table, with each geometry's earlier shapes as a map layer
install:
  post: |-
    Turn it on for a table, in a migration:  select audit.enable('parks');
    Changes are in audit.changes, and shapes in audit.geometries. Only the admin reads them until you add permissions.
external: [1]
versions:
  - v1: 2
