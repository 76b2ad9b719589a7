"""Games in sgrun's own format, which is YAML. The syntax itself is read in `text/document.py`."""
