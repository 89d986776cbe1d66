"""The observation model, its modifiers, and tracklets."""
