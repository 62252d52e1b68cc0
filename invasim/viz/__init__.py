"""Terminal tables, figures, the report, the viewer and animations."""
