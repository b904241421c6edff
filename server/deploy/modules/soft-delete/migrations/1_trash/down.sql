drop table soft_delete.trash;
drop schema soft_delete;
