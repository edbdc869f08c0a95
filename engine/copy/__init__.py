"""The formats of COPY, and the forms in which values travel to and from clients."""
