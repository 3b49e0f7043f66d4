"""Reports: fronts in; tables, figures and the HTML page out."""
