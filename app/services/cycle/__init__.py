"""The five-minute cycle, in which a worker makes a run and its nodal forecast for each interval unasked.

`settings` turns the cycle on and reads its log. `forecasting` makes an interval's forecast, once `inputs` finds that
the readings have arrived or the deadline passes, with the excepted nodes' loads from `excepted_loads`. The cycle never
waits for an adaptive model, so `model_fitting` fits them separately.
"""
