"""The modelling language: models, selections, objectives and problems. Internal; import from `oasis_opt`."""
