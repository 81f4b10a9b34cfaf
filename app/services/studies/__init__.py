"""EMC's studies of forecast accuracy and of losses."""
