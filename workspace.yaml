# Loads the case that BIDTOBILL_CASE names, else the example.
load_from:
  - python_module:
      module_name: pipelines.workspace
      location_name: bidtobill
