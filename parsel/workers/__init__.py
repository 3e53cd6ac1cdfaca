"""What a worker does: it turns a task into calls of the model, and those into a reply."""
