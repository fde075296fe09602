"""What the models are made of: strengths, loads, water, sizes, and the door that they share."""
