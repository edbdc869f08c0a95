"""The formats of COPY, and the forms in which values travel to and from clients.

`reading` and `writing` go value by value, and define what is right. The `vector_` modules do the same a
column at a time, for large inputs and results, and are tested against them.
"""
