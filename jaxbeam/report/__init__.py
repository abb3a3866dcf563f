"""Results for people and programs: tables, JSON, figures, and the folders that hold them."""
