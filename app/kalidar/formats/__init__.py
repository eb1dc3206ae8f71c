"""Readers of other systems' files.

`registry` lists the formats, and each folder holds one family of them. Two folders serve them all:
`opening` leads from the operator's paths to one source of profiles, and `parsing` is the readers' toolbox.
"""
