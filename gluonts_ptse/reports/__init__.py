"""Tables, plots and pages, for any command."""
