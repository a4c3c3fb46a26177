"""What holders do with their options. The engines turn that into a rule."""
