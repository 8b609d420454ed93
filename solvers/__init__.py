"""The mathematics. Tables in, tables out: nothing here opens a case or a lake."""
