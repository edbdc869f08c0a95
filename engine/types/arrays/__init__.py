"""Arrays of any type, with up to six dimensions and any bounds."""
