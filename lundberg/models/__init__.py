"""The models that users build. Each wraps an exact form from the symbolic layer, and hands out quantities."""
