"""What a user asks. A question reads bounds, and says what they prove and what is still open."""
