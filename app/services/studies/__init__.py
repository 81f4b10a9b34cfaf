"""Run the studies of forecast accuracy and of losses that the Energy Market Company (EMC) of Singapore describes.

`periods` reads and screens a study's inputs. `accuracy` and `losses` apply the formulas of `app.calc.studies` to them,
and store a result that never changes. A "period" is one interval of a study, such as a half-hour. Section numbers are
those of the paper that docs/methods/studies.md names.
"""
