"""Ready-made packages: `.xcs` files, and signed repositories of them."""
