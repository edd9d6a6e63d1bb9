"""From a staged tree to a draft of an entry: its shape, its relocation and its interface."""
