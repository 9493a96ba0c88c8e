"""Plans as people see them: a page, figures, a flight sheet, map layers and missions."""
