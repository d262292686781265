"""Active filters: cascades of op-amp stages, with one module for each topology."""
