"""Reading and writing files: text, tables, versioned documents and parties' folders."""
