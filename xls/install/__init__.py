"""From steps to entries: fitting tools together, the plan, and the one pipeline."""
