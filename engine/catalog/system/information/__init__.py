"""information_schema. Each relation shows the objects on which the role has some privilege."""
