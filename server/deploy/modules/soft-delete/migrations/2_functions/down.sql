drop function soft_delete.restore, soft_delete.disable, soft_delete.enable;
-- Its triggers go with it.
drop function soft_delete.keep cascade;
