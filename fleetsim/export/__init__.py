"""A run or a sweep as files for spreadsheets and GIS programs."""
