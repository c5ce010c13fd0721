"""The steps of a run, as plain functions. `steps.STEPS` lists them in order."""
