"""One person's use of a chair over days: what the report and the export both stand on."""
