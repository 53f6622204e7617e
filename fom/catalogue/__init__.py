"""Problems that each test one thing. Each file uses only public names, so a user can copy it."""
