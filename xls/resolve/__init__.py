"""From SPECs to steps: who may answer, which versions go together, and their whole pins."""
