"""How often two types are neighbours, against chance."""
