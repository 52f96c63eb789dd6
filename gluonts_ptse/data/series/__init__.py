"""Tables and entries into a GluonTS dataset."""
