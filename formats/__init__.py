"""Every file read or written: cases, importers, the lake, postings and reports."""
