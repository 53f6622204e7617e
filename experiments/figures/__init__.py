"""The paper's figures, and one of our own: computed, checked, and then drawn."""
