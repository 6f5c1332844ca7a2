"""The mission database as inert data. It knows no format and decodes nothing."""
