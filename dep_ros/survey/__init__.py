"""What a bag says of its sensors."""
