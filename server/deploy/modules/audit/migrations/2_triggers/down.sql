drop function audit.disable, audit.enable;
-- Its triggers go with it.
drop function audit.log_change cascade;
