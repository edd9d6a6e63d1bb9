"""Where packages come from. Each source is one package here, behind `base.Source`."""
