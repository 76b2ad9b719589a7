"""What stored results rest on, and so is frozen: a change here can strand somebody's runs.

ids           the recipes of the ids of runs and solutions
class_text    the text that stands for a plugin which was given as a class
provenance    whether a plugin's file is self-contained
fingerprint   the digest of all that a plugin can reach
manifests     the manifests of earlier formats, as the present one
format_1      the receipts, tables and saved states of the first release

A new setting with a default needs nothing here. It counts in an id only where it differs from
that default, and a stored run gains it when it is read.
"""
