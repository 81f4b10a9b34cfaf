"""The five-minute cycle: a run and its nodal forecast for each interval, with nobody asking."""
