"""What a study asks for: its populations, designs and models, and the conditions they make."""
