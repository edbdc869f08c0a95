"""History in and out. These are clients: they reach a server through its URL, with psycopg.

An import reads its file twice. The first pass settles how each column is spelled, and the second loads:

    text_file, parquet_file  ->  survey (numbers, dates)  ->  plan  ->  loading
"""
