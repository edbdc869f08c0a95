"""The types json and jsonb."""
