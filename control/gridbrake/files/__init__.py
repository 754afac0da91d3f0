"""Reading the text and tables that people and spreadsheets save."""
