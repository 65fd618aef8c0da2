"""The parser of text that both live ports and saved files use. It does no I/O.

`lines` finds timestamps and labels, `layout` splits lines into rows, `cells` turns cells into
numbers, and `columns` chooses the signal and the time.
"""
